"""How often the 80 % range of a fork's cash holds the cash that really came: `python benchmarks/fork_ranges.py -h`."""

from __future__ import annotations

import argparse

import numpy as np

from wpp_agents import WorldModel, make_agent
from wpp_gym import load_scenario
from wpp_gym.sources.episodes import make_sampler
from wpp_gym.vector import WindStorageVectorEnv

# The true cash takes one of 50 places among these, and 40 of them lie in the range.
COPIES = 49


def places(name: str, agent_name: str, split: str, forks: int) -> np.ndarray:
    """For forks at random slots, the share of copies that earn less than the env did: in 12 hours, or 8 long slots."""
    scenario = load_scenario(name, cash_when_published=False)  # Both then count the cash of the same slots.
    model, agent = WorldModel(scenario), make_agent(agent_name, scenario)
    day, random = scenario.market.slots_per_day, np.random.default_rng(0)
    env = WindStorageVectorEnv(make_sampler(scenario, split).episodes or 24, scenario, split)
    # An episode's last days are left out, as its end voids orders and the observation does not show it.
    slots, observations, cash = max(day // 2, 8), [env.reset(seed=0)[0]], []
    for _ in range(scenario.episode_slots - scenario.market.horizon_slots):
        observation, _, _, _, info = env.step(agent.predict(observations[-1])[0])
        observations.append(observation)
        cash.append(info["cash"])
    shares = []
    for seed in range(forks):
        slot, episode = random.integers(day, len(cash) - slots), seed % env.num_envs
        fork = model.fork(observations[slot][episode], COPIES, seed)
        observation, drawn = fork.observations, np.zeros(COPIES)
        for _ in range(slots):
            observation, _, _, _, info = fork.step(agent.predict(observation)[0])
            drawn += info["cash"]
        shares.append(np.mean(drawn < sum(each[episode] for each in cash[slot : slot + slots])))
    return np.array(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["paper", "markets-v1", "gb-v1"])
    parser.add_argument("--agent", default="mpc")
    parser.add_argument("--split", default="test")
    parser.add_argument("--forks", type=int, default=300)
    options = parser.parse_args()
    for name in options.scenarios:
        shares = places(name, options.agent, options.split, options.forks)
        below, above = np.mean(shares < 0.1), np.mean(shares > 0.9)
        print(
            f"{name}, {options.agent}: {1 - below - above:.0%} within, {below:.0%} below, {above:.0%} above",
            flush=True,
        )


if __name__ == "__main__":
    main()
