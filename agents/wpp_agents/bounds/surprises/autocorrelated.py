"""Surprises in the autocorrelated source.

A decision is taken to know each driver in every slot where it sees a series that the driver enters: the two
behind the forecasts up to the last slot on offer, the price error wherever the forward price is known, the wind
error up to now, and the imbalance wherever the buy and sell price are known. That is at least what an observation
holds, so a surprise to such a decision is one to every agent. Given those drivers, later ones are Gaussian.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wpp_agents.bounds.gates import (
    first_not_offered,
    first_unknown_forward_price,
    first_unknown_realtime_price,
    gate_of,
)
from wpp_agents.bounds.surprises.base import Episode, Surprises, lag_edges, lagged_surprises, next_row
from wpp_gym.scenario import Scenario
from wpp_gym.sources.autocorrelated import (
    IMBALANCE,
    PRICE_ERROR,
    PRICE_LEVEL,
    WEATHER,
    WIND_ERROR,
    Autocorrelated,
)
from wpp_gym.sources.shaping import LARGEST_SCORE
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import FORECASTS, REQUIRED, WIND, WIND_FORECAST

_REACH_SLOTS = 9
_NARROW = 0.15  # Of `price_scale`.


class Normal(NamedTuple):
    """A Gaussian score in each slot: what it was, and its mean and variance beforehand."""

    value: Floats
    mean: Floats
    variance: Floats


class AutocorrelatedSurprises(Surprises):
    """Errors in the wind, the forward price and the spread, and products of them."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.source, Autocorrelated)
        self._source, self._sampler = scenario.source, scenario.source.sampler(scenario, "train")
        spread = np.array(self._source.spread_quantiles)
        # The battery answers a wide spread, so a narrow one says more about what an imbalance will cost.
        narrow = spread.clip(-_NARROW * scenario.price_scale, _NARROW * scenario.price_scale)
        self._spread_sides = np.column_stack(
            [spread.clip(min=0), spread.clip(max=0), narrow.clip(min=0), narrow.clip(max=0)]
        )

    def episode(self, seed: int, slots: int) -> Episode:
        drivers = self._sampler.drivers(self._sampler.shocks(np.random.default_rng(seed), slots))
        market, slot = self.scenario.market, np.arange(len(drivers))
        series = np.empty((len(REQUIRED + FORECASTS), len(drivers)))
        self._sampler.build(drivers, series)
        gate = gate_of(market, slot).clip(0)

        # The slot's own spread, to one who knows its wind: so anything about that wind may multiply it.
        score = self._spread_score(
            self._normal(drivers, WIND_ERROR, slot + 1), self._normal(drivers, IMBALANCE, slot)
        )
        spread, expected_spread = _through_table(self._spread_sides, score)
        error = (series[WIND] - series[WIND_FORECAST]) / self.scenario.plant.wind_mw
        recent = np.convolve(error, 0.7 ** np.arange(_REACH_SLOTS))[: len(slot)]
        sides = np.column_stack(
            [np.ones(len(slot)), np.tanh(10 * error), np.tanh(2 * recent), np.tanh(3 * error)]
        )
        last_minute = _products(spread - expected_spread, sides)

        contract = [last_minute, *self._since_the_gate(drivers, gate, series)]
        innovation = self._normal(drivers, WIND_ERROR, slot)
        gust = _odd_functions(innovation.value - innovation.mean, innovation.variance)
        level = [next_row(last_minute), next_row(gust), next_row(next_row(last_minute))]
        level.append(_products(next_row(gust), np.column_stack([expected_spread, sides[:, 1:3] ** 2])))
        if not market.realtime_price_known:
            level.append(last_minute)
        ahead = lag_edges(0, market.horizon_slots + 1)
        for driver, first_unknown in (
            (WEATHER, first_not_offered),
            (PRICE_LEVEL, first_not_offered),
            (PRICE_ERROR, first_unknown_forward_price),
        ):
            now, soon = (
                self._lagged(drivers, driver, first_unknown(market, slot + wait), ahead) for wait in (0, 1)
            )
            level.append(now - soon)
        usual_mw = np.minimum(series[WIND_FORECAST], self.scenario.largest_contract_mw)
        return self._around_the_middle(series, contract, level)._replace(usual_contract_mw=usual_mw)

    def _since_the_gate(self, drivers: Floats, gate: Ints, series: Floats) -> list[Floats]:
        market = self.scenario.market
        unknown_price = first_unknown_forward_price(market, gate)
        unknown_imbalance = first_unknown_realtime_price(market, gate)
        wind_error = self._normal(drivers, WIND_ERROR, gate + 1)
        score = self._spread_score(wind_error, self._normal(drivers, IMBALANCE, unknown_imbalance))
        spread, expected_spread = _through_table(self._spread_sides, score)
        price_table = np.array(self._source.price_error_quantiles)[:, None]
        price, expected_price = _through_table(price_table, self._normal(drivers, PRICE_ERROR, unknown_price))

        # Less its regression on the spread's score, the wind error is independent of the spread.
        covariance = self._source.spread_wind_correlation * wind_error.variance
        slope = covariance / np.maximum(score.variance, 1e-12)
        apart = wind_error.value - wind_error.mean - slope * (score.value - score.mean)
        gust = _odd_functions(apart, wind_error.variance - slope * covariance)
        share = series[WIND_FORECAST] / self.scenario.plant.wind_mw
        outlook = np.column_stack([np.ones(len(gate)), share, share**2])

        around = lag_edges(_REACH_SLOTS, _REACH_SLOTS)
        return [
            price - expected_price,
            _products(spread - expected_spread, outlook),
            _products(gust, np.column_stack([outlook, spread])),
            self._lagged(drivers, WIND_ERROR, gate + 1, around),
            self._lagged(drivers, IMBALANCE, unknown_imbalance, around),
            self._lagged(drivers, PRICE_ERROR, unknown_price, around),
        ]

    def _lagged(self, drivers: Floats, driver: int, first_unknown: Ints, edges: Ints) -> Floats:
        values = np.ascontiguousarray(drivers[:, driver])
        return lagged_surprises(values, self._sampler.persistence[driver], first_unknown, edges)

    def _normal(self, drivers: Floats, driver: int, first_unknown: Ints) -> Normal:
        """Each slot's driver, to one who knows it before that slot's `first_unknown`."""
        values, slot = drivers[:, driver], np.arange(len(drivers))
        latest = np.minimum(first_unknown - 1, slot)
        kept = np.where(latest < 0, 0.0, self._sampler.persistence[driver] ** (slot - latest))
        return Normal(values, kept * values[latest.clip(0)], 1 - kept**2)

    def _spread_score(self, wind_error: Normal, imbalance: Normal) -> Normal:
        shared = self._source.spread_wind_correlation
        own = math.sqrt(1 - shared**2)
        return Normal(
            shared * wind_error.value + own * imbalance.value,
            shared * wind_error.mean + own * imbalance.mean,
            shared**2 * wind_error.variance + own**2 * imbalance.variance,
        )


def _through_table(tables: Floats, score: Normal) -> tuple[Floats, Floats]:
    """The values [slot, table] that `tables[knot, table]` give the score, and their exact expectations.

    A table is a sum of ramps, one from each knot, and a Gaussian's mean excess over a knot has a closed form.
    """
    knots = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, len(tables))
    slopes = np.diff(tables, axis=0) / (knots[1] - knots[0])
    bends = np.diff(slopes, axis=0, prepend=0, append=0)
    bent = np.abs(bends).max(axis=1) > 0
    knots, bends = knots[bent], bends[bent]
    deviation = np.sqrt(np.maximum(score.variance, 1e-24))[:, None]
    distance = (score.mean[:, None] - knots) / deviation
    excess = deviation * (distance * ndtr(distance) + np.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi))
    return tables[0] + (score.value[:, None] - knots).clip(0) @ bends, tables[0] + excess @ bends


def _odd_functions(surprise: Floats, variance: Floats) -> Floats:
    """A Gaussian surprise is symmetric, so any odd function of it has mean zero."""
    score = np.where(variance > 1e-9, surprise / np.sqrt(np.maximum(variance, 1e-9)), 0.0)
    return np.column_stack([score, np.tanh(3 * score)])


def _products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
