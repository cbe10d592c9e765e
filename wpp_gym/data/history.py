"""Whole days of real output and prices, ready for a scenario's source."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field
from datetime import date, timezone
from pathlib import Path

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.datasets.catalogue import WITH_SOLAR, Dataset
from wpp_gym.data.market_clock import MarketClock
from wpp_gym.data.roles import Columns
from wpp_gym.support.arrays import Floats, Ints


@dataclass(frozen=True)
class History:
    name: str
    """For messages: the dataset's name, the file's path, or "the DataFrame"."""
    slot_hours: float
    columns: Columns
    """Read-only and of equal length, in whole days. A forecast is NaN where the data has none."""
    first_day: date
    """The date that day 0 goes by."""
    per_unit: bool = False
    """Whether output and its forecasts are shares of nameplate, not MW."""
    train_days: int | None = None
    """The dataset's own split, if it has one."""
    notes: tuple[str, ...] = ()
    currency: str | None = None
    cuts: dict[int, int] = field(default_factory=dict)
    """For each day that follows a cut, how many days were left out before it."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why an optional column cannot be used. Only a scenario that needs it is refused."""
    doubts: dict[str, list[str]] = field(default_factory=dict)
    """Warnings on a column, for a scenario that uses it."""
    clock: MarketClock = MarketClock.named("UTC")  # noqa: RUF009 (it is frozen)
    ragged_end: Columns = field(default_factory=dict)
    """The days that follow the last whole one, with NaN where a series has no value yet."""

    def __post_init__(self) -> None:
        for values in self.columns.values():
            values.flags.writeable = False

    @property
    def days(self) -> int:
        return round(len(self.columns["forward_price"]) * self.slot_hours / 24)

    @property
    def day_numbers(self) -> Ints:
        """Each day's date, counted from 1970."""
        left_out = np.cumsum([self.cuts.get(day, 0) for day in range(self.days)])
        return np.asarray(np.datetime64(self.first_day, "D").astype(int) + np.arange(self.days) + left_out)

    @property
    def has_solar(self) -> bool:
        return (self.per_unit and self.name in WITH_SOLAR) or "solar_mw" in (*self.columns, *self.faults)

    def with_solar(self) -> History:
        """With a dataset's solar series, which is fetched and read only now."""
        if not (self.per_unit and self.name in WITH_SOLAR) or "solar_mw" in self.columns:
            return self
        dataset, slots = WITH_SOLAR[self.name], len(self.columns["forward_price"])
        read = dataset_history(dataset, dataset.folder, None).columns
        solar = {name: _padded(values, slots) for name, values in read.items()}
        doubts = self.doubts | {"solar_mw": list(dataset.notes)}
        return dataclasses.replace(self, columns=self.columns | solar, doubts=doubts)

    def with_ragged_end(self) -> History:
        """Its unfinished days as days like the others. There are two at least: today and tomorrow."""
        day = round(24 / self.slot_hours)
        slots = self.days * day + max(len(self.ragged_end.get("forward_price", ())), 2 * day)
        columns = {
            name: _padded(np.append(values, self.ragged_end.get(name, ())), slots)
            for name, values in self.columns.items()
        }
        return dataclasses.replace(self, columns=columns, ragged_end={})


@functools.cache
def dataset_history(dataset: Dataset, folder: Path, clock: MarketClock | None) -> History:
    """`folder` is the dataset's, so that another cache is read anew."""
    name, step = dataset.name, round(dataset.slot_hours * HOUR)
    columns = dataset.read(dataset.get(), 24 * dataset.train_days)
    history = History(
        name, dataset.slot_hours, columns, date.fromisoformat(dataset.first_day), clock=dataset.clock
    )
    # The others lie on their market's clock already.
    if clock is not None and isinstance(dataset.clock.zone, timezone):
        utc = dataset.clock.slot_starts(history.day_numbers, step).ravel()
        history = in_days(name, utc, step, columns, len(utc), clock)
    return dataclasses.replace(
        history, per_unit=True, train_days=dataset.train_days, notes=dataset.notes, currency=dataset.currency
    )


def in_days(
    name: str, utc: Seconds, step: int, columns: Columns, complete: int, clock: MarketClock
) -> History:
    """Rows in order of time, as the days of `clock`. After the first `complete`, some series have stopped."""
    if (clock.market_seconds(utc) % step).any():
        raise ValueError(
            f"{name}: no slot starts at {clock}. `wpp data import` resamples; "
            "slots above an hour cannot follow summer time."
        )
    first, last = clock.days(utc[[0, -1]])
    days = np.arange(first, last + 1)
    starts = clock.slot_starts(days, step)
    row = np.searchsorted(utc, starts).clip(max=len(utc) - 1)
    exists = utc[row] == starts
    whole = np.flatnonzero((exists & (row < complete)).all(axis=1))
    if not whole.size:
        raise ValueError(f"{name} holds no whole day from {clock}.")
    notes, before, after = [], row[whole[0], 0], len(utc) - 1 - row[whole[-1], -1]
    if before or (after and complete == len(utc)):  # A ragged end is meant to be unfinished.
        notes.append(
            f"{name}: episodes are whole days from {clock}, which leaves out {counted(before, 'row')} at the start "
            f"and {after} at the end."
        )
    later = slice(whole[-1] + 1, None)
    return History(
        name=name,
        slot_hours=step / HOUR,
        columns={role: values[row[whole]].ravel() for role, values in columns.items()},
        first_day=days[whole[0]].astype("datetime64[D]").item(),
        notes=tuple(notes),
        cuts={day: int(jump) - 1 for day, jump in enumerate(np.diff(whole), 1) if jump > 1},
        clock=clock,
        ragged_end={
            role: np.where(exists[later], values[row[later]], np.nan).ravel()
            for role, values in columns.items()
        },
    )


def _padded(values: Floats, length: int) -> Floats:
    return np.append(values, np.full(length - len(values), np.nan))
