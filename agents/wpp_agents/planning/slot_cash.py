"""A slot's real-time cash as a function of the battery's next level: piecewise linear, with few corners."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules import Rules, dispatch, level_change_mwh, realtime_cash, wear_cash
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import in_place, inlined_part

CORNERS = 7


def cash_curves(
    rules: Rules, level_mwh: Floats, wind_mw: Floats, due_mw: Floats, buy_price: Floats, sell_price: Floats
) -> tuple[Floats, Floats]:
    """The corners' levels, rising from the lowest in reach to the highest, and their cash: [..., corner]."""
    states = np.stack(np.broadcast_arrays(level_mwh, wind_mw, due_mw, buy_price, sell_price), axis=-1)
    curves = np.empty((2, *states.shape[:-1], CORNERS))
    _fill_curves(rules, np.ascontiguousarray(states.reshape(-1, 5)), curves.reshape(2, -1, CORNERS))
    return curves[0], curves[1]


def marginal_costs(rules: Rules, buy_price: Floats, sell_price: Floats) -> Floats:
    """What one more MWh in the battery can cost: [..., charging/discharging, buying/selling/spilling]."""
    prices = np.stack([buy_price, sell_price, np.zeros_like(buy_price)], axis=-1)
    charging = prices / rules.charge_efficiency
    return np.stack([charging, (prices - rules.wear_cost) * rules.discharge_efficiency], axis=-2)


@inlined_part
def export_aim_mw(rules: Rules, due_mw: float, buy_price: float, sell_price: float) -> float:
    """The export that spilling aims at, as in `best_spill_share`."""
    if not rules.curtailment or sell_price >= 0:
        return np.inf
    return -rules.import_mw if buy_price < 0 else due_mw


@inlined_part
def slot_cash(
    rules: Rules, charge_mw: float, wind_mw: float, aim_mw: float, due_mw: float, buy: float, sell: float
) -> float:
    """With wear, where wind is spilled down to the export `aim_mw`."""
    export_mw = min(min(wind_mw - charge_mw, rules.export_mw), max(aim_mw, -charge_mw))
    return realtime_cash(rules, export_mw - due_mw, buy, sell) + wear_cash(rules, charge_mw)


@inlined_part
def move(rules: Rules, level_mwh: float, target_mwh: float, wind_mw: float) -> tuple[float, float]:
    """The level and the charge that come nearest to any target."""
    return dispatch(rules, level_mwh, min(max(target_mwh, 0.0), rules.battery_mwh), wind_mw)[:2]


@inlined_part
def next_corner_mw(
    rules: Rules, charge_mw: float, most_mw: float, wind_mw: float, aim_mw: float, due_mw: float
) -> float:
    """The next charge, up to `most_mw`, at which `slot_cash` may bend."""
    for corner_mw in (0.0, wind_mw - rules.export_mw, wind_mw - due_mw, wind_mw - aim_mw, -aim_mw):
        most_mw = corner_mw if charge_mw < corner_mw < most_mw else most_mw
    return most_mw


@in_place
def _fill_curves(rules: Rules, states: Floats, curves: Floats) -> None:
    for row in range(len(states)):
        level_mwh, wind_mw, due_mw = states[row, 0], states[row, 1], states[row, 2]
        buy, sell = states[row, 3], states[row, 4]
        aim_mw = export_aim_mw(rules, due_mw, buy, sell)
        charge_mw = move(rules, level_mwh, 0.0, wind_mw)[1]
        most_mw = move(rules, level_mwh, np.inf, wind_mw)[1]
        for corner in range(CORNERS):
            next_mwh = level_mwh + level_change_mwh(rules, charge_mw)
            curves[0, row, corner] = min(max(next_mwh, 0.0), rules.battery_mwh)
            curves[1, row, corner] = slot_cash(rules, charge_mw, wind_mw, aim_mw, due_mw, buy, sell)
            charge_mw = next_corner_mw(rules, charge_mw, most_mw, wind_mw, aim_mw, due_mw)
