"""Which battery levels and contracts the table holds, and whether it fits in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.dp.model import Model
from wpp_gym.arrays import Floats
from wpp_gym.dynamics import Rules

MOST_TABLE_BYTES = 2**30
ALTERNATIVES = "Use look-ahead, mpc or stochastic-mpc."


@dataclass(frozen=True)
class Grid:
    """Both axes rise from 0."""

    levels_mwh: Floats
    contracts_mw: Floats


def table_bytes(rules: Rules, model: Model, levels: int, contracts: int) -> int:
    entries = contracts * model.tags
    books = entries ** (rules.lead_slots - 1)
    tables = books * (8 * entries + 12 * (rules.slots_per_day + 1) * model.signals)
    curves = (
        contracts * model.buy_price.shape[1] * model.wind_mw.shape[1] * (100 * rules.slots_per_day + 2000)
    )
    return int(levels * (tables + curves))


def refuse_large(size_bytes: int, levels: int, contracts: int, lead_slots: int) -> None:
    if size_bytes > MOST_TABLE_BYTES:
        raise UnsupportedScenario(
            f"dp's table would need {Decimal(size_bytes) / 2**30:.3g} GiB, above its limit of "
            f"{MOST_TABLE_BYTES / 2**30:g} GiB: {levels:,} battery levels, and {contracts:,} contract levels for "
            f"each of {lead_slots:,} booked slots. {ALTERNATIVES}"
        )


def distinct(values: ArrayLike, most: float) -> Floats:
    """The values inside [0, most] and both ends, rising, without those that differ by rounding alone."""
    inside = np.sort(np.ravel(values))
    inside = inside[(inside > 1e-7 * most) & (inside < (1 - 1e-7) * most)]
    return np.unique([0.0, *inside[np.diff(inside, prepend=0) > 1e-7 * most], most])


def even_grid(rules: Rules, model: Model, initial_mwh: float, step_mwh: float, step_mw: float) -> Grid:
    """Multiples of the two steps, with both ends and the initial level."""
    levels, contracts = (
        math.ceil(most / step - 1e-7) + 1 if most else 1
        for most, step in ((rules.battery_mwh, step_mwh), (rules.contract_mw, step_mw))
    )
    refuse_large(table_bytes(rules, model, levels, contracts), levels, contracts, rules.lead_slots)
    return Grid(
        distinct(np.append(np.arange(levels) * step_mwh, initial_mwh), rules.battery_mwh),
        distinct(np.arange(contracts) * step_mw, rules.contract_mw),
    )


def default_grid(rules: Rules, model: Model, initial_mwh: float, fitted: bool) -> Grid:
    step_mw = rules.wind_mw / 6
    anchors = distinct([] if fitted else model.wind_mw, rules.contract_mw)
    contracts_mw = np.concatenate(
        [
            np.linspace(low, high, max(round((high - low) / step_mw), 1) + 1)
            for low, high in zip(anchors, anchors[1:], strict=False)
        ]
        + [anchors]
    )
    levels_mwh = np.linspace(
        0, rules.battery_mwh, min(math.ceil(rules.battery_mwh / rules.slot_hours / step_mw), 40) + 1
    )
    grid = Grid(
        distinct(np.append(levels_mwh, initial_mwh), rules.battery_mwh),
        distinct(contracts_mw, rules.contract_mw),
    )
    levels, contracts = len(grid.levels_mwh), len(grid.contracts_mw)
    refuse_large(table_bytes(rules, model, levels, contracts), levels, contracts, rules.lead_slots)
    return grid
