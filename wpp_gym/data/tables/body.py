"""The rows under a header, without totals and remarks, as compact columns."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpp_gym.data.cells.dates import dates_in, is_dated
from wpp_gym.data.cells.numerals import is_number
from wpp_gym.data.cells.spelling import counted, folded
from wpp_gym.data.tables.headers import Heading, is_comment, is_header, tells_time_of_day
from wpp_gym.data.tables.sheets import Row, Sheet, check_cells
from wpp_gym.support.arrays import Ints

TEXT = np.dtypes.StringDType()  # 16 bytes a short cell, a quarter of a Python string.

_CHUNK_CELLS = 4000  # Rows that die young spare the garbage collector its full passes.
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?|i alt)\b")


def read_body(
    sheet: Sheet, layout: Heading, rows: Iterator[Row], cells_before: int, notes: list[str], below: list[Row]
) -> tuple[dict[str, NDArray[Any]], Ints]:
    """The columns and their rows' numbers. `below` gets the title and header of a table at which reading stops."""
    width = len(layout.names)
    skipped: list[int] = []
    mended: list[int] = []
    short: list[int] = []
    data = _data_rows(rows, layout, skipped, below)
    pieces: list[list[NDArray[Any]]] = [[] for _ in layout.names]
    numbers = []
    while chunk := list(itertools.islice(data, _CHUNK_CELLS // width + 1)):
        cells_before += len(chunk) * width
        check_cells(sheet.origin, cells_before)
        grid = [row[1] if len(row[1]) == width else _fit(row, width, sheet, mended) for row in chunk]
        short += [number for number, cells in chunk if len(cells) < width]
        for piece, cells in zip(pieces, zip(*grid, strict=True), strict=True):
            piece.append(np.array([cell.strip() for cell in cells], dtype=TEXT))
        numbers.append(np.array([number for number, _ in chunk], dtype=np.int64))
    if not numbers:
        return {}, np.zeros(0, np.int64)

    if skipped:
        notes.append(f"skipped {counted(len(skipped), 'row')} of totals or remarks, from row {skipped[0]}")
    if mended:
        notes.append(
            f"split {counted(len(mended), 'row')} with mixed separators at both, from row {mended[0]}"
        )
    elif 0 < len(short) < sum(map(len, numbers)):
        notes.append(
            f"took the last cells as empty in {counted(len(short), 'short row')}, from row {short[0]}"
        )
    columns, repeats = {}, Counter(map(folded, layout.names))
    for position, (name, piece) in enumerate(zip(layout.names, pieces, strict=True), 1):
        whole = np.concatenate(piece)
        piece.clear()
        if name or (whole != "").any():
            columns[name if name and repeats[folded(name)] == 1 else f"{name} #{position}".strip()] = whole
    return columns, np.concatenate(numbers)


def _data_rows(rows: Iterator[Row], layout: Heading, skipped: list[int], below: list[Row]) -> Iterator[Row]:
    undated: list[Row] = []  # A footer if no data follows; otherwise faulty rows, to be named later.
    remarks: list[Row] = []  # Since the last row of data.
    last = 0
    for row in rows:
        number, cells = row
        anchor = cells[layout.anchor].strip() if layout.anchor < len(cells) else ""
        if cells and not cells[0][:1].isalnum() and is_comment(cells):
            continue
        is_plain = anchor[:1].isdigit() and any(cells[: layout.anchor] + cells[layout.anchor + 1 :])
        if not is_plain or (not layout.is_dated and _SUMMARY.match(cells[0].lower())):
            filled = [folded(cell) for cell in cells if cell.strip()]
            if not filled:
                continue
            if filled in layout.header_rows:
                if layout.is_dated or not any(dates_in(" ".join(title)) for _, title in remarks):
                    continue
                below += [*remarks, row]  # The same table, for another day.
                break
            is_total = _SUMMARY.match(filled[0])
            if last and number > last + 1 and not is_total and is_header(cells):
                below += [*remarks, row]
                break
            is_hour = not layout.is_dated and not is_total and len(filled) > 1 and tells_time_of_day(anchor)
            if not (is_dated(anchor) and layout.is_dated) and not is_hour:
                if is_total or (len(filled) == 1 and not is_number(filled[0])):
                    skipped.append(number)
                    remarks.append(row)
                elif anchor:
                    undated.append(row)
                else:  # Its date may stand in a merged cell above.
                    last = number
                    yield row
                continue
        if undated or remarks:
            yield from undated
            undated, remarks = [], []
        last = number
        yield row
    skipped.extend(number for number, _ in undated)


def _fit(row: Row, width: int, sheet: Sheet, mended: list[int]) -> list[str]:
    """A row with too few or too many cells, at the header's width."""
    number, cells = row
    if "".join(cells[width:]).strip():
        raise ValueError(
            f"{sheet.origin}, row {number}: it has {len(cells)} cells under {width} column names. If numbers "
            "or names contain the separator, put them in quotes or save the file with semicolons."
        )
    if len(cells) < width and any(re.search(r"\d[;\t]|[;\t]-?\d", cell.strip()) for cell in cells):
        cells = [part for cell in cells for part in re.split("[;\t]", cell)]
        if len(cells) != width:
            raise ValueError(f"{sheet.origin}, row {number}: it mixes separators. Save the file with one.")
        mended.append(number)
    return (cells + [""] * width)[:width]
