"""A simulated source that behaves like real data.

Five independent Gaussian AR(1) processes of variance 1 drive it. Tables of quantiles turn them into
physical values, which gives bounded wind, price spikes, negative prices and slots without imbalance:

    wind forecast   = nameplate × Q_forecast(weather)
    wind            = nameplate × Q_wind(r weather + √(1 − r²) wind_error)
    price forecast  = daily shape + wind_price_slope × (forecast share − its median) + Q_level(price_level)
    forward price   = price forecast + Q_error(price_error)
    spread          = Q_spread(c wind_error + √(1 − c²) imbalance)
    buy, sell price = forward + max(spread, 0) + fee,  forward + min(spread, 0) − fee

with r = `forecast_correlation` and c = `spread_wind_correlation`. With `single_price`, both are forward + spread.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wpp_gym.scenario import BatchSampler, Scenario
from wpp_gym.sections import declared
from wpp_gym.sources.fitted import FittedSource
from wpp_gym.sources.shaping import quantile, rows_by_slot
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import in_place
from wpp_gym.trace import BUY, FORWARD, PRICE_FORECAST, SELL, WIND, WIND_FORECAST

if TYPE_CHECKING:
    from wpp_gym.support.streams import Streams

DRIVERS = ("weather", "wind_error", "price_level", "price_error", "imbalance")
WEATHER, WIND_ERROR, PRICE_LEVEL, PRICE_ERROR, IMBALANCE = range(len(DRIVERS))
_TABLES = ("wind", "wind_forecast", "price_level", "price_error", "spread")


@dataclass(frozen=True, kw_only=True)
class Autocorrelated(FittedSource):
    """Persistent wind and prices with imperfect forecasts."""

    kind = "autocorrelated"
    imbalance_persistence: float
    spread_wind_correlation: float  # how closely the imbalance price follows the wind's error
    spread_quantiles: tuple[float, ...]
    imbalance_fee: float = declared("A spread on both sides", least=0)
    single_price: bool = declared("Whether the buy and the sell price are one")

    @classmethod
    def fit(cls, scenario: Scenario) -> Autocorrelated:
        """The source that best resembles the `train` split of a scenario on real data."""
        from wpp_gym.sources.autocorrelated_fit import fitted_fields  # Loads SciPy.

        return cls(**fitted_fields(scenario))

    def sampler(self, scenario: Scenario, split: str) -> AutocorrelatedSampler:
        return AutocorrelatedSampler(self, scenario)


class AutocorrelatedSampler(BatchSampler):
    """Draws in three steps, each open to those who need the model: shocks, drivers, series."""

    def __init__(self, source: Autocorrelated, scenario: Scenario) -> None:
        self.source = source
        market = scenario.market
        #: Each driver's correlation from one slot to the next.
        self.persistence = (
            np.array([getattr(source, f"{name}_persistence") for name in DRIVERS]) ** market.slot_hours
        )
        self._renewal = np.sqrt(1 - self.persistence**2)
        self._numbers = (
            scenario.plant.wind_mw,
            source.forecast_correlation,
            source.spread_wind_correlation,
            source.wind_price_slope,
            source.imbalance_fee,
            source.single_price,
        )
        self._daily_prices = rows_by_slot(np.array(source.daily_prices), market.slots_per_day)
        self._tables = tuple(np.array(getattr(source, f"{name}_quantiles")) for name in _TABLES)

    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        self.build(self.drivers(self.shocks(generator, out.shape[1])), out)

    def draw_batch(self, streams: Streams, out: Floats) -> None:
        drivers = streams.normals(len(DRIVERS))
        for slot in range(len(out)):
            if slot:
                before, drivers = drivers, streams.normals(len(DRIVERS))
                _carry_on(drivers, before, self.persistence, self._renewal)
            daily_price = self._daily_prices[slot % len(self._daily_prices), None]
            _build(drivers, self._tables, daily_price, self._numbers, out[slot])

    def shocks(self, generator: np.random.Generator, slots: int) -> Floats:
        """Independent standard normal shocks [slot, driver]: all the randomness of a trace."""
        return generator.standard_normal((slots, len(DRIVERS)))

    def drivers(self, shocks: Floats) -> Floats:
        """The AR(1) processes [slot, driver], stationary from slot 0."""
        drivers = shocks.copy()
        _carry_on(drivers[1:].T, drivers[:-1].T, self.persistence, self._renewal)
        return drivers

    def build(self, drivers: Floats, out: Floats) -> None:
        """Fill `out[series, slot]`. A slot's values depend on that slot's drivers alone."""
        _build(np.ascontiguousarray(drivers.T), self._tables, self._daily_prices, self._numbers, out)


@in_place
def _carry_on(drivers: Floats, before: Floats, persistence: Floats, renewal: Floats) -> None:
    """Turn shocks [driver, point] into drivers, point after point: so `before` may be the same array, shifted."""
    for driver in range(len(drivers)):
        kept, new = persistence[driver], renewal[driver]
        for point in range(drivers.shape[1]):
            drivers[driver, point] = drivers[driver, point] * new + kept * before[driver, point]


@in_place
def _build(
    drivers: Floats, tables: tuple[Floats, ...], daily_prices: Floats, numbers: Any, out: Floats
) -> None:
    """Fill `out[series, point]` from `drivers[driver, point]`: the slots of a trace, or the copies of a slot."""
    wind_table, forecast_table, level_table, error_table, spread_table = tables
    nameplate_mw, forecast_correlation, spread_wind_correlation, wind_price_slope, fee, single_price = numbers
    median_share = quantile(forecast_table, 0.0)
    error_weight = math.sqrt(1 - forecast_correlation**2)
    imbalance_weight = math.sqrt(1 - spread_wind_correlation**2)
    time_of_day = 0
    for point in range(drivers.shape[1]):
        weather, wind_error = drivers[WEATHER, point], drivers[WIND_ERROR, point]
        share = quantile(forecast_table, weather)
        expected_price = daily_prices[time_of_day] + wind_price_slope * (share - median_share)
        expected_price += quantile(level_table, drivers[PRICE_LEVEL, point])
        price = expected_price + quantile(error_table, drivers[PRICE_ERROR, point])
        spread = quantile(
            spread_table, spread_wind_correlation * wind_error + imbalance_weight * drivers[IMBALANCE, point]
        )
        out[WIND, point] = nameplate_mw * quantile(
            wind_table, forecast_correlation * weather + error_weight * wind_error
        )
        out[FORWARD, point] = price
        out[BUY, point] = price + (spread if single_price else max(spread, 0.0) + fee)
        out[SELL, point] = price + (spread if single_price else min(spread, 0.0) - fee)
        out[WIND_FORECAST, point] = nameplate_mw * share
        out[PRICE_FORECAST, point] = expected_price
        time_of_day = time_of_day + 1 if time_of_day + 1 < len(daily_prices) else 0
