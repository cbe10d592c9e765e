"""Forking 256 copies and playing them for a day, beside the same steps of a native batch."""

from __future__ import annotations

import os

from speed.timing import alternating_cpu_seconds, report_within
from wpp_agents import WorldModel
from wpp_gym.vector import WindStorageVectorEnv

COPIES = 256


def compare(name: str) -> None:
    model = WorldModel(name)
    day = model.scenario.market.slots_per_day
    # An episode that holds all the timed steps, so that no reset counts among them.
    batch, days = WindStorageVectorEnv(COPIES, name, episode_slots=4000), 480 // day
    batch.action_space.seed(0)
    actions = [batch.action_space.sample() for _ in range(day)]
    batch.reset(seed=0)
    # Of every time of day, since a fork from early in the day reaches further.
    observations = [batch.step(action)[0][0] for action in actions]

    def fork_and_play() -> None:
        for seed in range(days):
            fork = model.fork(observations[seed * day // days], COPIES, seed)
            for action in actions:
                fork.step(action)

    def play() -> None:
        for _ in range(days):
            for action in actions:
                batch.step(action)

    ours, alone = alternating_cpu_seconds(fork_and_play, play)
    report_within(
        f"{name}: fork {COPIES} copies and play a day", ours / days, "the steps alone", alone / days, 3
    )


if __name__ == "__main__":
    for scenario in (
        "paper",
        "hourly",
        "day-ahead",
        "markets-v1",
        *["gb-v1"] * ("WPP_GYM_DATA" in os.environ),
    ):
        compare(scenario)
