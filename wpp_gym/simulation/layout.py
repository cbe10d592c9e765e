"""Where everything stands in an observation: four entries for the clock and the battery, then the markets' windows."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from wpp_gym.rules.entries import Book, Gate, Latest, Past, Shown
from wpp_gym.rules.markets import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.scaling import PRICE_BOUNDS, WIND_BOUNDS
from wpp_gym.support.arrays import Records
from wpp_gym.trace import SERIES

# The kinds of window. The first four are also the first four entries.
DAY_SINE, DAY_COSINE, BATTERY, BALANCING, PRICES, WINDS, BOOKED, COUNTDOWN = range(8)
_NOW = Gate(1, 0, 1)  # This slot alone has passed it.


class Window(NamedTuple):
    """Entry `start` + j shows slot j from now, less `lag_slots`, if that slot's gate has passed."""

    kind: int
    start: int
    width: int
    columns: int  # once decoded
    period_slots: int
    gate_slot: int
    lead_slots: int
    countdown_entry: int  # of its gate
    row: int = 0  # of the trace or of the books; for the balancing level, the books that sell energy
    lag_slots: int = 0
    on_offer: bool = False  # The slots on offer at a gate show too.
    unit: float = 0.0  # the typical price, the nameplate, or the span of a book or the battery
    least_mw: float = 0.0

    @property
    def per_unit(self) -> float:
        """The factor that maps [0, `unit`] to [0, 2]."""
        return 2 / self.unit if self.unit > 0 else 0.0

    def known_slots(self, wait: int) -> int:
        """How many slots from now on it shows, `wait` slots before its gate."""
        if self.kind in (DAY_SINE, DAY_COSINE, COUNTDOWN):
            return 0
        return self.lead_slots + wait + (self.period_slots if self.on_offer and wait == 0 else 0)

    def filler(self, wait: int) -> float:
        """What its other entries hold, which is the same for every copy."""
        period = self.period_slots
        if self.kind in (DAY_SINE, DAY_COSINE):
            return (math.sin if self.kind == DAY_SINE else math.cos)(2 * math.pi * (-wait % period) / period)
        if self.kind == COUNTDOWN:
            return 2 * wait / max(period - 1, 1) - 1
        return -self.least_mw * self.per_unit - 1 if self.kind == BOOKED else 0.0


_RECORD = np.dtype(
    [
        (name, np.float64 if name in ("unit", "least_mw", "per_unit") else np.int64)
        for name in (*Window._fields, "per_unit", "first_phase")
    ]
)
# A window at one distance from its gate. Its first `kept` entries were already known a slot earlier.
_PHASE = np.dtype([("known", np.int64), ("kept", np.int64), ("filler", np.float64)])


class Layout:
    """A scenario's windows by their field in `Knowledge`, and as `records` for compiled code.

    `phases[first_phase + wait]` describes a window `wait` slots before its gate.
    """

    def __init__(self, scenario: Scenario, markets: Markets) -> None:
        energy_books = sum(book.sells_energy for book in markets.books)
        self.windows = {
            name: Window(kind, kind, 1, 1, *_NOW[:3], 0, row=energy_books, unit=scenario.plant.battery_mwh)
            for kind, name in enumerate(("day_sine", "day_cosine", "battery_mwh", "balancing_mwh"))
        }
        for name in ("day_sine", "day_cosine"):
            self.windows[name] = self.windows[name]._replace(period_slots=scenario.market.slots_per_day)
        self.size = len(self.windows)
        for shown in markets.shown:
            name, window = self._window(scenario, markets, shown)
            self.windows[name] = window
            self.size += window.width
        self.records, self.phases = _tables(tuple(self.windows.values()))
        #: Those that show wind or prices.
        self.series_windows = {name: own for name, own in self.windows.items() if own.kind in (PRICES, WINDS)}

        self.entries: dict[str, slice] = {"slot_of_day": slice(DAY_SINE, BATTERY)}
        self.bounds = np.tile(np.array([-1, 1], dtype=np.float32), (self.size, 1))
        for name, window in self.windows.items():
            self.entries[name] = own = slice(window.start, window.start + window.width)
            self.bounds[own] = {PRICES: PRICE_BOUNDS, WINDS: WIND_BOUNDS}.get(window.kind, (-1, 1))

    def _window(self, scenario: Scenario, markets: Markets, shown: Shown) -> tuple[str, Window]:
        if isinstance(shown, Gate):
            return shown.countdown, Window(
                COUNTDOWN, self.size, int(shown.period_slots > 1), 1, *shown[:3], self.size
            )
        gate = _NOW if isinstance(shown, Latest | Past) else shown.gate
        countdown_entry = self.windows[gate.countdown].start if gate.countdown else 0
        window = Window(
            BOOKED, self.size, gate.horizon_slots - 1, gate.horizon_slots, *gate[:3], countdown_entry
        )
        if isinstance(shown, Book):
            row = markets.books.index(shown)
            return shown.name, window._replace(row=row, unit=shown.span_mw, least_mw=shown.least_mw)
        kind, unit = (
            (WINDS, scenario.scale_mw) if shown.series.endswith("_mw") else (PRICES, scenario.price_scale)
        )
        window = window._replace(kind=kind, unit=unit, row=SERIES.index(shown.series))
        if isinstance(shown, Latest):
            return shown.series, window._replace(columns=1, lag_slots=shown.lag_slots)
        if isinstance(shown, Past):
            slots = shown.slots
            return shown.name, window._replace(width=slots, columns=slots, lead_slots=slots, lag_slots=slots)
        return shown.series, window._replace(
            width=window.width + shown.on_offer, on_offer=shown.on_offer, unit=unit * shown.typical_share
        )


@functools.lru_cache(maxsize=64)
def _tables(windows: tuple[Window, ...]) -> tuple[Records, Records]:
    records = []
    phases: list[tuple[int, int, float]] = []
    for window in windows:
        records.append((*window, window.per_unit, len(phases)))
        for wait in range(window.period_slots):
            kept = max(window.known_slots((wait + 1) % window.period_slots) - 1, 0)
            phases.append((window.known_slots(wait), kept, window.filler(wait)))
    return np.array(records, dtype=_RECORD), np.array(phases, dtype=_PHASE)
