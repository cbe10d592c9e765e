"""Examples to fit on: observations from `train`, each with what came after it."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from wpp_agents.agent import UnsupportedScenario
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import unbroken_series
from wpp_gym.support.arrays import Floats, Ints

# Examples × slots ahead, which bounds the time and memory of a fit.
_MOST_SAMPLES = 200_000


class Examples(NamedTuple):
    known: Knowledge
    outcomes: Floats  # [series, example, slot ahead]
    daily_means: Floats  # [series, slot of day]
    day: Ints  # of each example, counted among the days that were used

    @property
    def days(self) -> int:
        return int(self.day.max()) + 1


def training_examples(scenario: Scenario, reach_slots: int) -> Examples:
    """The env itself makes the observations, so a fit sees exactly what the agent will."""
    market, stretches = scenario.market, unbroken_series(scenario)
    series, lengths = np.hstack(stretches), [stretch.shape[1] for stretch in stretches]
    day = market.slots_per_day
    cycle = max(day, market.batch_slots)
    slots = cycle + reach_slots
    ends = np.cumsum(lengths)
    starts = np.concatenate(
        [np.arange(end - length, end - slots + 1, day) for end, length in zip(ends, lengths, strict=True)]
    )
    if not len(starts):
        raise UnsupportedScenario(
            f"MPC needs at least {math.ceil(slots / day)} days of training data in a row. "
            f"Here there are {max(lengths) // day}. Bring more data, or use balance."
        )
    most_examples = max(_MOST_SAMPLES // reach_slots, 8)
    starts = starts[:: math.ceil(2 * len(starts) / most_examples)]
    windows = np.lib.stride_tricks.sliding_window_view(series, slots, axis=1)[:, starts]
    simulator = Simulator(dataclasses.replace(scenario, episode_slots=slots), len(starts))
    simulator.load(np.ascontiguousarray(windows.swapaxes(0, 1)))
    simulator.restart()
    idle = np.zeros((len(starts), *simulator.spaces.action_space.shape))
    stride = math.ceil(len(starts) * cycle / most_examples)
    observations, outcomes, days = [], [], []
    # Slot 0 is left out, as it shows no real-time price of a slot before it.
    for slot in range(1, cycle + 1):
        _, observed = simulator.step(idle)
        # An auction's gate is rare and decides the most, so one is kept from every day.
        at_auction = market.batch_slots > 1 and slot == (market.gate_slot or market.batch_slots)
        kept = slice(None) if at_auction else slice(slot % stride, None, stride)
        observations.append(observed[kept])
        outcomes.append(windows[:, kept, slot : slot + reach_slots])
        days.append(np.arange(len(starts))[kept])
    return Examples(
        simulator.spaces.decode(np.concatenate(observations)),
        np.concatenate(outcomes, axis=1),
        series.reshape(len(series), -1, day).mean(axis=1),
        np.concatenate(days),
    )
