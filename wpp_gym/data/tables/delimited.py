"""A text file as rows: its encoding and its separator."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import json
import re
from collections.abc import Iterator

import charset_normalizer

from wpp_gym.data.cells.dates import is_dated
from wpp_gym.data.cells.numerals import is_number
from wpp_gym.data.choices import unsettled
from wpp_gym.data.tables.headers import counting_cells
from wpp_gym.data.tables.sheets import SAMPLE_ROWS, NoTableError, Row, Sheet

SEPARATORS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}

_WRAPPED_LINE = re.compile(r'"((?:[^"]|"")*)";*')
_WESTERN_FALLBACK = "wpp-gym-cp1252"
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|head|meta|body|table|div|style)", re.IGNORECASE)


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN_FALLBACK, _decode_as_western)


def _detect_encoding(source: str, content: bytes) -> tuple[str, str | None]:
    """The codec, and the legacy code page if one had to be assumed."""
    if (marked := json.detect_encoding(content)) in ("utf-16", "utf-32"):  # By a byte order mark.
        return marked, None
    head = content[:4000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding, None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 0.02 * len(head):
        raise NoTableError(f"{source} is neither text nor a workbook, Parquet, zip or gzip. Save it as CSV.")
    try:
        content.decode()
    except UnicodeDecodeError as error:
        nearby = content[max(error.start - 200, 0) : error.start + 20_000]
    else:
        return "utf-8", None
    # A lone £ or ø gives a detector nothing to go on. Other scripts come in whole words of high bytes.
    if re.search(rb"[\x80-\xff]{4}", nearby):
        foreign = b" ".join(re.findall(rb"[A-Za-z ]*[\x80-\xff][\x40-\xff ]*", nearby))
        best = charset_normalizer.from_bytes(foreign, cp_exclusion=["utf_16_le", "utf_16_be"]).best()
        if best is not None:
            return best.encoding, best.encoding
    return "utf-8", "cp1252"


def text_sheet(source: str, content: bytes, encoding: str | None) -> Sheet:
    code_page = None
    if encoding is None:
        encoding, code_page = _detect_encoding(source, content)

    def lines() -> Iterator[str]:
        errors = _WESTERN_FALLBACK if code_page else "strict"
        try:
            for line in io.TextIOWrapper(io.BytesIO(content), encoding, errors):
                yield line.replace("\0", "").lstrip("\ufeff")
        except LookupError:
            raise ValueError(f"There is no encoding {encoding!r}; try one like cp1252 or utf-16.") from None
        except UnicodeError:
            raise unsettled(source, f"it is not valid {encoding}", "encoding", "NAME") from None

    head = [line[:20_000] for line in itertools.islice(lines(), SAMPLE_ROWS)]
    if _MARKUP.match(start := "".join(head[:50])) and "<pre" not in start.lower():
        raise NoTableError(
            f"{source} is HTML or XML, whatever its name says. Download it as CSV, or open it in a "
            "spreadsheet and save it as xlsx."
        )
    body = lines()
    if sum(bool(_WRAPPED_LINE.fullmatch(line.strip())) for line in head) > len(head) / 2:
        head, body = list(map(_unwrap, head)), map(_unwrap, body)
    separator = max(SEPARATORS, key=lambda candidate: _fitness(head, candidate))
    notes = [f"not UTF-8, so names were read as {code_page}; --encoding changes that"] if code_page else []
    form = f"{code_page or encoding} text, separated by {SEPARATORS[separator]}"
    return Sheet(source, _split(source, body, separator), separator, form, tuple(notes))


def _unwrap(line: str) -> str:
    """A spreadsheet that expects another separator takes each line for one cell, and saves it in quotes."""
    wrapped = _WRAPPED_LINE.fullmatch(line.strip())
    return wrapped[1].replace('""', '"') if wrapped else line


def _fitness(lines: list[str], separator: str) -> tuple[int, int]:
    """How many lines fall apart into a date and more, and how many into numbers or hours."""
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]
    rows = [row for row in rows if len(row) > 1]
    dated = sum(any(map(is_dated, row)) for row in rows)
    numeric = sum(len(counting_cells(row)) > 1 for row in rows)
    if separator == " ":  # It also cuts a date from its time, so it must leave a number as well.
        dated = sum(any(map(is_dated, row)) and any(map(is_number, row)) for row in rows)
        dated = dated // 2 if 10 * dated > len(lines) else 0  # A few are sentences in a title.
    return dated, numeric if not dated else 0


def _split(source: str, lines: Iterator[str], separator: str) -> Iterator[Row]:
    # A stray quote in a comment must not swallow the rows below it.
    safe = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines)
    reader = csv.reader(safe, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallows_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"{source}, row {number}: a cell does not end. Is a closing quote missing?"
        ) from None


def _swallows_rows(cell: str, separator: str) -> bool:
    return any(separator in line and is_dated(line.split(separator)[0]) for line in cell.splitlines()[1:])
