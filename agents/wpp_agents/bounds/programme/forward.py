"""The forward market's term."""

from __future__ import annotations

import math

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_agents.bounds.gates import gate_of
from wpp_gym.trace import FORWARD


def add_term(plant: PlantProgramme) -> None:
    market, price = plant.scenario.market, plant.series[FORWARD]
    gate = gate_of(market, plant.slot)
    is_offered = gate >= 0
    hours = plant.discounted_hours(gate.clip(0)) if plant.rules.paid_at_signing else plant.hours
    can_sell = is_offered & (price >= (-math.inf if market.price_floor is None else market.price_floor))
    contract = plant.variables(
        -market.purchase_mw * is_offered, plant.rules.contract_mw * can_sell, hours * price
    )
    plant.sell("contract_mw", [(1, contract)])
