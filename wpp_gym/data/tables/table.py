"""A file's tables: found among its titles and comments, and joined where they have the same columns."""

from __future__ import annotations

import dataclasses
import difflib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_gym.data.cells.dates import dates_in
from wpp_gym.data.cells.numerals import is_missing, is_number
from wpp_gym.data.cells.spelling import counted, folded, letters_and_digits
from wpp_gym.data.choices import ReadOptions, UnsettledError, listed, unsettled
from wpp_gym.data.tables.archives import ZIP, unpack
from wpp_gym.data.tables.body import read_body
from wpp_gym.data.tables.delimited import text_sheet
from wpp_gym.data.tables.headers import SUMMARY_ROWS, find_layout
from wpp_gym.data.tables.names import matching_columns
from wpp_gym.data.tables.records import PARQUET, json_sheets, parquet_sheet
from wpp_gym.data.tables.reshaping import plain_sheets
from wpp_gym.data.tables.sheets import NoTableError, Row, Sheet, take_head
from wpp_gym.data.tables.workbooks import XLS, workbook_sheets
from wpp_gym.support.arrays import Bools
from wpp_gym.support.commands import shell_command

_UNREAD_KINDS = {b"%PDF": "a PDF", b"7z\xbc\xaf": "a 7z archive", b"Rar!": "a RAR archive"}
_UNREAD_KINDS |= {b"BZh9": "a bzip2 archive", b"\xfd7zXZ": "an xz archive"}


@dataclass(frozen=True)
class Table:
    source: str
    columns: dict[str, NDArray[Any]]
    origins: NDArray[np.object_]
    """For each row, the file and sheet that it is in."""
    row_numbers: NDArray[np.int64]
    separator: str
    form: str
    titles: dict[str, str] = field(default_factory=dict)
    """For each origin, the lines above its header."""
    notes: tuple[str, ...] = ()
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def place(self, rows: int | Bools) -> str:
        """Of one row, or of the first that a mask picks."""
        index = rows.argmax() if isinstance(rows, np.ndarray) else rows
        return f"{self.origins[index]}, row {self.row_numbers[index]}"

    def cells(self, name: str) -> list[str]:
        return list(self.columns[name].tolist())

    def distinct(self, name: str) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's index into the column's distinct cells, and those cells."""
        codes, cells = pd.factorize(self.columns[name].astype(object))
        return codes, list(cells)

    def labels(self, name: str) -> tuple[NDArray[np.intp], list[str]]:
        """Like `distinct`, but blind to letter case and spacing."""
        codes, cells = self.distinct(name)
        merged, _ = pd.factorize(np.array([folded(cell) for cell in cells], dtype=object))
        return merged[codes], [cells[index] for index in np.unique(merged, return_index=True)[1]]

    def sample(self, name: str) -> list[str]:
        """Cells with content, from all over the column."""
        if name not in self._samples:
            filled = np.flatnonzero(self.columns[name] != "")
            picks = np.unique(np.linspace(0, len(filled) - 1, min(len(filled), 101)).astype(int))
            cells = self.columns[name][filled[picks]].tolist()
            self._samples[name] = [cell for cell in cells if not is_missing(cell)]
        return self._samples[name]

    def mostly(self, name: str, test: Callable[[str], object]) -> bool:
        sample = self.sample(name)
        return sum(bool(test(cell)) for cell in sample) >= max(len(sample) / 2, 1)

    def holds_numbers(self, name: str) -> bool:
        return self.mostly(name, is_number)

    def take(self, rows: NDArray[Any]) -> Table:
        columns = {name: cells[rows] for name, cells in self.columns.items()}
        return dataclasses.replace(
            self, columns=columns, origins=self.origins[rows], row_numbers=self.row_numbers[rows]
        )

    def matches(self, wanted: str) -> list[str]:
        return matching_columns(self.names, wanted)

    def find(self, wanted: str) -> str:
        found = self.matches(wanted)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"{self.source}: {wanted!r} may mean the columns {listed(found)}. Name one in full."
            raise UnsettledError(problem, "column") if "*" in wanted else ValueError(problem)
        absent = f"{self.source} has no column {wanted!r}."
        part = letters_and_digits(wanted)
        if holders := [name for name in self.names if part and part in letters_and_digits(name)]:
            raise ValueError(f"{absent} It is part of {listed(holders)}. Name one in full.")
        for name in self.names:
            if not self.holds_numbers(name) and (labels := matching_columns(self.sample(name), wanted)):
                option = shell_command("--where", f"{name}={labels[0]}")
                raise ValueError(f"{absent} It labels rows: pick them with {option}.")
        nearest = difflib.get_close_matches(wanted, self.names, n=1)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(f"{absent}{hint} It has {listed(self.names)}.")


def read_tables(path: Path, options: ReadOptions) -> list[Table]:
    """The file's tables. Sheets, and files in an archive, make one if they have the same columns."""
    files = unpack(path, options.member)
    named: list[tuple[str, Table]] = []
    unread = []
    cells = 0
    for source, content in files:
        before = len(named)
        try:
            for sheet in _sheets(source, content, options):
                for plain in plain_sheets(sheet, options.where):
                    for name, table in _tables_in(source, plain, cells):
                        cells += len(table) * len(table.names)
                        named.append((name, table))
        except NoTableError:
            if len(files) == 1:
                raise
        if len(named) == before:
            unread.append(source.removeprefix(f"{path}, file ").strip("'"))
    if not named:
        raise ValueError(
            f"{path} has no rows of data. Expected a row of column names, then rows with a date and time "
            "(like 2024-01-31 13:00) and a number."
        )
    chosen = [table for name, table in named if options.sheet and folded(name) == folded(options.sheet)]
    notes = (f"found no table in {counted(len(unread), 'file')}: {listed(unread, 5)}",) if unread else ()
    tables = stack_alike(chosen or (table for _, table in named))
    return [dataclasses.replace(table, notes=table.notes + notes) for table in tables]


def choose_table(tables: Sequence[Table], column: str | None) -> Table:
    fitting = [table for table in tables if column is None or table.matches(column)]
    if len(fitting) > 1:
        problem = f"the data may be in {' or in '.join(table.origins[0] for table in fitting[:10])}"
        is_one_file = len({table.source for table in fitting}) == 1
        raise unsettled(tables[0].source, problem, "sheet" if is_one_file else "member", "NAME")
    if fitting:
        return fitting[0]
    part = letters_and_digits(column or "")  # The table whose refusal helps most.
    return max(
        tables, key=lambda table: (any(part in letters_and_digits(n) for n in table.names), len(table))
    )


def stack_alike(tables: Iterable[Table]) -> list[Table]:
    groups: dict[frozenset[str], list[Table]] = {}
    for table in tables:
        groups.setdefault(frozenset(map(folded, table.names)), []).append(table)
    return [_stack(group) for group in groups.values()]


def _stack(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    first = tables[0]
    by_name = [{folded(name): cells for name, cells in table.columns.items()} for table in tables]
    others = len({table.source for table in tables}) - 1
    return dataclasses.replace(
        first,
        source=f"{first.source} and {counted(others, 'more file')}" if others else first.source,
        columns={name: np.concatenate([each[folded(name)] for each in by_name]) for name in first.names},
        origins=np.concatenate([table.origins for table in tables]),
        row_numbers=np.concatenate([table.row_numbers for table in tables]),
        form=f"{first.form}, {len(tables)} {'files' if others else 'sheets'} joined",
        titles={origin: title for table in tables for origin, title in table.titles.items()},
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
    )


def _sheets(source: str, content: bytes, options: ReadOptions) -> Iterable[Sheet]:
    if content.startswith((ZIP, XLS)):
        return workbook_sheets(source, content, options.sheet)
    if content.startswith(PARQUET) and not content[4:5].isalnum():
        return [parquet_sheet(source, content)]
    kinds = [kind for start, kind in _UNREAD_KINDS.items() if content.startswith(start)]
    if kinds or content[257:262] == b"ustar":
        raise NoTableError(f"{source} is {(*kinds, 'a tar archive')[0]}. Save its data as CSV, or in a zip.")
    sheets = json_sheets(source, content)
    return [text_sheet(source, content, options.encoding)] if sheets is None else sheets


def _tables_in(source: str, sheet: Sheet, cells_before: int) -> Iterator[tuple[str, Table]]:
    """The sheet's table and any below it, each with its name for the `sheet` option."""
    head = take_head(sheet.rows)
    layout, title = find_layout(head), ""
    for count in itertools.count(1):
        if layout is None:
            return
        rest, notes = iter(head[layout.first_row :]), [*sheet.notes, *layout.notes]
        below: list[Row] = []
        rows = itertools.chain(rest, sheet.rows)
        columns, numbers = read_body(sheet, layout, rows, cells_before, notes, below)
        title = layout.title if dates_in(layout.title) else f"{title}\n{layout.title}"
        head = take_head(itertools.chain(below, rest, sheet.rows)) + list(rest)
        above, layout = layout, find_layout(head)
        if layout is not None and layout.names != above.names:
            layout = layout if len(head) > SUMMARY_ROWS and layout.is_dated == above.is_dated else None
        if head:
            found = "another table starts" if layout else "skipped a summary or remarks"
            notes.append(f"{found} in row {head[0][0]}")
        if columns:
            origin = sheet.origin if count == 1 else f"{sheet.origin}, sheet '{count}'"
            origins, titles = np.array([origin], dtype=object).repeat(len(numbers)), {origin: title}
            table = Table(
                source, columns, origins, numbers, sheet.separator, sheet.form, titles, tuple(notes)
            )
            cells_before += len(table) * len(table.names)
            yield sheet.name or str(count), table
