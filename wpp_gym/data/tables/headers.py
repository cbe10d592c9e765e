"""Where a sheet's data starts, and which of the rows above it name the columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from wpp_gym.data.cells.dates import is_dated, is_time_of_day, read_period
from wpp_gym.data.cells.numerals import is_missing, is_number
from wpp_gym.data.cells.spelling import counted, folded, plain
from wpp_gym.data.tables.sheets import Row

SUMMARY_ROWS = 20
"""A table with fewer rows, beside a longer one, is a summary of it."""

_FEWEST_ROWS = 6
_UNIT = re.compile(
    r"[\[(].*[\])]|units?|[-%€$£]|[kmg]?wh?|p\.?u\.?|\S{1,4} ?/ ?\S{1,4}|°.?|deg|utc|cet|eur|[ymdhs:./ -]{5,}"
)


@dataclass(frozen=True)
class Heading:
    names: list[str]
    first_row: int
    anchor: int
    """A column that every row of data fills: the date, where there is one."""
    is_dated: bool
    header_rows: list[list[str]]
    """Folded, to know them again where downloads were pasted together."""
    title: str
    notes: tuple[str, ...]


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(("#", "//", "```")) and not is_missing(first)


def is_header(cells: list[str]) -> bool:
    """Whether a row could name columns: several words, and no data."""
    return sum(not is_missing(cell) for cell in cells) > 1 and not _holds_data(cells)


def tells_time_of_day(cell: str) -> bool:
    return is_time_of_day(cell) or read_period(cell) is not None


def counting_cells(cells: list[str]) -> list[int]:
    """Where a row has numbers or times of day, if it has a number at all."""
    numbers = {at for at, cell in enumerate(cells) if is_number(cell)}
    return (
        [at for at, cell in enumerate(cells) if at in numbers or tells_time_of_day(cell)] if numbers else []
    )


def find_layout(head: list[Row]) -> Heading | None:
    """The layout that a sheet's first rows with content show, or None if they hold no data."""
    if not head:
        return None
    rows = [[cell.strip() for cell in cells] for _, cells in head]
    start, notes = _find_main_table(rows, [number for number, _ in head])
    found = _find_body(rows, start)
    if found is None:
        return None
    first, anchor, dated = found
    width = max(len(row) for row in rows[first : first + 20])
    filled = len(_filled(rows[first]))
    above = [
        index
        for index in range(first)
        if len(_filled(rows[index])) >= min(2, filled) or _spares_only(rows[index], anchor, len(rows[first]))
    ]
    headers = [index for index in above if not is_comment(rows[index])] or [
        index for index in above if len(rows[index]) == len(rows[first])
    ]
    if not headers:
        return Heading([""] * width, first, anchor, dated, [], _joined(rows[:first]), notes)

    used = [headers.pop()]
    names = _names(rows[used[0]])
    if headers and _is_units_row(names):
        used.append(headers.pop())
        units = [f"[{cell.strip('[]()')}]" if cell.strip("-") else "" for cell in names]
        names = _merge(_names(rows[used[-1]]), units)
    repeated = len(set(_filled(names))) < len(_filled(names))
    unnamed = not "".join(names[anchor : anchor + 1])
    if (repeated or unnamed) and used[-1] - 1 in headers and len(rows[used[-1] - 1]) == len(names):
        used.append(used[-1] - 1)
        # A merged cell names every column under it.
        names = _merge(accumulate(_names(rows[used[-1]]), lambda left, group: group or left), names)
    known = [[folded(cell) for cell in _filled(rows[index])] for index in used]
    return Heading(names, first, anchor, dated, known, _joined(rows[: used[-1]]), notes)


def _holds_data(cells: list[str]) -> bool:
    return any(is_number(cell) or is_dated(cell) or is_time_of_day(cell) for cell in cells)


def _find_main_table(rows: list[list[str]], numbers: list[int]) -> tuple[int, tuple[str, ...]]:
    """The row in which it starts, below any summary or list of settings."""
    sizes, start = {0: 0}, 0
    seen: list[list[str]] = []
    last = -1  # The latest row of data.
    for index, row in enumerate(rows):
        if is_comment(row) or not _holds_data(row):
            continue
        between = [[folded(cell) for cell in _filled(rows[at])] for at in range(last + 1, index)]
        headers = [cells for cells in between if is_header(cells) and len(cells) >= len(_filled(row)) - 1]
        if last >= 0 and headers and headers[0] not in seen:
            has_blank_line = numbers[index] - numbers[last] > index - last
            if has_blank_line or not seen or len(headers[0]) != len(_filled(rows[last])):
                start = last + 1
        seen += headers
        sizes[start] = sizes.get(start, 0) + 1
        last = index
    enough = min(max(sizes.values()), SUMMARY_ROWS)
    start = next(at for at, size in sizes.items() if size >= enough) if enough >= _FEWEST_ROWS else 0
    above = sum(any(map(is_number, row)) for row in rows[:start] if not is_comment(row))
    note = f"took {counted(above, 'row')} with numbers above row {numbers[start]} for a title or a summary"
    return start, (note,) if above else ()


def _find_body(rows: list[list[str]], start: int) -> tuple[int, int, bool] | None:
    """The first row of data, the anchor column, and whether that holds dates."""
    data = {index: row for index, row in enumerate(rows) if index >= start and not is_comment(row)}
    numeric = {index: {at for at, cell in enumerate(row) if is_number(cell)} for index, row in data.items()}
    dated = {index: [at for at, cell in enumerate(row) if is_dated(cell)] for index, row in data.items()}
    anchors = {index: columns for index, columns in dated.items() if columns}
    has_dates = any(numeric[index] for index in anchors)
    if not has_dates:  # Times may be serial days, or year, month and day, or hours under a date in the title.
        counting = {index: columns for index, row in data.items() if len(columns := counting_cells(row)) > 1}
        has_dates = len(counting) <= len(anchors)
        anchors = anchors if has_dates else counting
    if not anchors:
        return None
    anchor = Counter(column for columns in anchors.values() for column in columns).most_common(1)[0][0]
    anchored = [index for index, columns in anchors.items() if anchor in columns]
    # A line like "Exported, 2024-05-01" has a date but no number.
    first = next((index for index in anchored if numeric[index] - {anchor}), anchored[-1])
    values = numeric[first] - {anchor}
    earlier = [index for index in data if index < first]
    while earlier:
        index = earlier.pop()
        # A first row with a mistyped date is still data, and must not be taken for the header.
        mistyped = bool(values and values <= numeric[index] and earlier)
        mistyped = mistyped and len(_filled(rows[earlier[-1]])) > len(values)
        is_hour = (
            not has_dates and bool(earlier) and tells_time_of_day("".join(rows[index][anchor : anchor + 1]))
        )
        if not (index in anchored or is_hour or mistyped):
            break
        first = index
    return first, anchor, has_dates


def _is_units_row(cells: list[str]) -> bool:
    return sum(bool(_UNIT.fullmatch(folded(cell))) for cell in cells) > len(_filled(cells)) / 2


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _spares_only(row: list[str], anchor: int, width: int) -> bool:
    """A header or a row of units that leaves the time column blank."""
    return len(row) == width and not row[anchor]


def _names(row: list[str]) -> list[str]:
    return list(map(plain, (row[0].lstrip("#/"), *row[1:]) if is_comment(row) else row))


def _merge(upper: Iterable[str], lower: list[str]) -> list[str]:
    return [f"{top} {bottom}".strip() for top, bottom in zip_longest(upper, lower, fillvalue="")]


def _joined(rows: list[list[str]]) -> str:
    return "\n".join(", ".join(_filled(row)) for row in rows)
