"""Which columns tell the time, and what they say on the file's own clock."""

from __future__ import annotations

import dataclasses
import itertools
import re

import numpy as np

from wpp_gym.data.cells.dates import Stamps, has_time, is_dated, names_a_day, parse_stamps, without_midnight
from wpp_gym.data.cells.spelling import DAY, MINUTE, folded, letters_and_digits
from wpp_gym.data.cells.zones import ZONE_PATTERN, label_in, meanings, to_utc
from wpp_gym.data.choices import ReadOptions, listed, unsettled
from wpp_gym.data.tables.number_columns import read_values
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.date_and_hour import has_time_of_day, in_utc_by_periods, with_time_of_day
from wpp_gym.data.times.titles import clock_of, dates_from_titles
from wpp_gym.data.times.wall_times import WallTimes, names_a_publication, names_an_end

_TIME_NAME = re.compile(r"time|date|datum|zeit|epoch|unix|utc|^hour|^ts$|^mtu")
_REPEAT_FLAG = re.compile(r"repeat|dstflag")
_ZONE_COLUMN = re.compile(r"(timezone|zeitzone|tz|utcoffset)(from|start|von|to|end|bis)?\d*")
# Under any other name, only what can be nothing but a clock: WEST is also a price zone, and EST a country.
_SURELY_A_ZONE = re.compile(r"utc|gmt|[ce]es?t|mes?z|bst|[ecmp]dt|[-+](0\d|1[0-4]):[03]0", re.IGNORECASE)
_SERIAL_DAYS_BEFORE_1970 = 25569


def read_wall_times(table: Table, options: ReadOptions, column: str | None) -> WallTimes:
    dated = [name for name in table.names if table.mostly(name, is_dated)]
    if options.time_column is not None:
        chosen = table.find(options.time_column)
        dated = [chosen] if chosen in dated else []
        times = _from_dates(table, dated, options) if dated else _from_undated(table, chosen, options, column)
    elif dated:
        times = _from_dates(table, dated, options)
    else:
        times = _from_parts(table, options) or _from_undated(table, None, options, column)

    for name in table.names:
        if _REPEAT_FLAG.search(letters_and_digits(name)):
            times.repeated = np.array(
                [folded(cell) in ("y", "yes", "true", "1") for cell in table.cells(name)]
            )
            times.columns += (name,)
    _add_zones_of_rows(table, times)
    if options.stamps is not None:
        times.marks_end = options.stamps == "end"
    return times


def _add_zones_of_rows(table: Table, times: WallTimes) -> None:
    """A column of zones speaks for the time before it. Beside a time in UTC it only says where the site is."""
    names = [name for name in table.names if _ZONE_COLUMN.fullmatch(letters_and_digits(name))]
    if not (names or times.label):
        names = [name for name in table.names if any(map(_SURELY_A_ZONE.fullmatch, table.sample(name)))]
        names = [
            name for name in names if all(re.fullmatch(ZONE_PATTERN, folded(x)) for x in table.sample(name))
        ]
    if not names or times.label in ("utc", "gmt") or times.stamps.zone.any():
        return
    position = table.names.index(times.columns[0]) if times.columns else 0
    later = [name for name in names if table.names.index(name) > position] or names[-1:]
    start, *end = (np.array(list(map(folded, table.cells(name))), dtype=object) for name in later[:2])
    times.stamps.zone, times.stamps.end_zone = start, end[0] if end else times.stamps.end_zone
    times.columns += tuple(names)


def _from_dates(table: Table, dated: list[str], options: ReadOptions) -> WallTimes:
    labels = {name: clock_of(table, name) for name in dated}

    def rank(name: str) -> tuple[bool, ...]:
        sample = table.sample(name)
        return (
            not names_a_publication(name),
            any(map(has_time, sample)),
            labels[name] in ("utc", "gmt") or bool(re.search(r":\d\d(\.\d+)? ?(Z|[-+][\d:]+)$", sample[0])),
            labels[name] is not None,
            not names_an_end(name),
        )

    name = max(dated, key=rank)
    rivals = [
        other for other in dated if rank(other) == rank(name) and table.sample(other) != table.sample(name)
    ]
    if rivals and not all(rank(name)[2:4]) and not _are_the_same_instants(table, [name, *rivals], options):
        problem = f"the columns {listed([name, *rivals])} all hold times, and they differ"
        raise unsettled(table.place(0), problem, "time-column", name, rivals[0])

    cells = table.cells(name)
    only_days = not any(has_time(without_midnight(cell)) for cell in cells[:50] + table.sample(name))
    if only_days and (times := with_time_of_day(table, (name,), _dates_only(cells), options)):
        return times
    others = [other for other in dated if other != name and rank(other)[:2] == (True, True)]
    ends = [other for other in others if names_an_end(other) and labels[other] == labels[name]]
    if ends and not names_an_end(name):
        cells = [
            " - ".join(map(_with_midnight, pair)) for pair in zip(cells, table.cells(ends[0]), strict=True)
        ]
    local = next((other for other in others if bool(names_an_end(other)) == bool(names_an_end(name))), None)
    stamps = parse_stamps(cells, table.place, options.date_order)
    times = WallTimes((name, *ends[:1]), stamps, names_an_end(name), labels[name], local_column=local)
    return times if labels[name] or stamps.zone.any() else in_utc_by_periods(table, times, options)


def _are_the_same_instants(table: Table, names: list[str], options: ReadOptions) -> bool:
    instants = []
    for name in names:
        if (label := clock_of(table, name)) is None:
            return False
        wall = parse_stamps(table.cells(name), table.place, options.date_order).wall
        instants.append(to_utc(wall, meanings(label)[0])[:2])
    earliest, latest = np.max(instants, axis=0)[0], np.min(instants, axis=0)[1]
    return bool((earliest <= latest).all())


def _with_midnight(cell: str) -> str:
    """A workbook shows midnight as a bare date."""
    return cell if ":" in cell or has_time(cell) else f"{cell} 00:00"


def _dates_only(cells: list[str]) -> list[str]:
    """Dates without a midnight, and carried down through blank (merged) cells."""
    bare = {cell: without_midnight(cell) for cell in set(cells)}
    return list(itertools.accumulate(cells, lambda above, cell: bare[cell] or above, initial=""))[1:]


def _from_parts(table: Table, options: ReadOptions) -> WallTimes | None:
    """Year, month and day in columns of their own."""
    found = [table.matches(part) for part in ("year", "month", "day")]
    names = tuple(matches[0] for matches in found) if all(found) else _unnamed_parts(table)
    if not names:
        return None
    dates = ["-".join(parts) for parts in zip(*map(table.cells, names), strict=True)]
    return with_time_of_day(table, names, dates, options) or WallTimes(
        names, parse_stamps(dates, table.place, None), False, None
    )


def _unnamed_parts(table: Table) -> tuple[str, ...]:
    """Three adjacent columns whose numbers can be nothing but a year, a month and a day."""
    patterns = (r"(19[7-9]|20\d)\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]")
    if any(_holds_numeric_times(table, name) for name in table.names):
        return ()
    for names in zip(table.names, table.names[1:], table.names[2:], strict=False):
        samples = [table.sample(name) for name in names]
        if all(samples) and all(
            re.fullmatch(pattern, cell)
            for pattern, cells in zip(patterns, samples, strict=True)
            for cell in cells
        ):
            return names
    return ()


def _holds_numeric_times(table: Table, name: str) -> bool:
    if name == "#1":  # With no name, only Unix time is plain enough.
        return table.mostly(name, lambda cell: re.fullmatch(r"1\d{9}(000)?", cell) is not None)
    return bool(_TIME_NAME.search(folded(name))) and table.holds_numbers(name) and not _is_small(table, name)


def _is_small(table: Table, name: str) -> bool:
    """Too small for a day since 1900, as hours are."""
    return table.mostly(name, lambda cell: not re.match(r"\d{5}|[\d.,]+[eE]|\d+[ ,.']\d{3}", cell))


def _from_undated(table: Table, chosen: str | None, options: ReadOptions, column: str | None) -> WallTimes:
    """Times as numbers, or else times of day under a date in the title."""
    name = chosen or next((name for name in table.names if _holds_numeric_times(table, name)), None)
    if name is not None and not _is_small(table, name):
        return _from_numbers(table, name, options)
    dates = dates_from_titles(table, column, options.date_order) if has_time_of_day(table) else []
    times = with_time_of_day(table, (), dates, options) if dates else None
    if times is None:
        raise ValueError(
            f"{table.source} has no column of dates or times among {listed(table.names)}. Write times like "
            "2024-01-31 13:00, or name a column of Unix times with --time-column."
        )
    origin = repr(column) if column and names_a_day(column) else "the title"
    times.stamps.notes.append(f"took the date from {origin} ({dates[0]}{', ...' * (len(set(dates)) > 1)})")
    return times


def _from_numbers(table: Table, name: str, options: ReadOptions) -> WallTimes:
    """Spreadsheet serial days, Unix time, or digits like 202401311300."""
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d(\d\d){1,2}", cell) for cell in table.sample(name)):
        cells = [f"{cell[:8]} {cell[8:]}" for cell in table.cells(name)]
        return WallTimes((name,), parse_stamps(cells, table.place, None), names_an_end(name), label_in(name))
    numbers = read_values(table, name, dataclasses.replace(options, missing="none")).numbers
    zones = np.full(len(table), "", dtype=object)
    plausible = {unit: (numbers > 3e8 * unit) & (numbers < 4e9 * unit) for unit in (1, 1000)}
    plausible[0] = (numbers > 29000) & (numbers < 73000)
    unit = max(plausible, key=lambda candidate: int(plausible[candidate].sum()))
    if not plausible[unit].all():
        bad = int(plausible[unit].argmin())
        raise ValueError(
            f"{table.place(bad)}: {table.cells(name)[bad][:100]!r} in column {name!r} is not a date and time. "
            "Write it like 2024-01-31 13:00."
        )
    if unit:
        stamps = Stamps(
            np.rint(numbers / unit).astype(np.int64), zones, notes=[f"read {name!r} as Unix time"]
        )
        return WallTimes((name,), stamps, names_an_end(name), "utc")
    seconds = (numbers - _SERIAL_DAYS_BEFORE_1970) * DAY
    minutes = np.rint(seconds / MINUTE) * MINUTE  # Serial days are saved with few decimals.
    wall = (minutes if np.abs(seconds - minutes).max() < 5 else np.rint(seconds)).astype(np.int64)
    notes = [f"read {name!r} as a spreadsheet's serial days, counted from 1900"]
    if not (wall % DAY).any():
        dates = list(np.datetime_as_string(wall.astype("datetime64[s]"), unit="D").tolist())
        if times := with_time_of_day(table, (name,), dates, options):
            times.stamps.notes += notes
            return times
    return WallTimes((name,), Stamps(wall, zones, notes=notes), names_an_end(name), label_in(name))
