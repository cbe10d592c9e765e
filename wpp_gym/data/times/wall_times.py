"""Times on a file's own clock, and what a column's name says about them."""

from __future__ import annotations

import re
from dataclasses import dataclass

from wpp_gym.data.cells.dates import Stamps
from wpp_gym.data.cells.spelling import folded, letters_and_digits, words
from wpp_gym.support.arrays import Bools, Ints

_END = {"end", "ending", "ends", "to", "until", "bis", "ende", "slut", "til", "fin", "he"}
_START = {"start", "starting", "begin", "beginning", "from", "von", "fra", "hb"}
_PUBLICATION = re.compile(
    r"publi|creat|updat|issue|modif|export|version|revis|download|extract|last.?chang|vintage|\bas.?of\b"
    r"|(?:ref|reference|run|base|init|origin).?(?:date|time)"
)


@dataclass
class WallTimes:
    columns: tuple[str, ...]
    stamps: Stamps
    marks_end: bool | None
    """Whether a stamp is the end of its interval; None where nothing says."""
    label: str | None
    """The clock that the column's name states."""
    periods: tuple[Ints, Ints] | None = None
    """Their numbers, from 1 in each day, and their lengths in seconds. `stamps` then holds the midnights."""
    repeated: Bools | None = None
    """The rows that a flag puts in the second pass of the autumn hour."""
    local_column: str | None = None
    """A second time column, which may show the local clock beside UTC."""


def names_an_end(name: str) -> bool | None:
    present = words(name)
    squeezed = letters_and_digits(name)
    if present & _START or re.search("start|begin", squeezed):
        return False
    return True if present & _END or re.search("ending|endtime|intervalend|periodend", squeezed) else None


def names_a_publication(name: str) -> bool:
    """Whether a column tells when a row was published, not when it applies."""
    return _PUBLICATION.search(folded(name)) is not None
