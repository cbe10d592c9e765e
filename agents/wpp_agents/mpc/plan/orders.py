"""Orders that hold for a block of slots, chosen by the value that they leave before the block."""

from __future__ import annotations

import math

from wpp_agents.mpc.markets.reserve import ReserveOffers
from wpp_agents.mpc.plan.values import BY_OFFER, VALUES, Problem, node_count, step_back
from wpp_agents.planning.planner import FIRST
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined_part, part

# What an order sets.
_UP, _DOWN, _BOTH, _SALE = (FIRST + kind for kind in range(4))
_GOLDEN = (3 - math.sqrt(5)) / 2
_SALE_TRIALS, _OFFER_TRIALS = 9, 5


@inlined_part
def _book(problem: Problem, first: int, end: int, kind: int, order_mw: float) -> None:
    for ahead in range(first, end):
        slot = problem.terms[ahead]
        if kind == _SALE:
            slot.least_mw = slot.most_mw = order_mw
        else:
            slot.up_mw = slot.up_mw if kind == _DOWN else order_mw
            slot.down_mw = slot.down_mw if kind == _UP else order_mw


@inlined_part
def _mean(odds: Floats, values: Floats) -> float:
    total = 0.0
    for node in range(len(odds)):
        for level in range(odds.shape[1]):
            total += odds[node, level] * values[node, level]
    return total


@part
def _search(
    problem: Problem,
    offers: ReserveOffers | None,
    first: int,
    end: int,
    kind: int,
    least_mw: float,
    most_mw: float,
    odds: Floats,
) -> None:
    """Book the best order in this range, by golden section, for the odds of the levels before the block."""
    low_mw, high_mw, best = least_mw, most_mw, -math.inf
    trials = _SALE_TRIALS if kind == _SALE else _OFFER_TRIALS
    order_mw = best_mw = least_mw + _GOLDEN * (most_mw - least_mw)
    for trial in range(trials + 1):
        if trial == trials:  # No trial lies on an end of the range, where the best order often does.
            order_mw = least_mw if low_mw == least_mw else most_mw if high_mw == most_mw else best_mw
        _book(problem, first, end, kind, order_mw)
        step_back(problem, offers, first, end)
        value = _mean(odds, problem.tables[VALUES, first])
        if value > best:
            best, best_mw, order_mw = value, order_mw, best_mw
        if trial:
            low_mw, high_mw = (low_mw, order_mw) if order_mw > best_mw else (order_mw, high_mw)
        order_mw = low_mw + high_mw - best_mw


@inlined_part
def improve_sale(
    problem: Problem, offers: ReserveOffers | None, first: int, near_mw: float, floor_mw: float, odds: Floats
) -> None:
    slot = problem.terms[first]
    least_mw, most_mw = max(slot.most_mw - near_mw, floor_mw), min(slot.most_mw + near_mw, slot.cap_mw)
    _search(problem, offers, first, first + int(slot.sale_slots), _SALE, least_mw, most_mw, odds)


@part
def compare_offers(problem: Problem, offers: ReserveOffers, first: int, end: int) -> None:
    """Step back through a block once for each offer of reserve. Every level before it keeps the best."""
    tables, count = problem.tables, len(offers.sizes_mw)
    for offer in range(count - 1, -1, -1):  # The first offers nothing, and is left booked.
        _book(problem, first, end, _UP, offers.sizes_mw[offer, 0])
        _book(problem, first, end, _DOWN, offers.sizes_mw[offer, 1])
        step_back(problem, offers, first, end)
        for node in range(node_count(problem, first)):
            for level in range(tables.shape[3]):
                best = tables[BY_OFFER + offer, first, node, level] = tables[VALUES, first, node, level]
                for other in range(offer + 1, count if offer == 0 else 0):
                    best = max(best, tables[BY_OFFER + other, first, node, level])
                tables[VALUES, first, node, level] = best


@part
def book_offer(problem: Problem, offers: ReserveOffers, first: int, end: int, odds: Floats) -> None:
    """The best of the offers that were compared, and then the best near it."""
    best, chosen, sizes_mw = -math.inf, 0, offers.sizes_mw
    for offer in range(len(sizes_mw)):
        value = _mean(odds, problem.tables[BY_OFFER + offer, first])
        if value > best:
            best, chosen = value, offer
    _book(problem, first, end, _DOWN, sizes_mw[chosen, 1])
    for side in range(1 if offers.symmetric else 2):
        chosen_mw, largest_mw = sizes_mw[chosen, side], sizes_mw[-1, side]
        least_mw, most_mw = max(chosen_mw - largest_mw / 2, 0.0), min(chosen_mw + largest_mw / 2, largest_mw)
        _search(problem, offers, first, end, _BOTH if offers.symmetric else side, least_mw, most_mw, odds)
