"""A farm's output as the sum of its turbines, which may be files, columns, or the labels of a long table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from wpp_gym.data.cells.spelling import counted, folded, show_duration
from wpp_gym.data.cells.zones import sorted_distinct
from wpp_gym.data.choices import ReadOptions, listed
from wpp_gym.data.series.intervals import INTERVAL, Intervals, find_gaps, with_gaps
from wpp_gym.data.series.reading import NoValuesError, Reading, choose_column, read_column, value_columns
from wpp_gym.data.tables.table import Table
from wpp_gym.data.times.timeline import read_timeline


def read_turbines(
    table: Table, column: str | None, label_column: str | None, options: ReadOptions, notes: list[str]
) -> Iterator[Reading]:
    """Split before the times are read, because the order of a turbine's own rows places the autumn hour."""
    labelling = [] if label_column is None else [table.find(label_column)]
    codes, names = table.labels(labelling[0]) if labelling else pd.factorize(table.origins)
    for code in pd.unique(codes):
        rows = table.take(codes == code) if len(names) > 1 else table
        timeline = read_timeline(rows, options)
        # Chosen by the whole table, in which a dead turbine's column still holds numbers.
        numeric = [name for name in value_columns(table, timeline.columns) if name not in ("#1", *labelling)]
        if column is None:
            columns = numeric if len(numeric) == 1 else []
        else:
            columns = [name for name in table.matches(column) if name in numeric or not table.sample(name)]
            columns = columns if "*" in column else []
        for name in columns or [choose_column(rows, timeline, column)]:
            try:
                part = read_column(rows, timeline, name, options)
            except NoValuesError:
                notes.append(f"left out {name!r} of {names[code]}, which has no values")
            else:
                part.turbine = str(names[code]) if label_column else None
                yield part


def sort_into_turbines(readings: Sequence[Reading]) -> dict[str, list[Reading]]:
    """Files that follow each other in time are one turbine. Files that run side by side are several."""
    turbines: dict[str, list[Reading]] = {}
    unlabelled: list[list[Reading]] = []
    for part in sorted(readings, key=lambda part: int(part.intervals["start"][0])):
        if part.turbine is not None:
            turbines.setdefault(f"{part.turbine} {part.column}", []).append(part)
        elif (earlier := next((parts for parts in unlabelled if _continues(parts[-1], part)), None)) is None:
            unlabelled.append([part])
        else:
            earlier.append(part)
    if len({parts[0].column for parts in turbines.values()}) == 1:
        turbines = {name.removesuffix(f" {parts[0].column}"): parts for name, parts in turbines.items()}
    is_one_file = len({parts[0].intervals["origin"][0] for parts in unlabelled}) == 1
    for first, *later in unlabelled:
        column, origin = first.column, first.intervals["origin"][0]
        turbines[column if is_one_file else f"{column} of {origin}"] = [first, *later]
    return turbines


def _continues(earlier: Reading, later: Reading) -> bool:
    before, after = earlier.intervals, later.intervals
    if folded(earlier.column) != folded(later.column):
        return False
    if after["start"][0] >= before["start"][-1]:  # A year's file may end on the first time of the next.
        return True
    shared = before["value"][before["start"] >= after["start"][0]]
    return len(shared) < len(before) and np.array_equal(shared, after["value"][: len(shared)])


def add_up(
    turbines: Mapping[str, Intervals], max_gap_seconds: float, rule: str | None
) -> tuple[Intervals, list[str], str]:
    """The farm's intervals, the notes, and a sentence on the gaps that missing turbines leave in it.

    A turbine's short gap holds the value before it. In a longer one, `rule` counts the turbine as "zero" or takes
    it for the mean of the others ("scale"). With no rule the farm has a gap there.
    """
    cuts = sorted_distinct(
        np.concatenate([each[bound] for each in turbines.values() for bound in ("start", "end")])
    )
    farm = np.zeros(len(cuts) - 1, INTERVAL)
    farm["start"], farm["end"] = cuts[:-1], cuts[1:]
    present = np.zeros(len(farm), dtype=np.int64)
    held_seconds, absent_seconds, means = 0, {}, {}
    for name, intervals in turbines.items():
        means[name], gaps = intervals["value"].mean(), find_gaps(intervals)
        short = gaps[gaps["end"] - gaps["start"] <= max_gap_seconds]
        held_seconds += int((short["end"] - short["start"]).sum())
        intervals = with_gaps(intervals, short)
        ends = intervals["end"]
        source = np.searchsorted(intervals["start"], farm["start"], side="right") - 1
        has = (source >= 0) & (farm["start"] < ends[source])
        farm["value"][has] += intervals["value"][source[has]]
        farm["step"][has] = np.maximum(farm["step"][has], intervals["step"][source[has]])
        # The row before a gap names it.
        blamed = has & ((present == 0) | np.isin(ends, gaps["start"])[source])
        for field in ("origin", "row"):
            farm[field][blamed] = intervals[field][source[blamed]]
        present += has
        absent_seconds[name] = int(np.diff(cuts)[~has].sum())

    count = len(turbines)
    notes = [f"added up {counted(count, 'turbine')}: {listed(turbines, 12)}"]
    largest = max(means, key=lambda name: means[name])
    if count > 3 and means[largest] > 0.45 * sum(means.values()):
        notes.append(
            f"{largest!r} gives about as much as the others together; if it is their total, leave it out"
        )
    if held_seconds:
        notes.append(
            f"filled short gaps of single turbines with the value before, {show_duration(held_seconds)} in all"
        )
    partial = (present > 0) & (present < count)
    remedy = ""
    if partial.any():
        worst = max(absent_seconds, key=lambda name: absent_seconds[name])
        missing = (
            f"some turbines are missing for {show_duration(np.diff(cuts)[partial].sum())} in all "
            f"({worst!r} for the longest, {show_duration(absent_seconds[worst])})"
        )
        if rule == "scale":
            farm["value"][partial] *= count / present[partial]
        done = {"zero": "counted them as zero", "scale": "took each for the mean of the others"}
        notes.append(f"{missing}; {done.get(rule or '', 'the farm has no value there')}")
        if rule is None:
            remedy = f"S{missing[1:]}: --missing-turbines zero or --missing-turbines scale uses the others. "
    known = present >= (count if rule is None else 1)
    if not known.any():
        raise ValueError(f"The {count} turbines share no time. {remedy}".rstrip())
    return farm[known], notes, remedy
