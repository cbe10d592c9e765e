"""Cash that waits until its price is shown, because a slot's cash and its imbalance give that price away."""

from __future__ import annotations

from wpp_gym.rules.constants import CASH, PROFIT
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place, inlined, part


@inlined
def _arriving(wait_slots: int, slot: int, last_slot: int) -> range:
    """The slots whose cash arrives in this one. The last pays all that is left."""
    return range(max(slot - wait_slots, 0), slot + 1 - (0 if slot == last_slot else wait_slots))


@part
def publish(waits: Ints, owed: Floats, flows: Floats, slot: int, last_slot: int, discount: float) -> None:
    """Turn a slot's own `flows[flow, copy]` into those that its step may report.

    `waits[flow]` is the slots for which a part of the cash waits, or -1 for any other flow. `owed` is a ring [slot mod
    its length, flow, copy], which also keeps the profit reported so far. Cash and profit are added up afresh from what
    arrives: were the rest subtracted from them, their rounding would still tell of it.
    """
    cash, profit, copies = flows[CASH], owed[0, PROFIT], flows.shape[1]
    for copy in range(copies):
        cash[copy] = 0.0
    for flow in range(len(waits)):
        if waits[flow] < 0:
            continue
        own_cash, kept = flows[flow], owed[slot % len(owed), flow]
        for copy in range(copies):
            kept[copy], own_cash[copy] = own_cash[copy], 0.0
        for own in _arriving(waits[flow], slot, last_slot):
            due, weight = owed[own % len(owed), flow], discount**own
            for copy in range(copies):
                own_cash[copy] += due[copy]
                cash[copy] += due[copy]
                profit[copy] += weight * due[copy]
    if slot < last_slot:  # In the end, the slots' own sum stands, to the last bit.
        for copy in range(copies):
            flows[PROFIT, copy] = profit[copy]


@in_place
def publish_adjoint(
    waits: Ints, by_owed: Floats, by_flows: Floats, slot: int, last_slot: int, discount: float
) -> None:
    """`publish` backwards. The rows `CASH` and `PROFIT` of `by_flows` give the row of each part of the cash."""
    for flow in range(len(waits)):
        if waits[flow] < 0:
            continue
        for copy in range(by_flows.shape[1]):
            for own in _arriving(waits[flow], slot, last_slot):
                by_due = by_flows[CASH, copy] + discount**own * by_flows[PROFIT, copy]
                by_owed[own % len(by_owed), flow, copy] = by_due
            by_flows[flow, copy] = by_owed[slot % len(by_owed), flow, copy]
            by_owed[slot % len(by_owed), flow, copy] = 0.0
