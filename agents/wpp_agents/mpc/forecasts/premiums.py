"""How far the intraday and real-time prices will lie from the forward price, as far as `train` supports it."""

from __future__ import annotations

import numpy as np

from wpp_agents.planning.gaps import forward_gap, supported_weights
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.episodes import unbroken_series
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import FORWARD, INTRADAY, PRICE_FORECAST, SELL, WIND

_MOST_SAMPLES = 30_000
# Spikes pass quickly, so the latest gap also counts in a form that levels off at this share of `price_scale`.
_LEVELLING = 0.25
_DAILY_WAVES = 2
# The columns of `_news` and then of `_shape`. The waves follow.
_ONE, _REALTIME_GAP, _INTRADAY_GAP, _LEVELLED_GAP, _WIND, _WITHIN_HOUR, _BEND, _RISE = range(8)
# Each regression judges these first, because every other term judged with them widens their margins.
_LIKELIEST = ([_ONE, _INTRADAY_GAP, _WITHIN_HOUR, _BEND], [_ONE, _REALTIME_GAP, _WIND, _WITHIN_HOUR])


class Premiums:
    """Two regressions at each of a few distances: intraday over forward, and real time over intraday.

    The second is what an intraday trade bets on. Without that market, it is real time over forward. Both take the
    news of the latest prices, and the shape of the forward price around the slot. A blind gate has regressions of
    its own on the shape of the price forecast, so that it bets only on what could be seen there.
    """

    def __init__(self, scenario: Scenario, reach_slots: int, has_gap: bool) -> None:
        self._scenario, self._has_gap, market = scenario, has_gap, scenario.market
        self._day, self._hour = market.slots_per_day, max(market.slots_per_day // 24, 1)
        angles = np.outer(np.arange(self._day), np.arange(1, _DAILY_WAVES + 1)) * 2 * np.pi / self._day
        self._waves = np.column_stack([np.cos(angles), np.sin(angles)])
        self._around = self._neighbours(np.arange(reach_slots))

        stretches = unbroken_series(scenario)
        series = np.hstack(stretches)
        stretch = np.repeat(np.arange(len(stretches)), [each.shape[1] for each in stretches])
        nearby = np.append([0, 3, 6, 12], 2 ** np.arange(reach_slots.bit_length()))
        self._weights = self._fit(series, stretch, series[FORWARD], nearby, reach_slots)
        if not market.forward_price_known:
            forecast = series[PRICE_FORECAST] if scenario.has_forecasts else np.zeros(len(stretch))
            offered = np.geomspace(market.lead_slots, market.horizon_slots - 1, 3).round().astype(np.int64)
            self._blind_weights = self._fit(series, stretch, forecast, offered, market.horizon_slots)

    def _fit(self, series: Floats, stretch: Ints, shaped: Floats, distances: Ints, slots: int) -> Floats:
        """Weights [regression, slot ahead, regressor], interpolated between the distances."""
        scenario, lag = self._scenario, self._scenario.market.publication_slots
        forward, buy, sell = series[FORWARD : SELL + 1]
        intraday = series[INTRADAY] if scenario.intraday.intraday_mw else forward
        gaps = intraday - forward, -forward_gap(intraday, buy, sell) * self._has_gap
        distances, fits = np.unique(distances), []
        for ahead in distances:
            now = np.arange(lag, len(forward) - ahead - self._hour)
            now = now[stretch[now - lag] == stretch[now + ahead + self._hour]][-_MOST_SAMPLES:]
            shown = now if scenario.market.realtime_price_known else now - lag
            latest = intraday[now - lag if scenario.intraday.intraday_mw else now]
            news = self._news(forward[now], latest, buy[shown], sell[shown], series[WIND, now])
            shape = self._shape(shaped[now[:, None] + self._neighbours(ahead)], now + ahead)
            regressors = np.column_stack([news, shape])
            fits.append(
                [
                    self._supported(regressors, likeliest, gap[now + ahead], now // self._day)
                    for gap, likeliest in zip(gaps, _LIKELIEST, strict=True)
                ]
            )
        between = [np.interp(np.arange(slots), distances, own) for own in np.eye(len(distances))]
        return np.asarray(np.einsum("da,dgk->gak", between, fits))

    def _supported(self, regressors: Floats, likeliest: list[int], gap: Floats, day: Ints) -> Floats:
        weights, scale = np.zeros(regressors.shape[1]), self._scenario.price_scale
        if gap.any():
            weights[likeliest] = supported_weights(regressors[:, likeliest], gap, day, scale, garrote=True)
            others, left = np.delete(np.arange(len(weights)), likeliest[1:]), gap - regressors @ weights
            weights[others] += supported_weights(
                regressors[:, others], left - left.mean(), day, scale, garrote=True
            )
        return weights

    def __call__(self, known: Knowledge, forward: Floats) -> tuple[Floats, Floats]:
        """The premiums of the intraday and the real-time price over `forward[row, slot ahead]`."""
        market, now = self._scenario.market, forward[:, 0]
        latest = now if known.intraday_price is None else known.intraday_price
        news = self._news(now, latest, known.buy_price, known.sell_price, known.wind_mw)
        gaps = self._fitted(self._weights, known, news, forward)
        if not market.forward_price_known and (at_gate := known.slots_to_gate == 0).any():
            blind = self._fitted(self._blind_weights, known, news, np.nan_to_num(known.price_forecast))
            gaps[:, at_gate, market.lead_slots : market.horizon_slots] = blind[
                :, at_gate, market.lead_slots :
            ]
        return gaps[0], (gaps[0] + gaps[1]) * self._has_gap

    def _fitted(self, weights: Floats, known: Knowledge, news: Floats, shaped: Floats) -> Floats:
        slots, first_shape = shaped.shape[1], news.shape[1]
        around = shaped[:, np.minimum(self._around[:slots], slots - 1)]
        shape = self._shape(around, known.slot_of_day[:, None] + np.arange(slots))
        by_news = np.einsum("rk,gak->gra", news, weights[..., :first_shape])
        return np.asarray(by_news + np.einsum("rak,gak->gra", shape, weights[..., first_shape:]))

    def _neighbours(self, ahead: Ints) -> Ints:
        """The slots an hour before, at, and an hour after. The past is out of view, so the present stands for it."""
        return np.maximum(np.add.outer(ahead, [-self._hour, 0, self._hour]), 0)

    def _news(self, forward: Floats, intraday: Floats, buy: Floats, sell: Floats, wind_mw: Floats) -> Floats:
        """[row, regressor], from the present forward price and wind, and the latest published prices."""
        gap = np.minimum(np.maximum(intraday, sell), buy) - intraday
        levelled = np.tanh(gap / (_LEVELLING * self._scenario.price_scale))
        return np.array([np.ones(len(gap)), gap, intraday - forward, levelled, wind_mw]).T

    def _shape(self, around: Floats, slot: Ints) -> Floats:
        """[..., regressor]. Later prices are smoother than the forward price, which may move only once an hour."""
        before, at, after = around[..., 0], around[..., 1], around[..., 2]
        shape = np.empty((*slot.shape, 3 + self._waves.shape[1]))
        shape[..., 0] = (after - before) * (slot % self._hour - (self._hour - 1) / 2)
        shape[..., 1], shape[..., 2] = before + after - 2 * at, after - before
        shape[..., 3:] = self._waves[slot % self._day]
        return shape
