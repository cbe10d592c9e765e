"""A column of dates, joined with a column of times, hours or settlement periods."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.dates import Stamps, is_time_of_day, parse_stamps, read_period
from wpp_gym.data.cells.spelling import DAY, HOUR, MINUTE, folded, is_named
from wpp_gym.data.cells.zones import find_zone, label_in, sorted_distinct, to_utc
from wpp_gym.data.choices import ReadOptions, unsettled
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.wall_times import WallTimes, names_a_publication, names_an_end

_HOUR = {"hour", "hours", "hr", "he", "hb", "hourending", "stunde", "heure", "hora", "ora", "uur"}
_HOUR |= {"time", "tid", "zeit", "uhrzeit"}
_PERIOD = {"period", "settlementperiod", "periodo", "sp", "interval", "isp", "ptu", "quarter", "block", "efa"}
PRODUCT = re.compile(r"[A-Za-z]+_([01]\d|2[0-3])_([01]\d|2[0-4])")  # Hours of a block, as in NEGPOS_04_08.
_BLOCK = 4 * HOUR


def has_time_of_day(table: Table) -> bool:
    has_clock = any(table.mostly(name, is_time_of_day) or _counts_a_day(table, name) for name in table.names)
    return has_clock or bool(_counting(table, table.names, _HOUR | _PERIOD))


def with_time_of_day(
    table: Table, date_columns: tuple[str, ...], dates: list[str], options: ReadOptions
) -> WallTimes | None:
    """Dates joined with a column of times, hours or periods, if there is one."""
    others = [name for name in table.names if name not in date_columns and not names_a_publication(name)]
    clocks = (
        [name for name in others if table.mostly(name, is_time_of_day)]
        or [name for name in others if folded(name) in _HOUR and _is_bare_clock(table.sample(name))]
        or [name for name in others if table.mostly(name, PRODUCT.fullmatch)]
    )
    if not clocks:
        is_daily = len(set(dates)) == len(dates)
        return None if is_daily else _with_periods(table, date_columns, others, dates, options)
    clocks.sort(key=lambda name: bool(names_an_end(name)))
    is_range = len(clocks) > 1 and names_an_end(clocks[1]) and not names_an_end(clocks[0])
    used = clocks[: 2 if is_range else 1]
    times = [
        " - ".join(part.zfill(4) if part.isdigit() else part for part in parts)
        for parts in zip(*map(table.cells, used), strict=True)
    ]
    if PRODUCT.fullmatch(times[0]):
        times = [PRODUCT.sub(r"\1:00 - \2:00", time) for time in times]
    cells = [f"{day} {time or '?'}" for day, time in zip(dates, times, strict=True)]
    stamps = parse_stamps(cells, table.place, options.date_order)
    for name in _counting(table, others, _PERIOD)[:1]:
        # The date is the market's day, and the time is on another clock or ends it with 00:00. The period holds.
        onward = np.diff(_numbers(table, name))
        is_same_day = np.array(dates[1:]) == np.array(dates[:-1])
        if (is_same_day & (np.abs(onward) == 1) & (onward * np.diff(stamps.wall) < -20 * HOUR)).any():
            return _with_periods(table, date_columns, [name], dates, options)
    columns = (*date_columns, *used)
    return WallTimes(columns, stamps, names_an_end(used[0]), label_in(" ".join(columns[::-1])))


def in_utc_by_periods(table: Table, times: WallTimes, options: ReadOptions) -> WallTimes:
    """`times`, as UTC if only so they fit the period of the market's day in the same row."""
    names = _counting(table, table.names, _HOUR | _PERIOD)
    if not (names and options.timezone):
        return times
    numbers, zone, wall = _numbers(table, names[0]), find_zone(options.timezone), times.stamps.wall
    step = int(np.diff(sorted_distinct(wall)).min(initial=HOUR))
    fits = {}
    for marks_end in (False, True) if times.marks_end is None else (times.marks_end,):
        midnights = wall - step * (numbers - min(numbers.min(), 1) + marks_end)
        fits[False, marks_end] = np.mean(midnights % DAY == 0)
        fits[True, marks_end] = np.mean(to_utc((midnights + DAY // 2) // DAY * DAY, zone)[0] == midnights)
    is_utc, marks_end = max(sorted(fits), key=fits.__getitem__)
    if is_utc and fits[is_utc, marks_end] >= 0.9:
        times.marks_end, times.label = marks_end, "utc"
        times.stamps.notes.append(
            f"read {times.columns[0]!r} as UTC, in which it fits {names[0]!r} counted in {zone}"
        )
    return times


def _numbers(table: Table, name: str) -> NDArray[np.int64]:
    """Of a column of periods that is only a witness, so that a cell which is none does no harm."""
    codes, cells = table.distinct(name)
    return np.asarray(np.array([period[0] if period else 1 for period in map(read_period, cells)])[codes])


def _is_bare_clock(sample: list[str]) -> bool:
    """Times like 1330 or 13.30. Decimal hours, like 13.50, and minutes since midnight are not."""
    if sample and all(re.fullmatch(r"[0-2]\d\.(00|15|30|45)", cell) for cell in sample):
        return any(cell.startswith("0") for cell in sample)
    return all(cell.isdecimal() and int(cell) % 100 < 60 for cell in sample) and any(
        int(cell) >= 100 for cell in sample
    )


def _counts_a_day(table: Table, name: str) -> bool:
    """Whether a column runs through the hours or periods of a day, whatever it is called."""
    cells = table.distinct(name)[1]
    if len(cells) not in (23, 24, 25, 46, 48, 50, 92, 96, 100) or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = sorted(map(int, cells))
    return numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1


def _with_periods(
    table: Table, date_columns: tuple[str, ...], others: list[str], dates: list[str], options: ReadOptions
) -> WallTimes | None:
    def named(vocabulary: set[str]) -> str | None:
        return max(
            _counting(table, others, vocabulary), key=lambda name: len(table.distinct(name)[1]), default=None
        )

    hour, period, minute = named(_HOUR), named(_PERIOD), named({"minute", "minutes"})
    if hour and "q" in folded(table.sample(hour)[0]):  # H1Q1 counts quarters, whatever stands above it.
        hour, period = None, hour
    lead = hour or period or next((name for name in others if _counts_a_day(table, name)), None)
    if lead is None:
        return None
    stamps = parse_stamps(dates, table.place, options.date_order)
    if not (hour or period):
        stamps.notes.append(f"read {lead!r} as the period of the day")
        if (minute := _minutes_after(table, lead)) is not None:
            hour = lead
    numbers, repeated = _counts(table, lead)
    label = label_in(" ".join((lead, *date_columns)))
    if hour and minute:
        stamps.wall += numbers * HOUR + _counts(table, minute)[0] * MINUTE
        stamps.has_hour_24 = bool(numbers.max() == 24 and numbers.min())
        return WallTimes((*date_columns, hour, minute), stamps, names_an_end(hour), label)

    if not hour and is_named(lead, {"block", "efa"}) and (numbers.min(), numbers.max()) == (1, 6):
        return WallTimes((*date_columns, lead), _blocks(stamps, numbers, lead), False, label)

    marks_end = names_an_end(lead) if options.stamps is None else options.stamps == "end"
    is_open = marks_end is None and numbers.min() > 0 and numbers.max() < 24
    if hour and is_open and not _is_short_day(stamps, options):
        problem = f"column {hour!r} has neither hour 0 nor hour 24, so its hours may be starts or ends"
        raise unsettled(table.place(0), problem, "stamps", "start", "end")
    if (hour and marks_end is False) or (numbers.min() == 0 and not marks_end):
        numbers = numbers + 1
    columns = (*date_columns, lead)
    seconds = np.full(len(table), HOUR if hour else _period_seconds(table, lead, numbers, len(set(dates))))
    if hour and period and period != hour:
        within = _counts(table, period)[0]
        if within.min() == 1 and (parts := int(within.max())) in (2, 4, 6, 12):
            numbers, seconds, columns = (numbers - 1) * parts + within, seconds // parts, (*columns, period)
    if (hourly := _days_in_hours(stamps.wall, numbers) & (seconds < HOUR)).any() and not hour:
        seconds[hourly] = HOUR
        last = dates[int(np.argmax(stamps.wall * hourly))]
        stamps.notes.append(f"read {lead!r} as hours up to {last}, and finer after it")
    return WallTimes(columns, stamps, False, label, (numbers, seconds), repeated if repeated.any() else None)


def _is_short_day(days: Stamps, options: ReadOptions) -> bool:
    """Whether the rows are all of the day on which the clocks go forward, which has no hour 24 to show."""
    bounds = np.array([days.wall.min(), days.wall.max() + DAY])
    return options.timezone is not None and int(np.ptp(to_utc(bounds, find_zone(options.timezone))[0])) < DAY


def _minutes_after(table: Table, hour: str) -> str | None:
    """The next column, if it holds the minutes of an hour."""
    for name in table.names[table.names.index(hour) + 1 :][:1]:
        cells = table.distinct(name)[1]
        is_whole = len(cells) in (2, 4, 6, 12) and all(cell.isdecimal() for cell in cells)
        if is_whole and sorted(map(int, cells)) == list(range(0, 60, 60 // len(cells))):
            return name
    return None


def _blocks(days: Stamps, numbers: NDArray[np.int64], name: str) -> Stamps:
    """Six blocks a day. Britain's, called EFA, start at 23:00 on the day before."""
    is_british = is_named(name, {"efa"})
    wall = days.wall + (numbers - 1) * _BLOCK - HOUR * is_british
    note = f"read {name!r} as blocks of 4 h from {'23:00 on the day before' if is_british else 'midnight'}"
    return Stamps(wall, days.zone, wall + _BLOCK, days.zone, notes=[*days.notes, note])


def _days_in_hours(midnights: NDArray[np.int64], numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The rows of the first days, if all of those end at about 24: the market then moved to shorter periods."""
    before = midnights < midnights[numbers > 25].min(initial=midnights.max() + DAY)
    highest = pd.Series(numbers[before]).groupby(midnights[before]).max()
    return np.asarray(before & bool(highest.min() >= 23))


def _counting(table: Table, names: list[str], vocabulary: set[str]) -> list[str]:
    return [name for name in names if is_named(name, vocabulary) and table.mostly(name, read_period)]


def _counts(table: Table, name: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each row's number, and whether it is marked as the repeated hour."""
    codes, cells = table.distinct(name)
    periods = list(map(read_period, cells))
    if None in periods:
        index = periods.index(None)
        place = table.place(codes == index)
        raise ValueError(f"{place}: {cells[index][:100]!r} in column {name!r} is not a whole number.")
    numbers, repeated = np.array(periods, dtype=np.int64)[codes].T
    return numbers, repeated.astype(bool)


def _period_seconds(table: Table, name: str, numbers: NDArray[np.int64], days: int) -> int:
    highest = int(numbers.max())
    if "settlement" in folded(name) and days == 1 and highest <= 50:
        return 30 * MINUTE
    for minutes in (60, 30, 15, 10, 5):
        if highest * minutes in (23 * 60, 24 * 60, 25 * 60):
            return minutes * MINUTE
    raise ValueError(
        f"{table.place(int(numbers.argmax()))}: the highest {name!r} is {highest}, which does not show how "
        "long a period is. The file needs one whole day, or a column of times."
    )
