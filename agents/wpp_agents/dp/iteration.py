"""Value iteration, run backwards from the episode's last slot.

With W the expected profit from the next slot on (stages.py), the paper's Ṽ with the sign of a profit is

    Ṽ(book, signal, level) = max over the contract s of  price(signal) × s + β W(level, book + s).

Starting from the end makes each iterate the optimum of a shorter episode, void contracts included. If a day's
sweep changes every entry by between m and M, the k-th sweep after it changes them by between β^(k × day) m and
β^(k × day) M (MacQueen's bounds). So once M − m is small, the policy has settled, and the days that are left
are a geometric sum with a known error, also at β = 1.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from wpp_agents.dp.problem import TableProblem
from wpp_agents.dp.stages import SearchStage, ThresholdStage
from wpp_agents.dp.table_grid import TableGrid
from wpp_gym.support.arrays import Floats, Floats32, Ints
from wpp_gym.support.compiling import in_place, part

# The policy is that of a long episode. Sweeps that go on past the episode's start stop after this many days.
_MOST_EXTRA_DAYS = 30


@dataclass(frozen=True, kw_only=True)
class SolvedTable:
    """The tables are [slot of day, book, signal, next level].

    A book is the contracts between the due one and the new one, as a number with a digit for each,
    contract × tags + tag, the earliest first.
    """

    values: Floats  # Ṽ, as a profit, over the days that were swept
    unswept: Floats  # [slot of day]: what all later days add to it; at discount 1, those of the episode
    contracts_mw: Floats32
    value: float
    error_bound: float


def solve(problem: TableProblem, grid: TableGrid, tolerance: float, *, search: bool = False) -> SolvedTable:
    """Sweep until a day's change is even to within `tolerance` times a day's turnover."""
    rules, model, discount = problem.rules, problem.model, problem.discount
    day, lead = rules.slots_per_day, rules.lead_slots
    stages = [(SearchStage if search else ThresholdStage)(rules, model, grid, slot) for slot in range(day)]
    levels, contracts = grid.shape
    books = (contracts * model.tags) ** (lead - 1)
    values = np.zeros((day, books, model.signals, levels))
    contracts_mw = np.zeros(values.shape, dtype=np.float32)
    expected = np.zeros((levels, contracts, model.tags, books))
    by_new_contract = expected.reshape(levels, books, contracts, model.tags)
    cash_per_mw = model.forward_price * rules.slot_hours * (1 if rules.paid_at_signing else discount**lead)
    largest_price = np.abs([model.forward_price.max(), model.buy_price.max(), model.sell_price.min()]).max()
    enough = tolerance * 24 * rules.wind_mw * largest_price
    value = error_bound = 0.0

    for slot in itertools.count(problem.episode_slots - 1, -1):
        now = slot % day
        offers_mw = grid.contracts_mw[: 1 if slot + lead >= problem.episode_slots else None]
        before = values[now].copy() if now == 0 else values[now]
        _sign(
            by_new_contract,
            discount * model.tag_odds[now],
            cash_per_mw[now],
            offers_mw,
            values[now],
            contracts_mw[now],
        )
        if not search:
            tables = values[now].reshape(-1, levels), contracts_mw[now].reshape(-1, levels)
            _lift_to_hull(grid.levels_mwh, *tables, np.empty(levels, dtype=np.int64))
        stages[now].expect(values[now], expected)
        if now:
            continue
        change = values[0] - before
        least, most = float(change.min()), float(change.max())
        if slot >= 0:
            later_days = float((discount ** (day * np.arange(1.0, slot // day + 1))).sum())
            value = _start_value(problem, grid, expected) + later_days * (least + most) / 2
            error_bound = later_days * (most - least) / 2
        whole_day_signed = slot + day + lead <= problem.episode_slots
        if whole_day_signed and (most - least <= enough or slot <= -lead - _MOST_EXTRA_DAYS * day):
            break
    days = 1 / (1 - discount**day) if discount < 1 else max(slot // day, 0)
    unswept = (least + most) / 2 * days * discount ** np.arange(day, 0.0, -1)
    return SolvedTable(
        values=values, unswept=unswept, contracts_mw=contracts_mw, value=value, error_bound=error_bound
    )


def _start_value(problem: TableProblem, grid: TableGrid, expected: Floats) -> float:
    """W with nothing booked, averaged over the prices that were set before slot 0."""
    model, rules = problem.model, problem.rules
    by_book = expected[np.abs(grid.levels_mwh - problem.initial_mwh).argmin()]
    for signed in range(-rules.lead_slots, 0):
        slot = signed % rules.slots_per_day
        by_tag = by_book.reshape(len(grid.contracts_mw), model.tags, -1)[0]
        by_book = model.signal_odds[slot] @ model.tag_odds[slot] @ by_tag
    return float(by_book[0])


@in_place
def _sign(
    expected: Floats,
    tag_weights: Floats,
    cash_per_mw: Floats,
    offers_mw: Floats,
    values: Floats,
    best_mw: Floats32,
) -> None:
    books, signals, levels = values.shape
    for signal in range(signals):
        weights, first, end = tag_weights[signal], 0, tag_weights.shape[1]
        # A price that is seen gives one tag.
        while first < end - 1 and not weights[first]:
            first += 1
        while end > first and not weights[end - 1]:
            end -= 1
        for book in range(books):
            for level in range(levels):
                best, chosen = -np.inf, 0
                for contract in range(len(offers_mw)):
                    profit = cash_per_mw[signal] * offers_mw[contract]
                    for tag in range(first, end):
                        profit += weights[tag] * expected[level, book, contract, tag]
                    if profit > best:
                        best, chosen = profit, contract
                values[book, signal, level], best_mw[book, signal, level] = best, offers_mw[chosen]


@part
def _share(levels_mwh: Floats, low: int, level: int, high: int) -> float:
    return float((levels_mwh[level] - levels_mwh[low]) / (levels_mwh[high] - levels_mwh[low]))


@in_place
def _lift_to_hull(levels_mwh: Floats, rows: Floats, row_mw: Floats32, hull: Ints) -> None:
    """Make Ṽ concave (lemma 1). A dent comes from the grid of contracts, and a contract in between fills it."""
    levels = len(levels_mwh)
    for row in range(len(rows)):
        size = 0
        for high in range(levels):
            while size > 1:
                low, level = hull[size - 2], hull[size - 1]
                chord = _share(levels_mwh, low, level, high) * (rows[row, high] - rows[row, low])
                if rows[row, level] - rows[row, low] >= chord - 1e-14 * abs(rows[row, level]):
                    break
                size -= 1
            hull[size] = high
            size += 1
        for corner in range(size - 1 if size < levels else 0):
            low, high = hull[corner], hull[corner + 1]
            for level in range(low + 1, high):
                share = _share(levels_mwh, low, level, high)
                rows[row, level] = rows[row, low] + share * (rows[row, high] - rows[row, low])
                row_mw[row, level] = row_mw[row, low] + share * (row_mw[row, high] - row_mw[row, low])
