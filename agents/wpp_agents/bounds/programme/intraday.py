"""The term of intraday trade."""

from __future__ import annotations

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.trace import INTRADAY


def add_term(plant: PlantProgramme) -> None:
    fields = plant.scenario.intraday
    if fields.intraday_mw:
        most_mw = fields.intraday_mw * (plant.slot >= fields.intraday_lead_slots)
        price, cost = plant.series[INTRADAY], fields.intraday_cost
        plant.sell("intraday_mw", plant.trade(most_mw, price - cost, price + cost))
