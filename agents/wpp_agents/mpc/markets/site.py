"""Wear, grid fees on what passes the connection, and support for what is generated."""

from __future__ import annotations

import math

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.markets.base import MarketTerms
from wpp_agents.mpc.terms import Slot
from wpp_gym.rules import Rules
from wpp_gym.rules.grid import grid_cash
from wpp_gym.rules.support import support_rates
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Records
from wpp_gym.support.compiling import inlined_part


class SiteTerms(MarketTerms):
    def _set_constant_terms(self, terms: Records) -> None:
        plant = self._scenario.plant
        terms["import_fee"], terms["export_fee"] = plant.import_fee, plant.export_fee
        terms["wear"] = plant.wear_cost
        terms["spill_price"] = plant.export_fee if plant.curtailment else -math.inf

    def is_on(self) -> bool:
        return not self._scenario.support.is_off

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        forward, past = expected.forward_price, known.past_forward_price
        terms["support"] = support_rates(self._scenario, forward, known.slot_of_day, past)
        terms["spill_price"] -= terms["support"]


@inlined_part
def site_cash(rules: Rules, slot: Slot, output_mw: float, export_mw: float) -> float:
    support = rules.slot_hours * slot.support * (export_mw - output_mw)
    return float(support + grid_cash(rules, slot.import_fee, slot.export_fee, export_mw))
