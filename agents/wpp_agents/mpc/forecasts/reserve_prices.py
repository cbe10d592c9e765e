"""What reserve will be paid."""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.forecasts.examples import Examples
from wpp_agents.mpc.forecasts.forecaster import EnergyForecast
from wpp_agents.mpc.forecasts.regression import fit_weights, fitted_values
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import SERIES

# A regression for each half of a day past the last known price. `fit_weights` pools the even groups.
_GROUPS = 3


class ReservePrices:
    """A regression of one direction's price on its latest values, and on the forward price and wind to come.

    An offer is void at a negative price, so the expectation counts such a price as 0.
    """

    def __init__(self, scenario: Scenario, name: str, examples: Examples, forecast: EnergyForecast) -> None:
        self._name, self._day, row = name, scenario.market.slots_per_day, SERIES.index(name)
        self._usual = examples.daily_means[row].clip(0)
        usual, groups, features = self._design(examples.known, forecast)
        excess = examples.outcomes[row].clip(0) - usual
        self._weights = fit_weights(features, groups, excess, examples.day, 2 * _GROUPS)

    def __call__(self, known: Knowledge, forecast: EnergyForecast, always: bool = False) -> Floats:
        """The price [row, slot ahead]: what is known, and else what is expected, at the gates or `always`, or 0."""
        prices = np.zeros(forecast.forward_price.shape)
        if (at_gate := (known.slots_to_gate == 0) | (known.slots_to_reserve_gate == 0) | always).any():
            usual, groups, features = self._design(known, forecast)
            prices[at_gate] = (usual + fitted_values(features, groups, self._weights))[at_gate].clip(0)
        shown = getattr(known, self._name)
        np.copyto(prices[:, : shown.shape[1]], shown, where=~np.isnan(shown))
        return prices

    def _design(self, known: Knowledge, forecast: EnergyForecast) -> tuple[Floats, Ints, Floats]:
        forward, shown = forecast.forward_price, getattr(known, self._name)
        ahead, rows = np.arange(forward.shape[1]), np.arange(len(forward))[:, None]
        usual = self._usual[(known.slot_of_day[:, None] + ahead) % self._day]
        seen = (~np.isnan(shown)).sum(axis=1, keepdims=True)
        excess = np.nan_to_num(np.maximum(shown, 0.0) - usual[:, : shown.shape[1]])
        recent = excess.sum(axis=1, keepdims=True) / seen
        # The latest known slot at the same time of day, or a negative one.
        alike = seen - self._day + (ahead - seen) % self._day
        repeated = np.where(alike >= 0, excess[rows, np.maximum(alike, 0)] - recent, 0.0)
        swing = forward - forward.mean(axis=1, keepdims=True)
        columns = (1.0, recent, recent * usual, repeated, swing, np.abs(swing), forward, forecast.wind_mw)
        features = np.empty((*forward.shape, len(columns)))
        for index, column in enumerate(columns):
            features[..., index] = column
        groups = np.where(ahead < seen, 1, 2 * np.minimum((ahead - seen) * 2 // self._day, _GROUPS - 1))
        return usual, groups, features
