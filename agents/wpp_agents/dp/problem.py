"""What is solved, and when a grid solves it exactly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from wpp_agents.dp.finite_model import FiniteModel
from wpp_gym.rules import Rules
from wpp_gym.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class TableProblem:
    """Unlike a scenario's, its wind may be negative, which the upper bound needs."""

    rules: Rules
    model: FiniteModel
    initial_mwh: float
    episode_slots: int
    discount: float

    @property
    def sizes_mw(self) -> Floats:
        """The largest contract, the capacity, the initial level and every wind level, as MW for one slot."""
        hours = self.rules.slot_hours
        plant = [self.rules.contract_mw, self.rules.battery_mwh / hours, self.initial_mwh / hours]
        return np.append(plant, self.model.wind_mw)

    @property
    def has_negative_prices(self) -> bool:
        return bool(self.model.sell_price.min() < 0)

    @property
    def is_plain(self) -> bool:
        """The paper's plant: no losses, no wear, no limit that binds, and no reason to spill wind."""
        rules = self.rules
        return (
            rules.charge_efficiency == rules.discharge_efficiency == 1
            and rules.wear_cost == 0
            and rules.battery_mw * rules.slot_hours >= rules.battery_mwh
            and rules.export_mw == rules.import_mw == math.inf
            and not (rules.curtailment and self.has_negative_prices)
        )

    def common_step_mw(self) -> float | None:
        """For the paper's plant, the largest step that divides every size. Its grid loses nothing.

        With S the sum of all contracts so far and X = S + battery level, each limit and each slot's cash
        depends on one difference of two such variables. On the tree of outcomes that is the dual of a network
        flow, which has an optimum on the multiples of the step.
        """
        sizes_mw = np.unique(np.abs(self.sizes_mw))
        if not (self.is_plain and sizes_mw[-1]):
            return None
        shares = sizes_mw / sizes_mw[-1]
        steps = math.lcm(*(Fraction(share).limit_denominator(1000).denominator for share in shares))
        if steps > 10_000 or np.abs(shares * steps - np.rint(shares * steps)).max() > 1e-10:
            return None
        return float(sizes_mw[-1] / steps)
