"""Surprises in the autocorrelated source.

A decision is taken to know each driver in every slot where it sees a series that the driver enters: the two
behind the forecasts up to the last slot on offer, the price error wherever the forward price is known, the wind
error up to now, and the imbalance wherever the buy and sell price are known. That is at least what an observation
holds, so a surprise to such a decision is one to every agent. Given those drivers, later ones are Gaussian.
"""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.gates import (
    first_not_offered,
    first_unknown_forward_price,
    first_unknown_realtime_price,
    gate_of,
)
from wpp_agents.bounds.surprises.base import (
    CONTRACT,
    LEVEL,
    Episode,
    Surprises,
    lag_edges,
    lagged_surprises,
    next_row,
)
from wpp_agents.bounds.surprises.gaussian import (
    Normal,
    mean_sides,
    mixed,
    products,
    standardised,
    steps,
    through_table,
)
from wpp_gym.scenario import Scenario
from wpp_gym.sources.autocorrelated import (
    IMBALANCE,
    PRICE_ERROR,
    PRICE_LEVEL,
    WEATHER,
    WIND_ERROR,
    Autocorrelated,
)
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import FORECASTS, FORWARD, REQUIRED, WIND, WIND_FORECAST

_REACH_SLOTS = 9
_GUST_KNOTS = (-1.0, -0.5, 0.0, 0.5, 1.0)
_USUAL_SPREAD = 0.125  # Of `price_scale`.


class AutocorrelatedSurprises(Surprises):
    """An imbalance is settled at the expected spread, and news of wind and prices is charged for."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.source, Autocorrelated)
        self._source, self._sampler = scenario.source, scenario.source.sampler(scenario, "train")
        self._spread = np.array(self._source.spread_quantiles)

    def episode(self, seed: int, slots: int) -> Episode:
        drivers = self._sampler.drivers(self._sampler.shocks(np.random.default_rng(seed), slots))
        market, slot = self.market, np.arange(slots)
        series = np.empty((len(REQUIRED + FORECASTS), slots))
        self._sampler.build(drivers, series)
        gate = gate_of(market, slot).clip(0)

        def spread_at(wind_slot: Ints, price_slot: Ints) -> Floats:
            """The mean of each side, to one who knows the wind as in one slot and the prices as in another."""
            error = self._normal(drivers, WIND_ERROR, wind_slot + 1)
            imbalance = self._normal(drivers, IMBALANCE, first_unknown_realtime_price(market, price_slot))
            return mean_sides(self._spread, mixed(self._source.spread_wind_correlation, error, imbalance))

        spread = spread_at(slot, slot)
        since_gate = spread - spread_at(gate, gate)
        contract = self._since_the_gate(drivers, gate, series, since_gate, spread_at(gate, slot))
        level = self._in_the_next_slot(drivers, series, spread, spread_at(slot - 1, slot - 1))
        episode = self._episode_of(series, {CONTRACT: contract, LEVEL: level})
        if self._source.single_price:
            expected = np.tile(series[FORWARD] + spread.sum(axis=1), (2, 1))
            return episode._replace(expected_prices=expected, luck={CONTRACT: -since_gate.sum(axis=1)})
        fees = self._source.imbalance_fee * np.array([[1], [-1]])
        return episode._replace(expected_prices=series[FORWARD] + spread.T + fees)

    def _since_the_gate(
        self, drivers: Floats, gate: Ints, series: Floats, news: Floats, spread: Floats
    ) -> list[Floats]:
        """`news` is that of the spread. `spread` ignores later wind, so it may multiply any news of that."""
        unknown_price = first_unknown_forward_price(self.market, gate)
        unknown_imbalance = first_unknown_realtime_price(self.market, gate)
        price_error = self._normal(drivers, PRICE_ERROR, unknown_price)
        price, expected_price = through_table(np.array(self._source.price_error_quantiles), price_error)

        # A contract's last MW costs the spread on the side of the imbalance. Gusts decide that side, and so does a
        # price that moves against its neighbours', which moves the battery. Any odd function of both has mean zero.
        earlier, gust = self._lagged(drivers, WIND_ERROR, gate + 1, np.array([-4, 0, 1])).T / [[4], [1]]
        nearby = self._lagged(drivers, PRICE_ERROR, unknown_price, np.array([-4, 5]))[:, 0] / 9
        peak = price_error.value - price_error.mean - nearby
        steep = np.tanh([3 * gust, 10 * gust, 2 * (gust + earlier), 3 * peak, 2 * gust + 3 * peak])
        sides = np.column_stack([gust, earlier, peak, *steep])
        # The battery answers a wide spread, so a narrow one says more about what an imbalance will cost.
        narrow = np.tanh(spread / (_USUAL_SPREAD * self.scenario.price_scale))
        share = series[WIND_FORECAST] / self.scenario.scale_mw
        outlook = np.column_stack([np.ones(len(gate)), share, share**2])

        around = lag_edges(_REACH_SLOTS, _REACH_SLOTS)
        return [
            price - expected_price,
            products(news, outlook),
            products(sides, np.column_stack([outlook, spread, narrow])),
            products(steps(self._normal(drivers, WIND_ERROR, gate + 1), _GUST_KNOTS), spread),
            self._lagged(drivers, IMBALANCE, unknown_imbalance, around),
            self._lagged(drivers, PRICE_ERROR, unknown_price, around),
        ]

    def _in_the_next_slot(
        self, drivers: Floats, series: Floats, spread: Floats, before: Floats
    ) -> list[Floats]:
        """`spread` is each slot's as it is expected in that slot, and `before` as it was expected one slot earlier."""
        market, slot = self.market, np.arange(len(drivers))
        error = (series[WIND] - series[WIND_FORECAST]) / self.scenario.scale_mw
        recent = np.convolve(error, 0.7 ** np.arange(_REACH_SLOTS))[: len(slot)]
        sides = np.column_stack(
            [np.ones(len(slot)), np.tanh(10 * error), np.tanh(2 * recent), np.tanh(3 * error)]
        )
        gust = next_row(standardised(self._normal(drivers, WIND_ERROR, slot)))
        gusts = np.column_stack([gust, np.tanh(3 * gust)])
        # What news is worth depends on whether the battery is free to answer it, and so on the prices around.
        last_known = np.minimum(first_unknown_forward_price(market, slot), len(slot)) - 1
        earlier, now, later = series[FORWARD, (slot + np.array([[-1], [0], [1]])).clip(0, last_known)]
        shape = np.column_stack([later - now, 2 * now - earlier - later])
        trend = np.tanh(20 * shape / self.scenario.price_scale)
        share = series[WIND_FORECAST, :, None] / self.scenario.scale_mw
        news = np.column_stack([gust, next_row(spread - before)])
        level = [
            products(news, np.hstack([share, share**2, trend, trend**2, spread])),
            products(next_row(spread - before), sides),
            products(gusts, np.column_stack([sides[:, :3] ** 2, next_row(before)])),
        ]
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
        return level

    def _lagged(self, drivers: Floats, driver: int, first_unknown: Ints, edges: Ints) -> Floats:
        return lagged_surprises(drivers[:, driver], self._sampler.persistence[driver], first_unknown, edges)

    def _normal(self, drivers: Floats, driver: int, first_unknown: Ints) -> Normal:
        """Each slot's driver, to one who knows it before that slot's `first_unknown`."""
        values, slot = drivers[:, driver], np.arange(len(drivers))
        latest = np.minimum(first_unknown - 1, slot)
        kept = np.where(latest < 0, 0.0, self._sampler.persistence[driver] ** (slot - latest))
        return Normal(values, kept * values[latest.clip(0)], 1 - kept**2)
