"""What the reader understands of a file, as lines of text."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wpp_gym.data.cells.spelling import counted, folded, show_duration, show_time
from wpp_gym.data.choices import ReadOptions, UnsettledError, listed
from wpp_gym.data.doubts import MARKS, RULES, Doubt, find_doubts
from wpp_gym.data.series.intervals import Intervals, find_gaps, longest
from wpp_gym.data.series.long_form import select_rows
from wpp_gym.data.series.reading import Reading, read_column, value_columns
from wpp_gym.data.tables.number_columns import read_values
from wpp_gym.data.tables.table import Table, choose_table, read_tables
from wpp_gym.data.times.timeline import Timeline, read_timeline

Checked = dict[str, tuple[Intervals, list[tuple[Intervals, Doubt]]]]
"""Series by name, each with its doubts and the intervals that they are about."""

_KINDS = {
    "reserve": r"reserve|capacity|frr|fcr|speed|direction|reactive",
    "price": r"price|preis|pris|spot|lmp|/ ?[mk]wh|^(da|rt)\b",
    "output forecast": r"(wind|solar|power|mw).*forecast|forecast.*(wind|solar|power|mw)",
    "output": r"wind|solar|\bpv|power|production|generation|output|energy",
}


def describe(path: Path, column: str | None, options: ReadOptions, read: Checked) -> Iterator[str]:
    """Yield lines as far as the file can be understood. Open questions come last. Its series go into `read`."""
    tables = read_tables(path, options)
    for table in tables if column is None else [choose_table(tables, column)]:
        yield _line("file", f"{table.source if len(tables) == 1 else table.origins[0]} ({table.form})")
        selected = select_rows(table, options.where)
        yield _line("rows", f"{len(selected):,}" + (f" of {len(table):,}" if options.where else ""))
        yield from _describe_table(selected, column and table.find(column), options, read)


def _describe_table(table: Table, column: str | None, options: ReadOptions, read: Checked) -> Iterator[str]:
    questions: list[str] = []
    timeline, clock_is_known = _timeline(table, column, options, questions)

    def shown(text: str) -> str:
        return text if clock_is_known else text.replace(" UTC", "")

    time_columns = timeline.columns if timeline else ()
    numeric = value_columns(table, time_columns)
    names = [column] if column else [name for name in table.names if name not in time_columns]
    notes = [*table.notes, *(timeline.notes if timeline else ())]
    lines, series, doubts = [], [], []
    # A mark for a missing value is one of the doubts here, so that the plot can show it.
    lenient = dataclasses.replace(options, missing=f"{options.missing or ''}|none")
    for name in names:
        summary = (
            _summarise_numbers(table, name, lenient) if name in numeric else _summarise_text(table, name)
        )
        lines.append(f"  {name!r}: {summary}")
        if not timeline or name not in numeric:
            continue
        try:
            reading = read_column(table, timeline, name, lenient)
        except ValueError as problem:
            questions.append(str(problem))
            continue
        intervals, found = reading.intervals, _doubts(reading, options)
        series.append(intervals)
        lines[-1] += f"; gaps: {shown(_summarise_gaps(intervals))}"
        notes += reading.notes
        for each in found:
            doubt = f"{name!r} {shown(each.problem)} (row {intervals['row'][each.first]})"
            doubts.append(f"{doubt}; if that is wrong, import it with {each.remedy}")
        title = name if name not in read else f"{name} of {table.origins[0]}"
        read[title] = intervals, [(intervals, each) for each in found]

    if timeline:
        marks = "ranges" if timeline.lengths is not None else "ends" if timeline.marks_end else "starts"
        yield _line("time", f"{listed(timeline.columns)}, read as the {marks} of intervals")
        yield _line(
            "clock", timeline.clock.description if clock_is_known else "unknown; times are shown as written"
        )
    if series:
        fullest = max(series, key=len)
        steps = fullest["step"][np.flatnonzero(np.diff(fullest["step"], prepend=0))]
        yield _line(
            "step", ", then ".join(map(show_duration, steps[:5])) + (", ..." if len(steps) > 5 else "")
        )
        yield _line("span", shown(f"{show_time(fullest['start'][0])} to {show_time(fullest['end'][-1])}"))
        yield _line("gaps", shown(_summarise_gaps(fullest)))
    yield "columns"
    yield from lines
    yield from (_line("note", note) for note in dict.fromkeys(notes))
    yield from (_line("doubt", doubt) for doubt in doubts)
    yield from (_line("open", question) for question in list(dict.fromkeys(questions))[:5])


def _doubts(reading: Reading, options: ReadOptions) -> list[Doubt]:
    """Nothing says what a column is for, so its name does. One that does not is checked only for wild values."""
    text, intervals = folded(reading.unit_text), reading.intervals
    kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, text)), "reserve")
    rules = RULES if "none" in (options.missing or "") else (MARKS, *RULES)
    return list(find_doubts(kind, intervals["value"], intervals["start"], intervals["end"], rules=rules))


def _timeline(
    table: Table, column: str | None, options: ReadOptions, questions: list[str]
) -> tuple[Timeline | None, bool]:
    """The timeline, and whether its clock is known. Without a clock, step and span can still be shown."""
    attempts = [options] if options.timezone else [options, dataclasses.replace(options, timezone="UTC")]
    for attempt in attempts:
        try:
            return read_timeline(table, attempt, column), attempt is options
        except UnsettledError as question:
            questions.append(str(question))
    return None, False


def _line(label: str, text: str) -> str:
    return f"{label:<8}{text}"


def _summarise_numbers(table: Table, name: str, options: ReadOptions) -> str:
    try:
        numbers = read_values(table, name, options).numbers
    except ValueError as problem:
        return f"not read. {problem}"
    present = numbers[~np.isnan(numbers)]
    if not present.size:
        return "no values"
    return (
        f"{counted(len(present), 'value')} from {present.min():.8g} to {present.max():.8g}, "
        f"mean {present.mean():g}"
    )


def _summarise_text(table: Table, name: str) -> str:
    if not table.sample(name):
        return "no values"
    labels = table.labels(name)[1]
    return f"text: {listed(labels, 20 if len(labels) <= 100 else 2)}"


def _summarise_gaps(intervals: Intervals) -> str:
    if not len(gaps := find_gaps(intervals)):
        return "none"
    gap, shown = longest(gaps)
    return f"{len(gaps):,}, the longest {shown} (after row {gap['row']})"
