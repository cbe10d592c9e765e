"""The options that settle what a file leaves open, and the error that asks for one."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from dataclasses import dataclass

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "decimal": ("point", "comma"),
    "duplicates": ("first", "last", "mean"),
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read one file. None leaves the matter to the file."""

    timezone: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    date_order: str | None = None
    stamps: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    missing: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_column: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise ValueError(f"{name.replace('_', '-')} must be {' or '.join(choices)}, not {value!r}.")


class UnsettledError(ValueError):
    """The file can be read in more than one way, and an option says which."""


def unsettled(place: str, problem: str, option: str, *values: str) -> UnsettledError:
    flags = " or ".join(f"--{option} {shlex.quote(value)}" for value in values)
    return UnsettledError(
        f"{place}: {problem}. Settle it with {flags} (for one file: FILE::{option}=...; "
        f"in read_series: {option.replace('-', '_')}=...)."
    )


def parse_condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise ValueError(f"where must look like COLUMN=VALUE, not {text!r}.")
    return column, value


def listed(texts: Iterable[str], limit: int = 30) -> str:
    """A file's own words for a message: quoted, with control characters escaped."""
    items = list(texts)
    shown = ", ".join(repr(item[:100]) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"
