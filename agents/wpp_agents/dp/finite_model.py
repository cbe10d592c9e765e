"""The finite model of wind and prices that the table is solved for: the source's own, or fitted on `train`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from wpp_gym.scenario import Scenario
from wpp_gym.sections import Market
from wpp_gym.sources.episodes import long_series
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import FORWARD, SELL, WIND

FITTED_PRICE_LEVELS = 3


@dataclass(frozen=True, kw_only=True)
class FiniteModel:
    """Wind and prices, independent from slot to slot. The first axis is the slot of the day.

    Each slot shows a *signal*: what is seen of its new prices. Where real-time prices follow the contract's
    price, a booked contract carries that price as its *tag*; otherwise there is one tag. A *case* is a pair
    of real-time prices: that of the tag that is due, or that of the signal.
    """

    wind_mw: Floats  # [slot, level]
    wind_odds: Floats
    signal_odds: Floats  # [slot, signal]
    forward_price: Floats  # [slot, signal]: the mean price on offer
    tag_odds: Floats  # [slot, signal, tag] of the contract signed now
    buy_price: Floats  # [slot, case]
    sell_price: Floats
    tag_prices: Floats | None  # [tag], rising; None where real-time prices come with the signal
    signal_prices: Floats  # [signal, forward/buy/sell] as seen, with 0 for a hidden price
    fitted: bool = False

    @property
    def tags(self) -> int:
        return int(self.tag_odds.shape[2])

    @property
    def signals(self) -> int:
        return int(self.tag_odds.shape[1])

    @property
    def outcomes(self) -> int:
        """The pairs of a wind level and a case."""
        return int(self.wind_mw.shape[1] * self.buy_price.shape[1])

    def case_odds(self, slot: int) -> Floats:
        """Probabilities [case, signal], given the tag that is due. A case's tag is its index modulo `tags`."""
        odds = self.signal_odds[slot]
        return np.diag(odds) if self.tag_prices is None else np.tile(odds, (self.tags, 1))


def seen_prices(market: Market) -> list[bool]:
    return [market.forward_price_known, market.realtime_price_known, market.realtime_price_known]


def build_model(scenario: Scenario, fitted_wind_levels: int) -> FiniteModel:
    source, market = scenario.source, scenario.market
    if not isinstance(source, Discrete):
        return _fitted(long_series(scenario), market, fitted_wind_levels)
    wind_odds = source.wind_odds(market)
    wind_mw = np.tile(source.wind_levels_mw, (market.slots_per_day, 1))
    build = _joint if source.forward_shift_slots(market) else _tied
    return build(market, wind_mw, wind_odds, source.price_outcomes(), source.price_odds(market))


def _tied(market: Market, wind_mw: Floats, wind_odds: Floats, prices: Floats, odds: Floats) -> FiniteModel:
    """Section V. `prices` is [forward/buy/sell, outcome], and `odds` [slot of delivery, outcome]."""
    tag_prices, first, tag = np.unique(prices[0], return_index=True, return_inverse=True)
    day, each_tag = len(odds), np.eye(len(tag_prices))
    offered_odds = np.roll(odds @ each_tag[tag], -market.lead_slots, axis=0)
    known = market.forward_price_known
    tag_odds = np.tile(each_tag, (day, 1, 1)) if known else offered_odds[:, None]
    return FiniteModel(
        wind_mw=wind_mw,
        wind_odds=wind_odds,
        signal_odds=offered_odds if known else np.ones((day, 1)),
        forward_price=tag_odds @ tag_prices,
        tag_odds=np.ascontiguousarray(tag_odds),
        buy_price=np.tile(prices[1, first], (day, 1)),
        sell_price=np.tile(prices[2, first], (day, 1)),
        tag_prices=tag_prices,
        signal_prices=np.outer(tag_prices, [1, 0, 0]) if known else np.zeros((1, 3)),
    )


def _joint(market: Market, wind_mw: Floats, wind_odds: Floats, prices: Floats, odds: Floats) -> FiniteModel:
    """Section II. Cash is linear in prices, so a hidden one is replaced by its mean given those seen."""
    signal_prices, signal = np.unique(prices.T * seen_prices(market), axis=0, return_inverse=True)
    members = np.eye(len(signal_prices))[signal.ravel()]
    weights = np.maximum(odds, 1e-100)  # A signal that cannot occur still needs prices.
    forward, buy, sell = (weights * prices[:, None]) @ members / (weights @ members)
    return FiniteModel(
        wind_mw=wind_mw,
        wind_odds=wind_odds,
        signal_odds=odds @ members,
        forward_price=forward,
        tag_odds=np.ones((*forward.shape, 1)),
        buy_price=buy,
        sell_price=sell,
        tag_prices=None,
        signal_prices=signal_prices,
    )


def _fitted(series: Floats, market: Market, wind_levels: int) -> FiniteModel:
    """Equally likely classes of wind and of forward price, each standing at its mean."""
    day = market.slots_per_day
    by_rank = np.sort(series[WIND].reshape(-1, day), axis=0)
    classes = np.array_split(by_rank, min(wind_levels, len(by_rank)))
    wind_mw = np.column_stack([values.mean(axis=0) for values in classes])
    wind_odds = np.tile([len(values) / len(by_rank) for values in classes], (day, 1))

    edges = np.quantile(series[FORWARD], np.arange(1, FITTED_PRICE_LEVELS) / FITTED_PRICE_LEVELS)
    _, outcome = np.unique(np.searchsorted(edges, series[FORWARD]), return_inverse=True)
    members = np.eye(outcome.max() + 1)[outcome]
    prices = series[FORWARD : SELL + 1] @ members / members.sum(axis=0)
    # Below zero a slot's cash need not be concave. Only the future is floored: the present has its real prices.
    prices[1:] = prices[1:].clip(0)
    odds = members.reshape(len(by_rank), day, -1).mean(axis=0)
    return replace(_tied(market, wind_mw, wind_odds, prices, odds), fitted=True)
