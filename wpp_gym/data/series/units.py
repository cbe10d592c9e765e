"""Output in MW, prices per MWh and reserve prices per MW and hour, from whatever unit a file states."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Converted:
    values: NDArray[np.float64]
    note: str | None
    currency: str | None = None


def to_megawatts(
    reading: Reading, unit: str | None, nameplate_mw: float | None, highest: float, size_option: str
) -> Converted:
    """`highest` is the peak over all files of the series, so that one calm file is not taken for shares.

    `size_option` is the option that gives `nameplate_mw`.
    """
    values = reading.intervals["value"]
    peak = reading.intervals[values.argmax()]
    stated = _checked_output_unit(unit) if unit else _output_unit_in(reading.unit_text)
    note = None
    if stated is None and re.search(r"m/s|speed|w/m|irradia", folded(reading.unit_text)):
        raise ValueError(
            f"{place(peak)}: {reading.column!r} is a wind speed or an irradiance. Name the column of power or energy."
        )
    if stated is None and 0 < highest <= 1.1:
        if nameplate_mw is None or nameplate_mw <= 1.1:
            raise ValueError(
                f"{place(peak)}: {reading.column!r} states no unit and peaks at {peak['value']:g}, "
                "so it may be "
                "MW or a share of nameplate. Settle it with FILE::COLUMN::unit=MW, or with ::unit=pu and "
                f"{size_option}."
            )
        stated = "pu"
    elif stated is None:
        stated = "MW"
        note = (
            f"{reading.column!r} states no unit; read as MW (peak {peak['value']:,g}); ::unit=kW changes that"
        )

    if stated in ("pu", "%"):
        if nameplate_mw is None:
            raise ValueError(
                f"{place(peak)}: {reading.column!r} is a share of nameplate. "
                f"Give the farm's size with {size_option}."
            )
        megawatts = values * nameplate_mw / (100 if stated == "%" else 1)
        note = f"converted {reading.column!r} from shares ({stated}) of {nameplate_mw:g} MW"
    else:
        megawatts = values * _MEGA[stated.lower().removesuffix("h").removesuffix("w")]
        if stated.endswith("h"):
            megawatts = megawatts * HOUR / (reading.intervals["end"] - reading.intervals["start"])
        if stated != "MW":
            note = f"converted {reading.column!r} from {stated}{' per interval' * stated.endswith('h')} to MW"
    return Converted(megawatts, note)


def is_energy(reading: Reading, unit: str | None) -> bool:
    return ((_checked_output_unit(unit) if unit else _output_unit_in(reading.unit_text)) or "").endswith("h")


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
    return _output_unit_in(unit_text) in (None, "MW") if is_output else _price_factor(folded(unit_text)) == 1


def _price_factor(text: str) -> float:
    return (1000 if "kwh" in text else 1) / (100 if _HUNDREDTHS.search(text) else 1)


def to_price_per_mwh(reading: Reading, unit: str | None) -> Converted:
    text = folded(unit or reading.unit_text)
    if unit and not re.fullmatch(r"[^/]*/ ?[km]wh", text):
        raise ValueError(f"The unit of a price must look like EUR/MWh, EUR/kWh or ct/kWh, not {unit!r}.")
    factor = _price_factor(text)
    note = None if factor == 1 else f"multiplied {reading.column!r} by {factor:g} to get a price per MWh"
    return Converted(reading.intervals["value"] * factor, note, _currency_in(unit or reading.unit_text))


def to_price_per_mw_hour(reading: Reading, unit: str | None) -> Converted:
    """For reserve, which some markets pay by the hour and others by the block."""
    text = folded(unit or reading.unit_text)
    values, hours = reading.intervals["value"], (reading.intervals["end"] - reading.intervals["start"]) / HOUR
    stated = _PER_POWER.search(text)
    if stated is None and unit is None:
        note = f"{reading.column!r} states no unit; read as per MW and hour; ::unit=EUR/MW/block changes that"
        return Converted(values, note, _currency_in(reading.unit_text))
    period = stated and (stated[2] or stated[3] or ("h" if (hours == 1).all() else None))
    if stated is None or period not in ("h", "hr", "hour", "block"):
        raise ValueError(
            f"{place(reading.intervals[0])}: {unit or reading.column!r} does not say whether a MW is paid for an "
            f"hour or for a whole block of {show_duration(np.median(hours) * HOUR)}. Settle it with "
            "FILE::COLUMN::unit=EUR/MW/h or ::unit=EUR/MW/block, in your currency."
        )
    factor = (1000 if stated[1] == "k" else 1) / (100 if _HUNDREDTHS.search(text) else 1)
    steps = [f"multiplied it by {factor:g}"] * (factor != 1) + ["divided each block by its hours"] * (
        period == "block"
    )
    return Converted(
        values * factor / (hours if period == "block" else 1),
        f"to get {reading.column!r} per MW and hour, {' and '.join(steps)}" if steps else None,
        _currency_in(unit or reading.unit_text),
    )


def _currency_in(text: str) -> str | None:
    """A bare $ stays as it is, since it may be any of the `DOLLARS`."""
    present = words(text) | set(text)
    return next((code for mark, code in _CURRENCIES.items() if mark in present), "$" if "$" in text else None)
