"""Other ways to state an action. A map has no state, so a wrapper and a trained agent can share it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import NDArray

from wpp_gym.rules import Rules, level_changes_mwh
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.simulator import checked_actions
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

MOST_DISCRETE_ACTIONS = 100_000


def unit_box(entries: int) -> Box:
    return Box(-1.0, 1.0, (entries,), dtype=np.float32)


def block_means(by_slot: Floats, blocks: int) -> Floats:
    """[row, block] from [row, slot]."""
    return np.asarray(by_slot.reshape(len(by_slot), blocks, -1).mean(axis=2))


class ActionMap(ABC):
    """Turns actions of `space` into actions of `inner`, the space of whatever it wraps.

    The entries that a map does not restate, such as those of intraday trade and reserve, keep their order.
    """

    restates: ClassVar[str]
    space: Space[Any]

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        if not isinstance(inner, Box) or inner != unit_box(inner.shape[-1]):
            raise ValueError(
                f"This wrapper needs actions in [-1, 1], not {inner}. Apply DiscreteActions and rescaling last."
            )
        self.scenario, self.rules = scenario, Rules.of(scenario)
        self.inner_entries = inner.shape[0]
        self.space = inner

    def checked(self, actions: Any, rows: tuple[int, ...]) -> NDArray[Any]:
        """A user's action, or `rows` of them, as `apply` takes it."""
        checked = checked_actions(actions, (*rows, *(self.space.shape or ())))
        if not np.isfinite(checked).all():
            raise checks.refusal("action", "finite", float(checked[~np.isfinite(checked)][0]))
        return checked.clip(-1, 1)

    @abstractmethod
    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        """The inner actions [row, entry], for a batch of actions that lie in `space`."""


def refuse_repeats(maps: Sequence[ActionMap]) -> None:
    parts = [action_map.restates for action_map in maps]
    for part in parts:
        if parts.count(part) > 1:
            raise ValueError(f"Two wrappers restate {part}. Keep one of them.")


class _BatteryMap(ActionMap):
    """Replaces the target level by `entries` others."""

    restates = "the battery's target"
    entries: ClassVar[int]

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        super().__init__(scenario, inner)
        self.space = unit_box(self.inner_entries - 1 + self.entries)
        self._own = slice(self.rules.contract_blocks, self.rules.contract_blocks + self.entries)

    @abstractmethod
    def target_mwh(self, known: Knowledge, entries: Floats) -> Floats: ...

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        target = 2 * self.target_mwh(known, actions[:, self._own]) / (self.rules.battery_mwh or 1) - 1
        return np.column_stack(
            [actions[:, : self._own.start], target.clip(-1, 1), actions[:, self._own.stop :]]
        )


class Thresholds(_BatteryMap):
    """The battery balances this slot as far as it can between a lower and an upper level (theorem 2)."""

    entries = 2

    def levels_mwh(self, actions: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper threshold in whole actions."""
        return self._ordered_mwh(actions[:, self._own])

    def target_mwh(self, known: Knowledge, entries: Floats) -> Floats:
        return known.balancing_mwh.clip(*self._ordered_mwh(entries))

    def _ordered_mwh(self, entries: Floats) -> tuple[Floats, Floats]:
        lower, upper = (entries.T + 1) / 2 * self.rules.battery_mwh
        middle = (lower + upper) / 2  # Thresholds that cross meet halfway.
        return np.minimum(lower, middle), np.maximum(upper, middle)


class Power(_BatteryMap):
    """The battery's entry is its power: 1 charges at the full rate, -1 discharges at it, and 0 is idle."""

    entries = 1

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        super().__init__(scenario, inner)
        rules = self.rules
        self._full_mw = min(
            rules.battery_mw, rules.battery_mwh / (rules.charge_efficiency * rules.slot_hours)
        )

    def target_mwh(self, known: Knowledge, entries: Floats) -> Floats:
        return known.battery_mwh + level_changes_mwh(self.rules, entries[:, 0] * self._full_mw)


class Offsets(ActionMap):
    """Each contract is the mean forecast of wind and solar over its slots, plus its entry × `span_mw`."""

    restates = "the contracts"

    def __init__(self, scenario: Scenario, inner: Space[Any], span_mw: float | None = None) -> None:
        super().__init__(scenario, inner)
        if not scenario.has_forecasts:
            raise ValueError(f"The scenario {scenario.name} has no wind forecast to offset the bids from.")
        self._purchase_mw = scenario.market.purchase_mw
        self._range_mw = self.rules.contract_mw + self._purchase_mw
        self.span_mw = checks.optional_number("span_mw", span_mw, positive=True) or self._range_mw

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        # Unknown away from the gate.
        forecast_mw = np.nan_to_num(known.wind_forecast_mw[:, self.rules.lead_slots :])
        contracts_mw = (
            block_means(forecast_mw, self.rules.contract_blocks)
            + actions[:, : self.rules.contract_blocks] * self.span_mw
        )
        contracts = (2 * (contracts_mw + self._purchase_mw) / (self._range_mw or 1) - 1).clip(-1, 1)
        return np.column_stack([contracts, actions[:, self.rules.contract_blocks :]])


class EvenLevels(ActionMap):
    """Each entry takes one of `levels` evenly spaced values from -1 to 1; a single level is 0."""

    restates = "the whole action"

    def __init__(
        self, scenario: Scenario, inner: Space[Any], levels: int | Sequence[int] = 7, flat: bool = True
    ) -> None:
        super().__init__(scenario, inner)
        each = (
            [levels] * self.inner_entries
            if np.ndim(levels) == 0
            else checks.listed("levels", levels, "counts")
        )
        if len(each) != self.inner_entries:
            raise checks.refusal(
                "levels", f"one count, or one for each of {self.inner_entries} entries", levels
            )
        self._levels = [
            checks.whole_number("levels", count, least=1, most=MOST_DISCRETE_ACTIONS) for count in each
        ]
        self._flat = checks.flag("flat", flat)
        count = math.prod(self._levels)
        if self._flat and count > MOST_DISCRETE_ACTIONS:
            raise ValueError(
                f"{self.inner_entries} entries with levels={levels} make more than {MOST_DISCRETE_ACTIONS:,} "
                "actions. Use fewer levels, or flat=False for a choice in each entry."
            )
        self.space = Discrete(count) if self._flat else MultiDiscrete(self._levels)

    def checked(self, actions: Any, rows: tuple[int, ...]) -> NDArray[Any]:
        checked = checked_actions(actions, (*rows, *(self.space.shape or ())))
        valid = (checked >= 0) & (checked < (math.prod(self._levels) if self._flat else self._levels))
        valid &= checked == np.rint(checked)
        if not valid.all():
            raise checks.refusal("action", f"in {self.space}", float(checked[~valid][0]))
        return checked.astype(np.int64)

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        indices = np.column_stack(np.unravel_index(actions, self._levels)) if self._flat else actions
        gaps = np.array(self._levels) - 1
        return np.asarray((2 * indices - gaps) / np.maximum(gaps, 1))
