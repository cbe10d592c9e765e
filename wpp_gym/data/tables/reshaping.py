"""Shapes that operators publish, made plain: padding, rows tagged by type, a column for each hour."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence

from wpp_gym.data.cells.dates import has_time, is_dated, is_time_of_day, read_period, without_midnight
from wpp_gym.data.cells.numerals import is_missing, is_number
from wpp_gym.data.cells.spelling import folded, plain
from wpp_gym.data.tables.headers import is_comment, is_header
from wpp_gym.data.tables.names import is_label, matching_columns
from wpp_gym.data.tables.sheets import Row, Sheet, take_head

_TYPE = re.compile(r"|-|string|text|number|numeric|integer|date|time|date ?time|he")
_PERIODS_A_DAY = {*range(23, 27), *range(46, 51), *range(92, 101), 144, 288}
_TIME_WITHIN_A_DAY = re.compile(r"hours?|hour ending|he|hora|time|periodo?|settlement ?period|interval")
_ROWS_KEPT_AS_EXAMPLES = 30


def plain_sheets(sheet: Sheet, where: Sequence[tuple[str, str]]) -> Iterator[Sheet]:
    """The tables in `sheet`, each with a row for each time. Rows that `where` will not pick may be gone."""
    head = take_head(sheet.rows)
    rows: Iterator[Row] = itertools.chain(head, sheet.rows)
    if sheet.separator == "\t" and _is_padded(head):
        rows = ((number, list(filter(str.strip, cells))) for number, cells in rows)
    whole = dataclasses.replace(sheet, rows=rows)
    is_tagged = any(
        _tag(header) in ("I", "H") and _tag(row) == "D" and not any(map(is_dated, header[1]))
        for header, row in itertools.pairwise(head)
    )
    for each in _untagged(whole) if is_tagged else [whole]:
        yield _lengthened(each, where)


def _is_padded(head: list[Row]) -> bool:
    """Whether tabs line the columns up for the eye, so that names and numbers fall into different cells."""
    for (_, header), (_, row) in itertools.pairwise(head):
        if is_header(header) and any(map(is_number, row)):
            names, values = ([at for at, cell in enumerate(cells) if cell.strip()] for cells in (header, row))
            are_apart = all(right - left > 1 for left, right in itertools.pairwise(values))
            return len(names) == len(values) > 2 and names != values and are_apart
    return False


def _tag(row: Row) -> str:
    return "".join(row[1][:1]).strip().upper()


def _as_comment(row: Row) -> Row:
    return row[0], [f"# {', '.join(filter(str.strip, row[1]))}"]


def _untagged(sheet: Sheet) -> Iterator[Sheet]:
    """C is a comment, I or H a header, D data and T a footer. A file may hold several tables."""
    comments: list[Row] = []
    header: Row = (0, [])
    count = stray = 0
    for tag, rows in itertools.groupby((row for row in sheet.rows if _tag(row)), _tag):
        if tag not in ("I", "H") and not header[1]:
            comments += map(_as_comment, rows)
        elif tag == "I":
            *_, header = rows  # Those before it head empty tables.
        elif tag == "H":
            header = next(rows)
            for _, below in rows:  # Types, or units.
                units = ["" if _TYPE.fullmatch(folded(cell)) else f" [{cell}]" for cell in below[1:]]
                pairs = itertools.zip_longest(header[1], ["", *units], fillvalue="")
                header = header[0], [name + unit for name, unit in pairs]
        elif tag == "D":
            if stray:
                raise ValueError(
                    f"{sheet.origin}, row {stray}: it lacks the C, I, H, D or T that the other rows start with."
                )
            count += 1
            name = plain(" ".join(header[1][1:4])) if _tag(header) == "I" else str(count)
            origin = (
                f"{sheet.origin}, sheet {name[:100]!r}" if count > 1 or _tag(header) == "I" else sheet.origin
            )
            body = itertools.chain(comments, [header], rows)
            yield dataclasses.replace(sheet, origin=origin, rows=body, name=name)
        elif tag not in ("C", "T"):
            stray = next(rows)[0]  # Harmless below the data.


def _lengthened(sheet: Sheet, where: Sequence[tuple[str, str]]) -> Sheet:
    """The sheet with a row for each hour, if it has a column for each."""
    head = take_head(sheet.rows)
    for index, (number, cells) in enumerate(head[:50]):
        if not (hours := _hour_columns(cells)):
            continue
        names = [plain(cell) for cell in cells[: hours[0]]]
        if _has_times_of_its_own(names, head[index + 1 :]):
            break
        title = [*head[:index], (number, [name for name in names if is_dated(name)])]
        names = ["" if is_dated(name) else name.lstrip("# ") for name in names]
        labels = [cell for _, row in head[index + 1 : index + 4] for cell in row[: hours[0]]]
        has_days = any(is_dated(cell) or is_number(cell) for cell in labels)
        body = _days(sheet.origin, itertools.chain(head[index + 1 :], sheet.rows), cells, hours, has_days)
        are_named = any(name and not _TIME_WITHIN_A_DAY.fullmatch(folded(name)) for name in names)
        if are_named or has_days:
            rows = _melted(number, names, cells, hours, _narrowed(body, names, where))
        else:
            rows = _transposed(number, cells, hours, list(body))
        form = f"{sheet.form}, with a column for each time of day"
        return dataclasses.replace(sheet, rows=itertools.chain(map(_as_comment, title), rows), form=form)
    return dataclasses.replace(sheet, rows=itertools.chain(head, sheet.rows))


def _hour_columns(cells: list[str]) -> range | None:
    """The adjacent cells that count through a day, like HE 1 to HE 24 or 00:00 to 23:30."""
    if len(cells) < min(_PERIODS_A_DAY):
        return None
    start = 0
    for is_heading, run in itertools.groupby(
        cells, lambda cell: bool(read_period(cell) or is_time_of_day(cell))
    ):
        headings = list(run)
        if is_heading and len(headings) in _PERIODS_A_DAY and len(set(headings)) >= 0.95 * len(headings):
            numbers = [period[0] for period in map(read_period, headings) if period]
            if not numbers or (
                numbers == sorted(numbers) and numbers[0] <= 1 and numbers[-1] <= len(numbers) + 4
            ):
                return range(start, start + len(headings))
        start += len(headings)
    return None


def _has_times_of_its_own(names: list[str], rows: list[Row]) -> bool:
    """Whether the rows tell the time of day, so that columns named 1 to 24 are something else, like turbines."""
    cells = [cell.strip() for _, row in rows[:20] for cell in row[: len(names)]]
    times = {cell for cell in cells if has_time(without_midnight(cell)) or is_time_of_day(cell)}
    is_unix = any(re.fullmatch(r"\d{10,14}", cell) for cell in cells)
    return len(times) > 1 or is_unix or any(_TIME_WITHIN_A_DAY.fullmatch(folded(name)) for name in names[1:])


def _time_column(header: list[str], hours: range) -> list[str]:
    """The name of a column that holds these headings, and then its cells."""
    headings = [header[hour].strip() for hour in hours]
    if is_time_of_day(headings[0]):
        return ["time", *headings[:-1], re.sub(r"^0?0:00(:00)?$", "24:00", headings[-1])]
    if len(hours) > 26:
        return ["period", *headings]
    return ["hour ending" if re.search("[1-9]", headings[0]) else "hour", *headings]


def _days(origin: str, rows: Iterator[Row], header: list[str], hours: range, has_days: bool) -> Iterator[Row]:
    """The rows that have numbers under the hours, at the header's width."""
    for number, cells in rows:
        if cells[hours[0] : hours[0] + 20] == header[hours[0] : hours[0] + 20]:
            if has_days:
                continue
            raise ValueError(
                f"{origin}, row {number}: another table of hours starts here, and only the first has its date in "
                "the title. Keep each in a file of its own, and name them all with a *."
            )
        if any(map(is_number, cells[hours[0] : hours[-1] + 1])) and not is_comment(cells):
            yield number, [cell.strip() for cell in cells] + [""] * (hours[-1] + 1 - len(cells))


def _narrowed(body: Iterator[Row], names: list[str], where: Sequence[tuple[str, str]]) -> Iterator[Row]:
    """Without most rows that are not wanted, since each would become a day of rows."""
    wanted = {
        names.index(found[0]): value
        for column, value in reversed(where)
        if len(found := matching_columns(names, column)) == 1
    }
    for count, row in enumerate(body):
        if count < _ROWS_KEPT_AS_EXAMPLES or all(is_label(row[1][at], value) for at, value in wanted.items()):
            yield row


def _melted(
    number: int, names: list[str], header: list[str], hours: range, body: Iterator[Row]
) -> Iterator[Row]:
    time_name, *times = _time_column(header, hours)
    yield number, [*names, time_name, "amount"]
    for at, row in body:
        for time, hour in zip(times, hours, strict=True):
            if not is_missing(row[hour]):  # Most days leave the 25th hour empty.
                yield at, [*row[: len(names)], time, row[hour]]


def _transposed(number: int, header: list[str], hours: range, body: list[Row]) -> Iterator[Row]:
    """Where rows are series with names, each becomes a column."""
    time_name, *times = _time_column(header, hours)
    yield number, [time_name, *(" ".join(row[: hours[0]]).strip() or "amount" for _, row in body)]
    for time, hour in zip(times, hours, strict=True):
        if not all(is_missing(row[hour]) for _, row in body):
            yield body[0][0], [time, *(row[hour] for _, row in body)]
