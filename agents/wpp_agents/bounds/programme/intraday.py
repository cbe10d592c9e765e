"""The term of intraday trade."""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.trace import INTRADAY


def add_term(plant: PlantProgramme) -> None:
    fields = plant.scenario.intraday
    if fields.intraday_mw:
        most_mw = np.where(plant.slot >= fields.intraday_lead_slots, fields.intraday_mw, 0.0)
        price, cost = plant.series[INTRADAY], fields.intraday_cost
        plant.sell("intraday_mw", plant.trade(most_mw, price - cost, price + cost))
