"""The number of an hour or a period within its day."""

from __future__ import annotations

import re
from typing import NamedTuple

from wpp_gym.data.cells.spelling import folded

_PERIOD = re.compile(
    r"(?:(?:hour ending|hour|hora|period|he|hr|h|sp|p)[ _.]?)?(\d{1,3})(?:[.,]0+|q([1-4]))? ?(?:[ah]|([bx*]))?"
)


class Period(NamedTuple):
    number: int
    is_repeated: bool
    """Marked as the second pass of the autumn hour, like 02X or 3B."""


def read_period(cell: str) -> Period | None:
    """From text like 7, HE07, Hour 3B, or H2Q3 for the day's seventh quarter of an hour."""
    match = _PERIOD.fullmatch(folded(cell))
    if match is None:
        return None
    number = int(match[1]) if match[2] is None else 4 * (int(match[1]) - 1) + int(match[2])
    return Period(number, match[3] is not None)
