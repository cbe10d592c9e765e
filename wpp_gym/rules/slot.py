"""One slot: every rule in order, and the same backwards."""

from __future__ import annotations

import math
from typing import Any

from wpp_gym.rules import battery, booking, forward, intraday, realtime, reserve
from wpp_gym.rules.constants import (
    CASH,
    FORWARD_CASH,
    PROFIT,
    PROFIT_SO_FAR,
    REALTIME_CASH,
    WEAR_CASH,
    unpacked,
)
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import in_place
from wpp_gym.trace import WIND


@in_place
def play_slot(
    packed_rules: Floats,
    intraday_terms: Any,
    reserve_terms: Any,
    books: Records,
    series: Floats,
    books_mw: Floats,
    plant: Floats,
    slot: int,
    weight: float,
    actions: Floats,
    flows: Floats,
) -> bool:
    """Play one slot of every copy. Returns False, with nothing changed, if an action is not finite.

    `series` is [slot, series, copy], `actions` [copy, entry] and `flows` [flow, copy]. `books_mw` and `plant` are
    updated in place. `weight` is the slot's discount.
    """
    rules, finite, copies = unpacked(packed_rules), True, len(actions)
    for action in actions.flat:
        finite &= math.isfinite(action)
    if not finite:
        return False

    now, due_mw = series[slot], books_mw[slot % len(books_mw)]
    booking.sign(books, slot, series, actions, books_mw)
    battery.play(rules, now[WIND], actions, plant, flows)
    forward.settle(rules, slot, series, books_mw, flows)
    if intraday_terms is not None:
        intraday.settle(rules, intraday_terms, now, due_mw, flows)
    if reserve_terms is not None:
        reserve.settle(rules, reserve_terms, now, due_mw, plant, flows)
    realtime.settle(rules, now, flows)

    for copy in range(copies):
        cash = flows[FORWARD_CASH, copy] + flows[REALTIME_CASH, copy] + flows[WEAR_CASH, copy]
        if intraday_terms is not None:
            cash += flows[intraday_terms[1], copy]
        if reserve_terms is not None:
            cash += flows[reserve_terms[1], copy]
        profit = plant[PROFIT_SO_FAR, copy] + weight * cash
        flows[CASH, copy], flows[PROFIT, copy], plant[PROFIT_SO_FAR, copy] = cash, profit, profit
    for book in range(len(due_mw)):
        for copy in range(copies):
            due_mw[book, copy] = 0.0
    return True


@in_place
def slot_adjoint(
    packed_rules: Floats,
    intraday_terms: Any,
    reserve_terms: Any,
    books: Records,
    series: Floats,
    due_mw: Floats,
    plant: Floats,
    slot: int,
    actions: Floats,
    flows: Floats,
    adjoints: Floats,
    by_books: Floats,
    by_action: Floats,
) -> None:
    """`play_slot` backwards, from the `plant` and `flows` that it left and what was due [book, copy].

    It takes the rows of `adjoints` for the level and each part of the cash, and `by_books` after the slot. It gives
    the row `BY_LEVEL_BEFORE`, `by_books` before the slot, and `by_action`. All else must start at 0.
    """
    rules, now, by_due = unpacked(packed_rules), series[slot], by_books[slot % len(by_books)]
    realtime.adjoint(rules, now, flows, adjoints)
    if reserve_terms is not None:
        reserve.adjoint(rules, reserve_terms, now, due_mw, plant, flows, adjoints, by_due)
    if intraday_terms is not None:
        intraday.adjoint(rules, intraday_terms, now, due_mw, adjoints, by_due)
    forward.adjoint(rules, slot, series, adjoints, by_books)
    battery.adjoint(rules, now[WIND], actions, plant, adjoints, by_action)
    booking.adjoint(books, slot, series, actions, by_books, by_action)
