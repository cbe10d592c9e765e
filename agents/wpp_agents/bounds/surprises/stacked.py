"""Surprises in the stacked source.

With the export x, the contract s and the intraday sale q, a slot's energy earns x R + s (F − R) + q (P − R) at the
forward, intraday and real-time prices F, P and R. Each of those prices, and that of reserve, is replaced by its
mean given what was known when that decision was made, so the genie has nothing left to bet on. Fitted
surprises charge for the rest of its foresight: what later wind and prices mean for the battery and the imbalance.

A decision is taken to know the whole auction, the wind's error up to now, the two drivers of later prices up to the
latest slot whose price has come out, and the level of reserve prices up to today. No agent knows more of the drivers
that are still to come, and given these they are Gaussian.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from wpp_agents.bounds.gates import gate_of
from wpp_agents.bounds.surprises.base import CONTRACT, LEVEL, Episode, Surprises, next_row
from wpp_agents.bounds.surprises.gaussian import Normal, mixed, products, ramps, through_table
from wpp_gym.rules import Markets
from wpp_gym.scenario import Scenario
from wpp_gym.sources.stacked import Drivers, Stacked, StackedSampler
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import BUY, FORWARD, RESERVE_UP, SELL, WIND

# In standard deviations. Upward reserve falls short only in a gust that is well above the mean.
_WIND_KNOTS, _PRICE_KNOTS = (0.0, 1.0, 1.5), (0.0,)
_NEARBY_HOURS = 6.5


class Foresight(NamedTuple):
    """Each slot as one decision sees it: the scores, and how far each series turned out above its mean."""

    wind_score: Normal
    gap_scores: tuple[Normal, Normal]  # intraday less forward, and real time less intraday
    wind: Floats  # as a share of the nameplate
    intraday_price: Floats
    realtime_price: Floats


class StackedSurprises(Surprises):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert isinstance(scenario.source, Stacked)
        self._source, self._sampler = scenario.source, StackedSampler(scenario.source, scenario)
        market = scenario.market
        # Unless cash waits, a step's reward tells the prices of its slot.
        lag_slots = market.publication_slots if market.cash_when_published else 1
        self._lag_slots = 0 if market.realtime_price_known else lag_slots
        most_slots = self._lag_slots + max(book.gate.horizon_slots for book in Markets(scenario).books)
        #: [lead]: what the drivers' means keep of their values that many slots earlier
        self._kept = np.array(
            [np.eye(3), *itertools.accumulate([self._sampler.transition] * most_slots, np.matmul)]
        )

    def episode(self, seed: int, slots: int) -> Episode:
        scenario, slot = self.scenario, np.arange(slots)
        series = np.empty((scenario.trace_rows, slots))
        drivers = self._sampler.draw_with_drivers(np.random.default_rng(seed), series)
        now, before, gate = (
            self._seen(drivers, when) for when in (slot, slot - 1, gate_of(self.market, slot))
        )

        nearby_price = uniform_filter1d(series[FORWARD], math.ceil(_NEARBY_HOURS / self.market.slot_hours))
        peak = np.tanh(8 * (series[FORWARD] - nearby_price) / scenario.price_scale)

        def news(earlier: Foresight, later: Foresight, *known: Floats) -> Floats:
            """What comes out between two times, alone and times what decides how much it matters."""
            windy = 2 * (series[WIND] / scenario.scale_mw - earlier.wind) - 1
            return products(_news(earlier, later), np.column_stack([np.ones(slots), windy, peak, *known]))

        luck = {CONTRACT: now.realtime_price - gate.realtime_price}
        surprises = {CONTRACT: [news(gate, now)], LEVEL: [next_row(news(before, now))]}
        if scenario.intraday.intraday_mw:
            trade = self._seen(drivers, slot - scenario.intraday.intraday_lead_slots)
            luck["intraday_mw"] = trade.intraday_price + now.realtime_price - trade.realtime_price
            surprises["intraday_mw"] = [news(trade, now)]
            if scenario.intraday.intraday_lead_slots <= self.market.lead_slots:  # It can mend the contract.
                surprises[CONTRACT].append(_news(gate, trade))
        if directions := scenario.reserve.directions:
            day = self.market.slots_per_day
            offer = self._seen(drivers, slot - slot % day - day + scenario.reserve.reserve_gate_slot)
            for index, direction in enumerate(directions):
                expected = self._expected_reserve_price(drivers, index, slot)
                luck[f"reserve_{direction}_mw"] = series[RESERVE_UP + index] - expected
                surprises[f"reserve_{direction}_mw"] = [
                    news(offer, now, np.tanh(16 * expected / scenario.price_scale))
                ]
        return self._episode_of(series, surprises)._replace(
            luck=luck, expected_prices=series[[BUY, SELL]] - now.realtime_price
        )

    def _seen(self, drivers: Drivers, when: Ints) -> Foresight:
        """Slot t, to one who decides in the slot `when[t]`."""
        source, error = self._source, self._normals(drivers, when)[0]
        _, imbalance, intraday = self._normals(drivers, when - self._lag_slots)
        weather = drivers.auction[:, 0].astype(np.float64).repeat(self._sampler.step_slots)[: len(when)]
        scores = (
            mixed(source.forecast_correlation, Normal(weather, weather, np.zeros(len(when))), error),
            mixed(source.intraday_wind_correlation, error, intraday),
            mixed(source.imbalance_wind_correlation, error, imbalance),
        )
        tables = source.wind_quantiles, source.intraday_gap_quantiles, source.imbalance_gap_quantiles
        wind, first_gap, second_gap = (
            np.subtract(*through_table(np.array(table), score))
            for table, score in zip(tables, scores, strict=True)
        )
        return Foresight(
            scores[0], scores[1:], wind * bool(self.scenario.plant.wind_mw), first_gap, first_gap + second_gap
        )

    def _normals(self, drivers: Drivers, latest: Ints) -> list[Normal]:
        """Each of `drivers.delivery` in slot t, to one who knows them up to the slot `latest[t]`."""
        values = drivers.delivery.astype(np.float64)
        kept = self._kept[np.arange(len(values)) - latest] * (latest >= 0)[:, None, None]
        means = np.einsum("tij,tj->it", kept, values[latest.clip(0)])
        variances = 1 - (kept @ self._sampler.covariance * kept).sum(axis=2).T
        return list(map(Normal, values.T, means, variances.clip(0)))

    def _expected_reserve_price(self, drivers: Drivers, direction: int, slot: Ints) -> Floats:
        """Given the level of the day before. The first day, which has none, is never on offer."""
        source, usual = self._source, self._sampler.reserve_scores[direction]
        day, slot_of_day = np.divmod(slot, self.market.slots_per_day)
        spread = math.sqrt(max(1 - (usual**2).mean(), 0.0))
        kept = source.reserve_level_persistence**24 * math.sqrt(source.reserve_level_share) * (day > 0)
        mean = usual[slot_of_day // self.scenario.reserve.reserve_block_slots]
        mean = mean + spread * kept * drivers.reserve_levels[direction, day - 1]
        table = np.array((source.reserve_up_quantiles, source.reserve_down_quantiles)[direction])
        return through_table(table, Normal(mean, mean, spread**2 * (1 - kept**2)))[1]


def _news(earlier: Foresight, later: Foresight) -> Floats:
    """[slot, surprise]: how the means of the wind, of the real-time price and of their scores move."""
    scores = zip(
        (earlier.wind_score, *earlier.gap_scores), (later.wind_score, *later.gap_scores), strict=True
    )
    moves = [Normal(new.mean, old.mean, old.variance - new.variance) for old, new in scores]
    return np.column_stack(
        [
            earlier.wind - later.wind,
            earlier.realtime_price - later.realtime_price,
            *map(ramps, moves, (_WIND_KNOTS, _PRICE_KNOTS, _PRICE_KNOTS)),
        ]
    )
