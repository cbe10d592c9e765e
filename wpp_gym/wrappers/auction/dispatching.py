"""Rules of thumb for the plant that wrappers and learners build in.

A dual is an array [row, column] whose column 0 is a value, and whose others are its slopes by some inputs. So sums
and multiples of duals are duals, and so is the larger of two.
"""

from __future__ import annotations

import numpy as np

from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import best_spill_share, site_values
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats

# Reserve that is held exactly falls short by rounding, and its gradient is then that of the penalty.
_SPARE_MW = 0.005


def spill_by_rule(scenario: Scenario, rules: Rules, known: Knowledge, target: Floats) -> Floats:
    """The share to spill beside this entry for the target. The forward price stands in for unknown real-time ones."""
    price = known.forward_price[:, 0]
    prices = (known.buy_price, known.sell_price) if rules.realtime_price_known else (price, price)
    target_mwh = (target.astype(np.float64).clip(-1, 1) + 1) / 2 * rules.battery_mwh
    site = site_values(scenario, known, known.forward_price)
    return best_spill_share(rules, known, target_mwh, *prices, site)


def larger(dual: Floats, other: Floats) -> Floats:
    return np.where(dual[..., :1] >= other[..., :1], dual, other)


def clipped(dual: Floats, least: Floats, most: Floats) -> Floats:
    return -larger(-larger(dual, least), -most)


def holding_reserve(
    rules: Rules,
    reserve_hours: float,
    wind_mw: Floats,
    level: Floats,
    target: Floats,
    up_mw: Floats,
    down_mw: Floats,
) -> Floats:
    """The nearest target that keeps the power for this slot's reserve, and the energy for the next slot's too.

    `level` and `target` are duals from -1 to 1. Reserve is [row, slot ahead], a dual for each.
    """
    per_mwh = 2 / (rules.battery_mwh or 1)
    for sign, booked_mw, room_mw, stored in (
        (1, up_mw, rules.export_mw - wind_mw, per_mwh / rules.discharge_efficiency),
        (-1, down_mw, rules.import_mw + wind_mw, per_mwh * rules.charge_efficiency),
    ):
        kept_mw = booked_mw[:, :2].copy()
        kept_mw[..., 0] += _SPARE_MW
        free_mw = -kept_mw[:, 0]
        free_mw[:, 0] += np.minimum(room_mw, rules.battery_mw)
        by_power = sign * level - free_mw * (rules.slot_hours * stored)
        by_energy = larger(kept_mw[:, 0], kept_mw[:, -1]) * (reserve_hours * stored)
        by_energy[:, 0] -= 1
        target = sign * larger(sign * target, larger(by_power, by_energy))
    return target
