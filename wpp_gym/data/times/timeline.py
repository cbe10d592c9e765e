"""Each row's time in UTC: the file's clock settled, and its clock changes undone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.dates import Stamps, has_time, parse_stamps
from wpp_gym.data.cells.spelling import DAY, HOUR, MINUTE, counted, folded, letters_and_digits
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import ReadOptions, unsettled
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.clock_changes import locate_ends, locate_periods, locate_starts
from wpp_gym.data.times.time_columns import read_wall_times
from wpp_gym.data.times.titles import clock_in_titles
from wpp_gym.data.times.wall_times import WallTimes
from wpp_gym.support.arrays import Bools

_SOUND_STARTS = 12


@dataclass(frozen=True)
class Clock:
    zone: tzinfo | None
    """None where every row carries its own offset."""
    description: str
    given: bool = False
    """Whether it is the `timezone` option, for want of a word in the file."""
    standard_offset: int | None = None
    """Of the local clock, in seconds; None where the file shows only UTC."""
    local_zone: tzinfo | None = None
    """None where `standard_offset` is merely the one offset seen, which may be summer time."""


@dataclass(frozen=True)
class Timeline:
    """One entry a row."""

    utc: Seconds
    exists: Bools
    """False in the hour that the spring change skips."""
    lengths: Seconds | None
    """Where the file states them."""
    marks_end: bool
    columns: tuple[str, ...]
    clock: Clock
    notes: tuple[str, ...]


def read_timeline(table: Table, options: ReadOptions, column: str | None = None) -> Timeline:
    """`column` matters only where each column is a day of its own."""
    times = read_wall_times(table, options, column)
    stamps, notes = times.stamps, times.stamps.notes
    written, label = _written_offsets(table, stamps.zone)
    stated = ~np.isnan(written)
    clock = _settle_clock(table, times, label, stated, options)
    zone = clock.zone or UTC
    offsets = np.nan_to_num(written).astype(np.int64)
    lengths, marks_end = None, False

    if times.periods is not None:
        numbers, lengths = times.periods
        wall = stamps.wall + (numbers - 1) * lengths
        utc, exists = locate_periods(table, times, zone, stated)
    else:
        wall = stamps.wall
        if stamps.end_wall is None:
            marks_end = _marks_end(table, times, zone, offsets)
        locate = locate_ends if marks_end else locate_starts
        utc, exists = locate(table, wall, zone, times.repeated, stated, notes)
    utc, exists = np.where(stated, wall - offsets, utc), exists | stated
    if stamps.end_wall is not None:
        lengths = _mend_ends(table, utc, exists, _range_lengths(table, stamps, utc, clock), notes)

    if clock.zone is not None and clock.zone != UTC:
        clock = replace(clock, local_zone=zone, standard_offset=zones.standard_offset(zone, utc[0]))
    elif (seen := offsets if offsets.any() else _local_offsets(table, times, options)).any():
        fixed = timezone(timedelta(seconds=int(seen.min())))
        local_zone = zones.zone_with(utc, seen) or (fixed if np.ptp(seen) else None)
        clock = replace(clock, local_zone=local_zone, standard_offset=int(seen.min()))
    return Timeline(utc, exists, lengths, marks_end, times.columns, clock, tuple(notes))


def read_issue_times(table: Table, name: str, clock: Clock, options: ReadOptions) -> Seconds:
    """When each row was published, in UTC. Where that is open, the latest moment that it can mean."""
    cells = table.cells(name)
    stamps = parse_stamps(cells, table.place, options.date_order)
    written, label = _written_offsets(table, stamps.zone)
    label = label or zones.label_in(name)
    meant = zones.meanings(label) if label else [clock.zone or zones.find_zone(options.timezone or "UTC")]
    wall = stamps.wall + (0 if any(map(has_time, table.sample(name))) else DAY - 1)
    latest = np.max([zones.to_utc(wall, zone)[1] for zone in meant], axis=0)
    return np.where(np.isnan(written), latest, wall - np.nan_to_num(written).astype(np.int64))


def _written_offsets(table: Table, written: NDArray[np.object_]) -> tuple[NDArray[np.float64], str | None]:
    """Each row's own offset or NaN, and the zone that rows name without fixing an offset."""
    codes, labels = pd.factorize(written)
    offsets = [zones.fixed_offset(label) for label in labels]
    if len(labels) == 1 and labels[0].isalpha() and labels[0] not in ("z", "utc", "gmt"):
        offsets = [None]  # One abbreviation throughout says no more than it would in the header.
    named = [label for label, offset in zip(labels, offsets, strict=True) if label and offset is None]
    if len(named) > 1:
        raise ValueError(
            f"{table.place(written == named[1])}: the times are in several zones, {named[0]!r} "
            f"and {named[1]!r}. Write offsets like +01:00, or split the file and give each its --timezone."
        )
    return np.array(offsets, dtype=float)[codes], named[0] if named else None


def _settle_clock(
    table: Table, times: WallTimes, label: str | None, stated: Bools, options: ReadOptions
) -> Clock:
    given = None if options.timezone is None else zones.find_zone(options.timezone)
    if stated.all():
        return Clock(None, "the offset in each row")
    label = label or times.label or clock_in_titles(table)
    try:
        candidates = zones.meanings(label) if label else []
    except ValueError:
        candidates = []
    readings = [zones.to_utc(times.stamps.wall, zone)[0] for zone in candidates]
    differs = np.any([reading != readings[0] for reading in readings], axis=0)
    if given is not None and len(candidates) != 1:
        as_given = zones.to_utc(times.stamps.wall, given)[0]
        agrees = any(np.array_equal(as_given, reading) for reading in readings)
        # Zones that far east have an EST, PST or BST of their own.
        is_eastern = zones.standard_offset(given, as_given[0]) > 3 * HOUR
        if agrees or is_eastern or differs.any() or not candidates:
            doubt = f", though the file says {label.upper()}" if label and not agrees else ""
            return Clock(given, f"{given}, as given{doubt}", given=True)
    if label is None:
        problem = (
            "this time has no offset, though other rows have one"
            if stated.any()
            else f"nothing says which clock (time zone) column {times.columns[0]!r} is in"
        )
        raise unsettled(table.place(~stated), problem, "timezone", "UTC", "AREA/CITY")
    if not candidates:
        raise unsettled(table.place(~stated), f"the time zone {label!r} is unknown", "timezone", "AREA/CITY")
    if differs.any():
        problem = f"{label.upper()} is used for more than one clock, with and without summer time"
        raise unsettled(table.place(differs), problem, "timezone", *map(str, candidates))
    zone = candidates[0]
    name = str(zone) if isinstance(zone, timezone) or folded(str(zone)) == label else label.upper()
    return Clock(zone, f"{name}, as the file says")


def _marks_end(table: Table, times: WallTimes, zone: tzinfo, offsets: Seconds) -> bool:
    if times.marks_end is not None:
        return times.marks_end
    wall, name = times.stamps.wall, times.columns[0]
    distinct, first = zones.sorted_distinct(wall), int(wall.argmin())
    steps = np.diff(distinct)
    # Australia's operator stamps every interval with its end, mostly under the name SETTLEMENTDATE.
    is_settlement = len(times.columns) == 1 and "settlementdate" in letters_and_digits(name)
    if times.stamps.has_hour_24:
        reason = "days end at 24:00"
    elif (wall % DAY).any() and (is_settlement or "NEMP.WORLD" in "".join(table.titles.values())):
        if is_settlement and not distinct[0] % DAY and distinct[-1] % DAY:
            problem = f"times under {name!r} usually mark ends, but these start at midnight"
            raise unsettled(table.place(first), problem, "stamps", "end", "start")
        reason = f"AEMO means {name!r} so"
    elif not steps.size or distinct[-1] % DAY or distinct[0] % DAY != np.median(steps):
        return False
    elif (zones.to_utc(wall[first : first + 1], zone)[0][0] - offsets[first]) % DAY == 0:
        return False  # Whole UTC days, shown on a clock one step ahead.
    else:
        reason = "the times run from one step after midnight up to midnight"
        if not (steps % MINUTE).any():  # Only uneven intervals, as NYISO's, are surely stamped at their ends.
            problem = f"{reason}, so each may mark its interval's end"
            raise unsettled(table.place(first), problem, "stamps", "end", "start")
    times.stamps.notes.append(
        f"read each time as the end of its interval, because {reason}; --stamps changes that"
    )
    return True


def _range_lengths(table: Table, stamps: Stamps, utc: Seconds, clock: Clock) -> Seconds:
    assert stamps.end_wall is not None and stamps.end_zone is not None
    end_wall, lengths = stamps.end_wall, stamps.end_wall - stamps.wall
    if clock.zone is not None:
        # Where the clocks change, "01:00 - 03:00" and "02:45 - 02:00" are an hour off.
        earlier, later, shown = zones.to_utc(end_wall, clock.zone)
        true_lengths = np.where(earlier > utc, earlier, later) - utc
        usual = np.median(lengths)
        is_nearer = np.abs(true_lengths - usual) < np.abs(lengths - usual)
        lengths = np.where(shown & is_nearer, true_lengths, lengths)
    written, _ = _written_offsets(table, stamps.end_zone)
    stated = ~np.isnan(written) & (stamps.zone != "")
    lengths = np.where(stated, end_wall - np.nan_to_num(written).astype(np.int64) - utc, lengths)
    # An end like 00:59:59 is inclusive, and so is 00:59.
    lengths += lengths % MINUTE == 59
    lengths += MINUTE * ((lengths > 10 * MINUTE) & (lengths % (15 * MINUTE) == 14 * MINUTE))
    return lengths


def _mend_ends(table: Table, utc: Seconds, exists: Bools, lengths: Seconds, notes: list[str]) -> Seconds:
    """Where starts are evenly spaced, a rare end before its start or after the next one is a slip."""
    starts = zones.sorted_distinct(utc[exists])
    if len(starts) >= _SOUND_STARTS:
        steps = np.diff(starts)
        position = np.searchsorted(starts, utc).clip(max=len(starts) - 1)
        before, after = np.append(steps[0], steps)[position], np.append(steps, steps[-1])[position]
        is_last = position == len(starts) - 1
        wrong = exists & (before == after) & ((lengths <= 0) | ((lengths >= 1.5 * after) & ~is_last))
        if 0 < len(np.unique(utc[wrong])) <= max(1, len(starts) // 50):
            notes.append(
                f"the end time does not fit the starts in {counted(wrong.sum(), 'row')}, from row "
                f"{table.row_numbers[wrong.argmax()]}; took the next start as the end"
            )
            lengths = np.where(wrong, after, lengths)
    if (backwards := exists & (lengths <= 0)).any():
        raise ValueError(
            f"{table.place(backwards)}: this time range does not end after it starts. "
            "Correct it, or read the starts alone with --time-column."
        )
    return lengths


def _local_offsets(table: Table, times: WallTimes, options: ReadOptions) -> Seconds:
    """How far a second time column runs ahead of the one in UTC, if it is a local clock."""
    none = np.zeros(1, dtype=np.int64)
    if times.local_column is None:
        return none
    try:
        local = parse_stamps(table.cells(times.local_column), table.place, options.date_order)
    except ValueError:
        return none  # The column is only a hint at the market's clock.
    offsets = local.wall - times.stamps.wall
    is_clock = (
        np.ptp(offsets) <= HOUR and np.abs(offsets).max() <= 14 * HOUR and not (offsets % (30 * MINUTE)).any()
    )
    return offsets if is_clock else none
