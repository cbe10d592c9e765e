"""From one observation to many futures."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from wpp_agents.futures.errors import ErrorFutures
from wpp_agents.futures.fork import Fork
from wpp_agents.futures.levels import LevelFutures
from wpp_agents.futures.start import Start
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support import checks, limits

_MOST_DAYS = 14
_MOST_KEPT_SHAPES = 16


class WorldModel:
    """A model of a scenario for planners that search. It knows `train` and the observation, so it cannot leak.

    The paper's sources are drawn by their own odds, and all others as `mpc`'s forecast plus errors that it made on
    `train`. The first fork at each time of day gathers those errors, and takes longer.

    Args:
        scenario: A built-in name, a TOML file or a `Scenario`.
        days: A fork reaches past this many days, today included, by more than `lead_slots`, and on to midnight.
    """

    def __init__(self, scenario: ScenarioLike, *, days: int = 2) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self._spaces, self._rows, day = Spaces(scenario), scenario.trace_rows, scenario.market.slots_per_day
        self._windows = self._spaces.layout.series_windows
        self._past_slots = max(window.lag_slots for window in self._windows.values())
        self._ring_slots = max(book.gate.horizon_slots for book in self._spaces.markets.books)
        checks.whole_number("days", days, least=2, most=_MOST_DAYS)
        least_slots = max(days * day + scenario.market.lead_slots + 1, day - 1 + self._ring_slots)
        # From today's start to a fork's end.
        self._slots = math.ceil(least_slots / day) * day
        self._futures = (
            LevelFutures(scenario, scenario.source)
            if isinstance(scenario.source, Discrete)
            else ErrorFutures(scenario, self._slots)
        )
        self._blanks: dict[tuple[int, int], Fork] = {}

    def fork(self, observation: ArrayLike, copies: int = 64, seed: int | None = 0) -> Fork:
        """A native vector env whose `copies` stand at the plain env's `observation`, ready to step.

        What the observation shows stays fixed: the state of charge, the books, published prices and forecasts. Each
        copy has its own draw of the rest, the same for the same `seed`. `reach_slots` says how far it reaches.
        """
        start = self._read(observation)
        shape = len(start.shown), checks.whole_number("copies", copies, least=1, most=limits.MOST_COPIES)
        if shape not in self._blanks:
            if len(self._blanks) >= _MOST_KEPT_SHAPES:
                self._blanks.clear()
            self._blanks[shape] = Fork(self.scenario, self._futures, *shape)
        return self._blanks[shape]._at(start, seed)

    def _read(self, observation: ArrayLike) -> Start:
        known, books = self._spaces.decode(observation), self._spaces.markets.books
        if len(known) != 1:
            raise ValueError(f"A fork starts from one observation, not from {len(known)}. Fork each in turn.")
        slot_of_day = int(known.slot_of_day[0])
        slot = self._slot(slot_of_day, int(known.slots_to_gate[0]))
        shown = np.full((slot - slot_of_day + self._slots, self._rows), np.nan)
        for name, window in self._windows.items():
            first = slot - window.lag_slots
            shown[first : first + window.columns, window.row] = getattr(known, name)[0]
        booked_mw = np.zeros((self._ring_slots, len(books)))
        for index, book in enumerate(books):
            booked_mw[: book.gate.horizon_slots, index] = getattr(known, book.name)[0]
        level_mwh = min(max(float(known.battery_mwh[0]), 0.0), self.scenario.plant.battery_mwh)
        return Start(known, slot, slot - self._past_slots, shown, level_mwh, booked_mw)

    def _slot(self, slot_of_day: int, slots_to_gate: int) -> int:
        """The first with that time of day and distance to the gate, which has room for the past that it shows."""
        market, day = self.scenario.market, self.scenario.market.slots_per_day
        first = self._past_slots + (slot_of_day - self._past_slots) % day
        for slot in range(first, first + market.batch_slots * day, day):
            if (slot + slots_to_gate) % market.batch_slots == market.gate_slot:
                return slot
        raise ValueError(
            f"In this scenario, slot {slot_of_day} of a day is never {slots_to_gate} slots before the gate. "
            "Is the observation scaled by a wrapper, or from another scenario?"
        )
