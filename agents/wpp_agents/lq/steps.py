"""One decision of each controller, compiled: equation 17, and the exact minimum of equation 22.

Both start from two numbers that are affine in the state, `gains[slot of day] @ [X, 1]`. For `affine` they are
the control itself. For `look-ahead` they are the slopes of β θ V̄ in the next level and the new contract, at
U = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wpp_agents.lq.costs import BUY, FORWARD, LEAST, MOST, SELL
from wpp_agents.lq.riccati import DUE_NOW, LEVEL_NOW, WIND_NOW, LqSolution
from wpp_agents.planning.slot_cash import export_aim_mw, move, next_corner_mw, slot_cash
from wpp_gym import trace
from wpp_gym.rules import Rules, level_change_mwh
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place, inlined_part, part

# θ = 0 is the greedy policy. This much of the value remains, to break its ties.
_LEAST_THETA = 1e-9


class Controller(NamedTuple):
    looks_ahead: bool
    gains: Floats  # [slot of day, control, entry of [X, 1]]
    curvature: Floats  # [slot of day, control, control]: the second derivatives of β θ V̄


def controller(solution: LqSolution, theta: float | None) -> Controller:
    """The look-ahead policy with this θ, or with None the affine policy."""
    curvature, slopes = (np.ascontiguousarray(part) for part in solution.cost_to_go)
    if theta is None:
        return Controller(False, np.ascontiguousarray(solution.gains), curvature)
    weight = max(theta, _LEAST_THETA)
    return Controller(True, weight * slopes, weight * curvature)


@part
def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@inlined_part
def _look_ahead(
    rules: Rules,
    quadratic: tuple[float, float, float, float, float],
    contract_range_mw: tuple[float, float],
    low_mwh: float,
    state: tuple[float, float, float, float, float],
) -> tuple[float, float]:
    """The level from `low_mwh` up, and the contract, with the least real-time cost plus the given quadratic.

    The real-time cost is linear in the level between a few kinks. On each piece the problem is a convex
    quadratic on a box, with a closed form. Taking the best piece is exact even where negative prices break
    convexity.
    """
    by_level, by_contract, level_curvature, cross, contract_curvature = quadratic
    (level_mwh, wind_mw, due_mw, buy, sell), (fewest_mw, largest_mw) = state, contract_range_mw
    # With a lead of one slot the value sees only level − contract, and the determinant is 0.
    product = level_curvature * contract_curvature
    determinant = max(product - cross**2, 1e-12 * product)
    aim_mw, most_mw = export_aim_mw(rules, due_mw, buy, sell), move(rules, level_mwh, np.inf, wind_mw)[1]
    low_mwh, charge_mw = move(rules, level_mwh, low_mwh, wind_mw)
    low_cost = -slot_cash(rules, charge_mw, wind_mw, aim_mw, due_mw, buy, sell)
    least, best = np.inf, (level_mwh, 0.0)
    while True:
        charge_mw = next_corner_mw(rules, charge_mw, most_mw, wind_mw, aim_mw, due_mw)
        high_mwh = level_mwh + level_change_mwh(rules, charge_mw)
        high_cost = -slot_cash(rules, charge_mw, wind_mw, aim_mw, due_mw, buy, sell)
        price = (high_cost - low_cost) / (high_mwh - low_mwh) if high_mwh > low_mwh else 0.0

        # Solve with the level free, clip the level, and solve for the contract again.
        slope = by_level + price
        contract = _clip((cross * slope - level_curvature * by_contract) / determinant, fewest_mw, largest_mw)
        level = _clip(-(slope + cross * contract) / level_curvature, low_mwh, high_mwh)
        contract = _clip(-(by_contract + cross * level) / contract_curvature, fewest_mw, largest_mw)
        total = (
            low_cost
            + price * (level - low_mwh)
            + level * (by_level + level_curvature * level / 2 + cross * contract)
            + contract * (by_contract + contract_curvature * contract / 2)
        )
        if total < least:
            least, best = total, (level, contract)
        if not charge_mw < most_mw:
            return best
        low_mwh, low_cost = high_mwh, high_cost


@part
def _decide(
    rules: Rules, policy: Controller, slot_of_day: Ints, states: Floats, terms: Floats, out: Floats
) -> None:
    """Fill `out[row]` with the target level and the contract, from X and the `stage_terms` of each row."""
    gains, curvature, size = policy.gains, policy.curvature, states.shape[1]
    for row in range(len(states)):
        slot = slot_of_day[row]
        first, second = gains[slot, 0, size], gains[slot, 1, size]
        for entry in range(size):
            first += gains[slot, 0, entry] * states[row, entry]
            second += gains[slot, 1, entry] * states[row, entry]
        wind_mw, level_mwh, due_mw = states[row, WIND_NOW], states[row, LEVEL_NOW], states[row, DUE_NOW]
        # Wind that the grid cannot carry is stored. A parabola turns upward, and would at times refuse free energy.
        low_mwh = level_mwh + level_change_mwh(rules, wind_mw - rules.export_mw)
        if policy.looks_ahead:
            second -= rules.slot_hours * terms[row, FORWARD]
            quadratic = first, second, curvature[slot, 0, 0], curvature[slot, 0, 1], curvature[slot, 1, 1]
            state = level_mwh, wind_mw, due_mw, terms[row, BUY], terms[row, SELL]
            range_mw = terms[row, LEAST], terms[row, MOST]
            out[row, 0], out[row, 1] = _look_ahead(rules, quadratic, range_mw, low_mwh, state)
        else:
            out[row, 0] = move(rules, level_mwh, max(first, low_mwh), wind_mw)[0]
            out[row, 1] = _clip(second, terms[row, LEAST], terms[row, MOST])


@in_place
def play(
    rules: Rules,
    policy: Controller,
    slot_of_day: Ints,
    states: Floats,
    terms: Floats,
    series: Floats,
    discount: float,
    payment_weight: float,
    actions: Floats,
) -> float:
    """Decide on `terms[slot, row, term]`, settle at `series[slot, series, row]`, and return the mean profit.

    With no `series` it only fills `actions` for the first slot, so that one kernel serves the agent and its tuning.
    """
    slots, _, rows = series.shape
    profit, weight = 0.0, 1.0
    for slot in range(len(terms)):
        _decide(rules, policy, slot_of_day, states, terms[slot], actions)
        for row in range(rows if slots else 0):
            wind_mw, due_mw = states[row, WIND_NOW], states[row, DUE_NOW]
            level_mwh, charge_mw = move(rules, states[row, LEVEL_NOW], actions[row, 0], wind_mw)
            aim_mw = export_aim_mw(rules, due_mw, terms[slot, row, BUY], terms[slot, row, SELL])
            buy, sell = series[slot, trace.BUY, row], series[slot, trace.SELL, row]
            cash, contract_mw = slot_cash(rules, charge_mw, wind_mw, aim_mw, due_mw, buy, sell), 0.0
            if slot + rules.lead_slots < slots:
                contract_mw = actions[row, 1]
                price = payment_weight * series[slot + rules.lead_slots, trace.FORWARD, row]
                cash += rules.slot_hours * price * contract_mw
            profit += weight * cash
            for entry in range(DUE_NOW, rules.lead_slots + 1):
                states[row, entry] = states[row, entry + 1]
            states[row, LEVEL_NOW], states[row, -1] = level_mwh, contract_mw
            states[row, WIND_NOW] = series[min(slot + 1, slots - 1), trace.WIND, row]
            slot_of_day[row] = slot_of_day[row] + 1 if slot_of_day[row] + 1 < rules.slots_per_day else 0
        weight *= discount
    return float(profit / len(states))
