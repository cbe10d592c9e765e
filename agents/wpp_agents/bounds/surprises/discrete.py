"""Surprises in the paper's sources, for the markets that the reference policy does not serve."""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.gates import first_unknown_forward_price, first_unknown_realtime_price, gate_of
from wpp_agents.bounds.surprises.base import (
    CONTRACT,
    LEVEL,
    DiscreteDraws,
    Episode,
    lag_edges,
    lagged_surprises,
    next_row,
)
from wpp_gym.sources.periodic import Discrete, Periodic
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

_REACH_SLOTS = 13
# Of the range of the wind's levels: a contract's cost jumps as wind passes it.
_WIND_SHARES = (0.2, 0.5, 0.8)


class DiscreteSurprises(DiscreteDraws):
    """Later winds and prices less their means, alone and times the slot's own price."""

    def of_trace(self, series: Floats) -> Episode:
        market, source = self.market, self.scenario.source
        assert isinstance(source, Discrete)
        slot = np.arange(series.shape[1])
        slot_of_day, gate = slot % market.slots_per_day, gate_of(market, slot)

        levels_mw = np.array(source.wind_levels_mw) * bool(self.scenario.plant.wind_mw)
        odds = source.wind_odds(market)
        wind = series[WIND] - (odds @ levels_mw)[slot_of_day]
        steps_mw = levels_mw.min() + np.ptp(levels_mw) * np.array(_WIND_SHARES)
        calm = (series[WIND, :, None] < steps_mw) - (odds @ (levels_mw[:, None] < steps_mw))[slot_of_day]

        # Prices are indexed by their draw, whose forward price may belong to a later slot.
        shift = source.forward_shift_slots(market)
        mean_prices = (source.price_outcomes() @ source.price_odds(market).T)[:, slot_of_day]
        buy, sell = series[[BUY, SELL]] - mean_prices[1:]
        forward = np.zeros(len(slot))
        drawn = series[FORWARD, shift:]
        forward[: len(drawn)] = drawn - mean_prices[0, : len(drawn)]
        own_forward = np.concatenate([np.zeros(shift), forward])[: len(slot)]

        # Wind is independent of every price, so a surprise in it may be multiplied by any of them.
        by_price = [np.ones(len(slot)), series[FORWARD], series[BUY] - series[SELL]]
        around = lag_edges(_REACH_SLOTS, _REACH_SLOTS)
        later_wind = lagged_surprises(wind, 0.0, gate + 1, around)
        contract = [calm * price[:, None] for price in by_price]
        contract += [later_wind * price[:, None] for price in by_price[:2]]
        unknown = self._first_unknown_draw(gate)
        contract += [lagged_surprises(price, 0.0, unknown, around) for price in (buy, sell)]
        contract.append(own_forward * (slot - shift >= unknown))

        ahead = lag_edges(0, market.horizon_slots + 1)
        next_wind = next_row(np.column_stack([wind, calm]))
        level = [next_wind * next_row(price)[:, None] for price in by_price]
        level.append(lagged_surprises(wind, 0.0, slot + 1, lag_edges(0, _REACH_SLOTS))[:, 2:])
        for price in (forward, buy, sell):
            now, soon = (
                lagged_surprises(price, 0.0, self._first_unknown_draw(slot + wait), ahead) for wait in (0, 1)
            )
            level += [now - soon, soon[:, :2]]
        return self._episode_of(series, {CONTRACT: contract, LEVEL: level})

    def _first_unknown_draw(self, slot: Ints) -> Ints:
        """A draw counts as known as soon as any of its three prices is."""
        market = self.market
        forward = first_unknown_forward_price(market, slot)
        if isinstance(self.scenario.source, Periodic):
            return forward
        return np.maximum(forward - market.lead_slots, first_unknown_realtime_price(market, slot))
