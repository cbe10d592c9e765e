"""An episode's wind and prices, indexed by delivery slot."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

REQUIRED = ("wind_mw", "forward_price", "buy_price", "sell_price")
FORECASTS = ("wind_forecast_mw", "price_forecast")
MARKET_SERIES = ("intraday_price", "reserve_up_price", "reserve_down_price")
SOLAR_SERIES = ("solar_mw", "solar_forecast_mw")
# Inside the project a trace is an array [series, slot], and many are [episode, series, slot]. It has the first
# `Scenario.trace_rows` of these, and 0 in any row that the scenario does not use.
SERIES = REQUIRED + FORECASTS + MARKET_SERIES
WIND, FORWARD, BUY, SELL, WIND_FORECAST, PRICE_FORECAST, INTRADAY, RESERVE_UP, RESERVE_DOWN = range(
    len(SERIES)
)
# With solar, the rows WIND and WIND_FORECAST hold all generation, which is what the rules and agents go by.
# These rows then follow, and keep its parts.
_PARTS = ("wind_mw", "solar_mw", "wind_forecast_mw", "solar_forecast_mw")


@dataclass(frozen=True, init=False, eq=False)
class Trace:
    """Generation in MW and prices per MWh, one value for each slot from midnight. The arrays are read-only copies.

    Reserve prices are per MW and hour. A scenario refuses a trace that lacks a series which one of its fields needs,
    derives a missing forecast from the past, and ignores a series that it does not use.
    """

    wind_mw: Floats
    forward_price: Floats
    buy_price: Floats
    sell_price: Floats
    wind_forecast_mw: Floats | None
    price_forecast: Floats | None
    intraday_price: Floats | None
    reserve_up_price: Floats | None
    reserve_down_price: Floats | None
    solar_mw: Floats | None
    solar_forecast_mw: Floats | None

    def __init__(
        self,
        wind_mw: ArrayLike,
        forward_price: ArrayLike,
        buy_price: ArrayLike,
        sell_price: ArrayLike,
        wind_forecast_mw: ArrayLike | None = None,
        price_forecast: ArrayLike | None = None,
        intraday_price: ArrayLike | None = None,
        reserve_up_price: ArrayLike | None = None,
        reserve_down_price: ArrayLike | None = None,
        solar_mw: ArrayLike | None = None,
        solar_forecast_mw: ArrayLike | None = None,
    ) -> None:
        given = dict(locals())
        for name in SERIES + SOLAR_SERIES:
            is_absent = given[name] is None and name not in REQUIRED
            series = None if is_absent else _checked_series(name, given[name])
            checks.store(self, **{name: series})
            if series is not None and len(series) != len(self):
                raise ValueError(f"{name} has {len(series)} slots, but wind_mw has {len(self)}.")
        if (self.buy_price < self.sell_price).any():
            slot = int(np.argmax(self.buy_price < self.sell_price))
            requirement = f"at least sell_price[{slot}] ({self.sell_price[slot]:g})"
            raise checks.refusal(f"buy_price[{slot}]", requirement, float(self.buy_price[slot]))

    def __len__(self) -> int:
        return len(self.wind_mw)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and all(
            np.array_equal(series, getattr(other, name)) for name, series in vars(self).items()
        )


def rows_for(names: Collection[str]) -> int:
    """How many rows the array of these series has."""
    if "solar_mw" in names:
        return len(SERIES + _PARTS)
    return len(SERIES) if any(name in names for name in MARKET_SERIES) else len(names)


def as_rows(series: Mapping[str, Floats]) -> Floats:
    """Series by their names in a `Trace`, as an array [series, slot]."""
    unused = np.zeros(len(series["wind_mw"]))
    rows = np.array([series.get(name, unused) for name in (SERIES + _PARTS)[: rows_for(series)]])
    if "solar_mw" in series:
        rows[WIND] += series["solar_mw"]
        rows[WIND_FORECAST] += series.get("solar_forecast_mw", unused)
    return rows


def by_name(rows: Floats, names: Collection[str]) -> dict[str, Floats]:
    """The inverse of `as_rows`."""
    found = dict(zip(SERIES + _PARTS, rows, strict=False))  # The wind's own rows come later, and so prevail.
    return {name: found[name] for name in names}


def _checked_series(name: str, values: ArrayLike | None) -> Floats:
    try:
        series = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise checks.refusal(name, "a sequence of numbers", values) from None
    if series.ndim != 1 or not len(series):
        raise ValueError(f"{name} must have one value for each slot, not the shape {series.shape}.")
    least = 0 if name.endswith("_mw") else -checks.LARGEST_VALUE
    valid = (series >= least) & (series <= checks.LARGEST_VALUE)
    if not valid.all():
        slot = int(np.argmin(valid))
        checks.number(f"{name}[{slot}]", float(series[slot]), least=least)
    series.flags.writeable = False
    return series
