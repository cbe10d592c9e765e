"""The state of a batch of episodes, under the single env, the vector envs and rollouts alike."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from wpp_gym.rules import LEVEL, Rules
from wpp_gym.rules.booking import book_records
from wpp_gym.rules.constants import LEVEL_NOW, PLANT_ROWS
from wpp_gym.rules.slot import play_slot
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.observing import BLOCK_COPIES, observe
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats, Floats32

_STATE = ("series", "books_mw", "plant", "owed", "_tape")


class Simulator:
    """`copies` episodes in lockstep. Load each copy's trace, `restart`, and then `step`.

    Flows are those that an env reports. With `cash_by_slot` they are each slot's own, whatever `cash_when_published`
    says: that is for accounts, and must not reach an agent.
    """

    def __init__(self, scenario: Scenario, copies: int, *, cash_by_slot: bool = False) -> None:
        self.scenario = scenario
        self.spaces = Spaces(scenario)
        markets, layout, slots = self.spaces.markets, self.spaces.layout, scenario.episode_slots
        self.flow_names = markets.flows
        self.packed_rules = np.array(Rules.of(scenario))
        books = book_records(markets.books, markets.action_entries)
        self.slot_rules = self.packed_rules, markets.optional, books
        ring = max(book.gate.horizon_slots for book in markets.books), len(markets.books)
        self.waits = np.array([markets.wait_slots.get(name, -1) for name in markets.flows])
        self.cash_waits = bool(self.waits.max()) and not cash_by_slot
        owed = self.cash_waits * (int(self.waits.max()) + 1), len(markets.flows)
        limits.check_batch_size(
            copies, slots * scenario.trace_rows + math.prod(ring) + math.prod(owed) + layout.size
        )
        self.series = np.zeros((slots, scenario.trace_rows, copies))
        self.books_mw = np.zeros((*ring, copies))
        self.plant = np.zeros((PLANT_ROWS, copies))
        self.owed = np.zeros((*owed, copies))
        self.first_slot = 0
        self.slot = slots  # Nothing can be played before `restart`.
        self._windows, self._phases = layout.records, layout.phases
        self._tape = np.zeros(slots + copies * layout.size + BLOCK_COPIES, dtype=np.float32)
        self._observation_shape = (copies, layout.size)
        self._action_shape = (copies, markets.action_size)
        self._flow_shape = (len(markets.flows), copies)

    @property
    def finished(self) -> bool:
        return self.slot >= self.scenario.episode_slots

    @property
    def level_mwh(self) -> Floats:
        return np.array(self.plant[LEVEL_NOW])

    @property
    def due_mw(self) -> Floats:
        """What is booked for the coming slot, [book, copy]."""
        return np.array(self.books_mw[self.slot % len(self.books_mw)])

    def load(self, traces: Floats, first_copy: int = 0) -> None:
        """Give `traces[episode, series, slot]` to the copies from `first_copy` on."""
        slots, count, copies = self.series.shape
        if traces.shape[1:] != (count, slots) or first_copy + len(traces) > copies:
            raise ValueError(f"Traces of shape {traces.shape} do not fit {(copies, count, slots)}.")
        self.series[:, :, first_copy : first_copy + len(traces)] = traces.T

    def restart(
        self, slot: int = 0, level_mwh: ArrayLike | None = None, booked_mw: Floats | None = None
    ) -> Floats32:
        """Stand before `slot`, with nothing earned or owed, and return the observations [copy, entry].

        The level is `initial_mwh` and the books are empty, unless `level_mwh` or `booked_mw[slot ahead, book]` is
        given for all copies. Profit is discounted from that slot on.
        """
        self.slot = self.first_slot = slot
        self._late = (self.waits, self.owed, slot, self.scenario.discount) if self.cash_waits else None
        self.books_mw[:] = self.plant[:] = self.owed[:] = 0
        self.plant[LEVEL_NOW] = self.scenario.plant.initial_mwh if level_mwh is None else level_mwh
        if booked_mw is not None:
            places = np.arange(slot, slot + len(booked_mw)) % len(self.books_mw)
            self.books_mw[places] = booked_mw[..., None]
        return self.observe()

    def twin(self) -> Simulator:
        """Another with the same rules and no episode, for far less than building one costs."""
        twin, own = object.__new__(Simulator), vars(self)
        state = {name: np.zeros(own[name].shape, own[name].dtype) for name in _STATE}
        vars(twin).update(own, slot=len(self.series), **state)
        return twin

    def first_flows(self) -> Floats:
        """The flows [flow, copy] before the first slot: none, and the battery's level."""
        flows = np.zeros(self._flow_shape)
        flows[LEVEL] = self.scenario.plant.initial_mwh
        return flows

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats32]:
        """Play `actions[copy, entry]`. Returns fresh arrays: the flows [flow, copy] and the next observations."""
        flows = np.empty(self._flow_shape)
        observations = self.step_into(checked_actions(actions, self._action_shape), flows)
        return flows, observations.reshape(self._observation_shape)

    def step_into(self, actions: Floats, flows: Floats) -> Floats32:
        """`step` for `checked_actions`, into the caller's `flows`. Returns the observations in one row."""
        slot, series, books_mw, plant = self.slot, self.series, self.books_mw, self.plant
        if slot >= len(series):
            raise ResetNeeded("No episode is running: call reset() first.")
        rules, optional, books = self.slot_rules
        weight = self.scenario.discount ** (slot - self.first_slot)
        if not play_slot(
            rules, optional, books, self._late, series, books_mw, plant, slot, weight, actions, flows
        ):
            row, entry = np.argwhere(~np.isfinite(actions))[0]
            index = f"{row}, {entry}" if len(actions) > 1 else f"{entry}"
            raise checks.refusal(f"action[{index}]", "finite", float(actions[row, entry]))
        self.slot = slot + 1
        return self._observe_in_a_row()

    def observe(self) -> Floats32:
        """A fresh array [copy, entry]."""
        return self._observe_in_a_row().reshape(self._observation_shape)

    def _observe_in_a_row(self) -> Floats32:
        slot, tape, (copies, size) = self.slot, self._tape, self._observation_shape
        rules, windows, phases, first_slot = self.packed_rules, self._windows, self._phases, self.first_slot
        observe(rules, windows, phases, self.series, self.books_mw, self.plant, tape, size, slot, first_slot)
        return tape[slot : slot + copies * size].copy()


def checked_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    try:
        checked = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise checks.refusal("action", f"an array of numbers of shape {shape}", actions) from None
    if checked.shape != shape:
        raise ValueError(f"action must have the shape {shape}, not {checked.shape}.")
    return checked
