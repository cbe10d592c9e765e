"""The real-time market's term."""

from __future__ import annotations

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.trace import BUY, SELL


def add_term(plant: PlantProgramme) -> None:
    rules, unsold = plant.rules, plant.unsold
    sell, buy = plant.series[SELL] - rules.imbalance_cost, plant.series[BUY] + rules.imbalance_cost
    if not rules.price_impact and (buy == sell).all():  # The term is linear, and needs no variable.
        plant.earn(unsold, plant.hours * sell)
        return
    imbalance = plant.trade(plant.largest(unsold), sell, buy, rules.price_impact)
    either_way = imbalance[0][1][buy == sell]
    plant.never_binds(either_way, either_way)
    plant.equal([*unsold, (-1, imbalance[0][1]), (1, imbalance[1][1])], 0)
