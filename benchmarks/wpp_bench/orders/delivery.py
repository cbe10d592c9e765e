"""One delivery day in a scenario's data: its gates, its real products, and whether the data reaches each gate."""

from __future__ import annotations

import datetime as dt
import math

import numpy as np
import pandas as pd

from wpp_gym.rules.entries import Book
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.layout import WINDS
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources import folds
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.trace import FORECASTS, SERIES, WIND, WIND_FORECAST

# A meter's or an operator's latest value may be this late, as the gate's own slot is not over when a desk bids.
_LATE_HOURS = 1
_LEAST_DAYS, _FEW_DAYS = 7, 60
_IMPORT_AGAIN = "Import newer files with `wpp data import`, or choose another --day."


def market_name(book: Book) -> str:
    """As a file of orders has it."""
    return "forward" if book.name == "contracts_mw" else book.name.removesuffix("_mw")


def show_time(time: pd.Timestamp) -> str:
    return time.isoformat(" ", "minutes")


class Delivery:
    """The slots are those of a short episode, which holds the gates and ends with the delivery day."""

    def __init__(self, scenario: Scenario, day: dt.date | str | None) -> None:
        _check_can_bid(scenario)
        self.spaces, self._market = Spaces(scenario), scenario.market
        self._windows = {
            name: window
            for name, window in self.spaces.layout.series_windows.items()
            if scenario.generation_mw or window.kind != WINDS
        }
        #: Those that are ordered once a day.
        self.books = [book for book in self.spaces.markets.books if book.gate.countdown]
        self.notes: list[str] = []

        live, day_slots = folds.with_ragged_end(scenario), scenario.market.slots_per_day
        zone = folds.slot_times(live, range(1)).tz
        self.day = dt.datetime.now(zone).date() + dt.timedelta(days=1) if day is None else _date(day)
        earliest = max(book.gate.lead_slots for book in self.books)
        earliest += max(window.lag_slots for window in self._windows.values())
        whole_days = len(folds.dates(scenario))
        days = _days_up_to(live, whole_days, self.day, math.ceil(earliest / day_slots))
        #: The scenario whose `train` is the days that were over, and published, at the first gate.
        self.fit = folds.with_days(scenario, [range(min(days.start, whole_days))], [])
        #: The start of each slot.
        self.times = folds.slot_times(live, days)
        self.slot_length = pd.Timedelta(days=1) / day_slots
        #: The slots of the delivery day.
        self.slots = range(len(self.times) - day_slots, len(self.times))
        self._real_starts, self._real_slots = folds.real_slots(live, days[-1])

        series = folds.day_series(live, days)
        self._ends = np.isnan(np.pad(series, ((0, 0), (0, 1)), constant_values=np.nan)).argmax(axis=1)
        #: [series, slot], in which each holds its last value past its end.
        self.series: Floats = pd.DataFrame(series).ffill(axis=1).fillna(0.0).to_numpy()
        self._blank_forecasts = {
            name: (shares[days[-1]], shares.min() == 1)
            for name, shares in folds.missing_forecasts(live).items()
        }
        if days.start < _FEW_DAYS:
            self.notes.append(f"The fit rests on only {days.start} days, so the range is likely too narrow.")
        if isinstance(zone, dt.timezone):
            self.notes.append(
                f"The scenario's day runs on {zone} all year. If the market has summer time, these orders may cover "
                "the wrong hours: add --set market_timezone=AREA/CITY."
            )
        if (hours := len(self._real_slots) * scenario.market.slot_hours) != 24:
            change = (
                "what the plan did in the skipped hour is left out"
                if hours < 24
                else "the repeated hour sells the forecast of generation"
            )
            self.notes.append(f"The day has {hours:g} hours. It is planned and valued as 24, and {change}.")

    def gate_slot(self, book: Book) -> int:
        return self.slots.start - book.gate.lead_slots

    def show_gate(self, slot: int) -> str:
        return f"in the slot from {show_time(self.times[slot])}"

    def lack(self, slot: int, late_hours: float = _LATE_HOURS) -> str | None:
        """What the observation of this slot shows and the data does not hold, in words."""
        for name, window in self._windows.items():
            wait, end = (window.gate_slot - slot) % window.period_slots, self._ends[window.row]
            needed = slot - window.lag_slots + window.known_slots(wait)
            # A derived forecast ends with the measurements that it is made from.
            may_be_late = window.columns == 1 or name in FORECASTS
            if (needed - end) * self._market.slot_hours > late_hours * may_be_late:
                series = "generation" if window.row == WIND else SERIES[window.row]
                return (
                    f"{series} up to {show_time(self.times[needed - 1] + self.slot_length)}, but the data's ends "
                    f"{'at' if end else 'by'} {show_time(self.times[end])}"
                )
        return None

    def check_reaches(self, slot: int) -> None:
        """Refuse data that falls short of a gate, and note what stands in for it."""
        gate = f"The gate {self.show_gate(slot)}"
        lack = self.lack(slot)
        for name, (blank_share, is_absent) in self._blank_forecasts.items():
            if blank_share and not is_absent and (lack is None or "forecast" in lack):
                raise ValueError(
                    f"{gate} needs {name} for all of {self.day}, but the data lacks it for {blank_share:.0%} of that "
                    "day. Add that forecast, and run `wpp data import` again."
                )
            if is_absent and name.endswith("_mw"):
                self.notes.append(
                    f"The data has no {name}, so these orders rest on past averages and know nothing of the weather. "
                    "Import a forecast before you trade on them."
                )
        if lack:
            raise ValueError(f"The data is stale. {gate} needs {lack}. {_IMPORT_AGAIN}")

    def forecast_sales_mw(self) -> Floats:
        """By slot: the forecast of generation, as far as it can be sold."""
        book, plant = self.books[0], self.fit.plant
        most_mw = book.most_mw if plant.grid_mw is None else min(book.most_mw, plant.grid_mw)
        return np.asarray(self.series[WIND_FORECAST].clip(0, most_mw))

    def products(self, book: Book, entries: Floats32) -> pd.DataFrame:
        """A row for each product that the day really has, from the book's entries of an action."""
        starts, blocks = self._real_starts, self._real_slots // book.block_slots
        mw = (entries.astype(np.float64).clip(-1, 1)[blocks] + 1) / 2 * book.span_mw + book.least_mw
        # Autumn's second hour has products of its own, unless it lies inside a longer one.
        is_extra = pd.Index(self._real_slots).duplicated() & (book.block_slots * self._market.slot_hours <= 1)
        if book.sells_energy:  # The battery cannot do the same hour twice.
            forecast_mw = self.forecast_sales_mw()[self.slots].reshape(len(entries), -1).mean(axis=1)
            mw[is_extra] = forecast_mw[blocks[is_extra]]
        first = np.flatnonzero(np.diff(2 * blocks + is_extra, prepend=-1))
        edges, mw = starts[first].append(starts[-1:] + self.slot_length), mw[first].round(3) + 0.0
        return pd.DataFrame({"market": market_name(book), "start": edges[:-1], "end": edges[1:], "mw": mw})


def _check_can_bid(scenario: Scenario) -> None:
    market = scenario.market
    if scenario.source.simulated:
        raise ValueError(
            f"Orders need real data, and {scenario.name} is simulated. Give the scenario file that "
            "`wpp data import` wrote, or a real scenario such as gb-v1."
        )
    if not market.batch_slots == market.gate_slot + market.lead_slots == market.slots_per_day:
        raise ValueError(
            f"Orders need a day-ahead auction, and {scenario.name} has none: batch_slots, and gate_slot + "
            f"lead_slots, must both be the {market.slots_per_day} slots of a day."
        )
    if not scenario.has_forecasts:
        raise ValueError(f"Orders need forecasts, and {scenario.name} turns them off. Set forecasts=true.")


def _date(day: dt.date | str) -> dt.date:
    try:
        return dt.date.fromisoformat(day.strip() if isinstance(day, str) else f"{day:%Y-%m-%d}")
    except (TypeError, ValueError):
        raise checks.refusal("day", "a date like 2025-01-12", day) from None


def _days_up_to(live: Scenario, whole_days: int, day: dt.date, days_before: int) -> range:
    """The numbers of the delivery day and of the days before it that its gates show."""
    dates, wanted = folds.dates(live), np.datetime64(day)
    last = int(np.searchsorted(dates, wanted))
    if last == len(dates):
        raise ValueError(
            f"The data is stale. Orders for {day} need it up to the gate on the day before, but its last whole day "
            f"is {dates[whole_days - 1]}. {_IMPORT_AGAIN}"
        )
    if last - days_before < _LEAST_DAYS:
        raise ValueError(
            f"Orders for {day} need {_LEAST_DAYS} whole days before the day of their gate, to fit on. "
            f"The data starts on {dates[0]}."
        )
    if dates[last] != wanted or dates[last - days_before] != wanted - days_before:
        raise ValueError(
            f"Orders for {day} need the data from {wanted - days_before} on, and the import left out some of those "
            "days for their gaps. Import files that cover them, or choose another --day."
        )
    return range(last - days_before, last + 1)
