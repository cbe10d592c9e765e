"""How far the intraday and real-time prices will lie from the forward price, as far as `train` supports it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wpp_agents.planning.gaps import forward_gap, supported_weights
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.episodes import unbroken_series
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import FORWARD, INTRADAY, PRICE_FORECAST, SELL, WIND, WIND_FORECAST

_MOST_SAMPLES = 30_000
# Spikes pass quickly, so the latest gap also counts in a form that levels off at this share of `price_scale`.
_LEVELLING = 0.25
_DAILY_WAVES = 2
# The regressors are those of `_news`, of `_shape` and of the clock, in this order.
_ONE, _REALTIME_GAP, _INTRADAY_GAP, _WIND_ERROR = range(4)
_WITHIN_HOUR, _BEND, _RISE, _CLOCK = range(7, 11)
# Each regression judges these first, because every other term judged with them widens their margins.
_LIKELIEST = ([_ONE, _INTRADAY_GAP, _WITHIN_HOUR, _BEND], [_ONE, _REALTIME_GAP, _WIND_ERROR, _WITHIN_HOUR])


class _Fit(NamedTuple):
    weights: Floats  # [regressor of the news or the shape, regression, slot ahead]
    by_clock: Floats  # [present slot of the day, regression, slot ahead]: what the clock's regressors add


class Premiums:
    """Two regressions at each of a few distances: intraday over forward, and real time over intraday.

    The second is what an intraday trade bets on. Without that market, it is real time over forward. Both take the
    news of the latest prices, and the shape of the forward price around the slot. A blind gate has regressions of
    its own on the shape of the price forecast, so that it bets only on what could be seen there.
    """

    def __init__(self, scenario: Scenario, reach_slots: int, has_gap: bool) -> None:
        self._scenario, self._has_gap, market = scenario, has_gap, scenario.market
        self._day, self._hour = day, hour = market.slots_per_day, max(market.slots_per_day // 24, 1)
        self._around = self._neighbours(np.arange(reach_slots)).clip(max=reach_slots - 1)
        self._slot_of_day = np.add.outer(np.arange(day), np.arange(reach_slots)) % day
        # How far each slot of the day lies from the middle of its hour.
        self._place = np.arange(day) % hour - (hour - 1) / 2
        angles = np.outer(np.arange(1, _DAILY_WAVES + 1), np.arange(day)) * 2 * np.pi / day
        waves = np.vstack([np.cos(angles), np.sin(angles)])
        # Demand and solar ramp within an hourly product, in a direction that depends on the time of day.
        self._clock = np.vstack([waves, waves * self._place])

        stretches = unbroken_series(scenario)
        series = np.hstack(stretches)
        stretch = np.repeat(np.arange(len(stretches)), [each.shape[1] for each in stretches])
        nearby = np.append([0, 3, 6, 12], 2 ** np.arange(reach_slots.bit_length()))
        self._seeing = self._fit(series, stretch, series[FORWARD], nearby)
        if not market.forward_price_known:
            forecast = series[PRICE_FORECAST] if scenario.has_forecasts else np.zeros(len(stretch))
            offered = np.geomspace(market.lead_slots, market.horizon_slots - 1, 3).round().astype(np.int64)
            self._blind = self._fit(series, stretch, forecast, offered)

    def _fit(self, series: Floats, stretch: Ints, shaped: Floats, distances: Ints) -> _Fit:
        """The weights are interpolated between the distances."""
        scenario, lag = self._scenario, self._scenario.market.publication_slots
        forward, buy, sell = series[FORWARD : SELL + 1]
        intraday = series[INTRADAY] if scenario.intraday.intraday_mw else forward
        gaps = intraday - forward, -forward_gap(intraday, buy, sell) * self._has_gap
        slot = np.arange(len(forward))
        shown = slot if scenario.market.realtime_price_known else slot - lag
        news = self._news(
            slot % self._day,
            np.array([forward, np.roll(forward, -self._hour)]),
            intraday[slot - lag if scenario.intraday.intraday_mw else slot],
            buy[shown],
            sell[shown],
            series[WIND] - (series[WIND_FORECAST] if scenario.has_forecasts else 0),
        )
        distances, fits = np.unique(distances), []
        for ahead in distances:
            now = np.arange(lag, len(forward) - ahead - self._hour)
            now = now[stretch[now - lag] == stretch[now + ahead + self._hour]][-_MOST_SAMPLES:]
            slot_of_day = (now + ahead) % self._day
            shape = self._shape(shaped[self._neighbours(ahead)[:, None] + now], slot_of_day)
            regressors = np.vstack([news[:, now], shape, self._clock[:, slot_of_day]])
            fits.append(
                [
                    self._supported(regressors, likeliest, gap[now + ahead], now // self._day)
                    for gap, likeliest in zip(gaps, _LIKELIEST, strict=True)
                ]
            )
        aheads = np.arange(self._slot_of_day.shape[1])
        between = [np.interp(aheads, distances, own) for own in np.eye(len(distances))]
        weights = np.einsum("da,dgk->kga", between, fits, order="C")
        by_clock = np.einsum("kga,ksa->sga", weights[_CLOCK:], self._clock[:, self._slot_of_day], order="C")
        return _Fit(weights[:_CLOCK], by_clock)

    def _supported(self, regressors: Floats, likeliest: list[int], gap: Floats, day: Ints) -> Floats:
        weights, scale = np.zeros(len(regressors)), self._scenario.price_scale
        if gap.any():
            weights[likeliest] = supported_weights(regressors[likeliest].T, gap, day, scale, garrote=True)
            others, left = np.delete(np.arange(len(weights)), likeliest[1:]), gap - weights @ regressors
            left -= left.mean()
            weights[others] += supported_weights(regressors[others].T, left, day, scale, garrote=True)
        return weights

    def __call__(self, known: Knowledge, forward: Floats) -> tuple[Floats, Floats]:
        """The premiums of the intraday and the real-time price over `forward[row, slot ahead]`."""
        market = self._scenario.market
        news = self._news(
            known.slot_of_day,
            forward.T[self._around[1:, 0]],
            forward[:, 0] if known.intraday_price is None else known.intraday_price,
            known.buy_price,
            known.sell_price,
            known.wind_mw - (known.wind_forecast_mw[:, 0] if self._scenario.has_forecasts else 0),
        )
        gaps = self._fitted(self._seeing, known, news, forward)
        if not market.forward_price_known and (at_gate := known.slots_to_gate == 0).any():
            offered = at_gate, slice(None), slice(market.lead_slots, market.horizon_slots)
            beyond = (0, 0), (0, forward.shape[1] - market.horizon_slots)
            forecast = np.pad(np.nan_to_num(known.price_forecast), beyond, "edge")
            gaps[offered] = self._fitted(self._blind, known, news, forecast)[offered]
        return gaps[:, 0], (gaps[:, 0] + gaps[:, 1]) * self._has_gap

    def _fitted(self, fit: _Fit, known: Knowledge, news: Floats, shaped: Floats) -> Floats:
        """[row, regression, slot ahead]."""
        around = shaped.take(self._around, axis=1).swapaxes(0, 1)
        shape = self._shape(around, self._slot_of_day[known.slot_of_day])
        gaps: Floats = fit.by_clock[known.slot_of_day]
        gaps += np.einsum("kr,kga->rga", news, fit.weights[:_WITHIN_HOUR])
        gaps += np.einsum("kra,kga->rga", shape, fit.weights[_WITHIN_HOUR:])
        return gaps

    def _neighbours(self, ahead: Ints) -> Ints:
        """The slots an hour before, at, and an hour after. The past is out of view, so the present stands for it."""
        return np.maximum(np.add.outer([-self._hour, 0, self._hour], ahead), 0)

    def _news(
        self,
        slot_of_day: Ints,
        forward: Floats,
        intraday: Floats,
        buy: Floats,
        sell: Floats,
        error_mw: Floats,
    ) -> Floats:
        """[regressor, row], from the forward price now and in an hour, the latest published prices, and the wind."""
        gap = np.minimum(np.maximum(intraday, sell), buy) - intraday
        levelled = np.tanh(gap / (_LEVELLING * self._scenario.price_scale))
        # A gap tends to end with its hour, and a part of it was only the ramp within that hour.
        place = self._place[(slot_of_day - self._scenario.market.publication_slots) % self._day]
        ramp = (forward[1] - forward[0]) * place
        return np.array(
            [np.ones(len(gap)), gap, intraday - forward[0], error_mw, levelled, gap * place, ramp]
        )

    def _shape(self, around: Floats, slot_of_day: Ints) -> Floats:
        """[regressor, ...]. Later prices are smoother than the forward price, which may move only once an hour."""
        before, at, after = around
        rise = after - before
        return np.array([rise * self._place[slot_of_day], before + after - 2 * at, rise])
