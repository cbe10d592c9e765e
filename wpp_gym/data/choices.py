"""The options that settle what a file leaves open, and the error that asks for one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from wpp_gym.support.commands import shell_command

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "decimal": ("point", "comma"),
    "duplicates": ("first", "last", "mean"),
    "issue": ("first", "last", "gate"),
    "suspect": ("gap", "keep"),
    "running_total": ("yes", "no"),
    "long_gaps": ("zero", "drop"),
    "missing_turbines": ("zero", "scale"),
    "crossed_prices": ("mean", "swap"),
}


def check_choice(name: str, value: object) -> None:
    if value is not None and name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"{name.replace('_', '-')} must be {' or '.join(_CHOICES[name])}, not {value!r}.")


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
    member: str | None = None
    issue: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_choice(name, value)


@dataclass(frozen=True)
class ImportOptions:
    """How to make one table of several series."""

    max_gap_hours: float
    long_gaps: str | None = None
    slot_hours: float | None = None
    start: str | None = None
    end: str | None = None
    market_timezone: str | None = None
    crossed_prices: str | None = None
    nameplate_mw: float | None = None
    add_turbines: bool = False
    turbine_column: str | None = None
    missing_turbines: str | None = None
    solar_nameplate_mw: float | None = None
    suspect: str | None = None
    day_start: str | None = None
    gate: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_choice(name, value)
        if self.slot_hours is not None:
            minutes = self.slot_hours * 60
            whole = 0.9 < minutes < 1441 and abs(minutes - round(minutes)) < 0.03
            if not whole or 1440 % round(minutes):
                raise ValueError(
                    "--slot-hours must be whole minutes that divide a day, like 0.25 or 1, "
                    f"not {self.slot_hours:g}."
                )
        if not self.max_gap_hours >= 0:
            raise ValueError(f"--max-gap-hours must be 0 or more, not {self.max_gap_hours:g}.")
        for option, size_mw in (("", self.nameplate_mw), ("solar-", self.solar_nameplate_mw)):
            if size_mw is not None and not 0 < size_mw < math.inf:
                raise ValueError(f"--{option}nameplate-mw must be a number above 0, not {size_mw:g}.")
        if self.missing_turbines and not self.adds_turbines:
            raise ValueError("--missing-turbines needs --add-turbines or --turbine-column.")

    def nameplate_of(self, role: str) -> float | None:
        return self.solar_nameplate_mw if role.startswith("solar") else self.nameplate_mw

    @property
    def adds_turbines(self) -> bool:
        return self.add_turbines or self.turbine_column is not None


class UnsettledError(ValueError):
    """The file can be read in more than one way, and an option says which."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def unsettled(place: str, problem: str, option: str, *values: str) -> UnsettledError:
    flags = " or ".join(f"--{option} {shell_command(value)}" for value in values)
    return UnsettledError(
        f"{place}: {problem}. Settle it with {flags} (for one file: FILE::{option}=...; "
        f"in read_series: {option.replace('-', '_')}=...).",
        option,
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
