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
    Rules,
    unpacked,
)
from wpp_gym.rules.entries import Now
from wpp_gym.rules.markets import OPTIONAL
from wpp_gym.rules.publication import publish
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import in_place, inlined_part
from wpp_gym.trace import WIND


def _in_turn(first: Callable[..., None], *later: Callable[..., None]) -> Callable[..., None]:
    """One compiled rule that plays each of these whose row of `Markets.optional` is on."""
    rest = _in_turn(*later) if later else _nothing

    @inlined_part
    def play(rules: Rules, optional: Floats, state: Any) -> None:
        if optional[0, 1]:
            first(rules, int(optional[0, 0]), int(optional[0, 1]), optional[0, 2:], *state)
        rest(rules, optional[1:], state)

    return play


@inlined_part
def _nothing(rules: Rules, optional: Floats, state: Any) -> None:
    pass


_settle_optional = _in_turn(*(market.settle for market in OPTIONAL))
_optional_adjoint = _in_turn(*(market.adjoint for market in OPTIONAL))


@in_place
def play_slot(
    packed_rules: Floats,
    optional: Floats | None,
    books: Records,
    late: Any,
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
    updated in place. `weight` is the slot's discount, and `optional` is `Markets.optional`. Where cash
    waits, `late` has the `waits` and what is `owed` for `publish`, the first slot played, and the discount.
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
        _settle_optional(rules, optional, (Now(slot, series, due_mw, plant, flows),))
    realtime.settle(rules, now, flows)

    cash = flows[CASH]
    for copy in range(copies):
        cash[copy] = flows[FORWARD_CASH, copy] + flows[REALTIME_CASH, copy] + flows[WEAR_CASH, copy]
    if optional is not None:
        for row in optional[:, 1]:
            for copy in range(copies if row else 0):
                cash[copy] += flows[int(row), copy]
    for copy in range(copies):
        flows[PROFIT, copy] = plant[PROFIT_SO_FAR, copy] = plant[PROFIT_SO_FAR, copy] + weight * cash[copy]
    if late is not None:
        waits, owed, first_slot, discount = late
        publish(waits, owed, flows, slot - first_slot, len(series) - 1 - first_slot, discount)
    for book in range(len(due_mw)):
        for copy in range(copies):
            due_mw[book, copy] = 0.0
    return True


@in_place
def slot_adjoint(
    packed_rules: Floats,
    optional: Floats | None,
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
        _optional_adjoint(rules, optional, state)
    forward.adjoint(rules, slot, series, adjoints, by_books)
    battery.adjoint(rules, now[WIND], actions, plant, adjoints, by_action)
    booking.adjoint(books, slot, series, actions, by_books, by_action)
