"""The files that hold one series, read one by one or, where one alone says too little, together."""

from __future__ import annotations

import dataclasses
import glob
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data.cells.dates import names_a_day
from wpp_gym.data.cells.spelling import folded
from wpp_gym.data.choices import ReadOptions, UnsettledError, listed, parse_condition
from wpp_gym.data.series.intervals import merge_duplicates
from wpp_gym.data.series.long_form import select_rows
from wpp_gym.data.series.reading import Reading, choose_column, read_column
from wpp_gym.data.tables.table import Table, choose_table, read_tables, stack_alike
from wpp_gym.data.times.timeline import Timeline, read_timeline


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    timezone: str | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    *,
    date_order: str | None = None,
    stamps: str | None = None,
    decimal: str | None = None,
    duplicates: str | None = None,
    missing: str | float | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_column: str | None = None,
    member: str | None = None,
    issue: str | None = None,
) -> pd.Series[float]:
    """Read one column of a file as a Series, by the UTC start of each interval.

    The file may be text, a workbook, Parquet or JSON, also in a zip or gzip. A `*` in `path` names several files.
    `column` may be left out where only one holds numbers. `timezone` is the clock of a file that does not
    state its own. `where` picks rows of a long table, as `{"PriceArea": "DK1"}` or `"PriceArea=DK1"`. The
    other options settle what a file leaves open; the ValueError for such a file names the one to give. They are
    `date_order` ("dmy", "mdy", "ymd"), `stamps` ("start", "end"), `decimal` ("point", "comma"), `duplicates`
    ("first", "last", "mean"), `issue` ("first", "last", by a column of publication times), `missing` (marks for no
    value, joined by "|", or "none"), `encoding`, and the names of a `sheet`, a `time_column` or an archive's `member`.

    Values keep the file's unit and step. Missing ones are left out, and nothing is filled. What was
    inferred or dropped is logged as a warning and kept in `attrs["notes"]`.
    """
    arguments = locals()
    if isinstance(where, Mapping):
        conditions = tuple((str(name), str(value)) for name, value in where.items())
    else:
        conditions = tuple(map(parse_condition, [where] if isinstance(where, str) else where or ()))
    given = {field.name: arguments[field.name] for field in dataclasses.fields(ReadOptions)}
    texts = {name: None if value is None else str(value) for name, value in given.items() if name != "where"}
    options = ReadOptions(where=conditions, **texts)
    if issue == "gate":
        raise ValueError("issue must be first or last here. Only `wpp data import` knows the gate.")
    parts = FileReader().read(expand(os.fspath(path)), column, options)
    if len(unit_texts := {folded(part.unit_text) for part in parts}) > 1:
        raise ValueError(
            f"The files of {path} differ in the column's name or unit: {listed(sorted(unit_texts))}."
        )
    intervals, merged = merge_duplicates(np.concatenate([part.intervals for part in parts]), duplicates)
    notes = tuple(dict.fromkeys([*(note for part in parts for note in part.notes), *merged]))
    for note in notes:
        logging.getLogger("wpp_gym.data").warning("%s: %s", path, note)
    index = pd.DatetimeIndex(intervals["start"].astype("datetime64[s]"), tz="UTC", name="time")
    # Pandas 3 parses text to microseconds and pandas 2 to nanoseconds; match what the user's code gets.
    index = index.as_unit(pd.to_datetime(["2000-01-01 00:00"]).unit)
    series = pd.Series(intervals["value"].copy(), index=index, name=parts[0].column)
    series.attrs["notes"] = notes
    return series


def expand(name: str) -> list[Path]:
    """The files that a name with wildcards stands for."""
    path = Path(name).expanduser()
    is_pattern = not path.exists() and re.search(r"[*?]", name)
    paths = sorted(glob.glob(str(path).replace("[", "[[]"))) if is_pattern else []  # noqa: PTH207
    return list(map(Path, paths)) or [path]


class FileReader:
    """Reads each file once for as long as series come from it, and keeps one file in memory.

    The `shared` conditions pick rows of the files that have their columns.
    """

    def __init__(self, shared: Sequence[tuple[str, str]] = ()) -> None:
        self.unused_conditions = set(shared)
        self._shared = tuple(shared)
        self._file: tuple[Path, ReadOptions] | None = None
        self._tables: list[Table] = []
        self._selected: dict[int, Table] = {}
        self._located: tuple[Table, Timeline] | None = None

    def read(
        self, paths: Sequence[Path], column: str | None, options: ReadOptions, usual_name: str | None = None
    ) -> list[Reading]:
        """Without `column`, that with the `usual_name` is read, or else the only one of numbers."""

        def part(table: Table) -> Reading:
            if column and table.matches(column) and any(map(names_a_day, table.names)):
                name = table.find(column)
                return read_column(table, read_timeline(table, options, name), name, options)
            if self._located is None or self._located[0] is not table:
                self._located = table, read_timeline(table, options)
            timeline = self._located[1]
            wanted = column or (usual_name if usual_name and table.matches(usual_name) else None)
            return read_column(table, timeline, choose_column(table, timeline, wanted), options)

        try:
            return list(map(part, self.tables(paths, column, options)))
        except ValueError as problem:
            # One file may show no step or no order of dates. But its clock is its own affair.
            is_own = isinstance(problem, UnsettledError) and problem.option not in ("date-order", "decimal")
            if is_own or len(paths) == 1:
                raise
        return list(map(part, stack_alike(self.tables(paths, column, options))))

    def tables(self, paths: Sequence[Path], column: str | None, options: ReadOptions) -> Iterator[Table]:
        """The wanted rows of each table that has the column."""
        options = dataclasses.replace(options, issue=None)  # It changes no table.
        for path in paths:
            if self._file != (path, options):
                self._file, self._tables, self._selected, self._located = None, [], {}, None
                self._tables = read_tables(
                    path, dataclasses.replace(options, where=options.where + self._shared)
                )
                self._file = path, options
            fitting = [table for table in self._tables if column and table.matches(column)]
            # The files of an archive may differ in their other columns.
            if not fitting or len({table.source for table in fitting}) < len(fitting):
                fitting = [choose_table(self._tables, column)]
            for table in fitting:
                if id(table) not in self._selected:
                    self._selected[id(table)] = self._select(table, options)
                yield self._selected[id(table)]

    def _select(self, table: Table, options: ReadOptions) -> Table:
        own = {table.find(name) for name, _ in options.where}
        fitting = [condition for condition in self._shared if table.matches(condition[0])]
        self.unused_conditions -= set(fitting)
        shared = [condition for condition in fitting if table.find(condition[0]) not in own]
        return select_rows(table, [*options.where, *shared])
