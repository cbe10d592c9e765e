"""The forward market: a plan sells its export in every slot whose gate is still to come."""

from __future__ import annotations

import math

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.markets.base import MarketTerms
from wpp_agents.mpc.markets.sales import book_sales
from wpp_agents.planning.gaps import sizing_impact
from wpp_gym.rules.constants import unpacked
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Floats, Ints, Records
from wpp_gym.support.compiling import in_place

# The share of the wind's error that a bid leaves to a battery of an hour, at half the site's size or more.
_ABSORBED = 0.5


class ForwardTerms(MarketTerms):
    def _set_constant_terms(self, terms: Records) -> None:
        scenario, plant = self._scenario, self._scenario.plant
        size_mw = min(2 * (math.inf if plant.battery_mw is None else plant.battery_mw), plant.battery_mwh)
        terms["absorbed"] = _ABSORBED * min(size_mw / scenario.scale_mw, 1.0)
        # The paper's sources are played by their odds, however large the bet.
        terms["caution"] = 0.0 if isinstance(scenario.source, Discrete) else sizing_impact(scenario)

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        market, terms["bid"] = self._scenario.market, expected.forward_price
        floor = -math.inf if market.price_floor is None else market.price_floor
        fields = self._scenario.discount, floor, market.purchase_mw, market.contract_block_slots
        _open(self._packed_rules, *fields, known.slots_to_gate, known.contracts_mw, terms)

    def orders(
        self, known: Knowledge, expected: Expected, terms: Records, exports_mw: Floats
    ) -> dict[str, Floats]:
        market = self._scenario.market
        book_sales(self._packed_rules, terms, exports_mw)
        return {"contracts_mw": terms["most_mw"][:, market.lead_slots : market.horizon_slots]}


@in_place
def _open(
    packed_rules: Floats,
    discount: float,
    floor: float,
    purchase_mw: float,
    block_slots: int,
    slots_to_gate: Ints,
    contracts_mw: Floats,
    terms: Records,
) -> None:
    rules = unpacked(packed_rules)
    least_waiting = discount**rules.lead_slots
    for row in range(len(terms)):
        first_open, offer, waiting = rules.lead_slots + slots_to_gate[row], 0, 1.0
        for ahead in range(first_open):
            slot = terms[row, ahead]
            slot.sold_mw, slot.ask, slot.exposed = contracts_mw[row, ahead], slot.bid, 1.0
        for ahead in range(first_open, terms.shape[1]):
            slot = terms[row, ahead]
            slot.least_mw, slot.most_mw = -purchase_mw, rules.contract_mw * (slot.bid >= floor)
            if rules.paid_at_signing:
                waiting = waiting * discount if offer else least_waiting
            slot.bid = slot.ask = slot.bid / max(waiting, 1e-6)
            if ahead < rules.lead_slots + rules.batch_slots and not slots_to_gate[row]:
                slot.due, slot.sale_slots = 1.0, 0 if offer % block_slots else block_slots
            offer = offer + 1 if offer + 1 < rules.batch_slots else 0
