"""What to expect of wind and prices: exact for the paper's sources, and fitted on `train` for the others."""

from __future__ import annotations

import dataclasses

import numpy as np

from wpp_gym.arrays import Floats, Ints
from wpp_gym.episodes import tuning_traces
from wpp_gym.scenario import Scenario
from wpp_gym.sources import Historical, Periodic
from wpp_gym.sources.periodic import Discrete
from wpp_gym.spaces import Knowledge
from wpp_gym.trace import BUY, FORWARD, SELL, WIND, WIND_FORECAST

_SIMULATED_DAYS = 2_000
_WIND_QUANTILES = 200


def training_series(scenario: Scenario) -> Floats:
    """One long trace [series, slot] of whole days to fit on: `train`, or a simulation that no score uses."""
    if isinstance(scenario.source, Historical):
        return scenario.source.series(scenario, "train")
    day = scenario.market.slots_per_day
    days = min(_SIMULATED_DAYS, 500_000 // day)
    return np.asarray(tuning_traces(dataclasses.replace(scenario, episode_slots=days * day), 1)[0])


class Outlook:
    """Expectations for the slots of an observation's window.

    Wind takes `wind_levels_mw[slot of day]` with `wind_odds[slot of day]`; in a scenario with forecasts these
    are the forecast's errors. `mean_prices` is [forward/buy/sell, slot of day], by delivery.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        source, market = scenario.source, scenario.market
        day = market.slots_per_day
        # Buy and sell price = intercept[slot of day] + weights · (forward, |forward|).
        self._intercepts, self._weights = np.zeros((2, day)), np.zeros((2, 2))
        if isinstance(source, Discrete):
            order = np.argsort(source.wind_levels_mw)
            self.wind_levels_mw = np.tile(np.array(source.wind_levels_mw)[order], (day, 1))
            self.wind_odds = source.wind_odds(market)[:, order]
            self.mean_prices = source.price_outcomes() @ source.price_odds(market).T
            self.mean_prices[0] = np.roll(self.mean_prices[0], source.forward_shift_slots(market))
            if isinstance(source, Periodic):
                self._weights[:] = [[1, source.buy_factor - 1], [1, source.sell_factor - 1]]
            else:
                self._intercepts[:] = self.mean_prices[1:]
        else:
            self._fit(training_series(scenario), day)

    def _fit(self, series: Floats, day: int) -> None:
        shares = (np.arange(_WIND_QUANTILES) + 0.5) / _WIND_QUANTILES
        if self._scenario.has_forecasts:
            self.wind_levels_mw = np.tile(np.quantile(series[WIND] - series[WIND_FORECAST], shares), (day, 1))
        else:
            self.wind_levels_mw = np.quantile(series[WIND].reshape(-1, day), shares, axis=0).T
        self.wind_odds = np.full(self.wind_levels_mw.shape, 1 / _WIND_QUANTILES)
        self.mean_prices = series[FORWARD : SELL + 1].reshape(3, -1, day).mean(axis=1)
        regressors = np.column_stack([np.ones(series.shape[1]), np.abs(series[FORWARD])])
        intercepts, slopes = np.linalg.lstsq(regressors, (series[[BUY, SELL]] - series[FORWARD]).T)[0]
        self._intercepts[:] = intercepts[:, None]
        self._weights[:] = np.column_stack([np.ones(2), slopes])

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

    def wind_quantile_mw(self, slot_of_day: Ints, share: Floats) -> Floats:
        """The least level whose cumulative odds reach `share`."""
        # Adding 2 × the row to both sides lets one search serve every slot of the day.
        cumulative = self.wind_odds.cumsum(axis=1)
        cumulative[:, -1] = 1.0
        keys = cumulative + 2 * np.arange(len(cumulative))[:, None]
        return np.asarray(
            self.wind_levels_mw.ravel()[np.searchsorted(keys.ravel(), share.clip(0, 1) + 2 * slot_of_day)]
        )
