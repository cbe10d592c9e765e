"""Fit the autocorrelated source to a history, by normal scores, quantiles and regression."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from wpp_gym.scenario import Scenario
from wpp_gym.sources.episodes import lag_pairs, wind_stretches
from wpp_gym.sources.historical import Historical
from wpp_gym.sources.shaping import LARGEST_SCORE
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, FORWARD, PRICE_FORECAST, SELL, WIND, WIND_FORECAST

SHARES = ndtr(np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 33))
# The spread is exactly 0 in many slots, and a coarse table would blur that.
FINE_SHARES = ndtr(np.linspace(-LARGEST_SCORE, LARGEST_SCORE, 81))
_DECIMALS = 4


class Training:
    """The `train` split of real data, with forecasts, as `series`: its stretches joined."""

    def __init__(self, scenario: Scenario, least_days: int = 3) -> None:
        if not isinstance(scenario.source, Historical):
            raise ValueError(
                f"A fit needs real data, but the source of {scenario.name} is {scenario.source.kind!r}."
            )
        source = dataclasses.replace(scenario.source, forecasts=True)
        self._stretches = wind_stretches(dataclasses.replace(scenario, source=source), "train")
        self.day = scenario.market.slots_per_day
        days = sum(stretch.shape[1] for stretch in self._stretches) // self.day
        if days < least_days:
            raise ValueError(f"A fit needs at least {least_days} days of train data, not {days}.")
        self.series = np.hstack(self._stretches)
        self.share, self.forecast_share = self.series[[WIND, WIND_FORECAST]] / scenario.plant.wind_mw

    def wind_error(self) -> Floats:
        """What the forecast's normal score leaves unexplained of the wind's."""
        weather, wind_score = normal_scores(self.forecast_share), normal_scores(self.share)
        return wind_score - _slope(weather, wind_score) * weather

    def lagged_correlation(self, values: Floats, lag_slots: int) -> float:
        earlier, later = lag_pairs(self._stretches, lag_slots)
        return correlation(values[earlier], values[later])


def fitted_fields(scenario: Scenario) -> dict[str, Any]:
    training = Training(scenario)
    forward, buy, sell, price_forecast = training.series[[FORWARD, BUY, SELL, PRICE_FORECAST]]
    day, share, forecast_share = training.day, training.share, training.forecast_share
    weather, wind_error = normal_scores(forecast_share), training.wind_error()

    # Wind explains the price first. What the data's price forecast adds is the slow level, and the rest is error.
    windiness = forecast_share - np.median(forecast_share)
    wind_swing, price_swing, forecast_swing = (
        less_daily_shape(values, day) for values in (windiness, forward, price_forecast)
    )
    slope = _slope(wind_swing, price_swing)
    forecast_news = forecast_swing - _slope(wind_swing, forecast_swing) * wind_swing
    level = _slope(forecast_news, price_swing) * forecast_news
    unexplained = forward - slope * windiness - level
    error = less_daily_shape(unexplained, day)

    single_price = bool(np.array_equal(buy, sell))
    spread = buy - forward if single_price else buy + sell - 2 * forward
    fee = max(float(np.minimum(buy - forward, forward - sell).mean()), 0.0)
    spread_wind_correlation = correlation(normal_scores(spread), wind_error)

    def persistence(values: Floats, hours: float = 1.0) -> float:
        lag = max(round(hours / scenario.market.slot_hours), 1)
        return float(
            max(training.lagged_correlation(values, lag), 0.0) ** (1 / (lag * scenario.market.slot_hours))
        )

    fitted = {
        # Weather and the price level are smoother than an AR(1), so they are matched where bids feel them.
        "weather_persistence": persistence(weather, hours=6),
        "wind_error_persistence": persistence(wind_error),
        "price_level_persistence": persistence(normal_scores(level), hours=24),
        "price_error_persistence": persistence(normal_scores(error)),
        "imbalance_persistence": persistence(normal_scores(spread)),
        "forecast_correlation": _correlation_for_error(share, forecast_share),
        "spread_wind_correlation": spread_wind_correlation,
        "wind_price_slope": slope,
        "imbalance_fee": fee,
        "daily_prices": unexplained.reshape(-1, day).mean(axis=0),
        "wind_quantiles": np.quantile(share, SHARES),
        "wind_forecast_quantiles": np.quantile(forecast_share, SHARES),
        "price_level_quantiles": np.quantile(level, SHARES),
        "price_error_quantiles": np.quantile(error, SHARES),
        "spread_quantiles": np.quantile(spread, FINE_SHARES),
    }
    return {"single_price": single_price, **rounded(fitted)}


def rounded(fields: dict[str, Any]) -> dict[str, Any]:
    return {field: (np.round(value, _DECIMALS) + 0.0).tolist() for field, value in fields.items()}


def _correlation_for_error(share: Floats, forecast_share: Floats) -> float:
    """The correlation of the drivers that gives the forecast its real mean absolute error.

    That of the normal scores would be too low, because calm and full output tie many ranks.
    """
    odds = (np.arange(200) + 0.5) / 200
    scores, forecasts = ndtri(odds), np.quantile(forecast_share, odds)[:, None]
    table_scores, table = ndtri(SHARES), np.quantile(share, SHARES)
    candidates = np.sin(np.linspace(0, np.pi / 2, 200))
    wind_scores = (r * scores[:, None] + np.sqrt(1 - r**2) * scores for r in candidates)
    errors = np.array([np.abs(np.interp(own, table_scores, table) - forecasts).mean() for own in wind_scores])
    return float(candidates[np.abs(errors - np.abs(share - forecast_share).mean()).argmin()])


def normal_scores(values: Floats) -> Floats:
    return np.asarray(ndtri((rankdata(values) - 0.5) / len(values)))


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation, and 0 for a constant or empty series."""
    if not (len(first) and np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _slope(cause: Floats, effect: Floats) -> float:
    return float(np.linalg.lstsq(cause[:, None], effect)[0][0])


def less_daily_shape(values: Floats, slots_per_day: int) -> Floats:
    days = values.reshape(-1, slots_per_day)
    return np.asarray(days - days.mean(axis=0)).ravel()
