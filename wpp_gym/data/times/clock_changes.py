"""Starts, ends and numbered periods on a clock with summer time, placed in UTC."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np
import pandas as pd

from wpp_gym.data.cells import zones
from wpp_gym.data.cells.spelling import DAY, HOUR
from wpp_gym.data.cells.zones import Seconds
from wpp_gym.data.choices import unsettled
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.wall_times import WallTimes
from wpp_gym.support.arrays import Bools


def locate_starts(
    table: Table, wall: Seconds, zone: tzinfo, repeated: Bools | None, settled: Bools, notes: list[str]
) -> tuple[Seconds, Bools]:
    """UTC for wall-clock times. The order of the rows tells the two passes of the autumn hour apart."""
    earlier, later, exists = zones.to_utc(wall, zone)
    if repeated is not None:
        return np.where(repeated, later, earlier), exists
    twice = np.flatnonzero((earlier != later) & ~settled)
    utc = earlier.copy()
    for day in np.unique(wall[twice] // DAY):
        rows = twice[wall[twice] // DAY == day]
        around = np.sign(np.diff(wall[max(rows[0] - 20, 0) : rows[-1] + 21]))
        if around.sum() < 0:
            rows = rows[::-1]
        turns = np.flatnonzero(np.diff(wall[rows]) < 0)
        second = pd.Index(wall[rows]).duplicated()
        if len(turns) == 1:
            second = np.arange(len(rows)) > turns[0]
        moves = np.count_nonzero(around)
        if second.any() and moves > 8 and abs(around.sum()) < 0.6 * moves:
            raise ValueError(
                f"{table.place(rows[0])}: the clock shows this time twice, and the rows are in no order that "
                "tells which is which. Export the file in order of time, or in UTC."
            )
        if not second.any():
            notes.append(
                "the hour that the clock change repeats stands only once (row "
                f"{table.row_numbers[rows[0]]}); read it as the first of the two"
            )
        utc[rows[second]] = later[rows[second]]
    return utc, exists


def locate_ends(
    table: Table, wall: Seconds, zone: tzinfo, repeated: Bools | None, settled: Bools, notes: list[str]
) -> tuple[Seconds, Bools]:
    """An interval that ends as the clocks change is stamped by the old clock or the new. Take what fits."""
    attempts = []
    for lead in (1, 0):
        found: list[str] = []
        utc, exists = locate_starts(table, wall - lead, zone, repeated, settled, found)
        attempts.append((len(wall) - len(pd.unique(utc[exists])), len(found), utc + lead, exists, found))
    _, _, utc, exists, found = min(attempts, key=lambda attempt: attempt[:2])
    notes += found
    # A file may use one clock in autumn and the other in spring.
    for _, _, other, shown, _ in attempts:
        free = ~exists & shown & ~np.isin(other, utc[exists]) if not exists.all() else ~exists
        utc, exists = np.where(free, other, utc), exists | free
    return utc, exists


def locate_periods(table: Table, times: WallTimes, zone: tzinfo, settled: Bools) -> tuple[Seconds, Bools]:
    """Periods count the time since midnight, unless a day of clock change numbers them by the clock."""
    assert times.periods is not None
    midnights, (periods, step) = times.stamps.wall, times.periods

    def day_start(wall: Seconds) -> Seconds:
        at_midnight, _, exists = zones.to_utc(wall, zone)
        return np.where(exists, at_midnight, zones.to_utc(wall + HOUR, zone)[0])

    starts = day_start(midnights)
    counts = (day_start(midnights + DAY) - starts) // step
    utc, exists = starts + (periods - 1) * step, np.ones(len(periods), dtype=bool)
    by_clock = np.zeros(len(periods), dtype=bool)
    for midnight in np.unique(midnights[counts != DAY // step]):
        rows = midnights == midnight
        numbers, usual = periods[rows], DAY // step[rows][0]
        if counts[rows][0] < usual:
            shown = zones.to_utc(midnight + (numbers - 1) * step[rows], zone)[2]
            by_clock[rows] = numbers.max() > counts[rows][0] or shown.all()
        else:
            repeats = len(set(numbers)) < len(numbers)
            by_clock[rows] = numbers.max() == usual or (repeats and numbers.max() < usual)
    if by_clock.any():
        wall_ends, notes = midnights + periods * step, times.stamps.notes
        ends, shown = locate_ends(table, wall_ends, zone, times.repeated, settled | ~by_clock, notes)
        utc, exists = np.where(by_clock, ends - step, utc), shown | ~by_clock
    beyond = (periods < 1) | (periods > np.where(by_clock, DAY // step, counts))
    if (beyond & ~settled).any():
        row = int((beyond & ~settled).argmax())
        problem = f"in {zone} this day has {counts[row]} periods, and this row is not one of them"
        raise unsettled(table.place(row), problem, "timezone", "AREA/CITY")
    return utc, exists
