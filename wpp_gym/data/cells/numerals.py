"""Numbers as people write them: either decimal mark, thousands marks, units and missing-value marks."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from wpp_gym.data.cells.spelling import SAMPLE_CELLS, folded, plain

_MISSING = re.compile(
    r"|-+|\.+|\?|\*|n/e|n[/.]?a\.?|<na>|nan|nat|null|none|nil|missing|no data|bad|\\n"
    r"|#(?:n/?a|nv|value!|div/0!|ref!|num!|null!|name\?)"
)
_CURRENCY = r"[€$£]|eur|usd|gbp|dkk|sek|nok|chf|pln|kr\.?"
_NUMERAL = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<currency>{_CURRENCY})? ?(?P<inner_sign>-)?"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*)(?P<exponent>e[-+]?\d+)?(?P<minus>-)?(?(open)\))"
    rf" ?(?P<unit>%|p\.?u\.?|[kmg]?wh?|(?:{_CURRENCY}|ct|p)(?: ?/ ?[km]wh)?|/ ?[km]wh)?",
    re.IGNORECASE,
)
_WITH_POINT = re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?")
_SWAP_MARKS = str.maketrans(".,", ",.")
# Most cells, on a quick path: a mark that cannot be one of thousands.
SIMPLE = re.compile(r"-?\d{1,30}([.,])(?:\d\d?|\d{4,})")


class Numeral(NamedTuple):
    """A cell's value under each decimal mark; NaN where that mark cannot be meant."""

    point: float
    comma: float
    unit: str = ""


def read_numeral(cell: str) -> Numeral | None:
    match = _NUMERAL.fullmatch(plain(cell))
    if match is None:
        return None
    negative = match["open"] or match["sign"] == "-" or match["inner_sign"] or match["minus"]
    digits = match["digits"].replace(" ", "").replace("'", "")

    def value(text: str) -> float:
        if not _WITH_POINT.fullmatch(text):
            return math.nan
        size = float(text.replace(",", "") + (match["exponent"] or ""))
        return math.nan if math.isinf(size) else -size if negative else size

    point, comma = value(digits), value(digits.translate(_SWAP_MARKS))
    if math.isnan(point) and math.isnan(comma):
        return None
    if match["exponent"] and point != comma and not math.isnan(point + comma):
        point, comma = (point, math.nan) if "." in digits else (math.nan, comma)
    return Numeral(point, comma, (match["currency"] or "") + (match["unit"] or ""))


@functools.lru_cache(SAMPLE_CELLS)
def is_number(cell: str) -> bool:
    return bool(SIMPLE.fullmatch(cell)) or read_numeral(cell) is not None


@functools.lru_cache(SAMPLE_CELLS)
def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(folded(cell)) is not None


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    numerals = [numeral for numeral in map(read_numeral, cells) if numeral]
    return {"point" for numeral in numerals if math.isnan(numeral.comma)} | {
        "comma" for numeral in numerals if math.isnan(numeral.point)
    }
