"""The state of a batch of episodes, under the single env, the vector env and rollouts alike."""

from __future__ import annotations

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wpp_gym import checks, limits
from wpp_gym.arrays import Floats, Floats32
from wpp_gym.compiling import compiled
from wpp_gym.dynamics import FLOWS, Rules, play_slot
from wpp_gym.observing import observe
from wpp_gym.scenario import Scenario
from wpp_gym.spaces import Spaces
from wpp_gym.trace import series_count


class Simulator:
    """`copies` episodes in lockstep. Load each copy's trace, `restart`, then `observe` and `step` in turn."""

    def __init__(self, scenario: Scenario, copies: int) -> None:
        self.scenario = scenario
        self.spaces = Spaces(scenario)
        self.rules = Rules.of(scenario)
        count, horizon = series_count(scenario.has_forecasts), scenario.market.horizon_slots
        entries = self.spaces.observation_space.shape[0]
        limits.check_batch_size(copies, scenario.episode_slots * count + horizon + entries)
        self.series = np.zeros((scenario.episode_slots, count, copies))
        self.book_mw = np.zeros((horizon, copies))
        self.level_mwh = np.zeros(copies)
        self.slot = scenario.episode_slots  # Nothing can be played before `restart`.
        self._by_entry = np.zeros((entries, copies), dtype=np.float32)
        self._action_shape = (copies, *self.spaces.action_space.shape)

    @property
    def finished(self) -> bool:
        return self.slot >= self.scenario.episode_slots

    def load(self, traces: Floats, first_copy: int = 0) -> None:
        """Give `traces[episode, series, slot]` to the copies from `first_copy` on."""
        slots, count, copies = self.series.shape
        if traces.shape[1:] != (count, slots) or first_copy + len(traces) > copies:
            raise ValueError(f"Traces of shape {traces.shape} do not fit {(copies, count, slots)}.")
        _interleave(np.ascontiguousarray(traces, dtype=np.float64), self.series, first_copy)

    def restart(self) -> None:
        self.slot = 0
        self.book_mw[:] = 0
        self.level_mwh[:] = self.scenario.plant.initial_mwh

    def observe(self) -> Floats32:
        """A fresh array [copy, entry]."""
        observe(self.rules, self.slot, self.series, self.book_mw, self.level_mwh, self._by_entry)
        return self._by_entry.T.copy()

    def step(self, actions: ArrayLike) -> Floats:
        """Play `actions[copy, entry]`, and return a fresh array [flow, copy] in the order of `FLOWS`."""
        if self.finished:
            raise ResetNeeded("No episode is running: call reset() first.")
        checked = checked_actions(actions, self._action_shape)
        flows = np.empty((len(FLOWS), len(checked)))
        if not play_slot(self.rules, self.slot, self.series, self.book_mw, self.level_mwh, checked, flows):
            copy, entry = np.argwhere(~np.isfinite(checked))[0]
            index = f"{copy}, {entry}" if len(checked) > 1 else f"{entry}"
            raise checks.refusal(f"action[{index}]", "finite", float(checked[copy, entry]))
        self.slot += 1
        return flows


def checked_actions(actions: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        checked = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise checks.refusal("action", f"an array of numbers of shape {shape}", actions) from None
    if checked.shape != shape:
        raise ValueError(f"action must have the shape {shape}, not {checked.shape}.")
    return checked


@compiled
def _interleave(traces: Floats, series: Floats, first_copy: int) -> None:
    slots, count, _ = series.shape
    # A few copies at a time, so that what is read stays in the cache.
    for start in range(0, len(traces), 16):
        block = traces[start : start + 16]
        for slot in range(slots):
            for index in range(count):
                row = series[slot, index, first_copy + start :]
                for copy in range(len(block)):
                    row[copy] = block[copy, index, slot]
