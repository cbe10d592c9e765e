"""When a slot is on offer, and when its prices become known, and what its money is worth."""

from __future__ import annotations

import numpy as np

from wpp_gym.sections import Market
from wpp_gym.support.arrays import Floats, Ints


def gate_of(market: Market, delivery: Ints) -> Ints:
    """The slot in which each delivery slot is on offer. Before the episode, for the first few."""
    latest = delivery - market.lead_slots
    return latest - (latest - market.gate_slot) % market.batch_slots


def payment_slot(market: Market, delivery: Ints) -> Ints:
    return gate_of(market, delivery).clip(0) if market.payment == "signing" else delivery


def discounts(discount: float, slot: Ints) -> Floats:
    weight = discount ** slot.astype(np.float64)
    return np.where(abs(weight) > 1e-200, weight, 0.0)  # Denormal numbers are slow.


def first_not_offered(market: Market, slot: Ints) -> Ints:
    return slot - (slot - market.gate_slot) % market.batch_slots + market.horizon_slots


def first_unknown_forward_price(market: Market, slot: Ints) -> Ints:
    return first_not_offered(market, slot if market.forward_price_known else slot - 1)


def first_unknown_realtime_price(market: Market, slot: Ints) -> Ints:
    return slot + market.realtime_price_known
