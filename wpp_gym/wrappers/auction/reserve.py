"""Reserve in few numbers, and a battery that keeps what it has promised."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import NDArray

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats
from wpp_gym.wrappers.auction.dispatching import holding_reserve
from wpp_gym.wrappers.auction.summary import expected_prices
from wpp_gym.wrappers.maps import ActionMap, unit_box


class ShapedReserve(ActionMap):
    """Two entries for each direction replace its blocks: a constant, and a weight on the block's price of energy.

    Upward reserve is cut to the room that the forecast wind leaves in the connection.
    """

    restates = "the reserve"

    def __init__(self, scenario: Scenario, inner: Space[Any]) -> None:
        super().__init__(scenario, inner)
        if not scenario.has_forecasts:
            raise ValueError(f"shaped-reserve needs forecasts, and the scenario {scenario.name} has none.")
        self._reserve, self._directions = scenario.reserve, len(scenario.reserve.directions)
        self._blocks = self.rules.slots_per_day // scenario.reserve.reserve_block_slots
        self._others = self.inner_entries - self._directions * self._blocks  # Reserve comes last.
        self.space = unit_box(self._others + 2 * self._directions)

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        rules, rows = self.rules, len(known)
        offers = np.zeros((rows, self._directions, self._blocks))
        if self._directions and not np.all(known.slots_to_reserve_gate):
            price = self._by_block(expected_prices(known)).mean(axis=2)
            score = (price - price.mean(axis=1, keepdims=True)) / (
                price.std(axis=1, keepdims=True) + 0.02 * rules.price_scale
            )
            weights = actions[:, self._others :].reshape(rows, -1, 2)
            offers = weights[..., :1] + weights[..., 1:] * score[:, None]
            room_mw = rules.export_mw - self._by_block(known.wind_forecast_mw).max(axis=2)
            offers[:, 0] = np.minimum(offers[:, 0], 2 * room_mw / self._reserve.reserve_mw - 1)
            offers[known.slots_to_reserve_gate != 0] = 0
        return np.column_stack([actions[:, : self._others], offers.clip(-1, 1).reshape(rows, -1)])

    def _by_block(self, window: Floats) -> Floats:
        """Tomorrow as [row, block, slot], seen from the gate. The window's mean stands for what is not in view."""
        day = self.rules.slots_per_day
        seen = window[:, day - self._reserve.reserve_gate_slot :][:, :day]
        tomorrow = np.pad(seen, ((0, 0), (0, day - seen.shape[1])), constant_values=np.nan)
        filled = np.where(np.isnan(tomorrow), np.nanmean(window, axis=1, keepdims=True), tomorrow)
        return filled.reshape(len(window), self._blocks, -1)


class HeldReserve(ActionMap):
    """Moves the battery's target as little as it takes to hold the reserve that was sold."""

    restates = "the reserve held"

    def apply(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        if known.reserve_up_mw is None:
            return actions
        down_mw = known.reserve_up_mw if known.reserve_down_mw is None else known.reserve_down_mw
        level = 2 * known.battery_mwh / (self.rules.battery_mwh or 1) - 1
        held, target = actions.astype(np.float64), self.rules.contract_blocks
        duals = (values[..., None] for values in (level, held[:, target], known.reserve_up_mw, down_mw))
        hours = self.scenario.reserve.reserve_hours
        held[:, target] = holding_reserve(self.rules, hours, known.wind_mw, *duals)[:, 0].clip(-1, 1)
        return held
