import warnings

import gymnasium as gym
import numpy as np
import pytest

from wpp_agents import make_agent
from wpp_bench import evaluate
from wpp_gym import load_scenario, wrappers

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from wpp_agents.rl.torch_learning import isolated
from wpp_agents.rl.vec_env import BatchVecEnv

IDS = ["WindStorage-v0", "WindStorageDayAhead-v0"]


@pytest.mark.parametrize("env_id", IDS)
def test_check_env_passes_with_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("wrapped", [False, True])
def test_adapter_equals_dummy_vec_env_across_episode_ends(env_id, wrapped):
    def single():
        env = gym.make(env_id, episode_slots=30)
        return wrappers.ThresholdActions(env) if wrapped else env

    batch = gym.make_vec(env_id, 3, episode_slots=30)
    ours = BatchVecEnv(wrappers.vector.ThresholdActions(batch) if wrapped else batch)
    theirs = DummyVecEnv([single] * 3)
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    assert ours.seed(7) == theirs.seed(7)
    generator = np.random.default_rng(0)
    for _ in range(2):  # The second reset has no seed.
        np.testing.assert_array_equal(ours.reset(), theirs.reset())
        for _ in range(65):
            actions = generator.uniform(-1, 1, (3, *ours.action_space.shape))
            np.testing.assert_equal(ours.step(actions), theirs.step(actions))
    assert ours.get_attr("scenario", [0, 2]) == theirs.get_attr("scenario", [0, 2])


def test_adapter_refuses_copies_that_do_not_move_in_lockstep():
    with pytest.raises(ValueError, match="a native batch"):
        BatchVecEnv(gym.make_vec("WindStorage-v0", 2, vectorization_mode="sync"))


@pytest.mark.parametrize("name", ["no-storage", "balance", "dp"])
def test_evaluate_policy_accepts_our_baselines(name):
    env = gym.make("WindStorage-v0", episode_slots=40, discount=1, battery_mwh=100, lead_slots=1)
    scenario, copies = env.unwrapped.scenario, DummyVecEnv([lambda: Monitor(env)])
    agent = make_agent(name, scenario)
    copies.seed(4)
    reward, _ = evaluate_policy(agent, copies, n_eval_episodes=1)
    assert reward * scenario.reward_scale == pytest.approx(
        evaluate(agent, scenario, 1, seed=4).profit[0], rel=1e-5
    )


def test_ppo_learns_on_the_env_as_it_is():
    scenario = load_scenario("paper", episode_slots=200)
    with isolated():
        options = {"learning_rate": 2e-3, "n_steps": 1024, "batch_size": 256, "n_epochs": 4}
        model = PPO("MlpPolicy", gym.make("WindStorage-v0"), seed=2**31, **options)
        before = evaluate(model, scenario, episodes=10).profit
        after = evaluate(model.learn(3072), scenario, episodes=10).profit
    assert (after > 1.05 * before).all()
