"""One decision of each controller, compiled: equation 17, and the exact minimum of equation 22.

Both start from two numbers that are affine in the state, `gains[slot of day] @ [X, 1]`. For `affine` they are
the control itself. For `look-ahead` they are the slopes of β θ V̄ in the next level and the new contract, at
U = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wpp_agents.lq.riccati import DUE_NOW, LEVEL_NOW, WIND_NOW, LqSolution
from wpp_gym.rules import Rules, charge_for_mw, level_change_mwh, power_limits_mw, realtime_cash, wear_cash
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


@part
def _charge_range_mw(rules: Rules, level_mwh: float, wind_mw: float) -> tuple[float, float]:
    """What the battery can do, short of spilling wind that the grid cannot carry and that it has room for.

    A parabola turns upward somewhere, so the LQ value alone would at times refuse free energy.
    """
    most_mw = min(power_limits_mw(rules, wind_mw)[0], charge_for_mw(rules, rules.battery_mwh - level_mwh))
    least_mw = max(wind_mw - rules.export_mw, -rules.battery_mw, charge_for_mw(rules, -level_mwh))
    return min(least_mw, most_mw), most_mw


@part
def _kept_mw(rules: Rules, charge_mw: float, wind_mw: float, due_mw: float, buy: float, sell: float) -> float:
    """The wind that is best left unspilled beside this charge."""
    if not rules.curtailment:
        return wind_mw
    export_mw = (
        -rules.import_mw if buy < 0 else (min(due_mw, rules.export_mw) if sell < 0 else rules.export_mw)
    )
    return _clip(export_mw + charge_mw, 0.0, wind_mw)


@part
def slot_cash(
    rules: Rules, charge_mw: float, export_mw: float, due_mw: float, buy: float, sell: float
) -> float:
    return realtime_cash(rules, export_mw - due_mw, buy, sell) + wear_cash(rules, charge_mw)


@inlined_part
def _cost(rules: Rules, charge_mw: float, wind_mw: float, due_mw: float, buy: float, sell: float) -> float:
    kept_mw = _kept_mw(rules, charge_mw, wind_mw, due_mw, buy, sell)
    return -slot_cash(rules, charge_mw, min(kept_mw - charge_mw, rules.export_mw), due_mw, buy, sell)


@inlined_part
def _look_ahead(
    rules: Rules,
    slopes: tuple[float, float],
    curvatures: tuple[float, float, float],
    least_contract_mw: float,
    most_contract_mw: float,
    level_mwh: float,
    wind_mw: float,
    due_mw: float,
    buy: float,
    sell: float,
) -> tuple[float, float]:
    """The level and contract with the least real-time cost plus the given quadratic.

    The real-time cost is linear in the level between a few kinks. On each piece the problem is a convex
    quadratic on a box, with a closed form. Taking the best piece is exact even where negative prices break
    convexity.
    """
    by_level, by_contract = slopes
    level_curvature, cross, contract_curvature = curvatures
    # With a lead of one slot the value sees only level − contract, and the determinant is 0.
    product = level_curvature * contract_curvature
    determinant = max(product - cross**2, 1e-12 * product)
    charge_mw, most_mw = _charge_range_mw(rules, level_mwh, wind_mw)
    spilling = (-due_mw, rules.import_mw) if rules.curtailment and sell < 0 else (0.0, 0.0)
    kinks_mw = (0.0, wind_mw - due_mw, spilling[0], spilling[1])

    low_mwh = level_mwh + level_change_mwh(rules, charge_mw)
    low_cost = _cost(rules, charge_mw, wind_mw, due_mw, buy, sell)
    least, best = np.inf, (level_mwh, 0.0)
    for _ in range(len(kinks_mw) + 1):
        end_mw = most_mw
        for kink_mw in kinks_mw:
            end_mw = kink_mw if charge_mw < kink_mw < end_mw else end_mw
        high_mwh = level_mwh + level_change_mwh(rules, end_mw)
        high_cost = _cost(rules, end_mw, wind_mw, due_mw, buy, sell)
        price = (high_cost - low_cost) / (high_mwh - low_mwh) if high_mwh > low_mwh else 0.0

        # Solve with the level free, clip the level, and solve for the contract again.
        slope = by_level + price
        contract = _clip(
            (cross * slope - level_curvature * by_contract) / determinant, least_contract_mw, most_contract_mw
        )
        level = _clip(-(slope + cross * contract) / level_curvature, low_mwh, high_mwh)
        contract = _clip(
            -(by_contract + cross * level) / contract_curvature, least_contract_mw, most_contract_mw
        )
        total = (
            low_cost
            + price * (level - low_mwh)
            + level * (by_level + level_curvature * level / 2 + cross * contract)
            + contract * (by_contract + contract_curvature * contract / 2)
        )
        if total < least:
            least, best = total, (level, contract)
        if end_mw >= most_mw:
            break
        charge_mw, low_mwh, low_cost = end_mw, high_mwh, high_cost
    return best


@in_place
def decide(
    rules: Rules, policy: Controller, slot_of_day: Ints, states: Floats, terms: Floats, out: Floats
) -> None:
    """Fill `out[row]` with the target level, the contract and the wind to keep.

    `states[row]` is X. `terms[row]` is that of `stage_terms`.
    """
    gains, curvature, size = policy.gains, policy.curvature, states.shape[1]
    for row in range(len(states)):
        slot = slot_of_day[row]
        first, second = gains[slot, 0, size], gains[slot, 1, size]
        for entry in range(size):
            first += gains[slot, 0, entry] * states[row, entry]
            second += gains[slot, 1, entry] * states[row, entry]
        wind_mw, level_mwh, due_mw = states[row, WIND_NOW], states[row, LEVEL_NOW], states[row, DUE_NOW]
        forward, buy, sell = terms[row, 0], terms[row, 1], terms[row, 2]
        least_contract_mw, most_contract_mw = terms[row, 3], terms[row, 4]
        if policy.looks_ahead:
            slopes = (first, second - rules.slot_hours * forward)
            curvatures = (curvature[slot, 0, 0], curvature[slot, 0, 1], curvature[slot, 1, 1])
            target_mwh, contract_mw = _look_ahead(
                rules,
                slopes,
                curvatures,
                least_contract_mw,
                most_contract_mw,
                level_mwh,
                wind_mw,
                due_mw,
                buy,
                sell,
            )
            charge_mw = charge_for_mw(rules, target_mwh - level_mwh)
        else:
            least_mw, most_mw = _charge_range_mw(rules, level_mwh, wind_mw)
            charge_mw = _clip(charge_for_mw(rules, first - level_mwh), least_mw, most_mw)
            target_mwh = level_mwh + level_change_mwh(rules, charge_mw)
            contract_mw = _clip(second, least_contract_mw, most_contract_mw)
        out[row, 0], out[row, 1] = target_mwh, contract_mw
        out[row, 2] = _kept_mw(rules, charge_mw, wind_mw, due_mw, buy, sell)
