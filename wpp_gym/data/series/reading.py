"""One column of one table: its values paired with their intervals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wpp_gym.data.cells.spelling import HOUR, counted, folded
from wpp_gym.data.cells.zones import Seconds, sorted_distinct
from wpp_gym.data.choices import ReadOptions, UnsettledError, listed, unsettled
from wpp_gym.data.series.intervals import INTERVAL, Intervals, merge_duplicates
from wpp_gym.data.series.long_form import check_one_series, issue_column
from wpp_gym.data.tables.number_columns import read_values
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.timeline import Clock, Timeline, read_issue_times
from wpp_gym.data.times.titles import said_of
from wpp_gym.support.arrays import Floats

_ROWS_THAT_MAKE_A_STEP = 12


@dataclass
class Reading:
    """A column as read from one file, or from files that were read together."""

    column: str
    intervals: Intervals
    """Those with a value, in order of time."""
    unit_text: str
    """All that the file says about the unit."""
    notes: list[str]
    source: str
    clock: Clock
    turbine: str | None = None
    """Its label, in a long table."""


class NoValuesError(ValueError):
    """Every cell of a column is missing."""


def value_columns(table: Table, time_columns: Sequence[str]) -> list[str]:
    return [name for name in table.names if name not in time_columns and table.holds_numbers(name)]


def choose_column(table: Table, timeline: Timeline, wanted: str | None) -> str:
    if wanted is not None:
        return table.find(wanted)
    names = value_columns(table, timeline.columns)
    # A spreadsheet or pandas may have added a row counter with no name.
    names = [name for name in names if name != "#1"] or names
    if len(names) == 1:
        return names[0]
    if not names:
        raise ValueError(f"{table.source} has no column of numbers among {listed(table.names)}.")
    raise UnsettledError(
        f"{table.source} has several columns of numbers: {listed(names)}. Name one, as FILE::COLUMN "
        "(in read_series: column=...).",
        "column",
    )


def read_column(table: Table, timeline: Timeline, name: str, options: ReadOptions) -> Reading:
    values = read_values(table, name, options)
    if np.isnan(values.numbers).all():
        raise NoValuesError(f"{table.source}: column {name!r} has no values.")
    numbers = np.where(timeline.exists, values.numbers, np.nan)
    present = ~np.isnan(numbers)
    notes = check_one_series(table, timeline, name, numbers, options) if present.any() else []
    notes += _check_skipped_hour(table, timeline, values.numbers)

    intervals = np.zeros(len(table), INTERVAL)
    if options.issue and (issue := issue_column(table, timeline, present)):
        issued = read_issue_times(table.take(present), issue, timeline.clock, options)
        intervals["issued"][present] = -issued if options.issue == "first" else issued
        which = "last issue before the gate" if options.issue == "gate" else f"{options.issue} issue"
        notes.append(f"took the {which}, by {issue!r}")
    intervals["value"], intervals["origin"], intervals["row"] = numbers, table.origins, table.row_numbers
    if timeline.lengths is None:
        lengths, intervals["step"] = _inferred_lengths(table, timeline)
    else:
        lengths = intervals["step"] = timeline.lengths
    intervals["start"] = timeline.utc - (lengths if timeline.marks_end else 0)
    intervals["end"] = intervals["start"] + lengths
    intervals = intervals[present]
    if not (options.issue == "gate" and intervals["issued"].any()):  # Only the import knows the gate.
        intervals, merged = merge_duplicates(intervals, options.duplicates)
        notes += merged
    if absent := int((~present & timeline.exists).sum()):
        first = table.row_numbers[(~present & timeline.exists).argmax()]
        notes.append(f"{name!r} has no value in {counted(absent, 'row')}, from row {first}")
    unit_columns = [other for other in table.names if re.fullmatch("units?|currency", folded(other))]
    stated = [cell for other in unit_columns for cell in table.sample(other)[:1]]
    unit_text = " ".join([name, said_of(table, name), *stated, values.unit])
    all_notes = [*table.notes, *timeline.notes, *values.notes, *notes]
    return Reading(name, intervals, unit_text, all_notes, table.source, timeline.clock)


def _check_skipped_hour(table: Table, timeline: Timeline, values: Floats) -> list[str]:
    """A value in the hour that spring skips means another clock, unless the publisher copied it from next to it."""
    skipped = np.flatnonzero(~np.isnan(values) & ~timeline.exists)
    for rows in np.split(skipped, np.flatnonzero(np.diff(skipped) > 1) + 1) if skipped.size else ():
        neighbours = [values.take(rows + way * len(rows), mode="wrap") for way in (-1, 1)]
        # Where all three hours are alike, as solar's at night, the likeness proves nothing.
        if (values[rows] == neighbours).all(axis=1).sum() == 1 and values[rows].any():
            continue
        problem = (
            f"this row has a value, but the clock change skips its time in {timeline.clock.zone}. The file "
            "may be in UTC, or in standard time all year"
        )
        if not timeline.clock.given:
            raise ValueError(
                f"{table.place(rows[0])}: {problem}. If so, write that in its header, like UTC+1."
            )
        offset = f"UTC{(timeline.clock.standard_offset or 0) / HOUR:+g}"
        raise unsettled(table.place(rows[0]), problem, "timezone", "UTC", offset)
    note = "dropped the hour that the clock change skips, which only copies the one next to it (row {})"
    return [note.format(row) for row in table.row_numbers[skipped[:1]]]


def _inferred_lengths(table: Table, timeline: Timeline) -> tuple[Seconds, Seconds]:
    """The length of each row's interval, and the usual step there, which may change along the file.

    An interval reaches to the next stamp, unless that is one and a half steps away or more: then the rest is a gap.
    """
    # Stamps that mark ends are starts with time running backwards.
    stamps = -timeline.utc if timeline.marks_end else timeline.utc
    distinct = sorted_distinct(stamps[timeline.exists])
    if len(distinct) < 2:
        raise ValueError(
            f"{table.source} has only one time, which does not show how long a step is. "
            "If there is a file for each interval, name them all with a *."
        )
    distances = np.diff(distinct)
    sizes, counts = np.unique(distances, return_counts=True)
    commonest = sizes[counts.argmax()] if counts.max() > 1 or len(sizes) < 3 else int(np.median(distances))
    run = np.concatenate([[0], np.cumsum(np.diff(distances) != 0)])
    steady = (np.bincount(run)[run] >= _ROWS_THAT_MAKE_A_STEP) & (distances <= max(commonest, HOUR))
    steps = pd.Series(distances).where(steady).ffill().bfill().fillna(commonest).to_numpy(np.int64)
    lengths = np.where(distances < 1.5 * steps, distances, steps)
    position = np.searchsorted(distinct, stamps).clip(max=len(distinct) - 1)
    return np.append(lengths, steps[-1])[position], np.append(steps, steps[-1])[position]
