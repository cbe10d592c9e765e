"""One slot: every rule in order, and the same backwards."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from wpp_gym.rules import battery, booking, forward, realtime
from wpp_gym.rules.constants import (
    CASH,
    FORWARD_CASH,
    PROFIT,
    PROFIT_SO_FAR,
    REALTIME_CASH,
    WEAR_CASH,
    unpacked,
)
from wpp_gym.rules.entries import Now
from wpp_gym.rules.markets import OPTIONAL
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import in_place, inlined_part
from wpp_gym.trace import WIND


def _in_turn(first: Callable[..., None], *later: Callable[..., None]) -> Callable[..., None]:
    """One rule that plays each of these whose terms are not None. The others are not even compiled."""
    rest = _in_turn(*later) if later else first  # After the last, `later_terms` is always None.

    @inlined_part
    def play(rules: Any, terms: Any, later_terms: Any, state: Any) -> None:
        if terms is not None:
            first(rules, terms, *state)
        if later_terms is not None:
            rest(rules, later_terms[0], later_terms[1], state)

    return play


_settle_optional = _in_turn(*(market.settle for market in OPTIONAL))
_optional_adjoint = _in_turn(*(market.adjoint for market in OPTIONAL))


@in_place
def play_slot(
    packed_rules: Floats,
    optional: Any,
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
    updated in place. `weight` is the slot's discount, and `optional` is `Markets.optional`.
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
    if optional is not None:
        _settle_optional(rules, optional[1], optional[2], (Now(slot, series, due_mw, plant, flows),))
    realtime.settle(rules, now, flows)

    for copy in range(copies):
        cash = flows[FORWARD_CASH, copy] + flows[REALTIME_CASH, copy] + flows[WEAR_CASH, copy]
        if optional is not None:
            for row in optional[0]:
                cash += flows[row, copy]
        profit = plant[PROFIT_SO_FAR, copy] + weight * cash
        flows[CASH, copy], flows[PROFIT, copy], plant[PROFIT_SO_FAR, copy] = cash, profit, profit
    for book in range(len(due_mw)):
        for copy in range(copies):
            due_mw[book, copy] = 0.0
    return True


@in_place
def slot_adjoint(
    packed_rules: Floats,
    optional: Any,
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
    if optional is not None:
        state = Now(slot, series, due_mw, plant, flows), adjoints, by_due
        _optional_adjoint(rules, optional[1], optional[2], state)
    forward.adjoint(rules, slot, series, adjoints, by_books)
    battery.adjoint(rules, now[WIND], actions, plant, adjoints, by_action)
    booking.adjoint(books, slot, series, actions, by_books, by_action)
