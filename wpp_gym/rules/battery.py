"""The plant: wind is spilled, the battery moves toward its target, and the connection carries the rest."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules.constants import (
    BY_CASH,
    BY_CHARGE,
    BY_EXPORT,
    BY_LEVEL,
    BY_LEVEL_BEFORE,
    CHARGE,
    EXPORT,
    KEPT_WIND,
    LEVEL,
    LEVEL_BEFORE,
    LEVEL_NOW,
    SPILLED,
    TARGET,
    WEAR_CASH,
    Rules,
)
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import compiled, inlined, part


@inlined
def power_limits_mw(rules: Rules, wind_mw: float) -> tuple[float, float]:
    """The most that the battery can charge and discharge beside `wind_mw` of unspilled wind."""
    return (
        min(rules.battery_mw, wind_mw + rules.import_mw),
        min(rules.battery_mw, max(rules.export_mw - wind_mw, 0.0)),
    )


@inlined
def level_change_mwh(rules: Rules, charge_mw: float) -> float:
    """What a slot of charging (or, if negative, discharging) does to the level."""
    factor = rules.charge_efficiency if charge_mw > 0 else 1 / rules.discharge_efficiency
    return charge_mw * rules.slot_hours * factor


@inlined
def mwh_per_mw(rules: Rules, charge_mw: float) -> float:
    """The slope of `level_change_mwh`."""
    return level_change_mwh(rules, 1.0) if charge_mw > 0 else -level_change_mwh(rules, -1.0)


@compiled
def level_changes_mwh(rules: Rules, charge_mw: Floats) -> Floats:
    """`level_change_mwh` for a batch."""
    changes_mwh = np.empty(len(charge_mw))
    for row in range(len(charge_mw)):
        changes_mwh[row] = level_change_mwh(rules, charge_mw[row])
    return changes_mwh


@inlined
def charge_for_mw(rules: Rules, change_mwh: float) -> float:
    """The inverse of `level_change_mwh`."""
    charging = 1 / (rules.charge_efficiency * rules.slot_hours)
    return change_mwh * (charging if change_mwh > 0 else rules.discharge_efficiency / rules.slot_hours)


@inlined
def dispatch(rules: Rules, level_mwh: float, target_mwh: float, wind_mw: float) -> tuple[float, float, float]:
    """Move the battery toward its target. Returns the new level, the charge (negative: discharge) and the export."""
    most_charge_mw, most_discharge_mw = power_limits_mw(rules, wind_mw)
    charge_mw = min(max(charge_for_mw(rules, target_mwh - level_mwh), -most_discharge_mw), most_charge_mw)
    new_level_mwh = min(max(level_mwh + level_change_mwh(rules, charge_mw), 0.0), rules.battery_mwh)
    return new_level_mwh, charge_mw, min(wind_mw - charge_mw, rules.export_mw)


@inlined
def wear_cash(rules: Rules, charge_mw: float) -> float:
    return rules.slot_hours * min(charge_mw, 0.0) * rules.wear_cost


@inlined
def play(rules: Rules, wind_mw: Floats, actions: Floats, plant: Floats, flows: Floats) -> None:
    # Two loops, because the compiler runs only short ones on vectors.
    target = rules.contract_blocks
    for copy in range(len(wind_mw)):
        plant[TARGET, copy] = (min(max(actions[copy, target], -1.0), 1.0) + 1) / 2 * rules.battery_mwh
        spill_share = min(max(actions[copy, target + 1], 0.0), 1.0) if rules.curtailment else 0.0
        plant[KEPT_WIND, copy] = (1 - spill_share) * wind_mw[copy]
    for copy in range(len(wind_mw)):
        before_mwh, offered_mw = plant[LEVEL_NOW, copy], wind_mw[copy]
        level_mwh, charge_mw, export_mw = dispatch(
            rules, before_mwh, plant[TARGET, copy], plant[KEPT_WIND, copy]
        )
        plant[LEVEL_BEFORE, copy], plant[LEVEL_NOW, copy], plant[CHARGE, copy] = (
            before_mwh,
            level_mwh,
            charge_mw,
        )
        flows[LEVEL, copy], flows[EXPORT, copy] = level_mwh, export_mw
        flows[SPILLED, copy] = offered_mw - charge_mw - export_mw
        flows[WEAR_CASH, copy] = wear_cash(rules, charge_mw)


@part
def adjoint(
    rules: Rules, wind_mw: Floats, actions: Floats, plant: Floats, adjoints: Floats, by_action: Floats
) -> None:
    target = rules.contract_blocks
    for copy in range(len(wind_mw)):
        kept_mw, charge_mw = plant[KEPT_WIND, copy], plant[CHARGE, copy]
        by_kept = adjoints[BY_EXPORT, copy] if kept_mw - charge_mw <= rules.export_mw else 0.0
        change_mwh = plant[TARGET, copy] - plant[LEVEL_BEFORE, copy]
        wanted_mw = charge_for_mw(rules, change_mwh)
        by_charge = (
            adjoints[BY_CHARGE, copy] + adjoints[BY_LEVEL, copy] * mwh_per_mw(rules, wanted_mw) - by_kept
        )
        if wanted_mw <= 0:
            by_charge += adjoints[BY_CASH + WEAR_CASH, copy] * rules.slot_hours * rules.wear_cost
        by_target = 0.0
        if charge_mw == wanted_mw:
            by_target = by_charge / mwh_per_mw(rules, wanted_mw)
        elif abs(charge_mw) < rules.battery_mw and (wanted_mw > 0 or kept_mw < rules.export_mw):
            by_kept += by_charge  # The connection is the limit, and the wind shares it.
        adjoints[BY_LEVEL_BEFORE, copy] += adjoints[BY_LEVEL, copy] - by_target
        if abs(actions[copy, target]) <= 1:
            by_action[copy, target] = by_target * rules.battery_mwh / 2
        if rules.curtailment and 0 <= actions[copy, target + 1] <= 1:
            by_action[copy, target + 1] = -by_kept * wind_mw[copy]
