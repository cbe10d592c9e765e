"""The value of each level of the battery, backwards through the slots, and the odds of each level, forwards.

Levels lie on an even grid. A node is one outcome of a slot's wind and prices. The battery learns a slot's node only
once that slot has come, so no plan sees ahead. The values are concave, so the best output from every level follows
from one merge of two lists of slopes: the slot's cash, and the values after it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from wpp_agents.mpc.forecasts.wind import ODDS
from wpp_agents.mpc.markets.reserve import ReserveOffers, charge_levels
from wpp_agents.mpc.plan.curve import PIECES_LATER, PIECES_NOW, fill_curve
from wpp_agents.planning.planner import FIRST
from wpp_gym.rules import charge_for_mw
from wpp_gym.rules.constants import unpacked
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import inlined_part, part

# The layers of `tables[layer, slot ahead, node, level]`: the value before the slot, as expected in that node of the
# slot before; the next level, in steps of the grid; and scratch. The values of each offer of reserve follow.
VALUES, POLICY, SPARE, BY_OFFER = range(4)
_BACK, _ON = FIRST - 1, FIRST + 1


class Problem(NamedTuple):
    """One row's plan, and room to work it out."""

    packed_rules: Floats
    discount: float
    level: float  # the present one, in steps of the grid
    branching_slots: int  # From this slot on, and in the present one, the future is as expected: one node.
    terms: Records
    cases_mw: Floats  # [slot ahead, case]
    outcomes: Floats  # These three are a `Lattice`'s.
    wind_odds: Floats
    price_odds: Floats
    tables: Floats
    curve: Floats
    node: Records


@inlined_part
def node_count(problem: Problem, ahead: int) -> int:
    return problem.tables.shape[2] if 0 < ahead < problem.branching_slots else 1


@inlined_part
def _fill_node(problem: Problem, ahead: int, index: int) -> None:
    problem.node[0] = problem.terms[ahead]
    node, outcome = problem.node[0], problem.outcomes[ahead, index]
    node.wind_mw = outcome[0]
    for case in range(len(ODDS)):
        node.wind_mw += outcome[4 + case] * problem.cases_mw[ahead, case]
    node.sell += node.news * outcome[2]
    node.buy = max(node.buy + node.news * outcome[1], node.sell)
    node.bid += node.news * outcome[3]
    node.ask += node.news * outcome[3]


@inlined_part
def _merge(
    curve: Floats, corners: int, discount: float, level: float, after: Floats, before: Floats, policy: Floats
) -> None:
    """Fill `before` and `policy`, from `level` on in whole steps.

    Of what a level holds after full charging, each step goes to the curve or is kept, whichever is steeper.
    """
    steps, kept, index = len(after) - 1, 0, 0
    for corner in range(1, corners + 1):
        fall, cash = curve[0, corner - 1], curve[1, corner - 1]
        slope, end = (curve[2, corner], curve[0, corner]) if corner < corners else (-1e300, math.inf)
        while kept < steps and after[kept + 1] - after[kept] > slope:
            if level - fall <= kept + 1:
                worth = after[kept + 1] - after[kept]
                before[index] = discount * (cash + after[kept] + worth * (level - fall - kept))
                policy[index] = level - fall
                index, level = index + 1, level + 1
                if index == len(before):
                    return
            kept += 1
        while level - kept <= end:
            earned = cash + slope * (level - kept - fall) if corner < corners else cash
            before[index], policy[index] = discount * (earned + after[kept]), kept
            index, level = index + 1, level + 1
            if index == len(before):
                return


@part
def _mix(odds: Floats, span: int, direction: int, source: Floats, out: Floats) -> None:
    """One chain's part in taking expectations a slot back, or in moving odds a slot on.

    `source` and `out` are flat tables, in which each of the chain's outcomes holds `span` entries in turn.
    """
    for first in range(0, len(source), span * len(odds)):
        for own in range(len(odds)):
            total = out[first + own * span :]
            for other in range(len(odds)):
                chance = odds[other, own] if direction == _ON else odds[own, other]
                row = source[first + other * span :]
                for entry in range(span):
                    total[entry] = chance * row[entry] + (total[entry] if other else 0.0)


@inlined_part
def _mix_both(problem: Problem, ahead: int, direction: int, table: Floats) -> None:
    flat, halfway = table.reshape(table.size), problem.tables[SPARE, 0].reshape(table.size)
    levels = table.shape[1]
    _mix(problem.wind_odds[ahead], problem.price_odds.shape[1] * levels, direction, flat, halfway)
    _mix(problem.price_odds[ahead], levels, direction, halfway, flat)


@part
def step_back(problem: Problem, offers: ReserveOffers | None, first: int, end: int) -> None:
    """Fill the policy and the values of these slots. The present slot has only the present level."""
    rules, tables, curve = unpacked(problem.packed_rules), problem.tables, problem.curve
    levels = tables.shape[3]
    steps_per_mwh = (levels - 1) / rules.battery_mwh
    for ahead in range(end - 1, first - 1, -1):
        nodes, later_nodes = node_count(problem, ahead), node_count(problem, ahead + 1)
        after, before, slot = tables[VALUES, ahead + 1], tables[VALUES, ahead], problem.terms[ahead]
        if offers is not None:
            after = charge_levels(rules, offers, slot, 1.0, after[:later_nodes], tables[SPARE, 1])
        for node in range(nodes):
            if nodes > 1:
                _fill_node(problem, ahead, node)
                slot = problem.node[0]
            pieces, level, count = (PIECES_LATER, 0.0, levels) if ahead else (PIECES_NOW, problem.level, 1)
            corners = fill_curve(rules, offers, slot, problem.cases_mw[ahead], steps_per_mwh, pieces, curve)
            own, policy = after[min(node, later_nodes - 1)], tables[POLICY, ahead, node]
            _merge(curve, corners, problem.discount, level, own, before[node, :count], policy)
        if nodes > 1:
            _mix_both(problem, ahead, _BACK, before)
        if offers is not None:
            charge_levels(rules, offers, slot, problem.discount, before[:nodes], before)


@inlined_part
def step_on(problem: Problem, ahead: int, odds: Floats) -> float:
    """Move `odds[node, level]` through a slot, and return the battery's mean output in it."""
    rules, arriving, steps = unpacked(problem.packed_rules), problem.tables[SPARE, 1, 0], odds.shape[1] - 1
    nodes, output_mw = node_count(problem, ahead), 0.0
    if nodes > 1:
        _mix_both(problem, ahead, _ON, odds)
    for node in range(nodes):
        for level in range(steps + 1):
            arriving[level], odds[node, level] = odds[node, level], 0.0
        for level in range(steps + 1):
            chance = arriving[level]
            if chance > 0:
                # The chance of a level off the grid is shared between its neighbours, so that the mean is kept.
                position = problem.tables[POLICY, ahead, node, level]
                below = min(max(int(position), 0), steps - 1)
                odds[node, below] += chance * (below + 1 - position)
                odds[node, below + 1] += chance * (position - below)
                output_mw -= chance * charge_for_mw(rules, position - (level if ahead else problem.level))
    return float(output_mw * (rules.battery_mwh / steps))
