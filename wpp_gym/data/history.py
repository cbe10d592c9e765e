"""Whole days of real output and prices, ready for a scenario's source."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import os
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data import csv_format
from wpp_gym.data.cells import zones
from wpp_gym.data.cells.spelling import DAY, HOUR, counted, show_time
from wpp_gym.data.datasets.catalogue import DATASETS, Columns
from wpp_gym.data.market_clock import MarketClock
from wpp_gym.data.tables.sheets import read_bytes
from wpp_gym.support.arrays import Floats, Ints

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class History:
    name: str
    """For messages: the dataset's name, the file's path, or "the DataFrame"."""
    slot_hours: float
    columns: Columns
    """Read-only and of equal length, in whole days. A forecast is NaN where the data has none."""
    start: datetime
    """The midnight, in standard time, of the date that day 0 goes by."""
    per_unit: bool
    """Whether output and its forecasts are shares of nameplate, not MW."""
    train_days: int | None
    """The dataset's own split, if it has one."""
    notes: tuple[str, ...]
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
        return np.asarray((self.start.date() - _EPOCH.date()).days + np.arange(self.days) + left_out)

    @property
    def has_solar(self) -> bool:
        is_fetchable = self.per_unit and self.name in DATASETS and DATASETS[self.name].solar is not None
        return is_fetchable or "solar_mw" in (*self.columns, *self.faults)

    def with_solar(self) -> History:
        """With a dataset's solar series, which is fetched and read only now."""
        dataset = DATASETS.get(self.name)
        if not (self.per_unit and dataset and dataset.solar) or "solar_mw" in self.columns:
            return self
        slots = len(self.columns["forward_price"])
        solar = {name: _padded(values, slots) for name, values in _solar(self.name, dataset.folder).items()}
        doubts = self.doubts | {"solar_mw": [dataset.solar.note]}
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


def load_history(data: str | os.PathLike[str] | pd.DataFrame, clock: MarketClock | None = None) -> History:
    """Load a dataset by name, a file in the documented format, or a DataFrame with its columns.

    Its days are those of `clock`, or else the data's own: from midnight in standard time, but for `gb` and `be`.
    """
    if isinstance(data, pd.DataFrame):
        return _in_days(csv_format.read_frame(data), clock)
    if not isinstance(data, str | os.PathLike):
        raise ValueError(f"data must be a dataset's name, a path or a DataFrame, not {type(data).__name__}.")
    if isinstance(data, str) and data in DATASETS:
        return _from_dataset(data, DATASETS[data].folder, clock)
    path = Path(data).expanduser()
    if not path.is_file():
        raise ValueError(f"data={os.fspath(data)!r} is neither a dataset ({', '.join(DATASETS)}) nor a file.")
    # By content, because a quick rewrite can keep both the size and the time of a file.
    return _from_file(path, hashlib.sha256(read_bytes(path)).digest(), clock)


@functools.cache
def _from_dataset(name: str, folder: Path, clock: MarketClock | None) -> History:
    dataset = DATASETS[name]
    columns, step = dataset.columns(), round(dataset.slot_hours * HOUR)
    first_day = (datetime.fromisoformat(dataset.first_day) - _EPOCH).days
    start = _midnight(first_day, dataset.clock)
    history = History(name, dataset.slot_hours, columns, start, True, None, (), clock=dataset.clock)
    # The others lie on their market's clock already.
    if clock is not None and isinstance(dataset.clock.zone, timezone):
        utc = dataset.clock.slot_starts(history.day_numbers, step).ravel()
        history = _in_days(csv_format.Rows(name, utc, step, columns, len(utc), dataset.clock), clock)
    return dataclasses.replace(
        history, per_unit=True, train_days=dataset.train_days, notes=dataset.notes, currency=dataset.currency
    )


@functools.cache
def _solar(name: str, folder: Path) -> Columns:
    return DATASETS[name].solar_columns()


@functools.lru_cache(maxsize=8)
def _from_file(path: Path, digest: bytes, clock: MarketClock | None) -> History:
    return _in_days(csv_format.read_file(path), clock)


def _in_days(rows: csv_format.Rows, given: MarketClock | None) -> History:
    clock = given or rows.standard_time
    if given and rows.lacks_offsets:  # Its times are that clock's standard time, not UTC.
        rows = dataclasses.replace(rows, utc=rows.utc - zones.standard_offset(clock.zone, rows.utc[0]))
    if (clock.market_seconds(rows.utc) % rows.step).any():
        raise ValueError(
            f"{rows.source}: no slot starts at {clock}. `wpp data import` resamples; "
            "slots above an hour cannot follow summer time."
        )
    _check_cuts(rows, clock)
    first, last = clock.days(rows.utc[[0, -1]])
    days = np.arange(first, last + 1)
    starts = clock.slot_starts(days, rows.step)
    row = np.searchsorted(rows.utc, starts).clip(max=len(rows.utc) - 1)
    exists = rows.utc[row] == starts
    whole = np.flatnonzero((exists & (row < rows.complete)).all(axis=1))
    if not whole.size:
        raise ValueError(f"{rows.source} holds no whole day from {clock}.")
    notes, before, after = list(rows.notes), row[whole[0], 0], len(rows.utc) - 1 - row[whole[-1], -1]
    if before or (after and rows.complete == len(rows.utc)):  # A ragged end is meant to be unfinished.
        notes.append(
            f"episodes are whole days from {clock}, which leaves out {counted(before, 'row')} at the start and "
            f"{after} at the end"
        )
    later = slice(whole[-1] + 1, None)
    return History(
        name=rows.source,
        slot_hours=rows.step / HOUR,
        columns={role: values[row[whole]].ravel() for role, values in rows.columns.items()},
        start=_midnight(days[whole[0]], clock),
        per_unit=False,
        train_days=None,
        notes=tuple(f"{rows.source}: {note}." for note in notes),
        cuts={day: int(jump) - 1 for day, jump in enumerate(np.diff(whole), 1) if jump > 1},
        faults=rows.faults,
        doubts=rows.doubts,
        clock=clock,
        ragged_end={
            role: np.where(exists[later], values[row[later]], np.nan).ravel()
            for role, values in rows.columns.items()
        },
    )


def _check_cuts(rows: csv_format.Rows, clock: MarketClock) -> None:
    for row, place in rows.cut_places.items():
        edges = np.array([rows.utc[row - 1] + rows.step, rows.utc[row]])
        # An import cuts on the market's clock, which may be two hours off the standard time of its file.
        if ((clock.market_seconds(edges) + 2 * HOUR) % DAY > 4 * HOUR).any():
            raise ValueError(
                f"{place}: {csv_format.AFTER_CUT} is 1, but the time left out, from {show_time(edges[0])} to "
                f"{show_time(edges[1])}, is not whole days from {clock}."
            )


def _midnight(day: int, clock: MarketClock) -> datetime:
    offset = timedelta(seconds=zones.standard_offset(clock.zone, day * DAY))
    return datetime.combine(_EPOCH + timedelta(days=int(day)), time(), timezone(offset))


def _padded(values: Floats, length: int) -> Floats:
    return np.append(values, np.full(length - len(values), np.nan))
