"""Expected wind and prices for the coming slots, from one observation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wpp_agents.mpc.forecasts import regressors
from wpp_agents.mpc.forecasts.examples import Examples
from wpp_agents.mpc.forecasts.regression import fit_weights, fitted_values
from wpp_agents.mpc.forecasts.regressors import ABOVE, BELOW, FEATURES, OF_PRICE, OF_WIND
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

# Where `train` has no negative spread, a forecast of one stays above about this share of its mean.
_LEAST_SPREAD_SHARE = 0.5
# The mean spreads are drawn together as if this many more days had shown them equal.
_DOUBT_DAYS = 100


class EnergyForecast(NamedTuple):
    """Arrays [row, slot ahead]: what is known, and else what is expected."""

    wind_mw: Floats
    forward_price: Floats
    buy_price: Floats
    sell_price: Floats


class Forecaster:
    """Three regressions in a row: wind, then the forward price, then how far buy and sell lie from it.

    With `has_gap` the forward price left the range of buy and sell in `train`. `Premiums` forecasts by how much.
    """

    def __init__(self, scenario: Scenario, examples: Examples, has_gap: bool) -> None:
        market, known, reach_slots = scenario.market, examples.known, examples.outcomes.shape[2]
        day, units = market.slots_per_day, np.array([scenario.scale_mw, *[scenario.price_scale] * 3])[:, None]
        wind, forward, buy, sell = examples.outcomes[: SELL + 1] / units[..., None]
        means = examples.daily_means[: FORWARD + 1] / units[:2]
        slot_of_day = np.arange(day + reach_slots) % day
        angle = 2 * np.pi * slot_of_day / day
        self._daily = np.array([*means[:, slot_of_day], np.sin(angle), np.cos(angle)])
        self._by_distance = regressors.distance_groups(reach_slots)
        sizes = scenario.scale_mw, max(float(wind.max()), 1.0), scenario.price_scale
        scales = regressors.Scales(
            *sizes, means[WIND].mean(), means[FORWARD].mean(), day, market.realtime_price_known
        )
        self._scales, count = np.array(scales), 2 * self._by_distance[-1] + 4
        self._weights = weights = np.zeros((len(FEATURES), count, max(FEATURES)))

        for stage, outcome in ((OF_WIND, wind), (OF_PRICE, forward)):
            table, groups, features = self._design(known, stage + 1, len(known))
            errors, own = outcome - table[regressors.GUESS], features[..., : FEATURES[stage]]
            weights[stage, :, : FEATURES[stage]] = fit_weights(own, groups, errors, examples.day, count)
        middle = forward.clip(sell, buy) if has_gap else forward
        least = self._fit_spreads(examples, buy - middle, middle - sell, market.lead_slots)
        self._scales = np.array(scales._replace(least_above=least[0], least_below=least[1]))

    def _fit_spreads(self, examples: Examples, above: Floats, below: Floats, lead_slots: int) -> list[float]:
        """Returns the least that a forecast of each may be."""
        weights, (_, groups, features) = self._weights, self._design(examples.known, 3, len(above))
        for side, spread in ((ABOVE, above), (BELOW, below)):
            if spread.any():
                weights[side] = fit_weights(features, groups, spread, examples.day, weights.shape[1])
        # A few spikes decide which spread was wider, so that is partly chance, unless a rule explains them.
        lopsided, closed = above - below, np.s_[:, :lead_slots]
        errors = lopsided[closed] - fitted_values(
            features[closed], groups[closed], weights[ABOVE] - weights[BELOW]
        )
        unexplained = min(float(errors.var() / (lopsided.var() + 1e-12)), 1.0)
        chance = lopsided.mean() * unexplained * _DOUBT_DAYS / (_DOUBT_DAYS + examples.days)
        weights[ABOVE, :, 0] -= chance / 2
        weights[BELOW, :, 0] += chance / 2
        return [
            -np.inf if spread.min() < -1e-6 else unexplained * _LEAST_SPREAD_SHARE * float(spread.mean())
            for spread in (above, below)
        ]

    def __call__(self, known: Knowledge) -> EnergyForecast:
        table = self._design(known, 3, 1)[0]
        return EnergyForecast(table[WIND], table[FORWARD], table[BUY], table[SELL])

    def _design(self, known: Knowledge, stages: int, rows_of_features: int) -> tuple[Floats, Ints, Floats]:
        """The table, the groups and the features, as `regressors.expect` fills them."""
        shape = len(known.wind_mw), len(self._by_distance)
        table, groups = np.empty((regressors.LAYERS, *shape)), np.empty(shape, np.int64)
        design = table, groups, np.empty((rows_of_features, shape[1], FEATURES[-1]))
        seen = known.wind_mw, known.wind_forecast_mw, known.forward_price, known.price_forecast
        latest = known.buy_price, known.sell_price, known.slot_of_day
        regressors.expect(
            stages, *seen, *latest, self._scales, self._weights, self._daily, self._by_distance, *design
        )
        return design
