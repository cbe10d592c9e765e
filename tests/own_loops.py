"""The loops that a user would write through their own wrapped env, to hold our scores against."""

from pathlib import Path

import gymnasium as gym
import numpy as np

from wpp_gym import load_scenario

SHORT = load_scenario("paper", episode_slots=20)
EPISODES, SEED = 3, 5


def farm():
    """A few weeks of a user's data, in episodes of a day."""
    return load_scenario(Path(__file__).parent / "fixtures/v1/farm.toml", episode_slots=24)


def make(scenario=SHORT, **options):
    return gym.make("WindStorage-v0", scenario=scenario, **options)


def gym_profits(act, env):
    profits = []
    for seed in range(SEED, SEED + EPISODES):
        observation, truncated = env.reset(seed=seed)[0], False
        while not truncated:
            observation, _, _, truncated, info = env.step(act(observation))
        profits.append(info["profit"])
    return np.array(profits)


def sb3_profits(model, envs):
    profits = []
    for seed in range(SEED, SEED + EPISODES):
        envs.seed(seed)
        observations, state, starts, dones = envs.reset(), None, np.ones(1, bool), [False]
        while not dones[0]:
            actions, state = model.predict(observations, state, starts, deterministic=True)
            observations, _, dones, infos = envs.step(actions)
            starts = dones
        profits.append(infos[0]["profit"])
    return np.array(profits)


def lively(model):
    """A new SB3 model acts near 0 whatever it sees, which would hide wrong observations."""
    model.policy.action_net.weight.data *= 100
    return model
