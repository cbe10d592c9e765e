"""Words as people type them, reduced to forms that can be compared."""

from __future__ import annotations

import re
import unicodedata
from datetime import UTC, datetime

MINUTE, HOUR, DAY = 60, 3600, 86400
SAMPLE_CELLS = 4096
"""So many answers are remembered, because each step of finding a layout asks about the same cells."""

_PUNCTUATION = str.maketrans("−–—‐‘’", "----''", "\u200b\u200e\u200f\ufeff")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")


def plain(text: str) -> str:
    """`text` with ordinary digits, dashes and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    return " ".join(text.split())


def folded(text: str) -> str:
    return plain(text).casefold()


def letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]+", "", folded(text))


def words(name: str) -> set[str]:
    """The words of a column's name, be it `HourUTC`, `hour_utc` or `Hour (UTC)`."""
    return {word.casefold() for word in _WORD.findall(plain(name))}


def is_named(name: str, vocabulary: set[str]) -> bool:
    return bool((words(name) | {letters_and_digits(name)}) & vocabulary)


def show_time(utc_seconds: int) -> str:
    return f"{datetime.fromtimestamp(int(utc_seconds), UTC):%Y-%m-%d %H:%M} UTC"


def show_duration(seconds: float) -> str:
    if seconds >= HOUR:
        return f"{seconds / HOUR:g} h"
    return f"{seconds / MINUTE:g} min" if seconds >= MINUTE else f"{seconds:g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
