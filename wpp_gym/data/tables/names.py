"""The columns and labels that a user's word names."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable, Sequence

from wpp_gym.data.cells.spelling import folded, letters_and_digits


def matching_columns(names: Sequence[str], wanted: str) -> list[str]:
    """Exactly, else without punctuation, else without a unit and what follows it. A * stands for anything."""
    if re.fullmatch(r"#\d+", wanted):
        return list(names[int(wanted[1:]) - 1 : int(wanted[1:])])
    if wanted in names:
        return [wanted]
    if found := [name for name in names if folded(name) == folded(wanted)]:
        return found
    reductions: tuple[Callable[[str], str], ...] = (
        str,
        lambda name: re.sub(r"\(.*?\)|\[.*?\]| #\d+$", "", folded(name)),
        lambda name: re.sub(r"[(\[].*", "", name),
    )
    if "*" in wanted:
        return [name for name in names if any(is_label(reduce(name), wanted) for reduce in reductions)]
    for reduce in reductions:
        if found := [name for name in names if _bare(reduce(name)) == _bare(wanted)]:
            return found
    return []


def is_label(text: str, wanted: str) -> bool:
    """Whether `wanted` is `text` but for case and spacing. A * in it stands for anything."""
    if "*" not in wanted:
        return folded(text) == folded(wanted)
    return fnmatch.fnmatchcase(folded(text), re.sub(r"[\[?]", r"[\g<0>]", folded(wanted)))


def _bare(name: str) -> str:
    sign = folded(name)[:1]  # "+ Price" and "- Price" are different columns.
    return (sign if sign in "+-" else "") + letters_and_digits(name)
