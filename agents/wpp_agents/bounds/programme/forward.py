"""The forward market's term: one contract for each block."""

from __future__ import annotations

import math

import numpy as np

from wpp_agents.bounds.gates import discounts, payment_slot
from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_agents.planning.quadratic import Terms
from wpp_gym.trace import FORWARD


def add_term(plant: PlantProgramme) -> None:
    market, price, most_mw = plant.scenario.market, plant.series[FORWARD], plant.rules.contract_mw
    # Block 0 is the slots whose gate was before the episode.
    block = ((plant.slot - market.gate_slot - market.lead_slots) // market.contract_block_slots + 1).clip(0)
    can_sell = (block > 0) & (price >= (-math.inf if market.price_floor is None else market.price_floor))
    all_stand = np.bincount(block, ~can_sell) == 0
    purchase = plant.variables(-most_mw * all_stand, market.purchase_mw * (np.arange(len(all_stand)) > 0))
    # Where the floor voids a part of a block, a sale is not just a negative purchase.
    some_stand = (np.bincount(block, can_sell) > 0) & ~all_stand
    sale = plant.variables(0, most_mw * some_stand)
    plant.exclusive(purchase[some_stand], sale[some_stand])

    sold: Terms = [(-1, purchase[block]), (1.0 * can_sell, sale[block])]
    worth = discounts(plant.scenario.discount, payment_slot(market, plant.slot))
    plant.earn(sold, worth * market.slot_hours * price)
    plant.sell("contract_mw", sold)
