"""Fit the stacked source to a history: wind and forward prices as in `autocorrelated_fit`, then the rest."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy.optimize import brentq

from wpp_gym.scenario import Scenario
from wpp_gym.sources import folds
from wpp_gym.sources.autocorrelated_fit import (
    FINE_SHARES,
    SHARES,
    Training,
    correlation,
    fitted_fields,
    less_daily_shape,
    normal_scores,
    rounded,
)
from wpp_gym.sources.fitted import FittedSource
from wpp_gym.sources.shaping import LARGEST_SCORE, step_slots
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, FORWARD, INTRADAY, MARKET_SERIES, RESERVE_UP, SELL

_LEAST_DAYS = 14


def stacked_fields(scenario: Scenario) -> dict[str, Any]:
    scenario = _with_every_market(scenario)
    training = Training(scenario, _LEAST_DAYS)
    if not np.array_equal(training.series[BUY], training.series[SELL]):
        raise ValueError(
            f"This fit needs one imbalance price, but {scenario.name}'s buy and sell prices differ."
        )
    with_forecast = _days_with_wind_forecast(scenario)
    wind, forward = fitted_fields(with_forecast), fitted_fields(scenario)
    wind_training = Training(with_forecast)
    intraday_gap, imbalance_gap = map(normal_scores, _gaps(wind_training))
    fitted = {
        "auction_step_hours": step_slots(training.series[FORWARD], training.day) * scenario.market.slot_hours,
        "intraday_wind_correlation": correlation(intraday_gap, wind_training.wind_error()),
        "imbalance_wind_correlation": correlation(imbalance_gap, wind_training.wind_error()),
        **_gap_fields(training, scenario),
        **_reserve_fields(training),
    }
    shared = {
        field.name: (forward if "price" in field.name else wind)[field.name]
        for field in dataclasses.fields(FittedSource)
    }
    return {"price_currency": scenario.known_currency, **shared, **rounded(fitted)}


def _with_every_market(scenario: Scenario) -> Scenario:
    if not scenario.source.simulated:
        for name in MARKET_SERIES:
            if name not in scenario.source.market_series():
                raise ValueError(f"This fit needs {name}, which the data of {scenario.name} lacks.")
    return dataclasses.replace(
        scenario,
        intraday=dataclasses.replace(scenario.intraday, intraday_mw=1.0),
        reserve=type(scenario.reserve)(reserve_mw=1.0),
    )


def _days_with_wind_forecast(scenario: Scenario) -> Scenario:
    """Where the data's forecast has gaps, the days without. Mixing in a derived one would give neither's error."""
    derived = folds.derived_wind_forecast(scenario)
    train = folds.split_days(scenario, "train")
    days = [range(day, day + 1) for run in train for day in run if derived[day] < 0.5]
    return folds.with_days(scenario, days, []) if len(days) >= _LEAST_DAYS else scenario


def _gaps(training: Training) -> tuple[Floats, Floats]:
    """From the forward to the intraday price, less its daily shape, and from there to the imbalance price."""
    forward, intraday, imbalance = training.series[[FORWARD, INTRADAY, BUY]]
    return less_daily_shape(intraday - forward, training.day), imbalance - intraday


def _gap_fields(training: Training, scenario: Scenario) -> dict[str, Any]:
    intraday_gap, imbalance_gap = _gaps(training)
    intraday, imbalance = normal_scores(intraday_gap), normal_scores(imbalance_gap)
    # Matched over the time from the latest price shown to the delivery of a trade: that is what can be traded on.
    lag = scenario.market.publication_slots + scenario.intraday.intraday_lead_slots
    own = min(max(training.lagged_correlation(imbalance, lag), 0.0) ** (1 / lag), 0.999)
    together, lasting = correlation(intraday, imbalance), training.lagged_correlation(intraday, lag)

    def following(persistence: float) -> float:
        most = np.sqrt((1 - persistence**2) / (1 - (persistence * own) ** 2))
        return float(np.clip(together / most, -1, 1))

    def excess(persistence: float) -> float:
        pull = following(persistence) ** 2 * (1 - persistence**2) / (1 + persistence * own)
        slots = np.arange(1, lag + 1)
        return float(persistence**lag + pull * (persistence ** (lag - slots) * own**slots).sum() - lasting)

    persistence = 0.0 if excess(0.0) >= 0 else 0.999 if excess(0.999) <= 0 else brentq(excess, 0.0, 0.999)
    slots_per_hour = 1 / scenario.market.slot_hours
    return {
        "intraday_persistence": persistence**slots_per_hour,
        "imbalance_persistence": own**slots_per_hour,
        "intraday_following_correlation": following(persistence),
        "daily_intraday_gaps": _sure_daily_shape(
            training.series[INTRADAY] - training.series[FORWARD], training.day
        ),
        "intraday_gap_quantiles": _centred_table(intraday_gap),
        "imbalance_gap_quantiles": _centred_table(imbalance_gap),
    }


def _sure_daily_shape(values: Floats, day: int) -> Floats:
    """Means by slot of the day around 0, shrunk by the share of their variance that chance explains."""
    days = values.reshape(-1, day)
    shape = days.mean(axis=0) - days.mean()
    chance = days.var(axis=0).mean() / len(days)
    return np.asarray(shape * max(1 - chance / max(shape.var(), 1e-12), 0.0))


def _centred_table(gaps: Floats) -> Floats:
    """Quantiles with a mean of 0. A sample's mean gap is mostly chance, and endless traces would make it a sure bet."""
    table = np.quantile(gaps, FINE_SHARES)
    scores = np.linspace(-2 * LARGEST_SCORE, 2 * LARGEST_SCORE, 16_001)
    values = np.interp(scores, np.linspace(-LARGEST_SCORE, LARGEST_SCORE, len(table)), table)
    return np.asarray(table - np.average(values, weights=np.exp(-(scores**2) / 2)))


def _reserve_fields(training: Training) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    unexplained = []
    for direction, prices in zip(("up", "down"), training.series[RESERVE_UP:], strict=True):
        scores = normal_scores(prices)
        daily = scores.reshape(-1, training.day).mean(axis=0)
        fields[f"daily_reserve_{direction}_scores"] = daily[:: step_slots(prices, training.day)]
        fields[f"reserve_{direction}_quantiles"] = np.quantile(prices, SHARES)
        unexplained.append(less_daily_shape(scores, training.day))
    # A block's noise is gone after a day, so what lasts for one day and for seven is the level's.
    day_later, week_later = (
        max(
            float(np.mean([training.lagged_correlation(each, days * training.day) for each in unexplained])),
            1e-6,
        )
        for days in (1, 7)
    )
    daily_persistence = max(min(week_later / day_later, 1.0) ** (1 / 6), day_later)
    return fields | {
        "reserve_level_persistence": daily_persistence ** (1 / 24),
        "reserve_level_share": day_later / daily_persistence,
        "reserve_directions_correlation": correlation(*unexplained),
    }
