"""A simulated source with intraday and reserve prices, and one imbalance price.

Wind, the forward price and their forecasts are those of `autocorrelated`, but the forecasts and the forward price
hold for `auction_step_hours`. More Gaussian processes of variance 1, and tables of quantiles, give the rest:

    intraday price  = forward + daily gap + Q_intraday(intraday, mixed with wind_error)
    imbalance price = intraday price + Q_imbalance(imbalance, mixed with wind_error)
    reserve price   = Q_reserve(daily score + the day's level and the block's own noise)

`imbalance` is an AR(1). `intraday` is one too, but for a part that follows the recent `imbalance`, as traders do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wpp_gym.scenario import Sampler, Scenario
from wpp_gym.sections import declared
from wpp_gym.sources.fitted import FittedSource
from wpp_gym.sources.shaping import quantile, rows_by_slot
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.support.compiling import compiled, inlined
from wpp_gym.trace import (
    BUY,
    FORWARD,
    INTRADAY,
    MARKET_SERIES,
    PRICE_FORECAST,
    RESERVE_UP,
    SELL,
    WIND,
    WIND_FORECAST,
)


@dataclass(frozen=True, kw_only=True)
class Stacked(FittedSource):
    """Wind and the prices of every market."""

    kind = "stacked"
    price_currency: str | None
    auction_step_hours: float = declared("How long an auction's price holds", positive=True, most=24)
    intraday_persistence: float
    imbalance_persistence: float
    reserve_level_persistence: float
    intraday_wind_correlation: float
    imbalance_wind_correlation: float
    intraday_following_correlation: float  # with a moving mean of `imbalance`
    reserve_directions_correlation: float
    reserve_level_share: float = declared("Of the variance that the daily scores leave", least=0, most=1)
    daily_intraday_gaps: tuple[float, ...]
    daily_reserve_up_scores: tuple[float, ...]
    daily_reserve_down_scores: tuple[float, ...]
    intraday_gap_quantiles: tuple[float, ...]
    imbalance_gap_quantiles: tuple[float, ...]
    reserve_up_quantiles: tuple[float, ...]
    reserve_down_quantiles: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.price_currency, str | None):
            raise checks.refusal("price_currency", 'a name, such as "EUR"', self.price_currency)

    @classmethod
    def fit(cls, scenario: Scenario) -> Stacked:
        """The source that best resembles the `train` split of real data that has every market's prices."""
        from wpp_gym.sources.stacked_fit import stacked_fields  # Loads SciPy.

        return cls(**stacked_fields(scenario))

    def market_series(self) -> tuple[str, ...]:
        return MARKET_SERIES

    def currency(self) -> str | None:
        return self.price_currency

    def sampler(self, scenario: Scenario, split: str) -> StackedSampler:
        return StackedSampler(self, scenario)


class Drivers(NamedTuple):
    """The Gaussian processes behind a trace."""

    auction: Floats32  # [step, weather/price_level/price_error]
    delivery: Floats32  # [slot, wind_error/imbalance/intraday]
    reserve_levels: Floats  # [direction, day]


class StackedSampler(Sampler):
    """A seed gives the same wind and prices whichever markets are on: reserve, which may be off, is drawn last."""

    def __init__(self, source: Stacked, scenario: Scenario) -> None:
        def arrays(*fields: str) -> tuple[Floats, ...]:
            return tuple(np.array(getattr(source, field)) for field in fields)

        def persistence(hours: float, *drivers: str) -> tuple[float, ...]:
            return tuple(getattr(source, f"{driver}_persistence") ** hours for driver in drivers)

        slot_hours, self._day = scenario.market.slot_hours, scenario.market.slots_per_day
        self.step_slots = math.gcd(max(round(source.auction_step_hours / slot_hours), 1), self._day)
        self._auction = (
            persistence(self.step_slots * slot_hours, "weather", "price_level", "price_error"),
            arrays("wind_forecast_quantiles", "price_level_quantiles", "price_error_quantiles"),
            rows_by_slot(np.array(source.daily_prices), self._day // self.step_slots),
            source.wind_price_slope,
            scenario.plant.wind_mw,
            self.step_slots,
        )
        error, imbalance, intraday = kept = persistence(slot_hours, "wind_error", "imbalance", "intraday")
        # These weights keep the variance of `intraday` at 1, and start it as it goes on.
        both, renewal = imbalance * intraday, 1 - intraday**2
        following = source.intraday_following_correlation
        pull = following * math.sqrt(renewal * (1 - both) / (1 + both))
        together = min(max(pull / max(1 - both, 1e-12), -1.0), 1.0)
        #: A slot's `delivery` drivers have this covariance, and `transition` @ them is the mean of the next ones.
        self.covariance = np.array([[1, 0, 0], [0, 1, together], [0, together, 1]])
        self.transition = np.array([[error, 0, 0], [0, imbalance, 0], [0, pull * imbalance, intraday]])
        wind_correlations = source.imbalance_wind_correlation, source.intraday_wind_correlation
        self._delivery = (
            kept,
            arrays("wind_quantiles", "imbalance_gap_quantiles", "intraday_gap_quantiles"),
            (source.forecast_correlation, *wind_correlations),
            (pull, math.sqrt(renewal * (1 - following**2)), together),
            rows_by_slot(np.array(source.daily_intraday_gaps), self._day),
            scenario.plant.wind_mw,
            bool(scenario.intraday.intraday_mw),
        )
        self._directions = len(scenario.reserve.directions)
        self._blocks = self._day // scenario.reserve.reserve_block_slots if self._directions else 1
        scores = arrays("daily_reserve_up_scores", "daily_reserve_down_scores")
        #: [direction, block of the day]
        self.reserve_scores = np.array([rows_by_slot(daily, self._blocks) for daily in scores])
        self._reserve = (
            source.reserve_level_persistence**24,
            arrays("reserve_up_quantiles", "reserve_down_quantiles"),
            self.reserve_scores,
            source.reserve_level_share,
            source.reserve_directions_correlation,
            self._day // self._blocks,
        )

    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        self.draw_with_drivers(generator, out)

    def draw_with_drivers(self, generator: np.random.Generator, out: Floats) -> Drivers:
        slots, days = out.shape[1], -(-out.shape[1] // self._day)
        out[INTRADAY:] = 0
        auction = generator.standard_normal((-(-slots // self.step_slots), 3), np.float32)
        _fill_auction(auction, *self._auction, out)
        delivery = generator.standard_normal((slots, 3), np.float32)
        levels = np.empty((self._directions, days))
        _fill_delivery(delivery, *self._delivery, out)
        if self._directions:
            shocks = generator.standard_normal((days, 1 + self._blocks, 2), np.float32)
            _fill_reserve(shocks, *self._reserve, levels, out[RESERVE_UP : RESERVE_UP + self._directions])
        return Drivers(auction, delivery, levels)


@inlined
def _mixed(correlation: float, shared: float, own: float) -> float:
    """Of variance 1 where both are. With a persistence and the last value, it is a step of an AR(1)."""
    return correlation * shared + math.sqrt(1 - correlation * correlation) * own


@compiled
def _fill_auction(
    shocks: Floats32,
    persistence: tuple[float, ...],
    tables: tuple[Floats, ...],
    daily_prices: Floats,
    wind_price_slope: float,
    nameplate_mw: float,
    step_slots: int,
    out: Floats,
) -> None:
    """The forecasts and the forward price. The shocks become the drivers.

    The row of the wind gets the weather's score, for `_fill_delivery`.
    """
    forecast_table, level_table, error_table = tables
    median_share = quantile(forecast_table, 0.0)
    weather, level, error = float(shocks[0, 0]), float(shocks[0, 1]), float(shocks[0, 2])
    step_of_day = 0
    for step in range(len(shocks)):
        if step:
            weather = _mixed(persistence[0], weather, shocks[step, 0])
            level = _mixed(persistence[1], level, shocks[step, 1])
            error = _mixed(persistence[2], error, shocks[step, 2])
        shocks[step, 0], shocks[step, 1], shocks[step, 2] = weather, level, error
        share = quantile(forecast_table, weather)
        expected_price = daily_prices[step_of_day] + wind_price_slope * (share - median_share)
        expected_price += quantile(level_table, level)
        price = expected_price + quantile(error_table, error)
        for slot in range(step * step_slots, min((step + 1) * step_slots, out.shape[1])):
            out[WIND, slot], out[WIND_FORECAST, slot] = weather, nameplate_mw * share
            out[FORWARD, slot], out[PRICE_FORECAST, slot] = price, expected_price
        step_of_day = step_of_day + 1 if step_of_day + 1 < len(daily_prices) else 0


@compiled
def _fill_delivery(
    shocks: Floats32,
    persistence: tuple[float, ...],
    tables: tuple[Floats, ...],
    correlations: tuple[float, ...],
    intraday_weights: tuple[float, ...],
    daily_gaps: Floats,
    nameplate_mw: float,
    has_intraday: bool,
    out: Floats,
) -> None:
    """The wind, and the intraday and imbalance prices. The shocks become the drivers."""
    wind_table, imbalance_table, intraday_table = tables
    pull, own_weight, together = intraday_weights
    error, imbalance = float(shocks[0, 0]), float(shocks[0, 1])
    intraday = _mixed(together, imbalance, shocks[0, 2])
    slot_of_day = 0
    for slot in range(len(shocks)):
        if slot:
            error = _mixed(persistence[0], error, shocks[slot, 0])
            imbalance = _mixed(persistence[1], imbalance, shocks[slot, 1])
            intraday = persistence[2] * intraday + (pull * imbalance + own_weight * shocks[slot, 2])
        shocks[slot, 0], shocks[slot, 1], shocks[slot, 2] = error, imbalance, intraday
        out[WIND, slot] = nameplate_mw * quantile(wind_table, _mixed(correlations[0], out[WIND, slot], error))
        price = out[FORWARD, slot] + daily_gaps[slot_of_day]
        price += quantile(intraday_table, _mixed(correlations[2], error, intraday))
        if has_intraday:
            out[INTRADAY, slot] = price
        price += quantile(imbalance_table, _mixed(correlations[1], error, imbalance))
        out[BUY, slot] = out[SELL, slot] = price
        slot_of_day = slot_of_day + 1 if slot_of_day + 1 < len(daily_gaps) else 0


@compiled
def _fill_reserve(
    shocks: Floats32,
    daily_persistence: float,
    tables: tuple[Floats, ...],
    daily_scores: Floats,
    level_share: float,
    directions_correlation: float,
    block_slots: int,
    levels: Floats,
    out: Floats,
) -> None:
    """`out[direction, slot]` from `shocks[day, the level's and then each block's, direction]`."""
    blocks = daily_scores.shape[1]
    for direction in range(len(out)):
        with_up = directions_correlation if direction else 1.0
        spread = math.sqrt(max(1 - (daily_scores[direction] ** 2).sum() / blocks, 0.0))
        level = 0.0
        for day in range(len(shocks)):
            news = _mixed(with_up, shocks[day, 0, 0], shocks[day, 0, 1])
            levels[direction, day] = level = _mixed(daily_persistence, level, news) if day else news
            for block in range(blocks):
                noise = _mixed(with_up, shocks[day, 1 + block, 0], shocks[day, 1 + block, 1])
                score = daily_scores[direction, block] + spread * _mixed(math.sqrt(level_share), level, noise)
                price, first = quantile(tables[direction], score), (day * blocks + block) * block_slots
                for slot in range(first, min(first + block_slots, out.shape[1])):
                    out[direction, slot] = price
