"""One slot's battery decision, from Ṽ [book, signal, level] to W [level, due contract, its tag, book].

W is the expected profit before the slot's wind and signal are seen, and `book` is the contracts after the due one.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.dp.finite_model import FiniteModel
from wpp_agents.dp.table_grid import TableGrid
from wpp_agents.planning.slot_cash import cash_curves, marginal_costs
from wpp_gym.rules import Rules
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place

# Books are handled this many at a time, so that loops over them run on vectors and stay in the cache.
_BLOCK = 128


def _curves(rules: Rules, model: FiniteModel, grid: TableGrid, slot: int) -> tuple[Floats, Floats]:
    """Corners and their cash, [level, contract, case, wind, corner]."""
    return cash_curves(
        rules,
        grid.levels_mwh[:, None, None, None],
        model.wind_mw[slot],
        grid.contracts_mw[:, None, None],
        model.buy_price[slot, :, None],
        model.sell_price[slot, :, None],
    )


class ThresholdStage:
    """Theorem 2: fill the battery for as long as the slope of Ṽ is above the cost of one more MWh.

    Let H_c(y) = Ṽ(0) + ∫ from 0 to y of max(Ṽ', c), which has its last corner at the threshold of the cost c.
    If the slot's cash has the corners y_0 .. y_n and falls at the rate c_k before y_k, the best move is worth

        cash(y_n) + Ṽ(y_0) + Σ_k H_{c_k}(y_k) − H_{c_k}(y_{k−1}).

    Only the H depend on the book, so W is one sparse linear map of them, with the wind already summed out.
    """

    def __init__(self, rules: Rules, model: FiniteModel, grid: TableGrid, slot: int) -> None:
        corners_mwh, cash = _curves(rules, model, grid, slot)
        levels, contracts, cases = cash.shape[:3]
        case_odds, wind_odds = model.case_odds(slot), model.wind_odds[slot]
        costs = marginal_costs(rules, model.buy_price[slot], model.sell_price[slot]).reshape(cases, -1)
        costs = np.column_stack([np.full(cases, -np.inf), costs])  # Ṽ itself is H at a cost of −∞.
        kind, counts = _cost_kinds(rules, corners_mwh, cash, costs)

        case = np.arange(cases)[:, None, None]
        row = (
            np.arange(levels * contracts).reshape(levels, contracts, 1, 1, 1) * model.tags + case % model.tags
        )
        mean_cash = cash[..., -1] @ wind_odds * case_odds.sum(axis=1)
        self._constants = np.bincount(row.ravel(), mean_cash.ravel()).astype(np.float64)

        # Cases with the same cost and the same odds share their H.
        described = np.column_stack([costs.ravel(), case_odds.repeat(costs.shape[1], axis=0)])
        described, shared = np.unique(described, axis=0, return_inverse=True)
        function = shared.reshape(costs.shape)[case, kind]
        weight = counts * wind_odds[:, None]
        weight, function, row, at_mwh = np.broadcast_arrays(
            np.concatenate([weight, -weight[..., 1:]], axis=-1),
            np.concatenate([function, function[..., 1:]], axis=-1),
            row,
            np.concatenate([corners_mwh, corners_mwh[..., :-1]], axis=-1),
        )
        needed = weight != 0
        used, function = np.unique(function[needed], return_inverse=True)
        self._costs, self._odds = described[used, 0], np.ascontiguousarray(described[used, 1:])
        self._gaps_mwh = np.diff(grid.levels_mwh)

        position = np.interp(at_mwh[needed], grid.levels_mwh, np.arange(levels))
        sides = np.array([np.floor(position), np.ceil(position)], dtype=np.int64)
        shares = np.array([1 - position % 1, position % 1]) * weight[needed]
        terms = coo_array(
            (shares.ravel(), (np.tile(row[needed], 2), (function * levels + sides).ravel())),
            shape=(len(self._constants), len(used) * levels),
        ).tocsr()
        terms.data[np.abs(terms.data) < 1e-14] = 0
        terms.eliminate_zeros()
        self._terms = terms.indptr.astype(np.int64), terms.indices.astype(np.int64), terms.data

    def expect(self, values: Floats, out: Floats) -> None:
        books, signals, levels = values.shape
        rises, functions = np.empty((signals, levels, _BLOCK)), np.empty((len(self._costs) * levels, _BLOCK))
        described = self._gaps_mwh, self._costs, self._odds, self._constants, *self._terms
        _apply_thresholds(values, *described, rises, functions, out.reshape(-1, books))


def _cost_kinds(rules: Rules, corners_mwh: Floats, cash: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """Which of its case's costs leads up to each corner, and 1 where that stretch has a length, else 0."""
    lengths_mwh = np.diff(corners_mwh)
    real = lengths_mwh > 1e-9 * (rules.battery_mwh + rules.wind_mw * rules.slot_hours)
    slopes = -np.diff(cash) / np.where(real, lengths_mwh, 1)
    kind = np.abs(slopes[..., None] - costs[:, None, None]).argmin(axis=-1)
    paid = np.where(real, costs[np.arange(len(costs))[:, None, None], kind], -np.inf)
    if (real & (paid < np.maximum.accumulate(paid, axis=-1))).any():
        raise UnsupportedScenario(
            "dp's thresholds fail at these negative prices. They need a slot's cash to be concave in the battery "
            "level, and losses or a grid limit make it otherwise. Give dp the option levels, which searches "
            "instead. Or use mpc or stochastic-mpc."
        )
    return np.insert(kind, 0, 0, axis=-1), np.insert(real, 0, True, axis=-1).astype(np.float64)


@in_place
def _apply_thresholds(
    values: Floats,
    gaps_mwh: Floats,
    costs: Floats,
    odds: Floats,
    constants: Floats,
    starts: Ints,
    columns: Ints,
    weights: Floats,
    rises: Floats,
    functions: Floats,
    out: Floats,
) -> None:
    books, signals, levels = values.shape
    for first in range(0, books, _BLOCK):
        block = values[first : first + _BLOCK]
        size = len(block)
        for book in range(size):
            for signal in range(signals):
                below = 0.0
                for level in range(levels):
                    rises[signal, level, book] = block[book, signal, level] - below
                    below = block[book, signal, level]
        for function in range(len(costs)):
            for level in range(levels):
                at = function * levels + level
                least = costs[function] * gaps_mwh[level - 1] if level else -np.inf
                for book in range(size):
                    functions[at, book] = 0.0
                for signal in range(signals):
                    chance = odds[function, signal]
                    if chance:
                        for book in range(size):
                            functions[at, book] += chance * max(rises[signal, level, book], least)
                if level:
                    here, before = functions[at], functions[at - 1]
                    for book in range(size):
                        here[book] += before[book]
        for row in range(len(constants)):
            total, constant = out[row, first:], constants[row]
            for book in range(size):
                total[book] = constant
            for term in range(starts[row], starts[row + 1]):
                weight, part = weights[term], functions[columns[term]]
                for book in range(size):
                    total[book] += weight * part[book]


class SearchStage:
    """Section IV-A: the battery stops only on the grid's levels, and each one in reach is tried."""

    def __init__(self, rules: Rules, model: FiniteModel, grid: TableGrid, slot: int) -> None:
        corners_mwh, cash = _curves(rules, model, grid, slot)
        self._cash = np.empty((*cash.shape[:-1], len(grid.levels_mwh)))
        slack_mwh = 1e-9 * rules.battery_mwh
        for state in np.ndindex(cash.shape[:-1]):
            self._cash[state] = np.interp(grid.levels_mwh, corners_mwh[state], cash[state])
        self._cash[grid.levels_mwh < corners_mwh[..., :1] - slack_mwh] = -np.inf
        self._cash[grid.levels_mwh > corners_mwh[..., -1:] + slack_mwh] = -np.inf
        self._odds = model.case_odds(slot), np.ascontiguousarray(model.wind_odds[slot])

    def expect(self, values: Floats, out: Floats) -> None:
        out[:], by_level = 0.0, np.ascontiguousarray(values.transpose(1, 2, 0))
        _search_levels(by_level, self._cash, *self._odds, np.empty(len(values)), out)


@in_place
def _search_levels(
    values: Floats, cash: Floats, case_odds: Floats, wind_odds: Floats, best: Floats, out: Floats
) -> None:
    signals, levels, books = values.shape
    for level, contract, case, wind in np.ndindex(cash.shape[:-1]):
        total = out[level, contract, case % out.shape[2]]
        for signal in range(signals):
            chance = case_odds[case, signal] * wind_odds[wind]
            if chance:
                best[:] = -np.inf
                for target in range(levels):
                    now, later = cash[level, contract, case, wind, target], values[signal, target]
                    for book in range(books):
                        best[book] = max(best[book], now + later[book])
                for book in range(books):
                    total[book] += chance * best[book]
