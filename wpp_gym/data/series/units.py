"""Output in MW, prices per MWh and reserve prices per MW and hour, from whatever unit a file states.

Each conversion changes the reading in place, and adds to its notes.
"""

from __future__ import annotations

import re

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, folded, plain, show_duration, words
from wpp_gym.data.series.intervals import place
from wpp_gym.data.series.reading import Reading

_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_POWER = re.compile(r"(?:([kKMG]|(?<![a-z])[mg])[wW]|[\[(][wW](?=[hH]?[\])]))([hH]r?)?(?![a-z])( ?/ ?h\b)?")
_SHARE = re.compile(r"\bp\.?u\b|_pu\b|per.?unit|capacity.?factor")
_OUTPUT_UNITS = ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "pu", "%")
DOLLARS = ("USD", "AUD", "CAD", "NZD")
_CURRENCIES = {"€": "EUR", "£": "GBP"} | {
    code.lower(): code
    for code in ("EUR", "GBP", "DKK", "SEK", "NOK", "CHF", "PLN", "CZK", "HUF", "RON", *DOLLARS)
}
_HUNDREDTHS = re.compile(
    r"(?:\b(?:c|ct|cents?|p|pence|øre|öre|ore|rp)|¢|[€$]ct?|eurocents?) ?(?:/|per) ?[km]w"
)
_PER_POWER = re.compile(r"(?:/|per) ?([km])w(?:(h)|\)?(?: ?(?:[-/*·]|per) ?| (?=h))(\w+))?")


def to_megawatts(
    reading: Reading, unit: str | None, nameplate_mw: float | None, highest: float, size_option: str
) -> None:
    """`highest` is the peak over all files of the series, so that one calm file is not taken for shares.

    `size_option` is the option that gives `nameplate_mw`.
    """
    values, column, stated = reading.intervals["value"], repr(reading.column), output_unit(reading, unit)
    peak = reading.intervals[values.argmax()]
    if stated is None and re.search(r"m/s|speed|w/m|irradia", folded(reading.unit_text)):
        raise ValueError(
            f"{place(peak)}: {column} is a wind speed or an irradiance. Name a column of output."
        )
    if stated is None and 0 < highest <= 1.1:
        if nameplate_mw is None or nameplate_mw <= 1.1:
            raise ValueError(
                f"{place(peak)}: {column} states no unit and peaks at {peak['value']:g}, so it may be MW or a share "
                f"of nameplate. Settle it with FILE::COLUMN::unit=MW, or with ::unit=pu and {size_option}."
            )
        stated = "pu"

    if stated is None:
        reading.notes.append(
            f"{column} states no unit; read as MW (peak {peak['value']:,g}); ::unit=kW changes that"
        )
    elif stated in ("pu", "%"):
        if nameplate_mw is None:
            raise ValueError(
                f"{place(peak)}: {column} is a share of nameplate. Give its size with {size_option}."
            )
        values[:] = values * nameplate_mw / (100 if stated == "%" else 1)
        reading.notes.append(f"converted {column} from shares ({stated}) of {nameplate_mw:g} MW")
    elif stated != "MW":
        values *= _MEGA[stated.lower().removesuffix("h").removesuffix("w")]
        if stated.endswith("h"):
            values[:] = values * HOUR / (reading.intervals["end"] - reading.intervals["start"])
        reading.notes.append(
            f"converted {column} from {stated}{' per interval' * stated.endswith('h')} to MW"
        )


def output_unit(reading: Reading, unit: str | None) -> str | None:
    return _checked_output_unit(unit) if unit else _output_unit_in(reading.unit_text)


def _checked_output_unit(unit: str) -> str:
    for known in _OUTPUT_UNITS:
        if folded(unit).replace(".", "").replace("per-unit", "pu") == known.lower():
            return known
    raise ValueError(f"The unit of output must be one of {', '.join(_OUTPUT_UNITS)}, not {unit!r}.")


def _output_unit_in(text: str) -> str | None:
    if "%" in text:
        return "%"
    if _SHARE.search(folded(text)):
        return "pu"
    # In "Farm 50 MW output [kW]" the unit is the last one.
    matches = list(_POWER.finditer(plain(text)))
    if not matches:
        return None
    prefix, hours, per_hour = matches[-1].groups("")
    return _checked_output_unit(f"{prefix}W{'h' if hours and not per_hour else ''}")


def is_standard(unit_text: str, *, is_output: bool) -> bool:
    """Whether the text states MW, a price per MWh, or no unit."""
    text = folded(unit_text)
    return (
        _output_unit_in(unit_text) in (None, "MW") if is_output else _price_factor(text, "kwh" in text) == 1
    )


def _price_factor(text: str, is_per_kilo: bool) -> float:
    return (1000 if is_per_kilo else 1) / (100 if _HUNDREDTHS.search(text) else 1)


def to_price_per_mwh(reading: Reading, unit: str | None) -> None:
    text = folded(unit or reading.unit_text)
    if unit and not re.fullmatch(r"[^/]*/ ?[km]wh", text):
        raise ValueError(f"The unit of a price must look like EUR/MWh, EUR/kWh or ct/kWh, not {unit!r}.")
    _scale(reading, _price_factor(text, "kwh" in text), "MWh")


def to_price_per_mw_hour(reading: Reading, unit: str | None) -> None:
    """For reserve, which some markets pay by the hour and others by the block."""
    text = folded(unit or reading.unit_text)
    hours = (reading.intervals["end"] - reading.intervals["start"]) / HOUR
    stated = _PER_POWER.search(text)
    if stated is None and unit is None:
        note = f"{reading.column!r} states no unit; read as per MW and hour; ::unit=EUR/MW/block changes that"
        return reading.notes.append(note)
    period = stated and (stated[2] or stated[3] or ("h" if (hours == 1).all() else None))
    if stated is None or period not in ("h", "hr", "hour", "block"):
        raise ValueError(
            f"{place(reading.intervals[0])}: {unit or reading.column!r} does not say whether a MW is paid for an "
            f"hour or for a whole block of {show_duration(np.median(hours) * HOUR)}. Settle it with "
            "FILE::COLUMN::unit=EUR/MW/h or ::unit=EUR/MW/block, in your currency."
        )
    _scale(reading, _price_factor(text, stated[1] == "k"), "MW")
    if period == "block":
        reading.intervals["value"] /= hours
        reading.notes.append(f"to get {reading.column!r} per MW and hour, divided each block by its hours")


def _scale(reading: Reading, factor: float, per: str) -> None:
    if factor != 1:
        reading.intervals["value"] *= factor
        reading.notes.append(f"multiplied {reading.column!r} by {factor:g} to get a price per {per}")


def currency_in(text: str) -> str | None:
    """A bare $ stays as it is, since it may be any of the `DOLLARS`."""
    present = words(text) | set(text)
    return next((code for mark, code in _CURRENCIES.items() if mark in present), "$" if "$" in text else None)
