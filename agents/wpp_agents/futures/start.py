"""What one observation fixes of an episode, read by the markets' own declarations."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.layout import PRICES, WINDS, Window
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import in_place


class Start(NamedTuple):
    """The slots are those of a fork's own episode, which begins at an earlier midnight."""

    known: Knowledge
    slot: int
    first_slot: int  # the earliest that an observation can still show
    shown: Floats  # [slot, series], NaN where the observation shows nothing
    booked_mw: Floats  # [slot ahead, book]


class Futures(Protocol):
    def draw(self, start: Start, generator: np.random.Generator, out: Floats) -> None:
        """Fill `out[slot, series, copy]` from `start.first_slot` on."""


def series_windows(spaces: Spaces) -> dict[str, Window]:
    """The parts of an observation that show wind or prices, by their field in `Knowledge`."""
    return {name: window for name, window in spaces.layout.windows.items() if window.kind in (PRICES, WINDS)}


class StartReader:
    """Places an observation in an episode that ends `slots` after the latest midnight."""

    def __init__(self, scenario: Scenario, slots: int) -> None:
        self.spaces = Spaces(scenario)
        self._market, self._rows, self._slots = scenario.market, scenario.trace_rows, slots
        self._windows = series_windows(self.spaces)
        self._past_slots = max(window.lag_slots for window in self._windows.values())
        self._books = self.spaces.markets.books
        self._ring_slots = max(book.gate.horizon_slots for book in self._books)

    def __call__(self, observation: ArrayLike) -> Start:
        known, day = self.spaces.decode(observation), self._market.slots_per_day
        if len(known) != 1:
            raise ValueError(f"A fork starts from one observation, not from {len(known)}. Fork each in turn.")
        slot = self._slot(int(known.slot_of_day[0]), int(known.slots_to_gate[0]))
        shown = np.full((slot - slot % day + self._slots, self._rows), np.nan)
        for name, window in self._windows.items():
            first = slot - window.lag_slots
            shown[first : first + window.columns, window.row] = getattr(known, name)[0]
        booked_mw = np.zeros((self._ring_slots, len(self._books)))
        for index, book in enumerate(self._books):
            booked_mw[: book.gate.horizon_slots, index] = getattr(known, book.name)[0]
        return Start(known, slot, slot - self._past_slots, shown, booked_mw)

    def _slot(self, slot_of_day: int, slots_to_gate: int) -> int:
        """The first with that time of day and distance to the gate, which has room for the past that it shows."""
        market, first = self._market, self._past_slots
        first += (slot_of_day - first) % market.slots_per_day
        for slot in range(first, first + market.batch_slots * market.slots_per_day, market.slots_per_day):
            if (slot + slots_to_gate) % market.batch_slots == market.gate_slot:
                return slot
        raise ValueError(
            f"In this scenario, slot {slot_of_day} of a day is never {slots_to_gate} slots before the gate. "
            "Is the observation scaled by a wrapper, or from another scenario?"
        )


@in_place
def keep_shown(shown: Floats, out: Floats) -> None:
    for slot in range(len(shown)):
        for row in range(shown.shape[1]):
            if not math.isnan(shown[slot, row]):
                for copy in range(out.shape[2]):
                    out[slot, row, copy] = shown[slot, row]
