"""Forecasts for data that has none. Each uses only what was known when its slot first came on offer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wpp_gym.support.arrays import Floats

if TYPE_CHECKING:
    from wpp_gym.scenario import Scenario


def complete(scenario: Scenario, series: dict[str, Any], cut_slots: Sequence[int] = ()) -> list[str]:
    """Derive each forecast that `series` holds as None, or with NaN in it. Returns a note for each.

    What is derived starts afresh at each of `cut_slots`.
    """
    notes = []
    for name, actual, derive in (
        ("wind_forecast_mw", "wind_mw", _wind_forecast_mw),
        ("price_forecast", "forward_price", _price_forecast),
        ("solar_forecast_mw", "solar_mw", _solar_forecast_mw),
    ):
        if name not in series:
            continue
        given = np.full(len(series[actual]), np.nan) if series[name] is None else series[name]
        if (missing := np.isnan(given)).any():
            derived = np.concatenate([derive(scenario, part) for part in np.split(series[actual], cut_slots)])
            series[name] = np.where(missing, derived, given)
            where = "" if missing.all() else f" in {missing.sum():,} of its {len(missing):,} slots"
            notes.append(f"has no {name}{where}, so one is derived from past values of {actual} alone.")
    return notes


def _price_forecast(scenario: Scenario, forward_price: Floats) -> Floats:
    # The last slot of a batch is offered before any price of that batch is known.
    return _at_that_time_of_day(scenario, forward_price, scenario.market.batch_slots, scenario.price_scale)


def _solar_forecast_mw(scenario: Scenario, solar_mw: Floats) -> Floats:
    return _at_that_time_of_day(scenario, solar_mw, scenario.market.horizon_slots - 1, 0.0)


def _at_that_time_of_day(scenario: Scenario, values: Floats, unknown_slots: int, at_first: float) -> Floats:
    """Half the latest known value at that time of day, and half the mean of the latest seven."""
    day = scenario.market.slots_per_day
    lag_days = math.ceil(unknown_slots / day)
    total, count = np.zeros(len(values)), np.zeros(len(values))
    for days in range(lag_days, lag_days + 7):
        total[days * day :] += values[: -days * day]
        count[days * day :] += 1
    forecast = np.full(len(values), at_first)
    lag = lag_days * day
    forecast[lag:] = (values[:-lag] + total[lag:] / count[lag:]) / 2
    return forecast


def _wind_forecast_mw(scenario: Scenario, wind_mw: Floats) -> Floats:
    """A quarter the mean of the latest known day, and the rest the mean of the latest four weeks."""
    day, lag = scenario.market.slots_per_day, scenario.market.horizon_slots - 1
    # A usual capacity factor, until there is a past.
    forecast = np.full(len(wind_mw), scenario.plant.wind_mw / 3)
    blend = 0.25 * _trailing_mean(wind_mw, day) + 0.75 * _trailing_mean(wind_mw, 28 * day)
    forecast[lag:] = blend[:-lag].clip(0)
    return forecast


def _trailing_mean(values: Floats, window: int) -> Floats:
    total = values.cumsum()
    total[window:] = total[window:] - total[:-window]
    return np.asarray(total / np.minimum(np.arange(1, len(values) + 1), window))
