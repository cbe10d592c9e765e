"""The CSV that `wpp data import` writes, or a DataFrame with its columns, checked and cut into days."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import re
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.spelling import DAY, HOUR, show_duration, show_time
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import ReadOptions, UnsettledError, listed
from wpp_gym.data.doubts import MARKS, RULES, find_doubts, too_good
from wpp_gym.data.history import History, in_days
from wpp_gym.data.market_clock import MarketClock
from wpp_gym.data.roles import COLUMNS, FORECAST_OF, OPTIONAL_MARKETS, PRICES, Columns, kind_of
from wpp_gym.data.series import units
from wpp_gym.data.tables.body import TEXT
from wpp_gym.data.tables.number_columns import read_values
from wpp_gym.data.tables.sheets import cell_text, read_bytes
from wpp_gym.data.tables.table import Table, choose_table, read_tables
from wpp_gym.data.times.timeline import Timeline, read_timeline
from wpp_gym.support.arrays import Bools, Floats, Ints

AFTER_CUT = "after_cut"

# The format's own rules: a time is a start, and one without an offset is on a clock that never changes.
_FORMAT = ReadOptions(timezone="UTC", stamps="start", missing="none")
_IMPORTED_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[-+]\d\d:\d\d")
# A fault in one of these stops only a scenario that uses it.
_SELDOM_USED = (*OPTIONAL_MARKETS, "solar_mw", "solar_forecast_mw")


def read_file(path: Path, clock: MarketClock | None) -> History:
    # Cached by content, because a quick rewrite can keep both the size and the time of a file.
    return _read_file(path, hashlib.sha256(read_bytes(path)).digest(), clock)


@functools.lru_cache(maxsize=8)
def _read_file(path: Path, digest: bytes, clock: MarketClock | None) -> History:
    try:
        return _read_table(choose_table(read_tables(path, _FORMAT), PRICES[0]), clock, None)
    except UnsettledError as question:
        raise ValueError(
            f"{question} Pass the file through `wpp data import`, which takes that option."
        ) from None


def read_frame(frame: pd.DataFrame, clock: MarketClock | None) -> History:
    name = "the DataFrame"
    if frame.empty:
        raise ValueError(f"{name} has no rows.")
    frame = frame.rename(columns=str)
    if "time" not in frame and (isinstance(frame.index, pd.DatetimeIndex) or frame.index.name == "time"):
        frame = frame.reset_index(names="time")
    if frame.columns.has_duplicates:
        raise ValueError(f"{name} has the column {frame.columns[frame.columns.duplicated()][0]!r} twice.")
    columns = {
        column: np.array(["" if pd.isna(cell) else cell_text(cell) for cell in cells.tolist()], dtype=TEXT)
        for column, cells in frame.items()
        if isinstance(column, str)
    }
    origins = np.array([name], dtype=object).repeat(len(frame))
    table = Table(name, columns, origins, np.arange(len(frame)), ",", "DataFrame")
    times = frame.get("time")
    if times is None or not isinstance(times.dtype, pd.DatetimeTZDtype) or times.isna().all():
        return _read_table(table, clock, None)
    return _read_table(table, clock, zones.standard_offset(times.dtype.tz, int(times.min().timestamp())))


def _read_table(table: Table, clock: MarketClock | None, standard_offset: int | None) -> History:
    if absent := [role for role in PRICES if not table.matches(role)]:
        raise ValueError(
            f"{table.source} has no column {listed(absent)}. It needs time, {', '.join(PRICES)} and, for a farm, "
            f"wind_mw, and it has {listed(table.names)}. `wpp data import` makes such a file from others."
        )
    names = {role: table.find(role) for role in (*COLUMNS, AFTER_CUT) if table.matches(role)}
    timeline = read_timeline(table, _FORMAT)
    notes = [*table.notes, *timeline.notes]
    if timeline.clock.given:
        notes.append("its times have no offset, and are taken as the market's standard time")
    if unused := [name for name in table.names if name not in (*names.values(), *timeline.columns)]:
        notes.append(f"ignored the columns {listed(unused)}")
    order = np.argsort(timeline.utc, kind="stable")
    after_cut = _read_cut_marks(table, names.pop(AFTER_CUT, None))[order]
    step = _regular_step(table, timeline, order, after_cut)
    offset = (timeline.clock.standard_offset or 0) if standard_offset is None else standard_offset
    utc, columns, faults = timeline.utc[order], {}, {}
    for role, name in names.items():
        try:
            columns[role] = _read_role(table, role, name, notes)[order]
        except ValueError as fault:
            if role not in _SELDOM_USED:
                raise
            faults[role] = str(fault)
    complete = _complete_rows(columns)
    doubts = _check_values(table, order, utc, step, columns, faults)
    for role, values in columns.items():
        if role not in FORECAST_OF and (blank := np.isnan(values[:complete])).any():
            faults[role] = (
                f"{table.place(order[blank.argmax()])}: {names[role]!r} has no value. Fill it in, "
                "or let `wpp data import` fill short gaps."
            )
    for role, message in faults.items():
        if role not in _SELDOM_USED:
            raise ValueError(message)
        columns.pop(role, None)
    if (crossed := columns["buy_price"] < columns["sell_price"]).any():
        slot = int(crossed.argmax())
        raise ValueError(
            f"{table.place(order[slot])}: buy_price {columns['buy_price'][slot]:g} is below sell_price "
            f"{columns['sell_price'][slot]:g}. Correct it, or use `wpp data import` with --crossed-prices."
        )
    if clock is None:
        clock = MarketClock(timezone(timedelta(seconds=offset)))
    elif timeline.clock.given:  # Its times are that clock's standard time, not UTC.
        utc = utc - zones.standard_offset(clock.zone, utc[0])
    for row in np.flatnonzero(after_cut[1:]) + 1:
        edges = np.array([utc[row - 1] + step, utc[row]])
        # An import cuts on the market's clock, which may be two hours off the standard time of its file.
        if ((clock.market_seconds(edges) + 2 * HOUR) % DAY > 4 * HOUR).any():
            raise ValueError(
                f"{table.place(order[row])}: {AFTER_CUT} is 1, but the time left out, from {show_time(edges[0])} to "
                f"{show_time(edges[1])}, is not whole days from {clock}."
            )
    history = in_days(table.source, utc, step, columns, complete, clock)
    all_notes = (*(f"{table.source}: {note}." for note in notes), *history.notes)
    return dataclasses.replace(history, notes=all_notes, faults=faults, doubts=doubts)


def _complete_rows(columns: Columns) -> int:
    """An optional series that stops early is a fault of its own, unless the file has a ragged end anyway."""
    rows = len(columns[PRICES[0]])
    ends = {
        role: int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1
        for role, values in columns.items()
        if role not in FORECAST_OF
    }
    is_ragged = any(end < rows for role, end in ends.items() if role not in OPTIONAL_MARKETS and end)
    return min(filter(None, ends.values())) if is_ragged else rows


def _check_values(
    table: Table, order: Ints, utc: Seconds, step: int, columns: Columns, faults: dict[str, str]
) -> dict[str, list[str]]:
    """The warnings on each series. What would make nonsense of a result goes to `faults`."""
    # What an import wrote always opens: its user was asked, or it is from a release that did not check.
    is_imported = "time" in table.columns and _IMPORTED_TIME.fullmatch(table.columns["time"][0])
    warnings: dict[str, list[str]] = {role: [] for role in columns}
    for role, values in columns.items():
        for doubt in find_doubts(kind_of(role), values, utc, utc + step, rules=(MARKS, *RULES)):
            message = (
                f"{table.place(order[doubt.first])}: {role} {doubt.problem}. Correct it, or pass the data "
                f"through `wpp data import`, with {doubt.remedy}."
            )
            if doubt.stops and not is_imported:
                faults.setdefault(role, message)
            warnings[role].append(message)
        if problem := too_good(role, columns, step):
            warnings[role].append(f"{table.source}: {role} {problem}.")
    return warnings


def _read_cut_marks(table: Table, name: str | None) -> Bools:
    if name is None:
        return np.zeros(len(table), bool)
    codes, cells = table.distinct(name)
    # As numbers with either decimal mark, or as pandas and spreadsheets write truth values.
    marks = [re.sub(r"[.,]0*$", "", cell.strip().lower()) for cell in cells]
    for index, mark in enumerate(marks):
        if mark not in ("1", "true", "0", "false", ""):
            raise ValueError(
                f"{table.place(codes == index)}: {name!r} must be 1 or 0, not {cells[index][:100]!r}."
            )
    return np.isin(marks, ("1", "true"))[codes]


def _regular_step(table: Table, timeline: Timeline, order: Seconds, after_cut: Bools) -> int:
    distances = np.diff(timeline.utc[order])
    sizes, counts = np.unique(distances[distances > 0], return_counts=True)
    if not sizes.size:
        raise ValueError(f"{table.source} has only one time, and a scenario needs whole days.")
    step = int(sizes[counts.argmax()])
    if (uneven := np.where(after_cut[1:], distances < step, distances != step)).any():
        before, row = order[uneven.argmax()], order[uneven.argmax() + 1]
        distance = distances[uneven.argmax()]
        relation = f"comes {show_duration(distance)} after" if distance else "repeats"
        raise ValueError(
            f"{table.place(row)}: the time {show_time(timeline.utc[row])} {relation} that of row "
            f"{table.row_numbers[before]}, but the step is {show_duration(step)}. `wpp data import` fills short "
            "gaps, drops duplicates and, with --timezone, undoes clock changes. "
            f"Where whole days are left out, mark the next row with 1 in a column {AFTER_CUT}."
        )
    if DAY % step:
        raise ValueError(
            f"{table.source}: its step of {show_duration(step)} does not divide a day. "
            "`wpp data import` resamples."
        )
    return step


def _read_role(table: Table, role: str, name: str, notes: list[str]) -> Floats:
    values = read_values(table, name, _FORMAT)
    notes += values.notes
    if not units.is_standard(f"{name} {values.unit}", is_output=role.endswith("_mw")):
        raise ValueError(
            f"{table.source}: {name!r} must be in MW or per MWh, and it states another unit. "
            "`wpp data import` converts."
        )
    if role.endswith("_mw") and (negative := values.numbers < 0).any():
        raise ValueError(
            f"{table.place(negative)}: {name!r} is {values.numbers[negative][0]:g}, "
            "and output cannot be negative. Correct it, or let `wpp data import` raise it to 0."
        )
    return np.where(np.isnan(values.numbers), np.nan, values.numbers)  # One kind of NaN, for the digest.
