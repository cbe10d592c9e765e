"""A reward that ranks policies as the profit does, but has far less noise and delay.

- A contract is paid at delivery, with interest where the market pays at signing, beside the imbalance it causes.
- The worth of wind and solar alone, with support and fees, which no action changes, is taken off.
- Cash that waits for its price to be published is advanced at the forward price, and the difference follows.
- Stored energy counts at a typical price as it enters and leaves the battery: a potential, as in Ng, Harada and
  Russell, "Policy invariance under reward transformations" (1999).
- On the paper's prices with a long lead, what a contract fetches above the typical price counts when it is signed,
  less the most that any contract could have. With a short lead, waiting for delivery learns better.

It is made of observations and `info` alone, so it tells no price earlier than they do.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import site_values
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Bools, Floats

SHORT_SPAN_SLOTS = 8
_LEAST_PRESENT_VALUE = 1e-3  # Keeps the interest finite under any discount.


class QuietReward:
    FLOWS = ("cash", "forward_cash", "export_mw")  # What it reads of `info`.

    def __init__(self, scenario: Scenario, rows: int) -> None:
        self._scenario, market = scenario, scenario.market
        # The paper's prices are drawn afresh each slot, so those in the book say nothing about later ones.
        self._fresh_prices = isinstance(scenario.source, Discrete)
        self._early_margin = self._fresh_prices and market.lead_slots > SHORT_SPAN_SLOTS
        # For each slot whose real-time price is not yet shown, the latest last: the wind's error in MW, the forward
        # price, and the cash advanced.
        waiting_slots = 0 if market.realtime_price_known else market.publication_slots - 1
        self._unpriced = np.zeros((waiting_slots, 3, rows))

    def forget(self, rows: Bools | bool) -> None:
        """These rows start new episodes."""
        self._unpriced[..., rows] = 0

    def __call__(self, before: Knowledge, after: Knowledge, info: Mapping[str, Any], ended: Any) -> Floats:
        """The rewards [row] of a step, of which `ended` says whether it was an episode's last."""
        scenario, market = self._scenario, self._scenario.market
        waited_slots = market.lead_slots + (-before.slots_to_gate - market.lead_slots) % market.batch_slots
        delivered = market.slot_hours * before.forward_price[:, 0] * before.contracts_mw[:, 0]
        cash = (
            info["cash"]
            - info["forward_cash"]
            + delivered / self._present_value(waited_slots)
            + self._less_luck(before, after, info["export_mw"], ended)
            + scenario.discount * self._worth_held(after)
            - self._worth_held(before)
        )
        return np.asarray(cash / scenario.reward_scale)

    def _present_value(self, waited_slots: Any) -> Any:
        """Of a payment at delivery, as a share of the market's own."""
        if self._scenario.market.payment == "delivery":
            return 1.0
        return np.maximum(self._scenario.discount**waited_slots, _LEAST_PRESENT_VALUE)

    def _less_luck(self, before: Knowledge, after: Knowledge, export_mw: Floats, ended: Any) -> Floats:
        """The advances, less what the wind earns alone: at the forward price, or by bidding its forecast."""
        scenario, market = self._scenario, self._scenario.market
        price, hours = before.forward_price[:, 0], market.slot_hours
        if (
            self._early_margin
        ):  # The wind at the typical price, and the best margin of the contracts on offer.
            best = np.nansum(self._margin(before.forward_price[:, market.lead_slots :]).clip(0), axis=1)
            best *= (before.slots_to_gate == 0) * scenario.largest_contract_mw
            return np.asarray(-hours * (scenario.price_scale * before.wind_mw + best))
        error_mw = (before.wind_mw - before.wind_forecast_mw[:, 0]) if scenario.has_forecasts else 0 * price
        advance = hours * price * (export_mw - before.contracts_mw[:, 0]) * market.cash_when_published
        slots = np.concatenate([self._unpriced, [[error_mw, price, advance]]])
        (error_mw, its_price, repaid), self._unpriced = slots[0], slots[1:]
        repaid = repaid + ended * self._unpriced[:, 2].sum(axis=0)  # The last step pays all that is left.
        shown = before if market.realtime_price_known else after
        gap = np.where(error_mw > 0, shown.sell_price, shown.buy_price) - its_price
        earned = price + site_values(scenario, before, before.forward_price)[0][:, 0]
        return np.asarray(advance - repaid - hours * (earned * before.wind_mw + gap * error_mw))

    def _margin(self, forward_price: Floats) -> Floats:
        scenario = self._scenario
        return np.asarray(
            forward_price / self._present_value(scenario.market.lead_slots) - scenario.price_scale
        )

    def _worth_held(self, known: Knowledge) -> Floats:
        market = self._scenario.market
        if not self._fresh_prices:
            return np.asarray(known.battery_mwh * known.forward_price[:, : market.lead_slots].mean(axis=1))
        stored = known.battery_mwh * self._scenario.price_scale
        if not self._early_margin:
            return stored
        booked = np.nansum(self._margin(known.forward_price) * known.contracts_mw, axis=1)
        return np.asarray(stored + market.slot_hours * booked)
