"""Grid fees on what passes the connection, and support for what is generated."""

from __future__ import annotations

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.markets.base import Market
from wpp_agents.mpc.terms import Slot
from wpp_gym.rules import Rules
from wpp_gym.rules.grid import grid_cash
from wpp_gym.rules.support import support_rates
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Records
from wpp_gym.support.compiling import inlined_part


class Site(Market):
    def is_on(self) -> bool:
        return any(self.constant_terms().values()) or not self._scenario.support.is_off

    def constant_terms(self) -> dict[str, float]:
        return {"import_fee": self._scenario.plant.import_fee, "export_fee": self._scenario.plant.export_fee}

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        rates = support_rates(
            self._scenario, expected.forward_price, known.slot_of_day, known.past_forward_price
        )
        terms["support"] = rates
        terms["spill_price"] -= rates


@inlined_part
def site_cash(rules: Rules, slot: Slot, output_mw: float, export_mw: float) -> float:
    support = rules.slot_hours * slot.support * (export_mw - output_mw)
    return float(support + grid_cash(rules, slot.import_fee, slot.export_fee, export_mw))
