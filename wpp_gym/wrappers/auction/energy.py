"""A day-ahead auction in few numbers, because 26 actions over 154 inputs take hours to learn."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import NDArray

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats
from wpp_gym.wrappers.auction.dispatching import spill_by_rule
from wpp_gym.wrappers.auction.summary import expected_prices
from wpp_gym.wrappers.maps import ActionMap, Offsets, Power, block_means, unit_box

_SHAPES = 4
_PLATEAU = 0.25
_NEIGHBOUR_HOURS = 4


class ShapedBids(Offsets):
    """The bids' offsets from the wind forecast are a weighted sum of four shapes, and the weights are the action.

    The shapes: a constant, the wind forecast, the price forecast against the batch's mean, and the price
    forecast against the hours around it. An offset is at most the battery's power.
    """

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        super().__init__(scenario, inner)
        rules = self.rules
        self.space = unit_box(self.inner_entries - self.rules.contract_blocks + _SHAPES)
        self.span_mw = min(max(rules.battery_mw, rules.contract_mw / 4), rules.contract_mw)
        slots = np.arange(rules.batch_slots)
        near = np.abs(slots[:, None] - slots) * rules.slot_hours <= _NEIGHBOUR_HOURS
        self._neighbour_mean = near / near.sum(axis=0)

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        rules = self.rules
        offsets = np.zeros((len(known), rules.batch_slots))
        if (at_gate := known.slots_to_gate == 0).any():
            wind = known.wind_forecast_mw[at_gate, rules.lead_slots :] / rules.wind_mw
            price = expected_prices(known)[at_gate, rules.lead_slots :]
            spread = price.std(axis=1, keepdims=True) + 0.02 * rules.price_scale
            constant, by_wind, by_day, by_hours = actions[at_gate, :_SHAPES].T[:, :, None]
            offsets[at_gate] = (
                constant / 2
                + by_wind * (wind - 0.5)
                + by_day * (price - price.mean(axis=1, keepdims=True)) / spread
                + 2 * by_hours * (price - price @ self._neighbour_mean) / spread
            )
        by_block = block_means(offsets.clip(-1, 1), self.rules.contract_blocks)
        return super().apply(known, np.column_stack([by_block, actions[:, _SHAPES:]]))


class PowerBand(Power):
    """The battery absorbs this slot's imbalance between a lower and an upper power.

    Idling, balancing and the full rate are often best, so each gets a plateau that a noisy policy can hit.
    """

    entries = 2

    def target_mwh(self, known: Knowledge, entries: Floats) -> Floats:
        lower, upper = np.sign(entries.T) * ((np.abs(entries.T) - _PLATEAU) / (1 - 2 * _PLATEAU)).clip(0, 1)
        middle = (lower + upper) / 2
        sold_mw = known.contracts_mw[:, 0] + (0 if known.intraday_mw is None else known.intraday_mw[:, 0])
        surplus = (known.wind_mw - sold_mw) / (self._full_mw or 1)
        return super().target_mwh(
            known, surplus.clip(np.minimum(lower, middle), np.maximum(upper, middle))[:, None]
        )


class SpillByRule(ActionMap):
    """Removes the curtailment entry: generation is spilled where it would lose money at the forward price."""

    restates = "the share to spill"

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        super().__init__(scenario, inner)
        self.space = unit_box(self.inner_entries - self.rules.curtailment)

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        if not self.rules.curtailment:
            return actions
        target = self.rules.contract_blocks
        share = spill_by_rule(self.scenario, self.rules, known, actions[:, target])
        return np.column_stack([actions[:, : target + 1], share, actions[:, target + 1 :]])
