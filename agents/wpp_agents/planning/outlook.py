"""What to expect of wind and prices: exact for the paper's sources, and fitted on `train` for the others."""

from __future__ import annotations

import numpy as np

from wpp_agents.planning.gaps import forward_gap, supported_by_slot_of_day
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources import Periodic
from wpp_gym.sources.episodes import long_series
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import BUY, FORWARD, SELL, WIND, WIND_FORECAST

_WIND_QUANTILES = 200


class Outlook:
    """Expectations for the slots of an observation's window.

    Wind takes `wind_levels_mw[slot of day]` with `wind_odds[slot of day]`; in a scenario with forecasts these
    are the forecast's errors. `mean_prices` is [forward/buy/sell, slot of day], by delivery.

    `single_price` says that buy and sell are one price, or near enough for the forward price to leave their range.
    Fitted prices then lie off the forward price only as far as `train` supports it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        source, market = scenario.source, scenario.market
        day = market.slots_per_day
        # Buy and sell price = intercept[slot of day] + weights · (forward, |forward|).
        self._intercepts, self._weights = np.zeros((2, day)), np.zeros((2, 2))
        if isinstance(source, Discrete):
            order = np.argsort(source.wind_levels_mw)
            self.wind_levels_mw = np.tile(np.array(source.wind_levels_mw)[order], (day, 1)) * bool(
                scenario.plant.wind_mw
            )
            self.wind_odds = source.wind_odds(market)[:, order]
            self.mean_prices = source.price_outcomes() @ source.price_odds(market).T
            self.mean_prices[0] = np.roll(self.mean_prices[0], source.forward_shift_slots(market))
            if isinstance(source, Periodic):
                self._weights[:] = [[1, source.buy_factor - 1], [1, source.sell_factor - 1]]
            else:
                self._intercepts[:] = self.mean_prices[1:]
            self.single_price = np.array_equal(*self.mean_prices[1:])
        else:
            self._fit(long_series(scenario), day)

    def _fit(self, series: Floats, day: int) -> None:
        from scipy.optimize import nnls  # Slow to load, and the paper's sources do without.

        shares = (np.arange(_WIND_QUANTILES) + 0.5) / _WIND_QUANTILES
        has_forecasts = self._scenario.has_forecasts
        levels_mw = series[WIND] - series[WIND_FORECAST] if has_forecasts else series[WIND]
        # The errors of a wind forecast hardly depend on the hour, but those of solar do.
        period = 1 if has_forecasts and not self._scenario.plant.solar_mw else day
        quantiles_mw = np.quantile(levels_mw.reshape(-1, period), shares, axis=0).T
        self.wind_levels_mw = np.tile(quantiles_mw, (day // period, 1))
        self.wind_odds = np.full(self.wind_levels_mw.shape, 1 / _WIND_QUANTILES)
        gap = forward_gap(series[FORWARD], series[BUY], series[SELL])
        self.single_price = bool(gap.any()) or np.array_equal(series[BUY], series[SELL])
        prices = np.array([series[FORWARD], series[BUY] + gap, series[SELL] + gap])
        self.mean_prices = prices.reshape(3, -1, day).mean(axis=1)
        regressors = np.column_stack([np.ones(series.shape[1]), np.abs(series[FORWARD])])
        for side, premium in enumerate(prices[1:] - prices[0]):
            # Both terms keep the premium's sign, or a price unlike those of `train` would look like an arbitrage.
            sign = np.sign(premium.mean())
            intercept, slope = sign * nnls(regressors, sign * premium)[0]
            self._intercepts[side], self._weights[side] = intercept, (1, slope)
        if gap.any():
            supported = supported_by_slot_of_day(gap, self._scenario)
            self._intercepts -= supported
            self.mean_prices[1:] -= supported

    def slots_of_day(self, known: Knowledge) -> Ints:
        market = self._scenario.market
        return (known.slot_of_day[:, None] + np.arange(market.horizon_slots)) % market.slots_per_day

    def prices(self, known: Knowledge) -> tuple[Floats, Floats, Floats]:
        """Expected forward, buy and sell prices over the window: what is known, else a forecast, else the mean."""
        slot_of_day = self.slots_of_day(known)
        forward = np.where(np.isnan(known.forward_price), known.price_forecast, known.forward_price)
        buy, sell = (
            intercepts[slot_of_day] + linear * forward + absolute * np.abs(forward)
            for intercepts, (linear, absolute) in zip(self._intercepts, self._weights, strict=True)
        )
        forward, buy, sell = np.where(
            np.isnan(forward), self.mean_prices[:, slot_of_day], [forward, buy, sell]
        )
        if self._scenario.market.realtime_price_known:
            buy[:, 0], sell[:, 0] = known.buy_price, known.sell_price
        return forward, np.maximum(buy, sell), sell
