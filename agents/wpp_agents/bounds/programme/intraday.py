"""The term of intraday trade."""

from __future__ import annotations

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.trace import INTRADAY


def add_term(plant: PlantProgramme) -> None:
    fields = plant.scenario.intraday
    if fields.intraday_mw:
        most_mw, price = (
            fields.intraday_mw * (plant.slot >= fields.intraday_lead_slots),
            plant.series[INTRADAY],
        )
        plant.sell(
            "intraday_mw", plant.trade(most_mw, price - fields.intraday_cost, price + fields.intraday_cost)
        )
