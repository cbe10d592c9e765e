"""Which columns tell the time, and what they say on the file's own clock."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wpp_gym.data.clocks import label_in
from wpp_gym.data.options import ReadOptions, listed, unsettled
from wpp_gym.data.stamps import Stamps, has_time, is_dated, is_time_of_day, parse_stamps
from wpp_gym.data.table import Table
from wpp_gym.data.text import DAY, HOUR, MINUTE, folded, letters_and_digits, words
from wpp_gym.data.values import read_values

_END = {"end", "ending", "ends", "to", "until", "bis", "ende", "slut", "til", "fin", "he"}
_START = {"start", "starting", "begin", "beginning", "from", "von", "fra", "hb"}
_PUBLICATION = re.compile(r"publi|creat|updat|issue|modif|export|version|revis|download")
_TIME_NAME = re.compile(r"time|date|datum|zeit|epoch|unix|utc|^hour|^ts$|^mtu")
_HOUR = {"hour", "hours", "hr", "he", "hb", "hourending", "stunde", "heure", "hora", "ora", "uur", "time"}
_PERIOD = {
    "period",
    "settlementperiod",
    "periodo",
    "sp",
    "interval",
    "isp",
    "ptu",
    "quarter",
    "block",
    "slot",
}
_REPEAT_FLAG = re.compile(r"repeat|dstflag")
_ZONE_COLUMN = re.compile(r"timezone|tz|utcoffset")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
_SERIAL_DAYS_BEFORE_1970 = 25569


@dataclass(frozen=True)
class WallTimes:
    columns: tuple[str, ...]
    stamps: Stamps
    marks_end: bool | None
    """Whether a stamp is the end of its interval; None where nothing says."""
    label: str | None
    """The clock that the column's name states."""
    periods: NDArray[np.int64] | None = None
    """Counted from 1 in each day. `stamps` then holds the midnights."""
    period_seconds: int = 0
    repeated: NDArray[np.bool_] | None = None
    """The rows that a flag puts in the second pass of the autumn hour."""
    local_column: str | None = None
    """A second time column, which may show the local clock beside UTC."""


def read_wall_times(table: Table, options: ReadOptions) -> WallTimes:
    dated = [name for name in table.names if _mostly(table, name, is_dated)]
    if options.time_column is not None:
        chosen = table.find(options.time_column)
        dated = [chosen] if chosen in dated else []
        times = _from_dates(table, dated, options) if dated else _from_numbers(table, chosen, options)
    elif dated:
        times = _from_dates(table, dated, options)
    else:
        times = _from_parts(table, options) or _from_numbers(table, _numeric_time_column(table), options)

    for name in table.names:
        if _REPEAT_FLAG.search(letters_and_digits(name)):
            flags = np.array([folded(cell) in ("y", "yes", "true", "1") for cell in table.cells(name)])
            times = dataclasses.replace(times, repeated=flags, columns=(*times.columns, name))
        elif _ZONE_COLUMN.fullmatch(letters_and_digits(name)) and not (
            times.label or times.stamps.zone.any()
        ):
            zones = np.array([folded(cell) for cell in table.cells(name)], dtype=object)
            stamps = dataclasses.replace(times.stamps, zone=zones)
            times = dataclasses.replace(times, stamps=stamps, columns=(*times.columns, name))
    if options.stamps is not None:
        times = dataclasses.replace(times, marks_end=options.stamps == "end")
    return times


def _mostly(table: Table, name: str, test: Callable[[str], bool]) -> bool:
    sample = table.sample(name)
    return sum(map(test, sample)) >= max(len(sample) / 2, 1)


def _marks_end(name: str) -> bool | None:
    present = words(name)
    squeezed = letters_and_digits(name)
    if present & _START or re.search("start|begin", squeezed):
        return False
    return True if present & _END or re.search("ending|endtime|intervalend|periodend", squeezed) else None


def _from_dates(table: Table, dated: list[str], options: ReadOptions) -> WallTimes:
    def rank(name: str) -> tuple[bool, ...]:
        sample = table.sample(name)
        return (
            not _PUBLICATION.search(folded(name)),
            any(map(has_time, sample)),
            label_in(name) in ("utc", "gmt") or bool(re.search(r":\d\d(\.\d+)? ?(Z|[-+][\d:]+)$", sample[0])),
            label_in(name) is not None,
            not _marks_end(name),
        )

    name = max(dated, key=rank)
    rivals = [
        other for other in dated if rank(other) == rank(name) and table.sample(other) != table.sample(name)
    ]
    if rivals and not all(rank(name)[2:4]):
        problem = f"the columns {listed([name, *rivals])} all hold times, and they differ"
        raise unsettled(table.place(0), problem, "time-column", name, rivals[0])

    cells = table.cells(name)
    only_days = not any(has_time(_MIDNIGHT.sub("", cell)) for cell in cells[:50] + table.sample(name))
    if only_days and (times := _with_time_of_day(table, (name,), _dates_only(cells), options)):
        return times
    others = [other for other in dated if other != name and rank(other)[:2] == (True, True)]
    ends = [other for other in others if _marks_end(other) and label_in(other) == label_in(name)]
    if ends and not _marks_end(name):
        cells = [
            f"{_with_midnight(start)} - {_with_midnight(end)}"
            for start, end in zip(cells, table.cells(ends[0]), strict=True)
        ]
    local = next((other for other in others if bool(_marks_end(other)) == bool(_marks_end(name))), None)
    stamps = parse_stamps(cells, table.place, options.date_order)
    return WallTimes((name, *ends[:1]), stamps, _marks_end(name), label_in(name), local_column=local)


def _with_midnight(cell: str) -> str:
    """A workbook shows midnight as a bare date."""
    return cell if ":" in cell or has_time(cell) else f"{cell} 00:00"


def _dates_only(cells: list[str]) -> list[str]:
    """Dates without a midnight, and carried down through blank (merged) cells."""
    bare = {cell: _MIDNIGHT.sub("", cell) for cell in set(cells)}
    dates = [bare[cells[0]]]
    for cell in cells[1:]:
        dates.append(bare[cell] or dates[-1])
    return dates


def _with_time_of_day(
    table: Table, date_columns: tuple[str, ...], dates: list[str], options: ReadOptions
) -> WallTimes | None:
    """Dates joined with a column of times, hours or periods, if there is one."""
    others = [
        name for name in table.names if name not in date_columns and not _PUBLICATION.search(folded(name))
    ]
    clocks = sorted(
        (name for name in others if _mostly(table, name, is_time_of_day)),
        key=lambda name: bool(_marks_end(name)),
    )
    if not clocks:
        return _with_periods(table, date_columns, others, dates, options)
    used = (
        clocks[:2] if len(clocks) > 1 and _marks_end(clocks[1]) and not _marks_end(clocks[0]) else clocks[:1]
    )
    times = [" - ".join(parts) for parts in zip(*map(table.cells, used), strict=True)]
    stamps = parse_stamps(
        [f"{day} {time or '?'}" for day, time in zip(dates, times, strict=True)],
        table.place,
        options.date_order,
    )
    columns = (*date_columns, *used)
    return WallTimes(columns, stamps, _marks_end(used[0]), label_in(" ".join(columns[::-1])))


def _with_periods(
    table: Table, date_columns: tuple[str, ...], others: list[str], dates: list[str], options: ReadOptions
) -> WallTimes | None:
    def named(vocabulary: set[str]) -> str | None:
        fitting = (name for name in others if (words(name) | {letters_and_digits(name)}) & vocabulary)
        return next((name for name in fitting if _mostly(table, name, _is_count)), None)

    hour, period, minute = named(_HOUR), named(_PERIOD), named({"minute", "minutes"})
    lead = hour or period
    if lead is None:
        return None
    stamps = parse_stamps(dates, table.place, options.date_order)
    numbers = _counts(table, lead)
    label = label_in(" ".join((lead, *date_columns)))
    if hour and minute:
        wall = stamps.wall + numbers * HOUR + _counts(table, minute) * MINUTE
        stamps = dataclasses.replace(
            stamps, wall=wall, has_hour_24=bool(numbers.max() == 24 and numbers.min())
        )
        return WallTimes((*date_columns, hour, minute), stamps, _marks_end(hour), label)

    marks_end = _marks_end(lead) if options.stamps is None else options.stamps == "end"
    if hour and marks_end is None and numbers.min() > 0 and numbers.max() < 24:
        problem = f"column {hour!r} has neither hour 0 nor hour 24, so its hours may be starts or ends"
        raise unsettled(table.place(0), problem, "stamps", "start", "end")
    if (hour and marks_end is False) or (numbers.min() == 0 and not marks_end):
        numbers = numbers + 1
    columns = (*date_columns, lead)
    seconds = HOUR if hour else _period_seconds(table, lead, numbers, len(set(dates)))
    if hour and period and period != hour:
        within = _counts(table, period)
        if within.min() == 1 and (parts := int(within.max())) in (2, 4, 6, 12):
            numbers, seconds, columns = (numbers - 1) * parts + within, HOUR // parts, (*columns, period)
    return WallTimes(columns, stamps, False, label, numbers, seconds)


def _is_count(cell: str) -> bool:
    return re.fullmatch(r"(?:he? ?)?\d{1,3}(?:[.,]0+)?", folded(cell)) is not None


def _counts(table: Table, name: str) -> NDArray[np.int64]:
    codes, cells = table.distinct(name)
    for index, cell in enumerate(cells):
        if not _is_count(cell):
            place = table.place(int(np.argmax(codes == index)))
            raise ValueError(f"{place}: {cell[:100]!r} in column {name!r} is not a whole number.")
    return np.array([int(re.findall(r"\d+", cell)[0]) for cell in cells], dtype=np.int64)[codes]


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


def _from_parts(table: Table, options: ReadOptions) -> WallTimes | None:
    """Year, month and day in columns of their own."""
    found = [table.matches(part) for part in ("year", "month", "day")]
    if not all(found):
        return None
    names = tuple(matches[0] for matches in found)
    dates = ["-".join(parts) for parts in zip(*map(table.cells, names), strict=True)]
    return _with_time_of_day(table, names, dates, options) or WallTimes(
        names, parse_stamps(dates, table.place, None), False, None
    )


def _numeric_time_column(table: Table) -> str:
    for name in table.names:
        if _TIME_NAME.search(folded(name)) and table.holds_numbers(name):
            return name
    raise ValueError(
        f"{table.source} has no column of dates or times among {listed(table.names)}. Write times like "
        "2024-01-31 13:00, or name a column of Unix times with --time-column."
    )


def _from_numbers(table: Table, name: str, options: ReadOptions) -> WallTimes:
    """Spreadsheet serial days, Unix time, or digits like 202401311300."""
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d(\d\d){1,2}", cell) for cell in table.sample(name)):
        cells = [f"{cell[:8]} {cell[8:]}" for cell in table.cells(name)]
        return WallTimes((name,), parse_stamps(cells, table.place, None), _marks_end(name), label_in(name))
    numbers = read_values(table, name, dataclasses.replace(options, missing="none")).numbers
    zones = np.full(len(table), "", dtype=object)
    plausible = {unit: (numbers > 3e8 * unit) & (numbers < 4e9 * unit) for unit in (1, 1000)}
    plausible[0] = (numbers > 29000) & (numbers < 73000)
    unit = max(plausible, key=lambda candidate: int(plausible[candidate].sum()))
    if not plausible[unit].all():
        bad = int(plausible[unit].argmin())
        raise ValueError(
            f"{table.place(bad)}: {table.cells(name)[bad][:100]!r} in column {name!r} is not a date "
            "and time. "
            "Write it like 2024-01-31 13:00."
        )
    if unit:
        stamps = Stamps(
            np.rint(numbers / unit).astype(np.int64), zones, notes=(f"read {name!r} as Unix time",)
        )
        return WallTimes((name,), stamps, _marks_end(name), "utc")
    seconds = (numbers - _SERIAL_DAYS_BEFORE_1970) * DAY
    minutes = np.rint(seconds / MINUTE) * MINUTE  # Serial days are saved with few decimals.
    wall = (minutes if np.abs(seconds - minutes).max() < 5 else np.rint(seconds)).astype(np.int64)
    notes = (f"read {name!r} as a spreadsheet's serial days, counted from 1900",)
    if not (wall % DAY).any():
        dates = list(np.datetime_as_string(wall.astype("datetime64[s]"), unit="D").tolist())
        if times := _with_time_of_day(table, (name,), dates, options):
            return dataclasses.replace(times, stamps=dataclasses.replace(times.stamps, notes=notes))
    return WallTimes((name,), Stamps(wall, zones, notes=notes), _marks_end(name), label_in(name))
