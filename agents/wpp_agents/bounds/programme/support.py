"""The term of support, which is paid on what is generated, metered before the battery."""

from __future__ import annotations

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.rules.support import support_rates
from wpp_gym.trace import FORWARD


def add_term(plant: PlantProgramme) -> None:
    if not plant.scenario.support.is_off:
        generated = [(1, plant.export), (1, plant.charge), (-1, plant.discharge)]
        plant.earn(generated, plant.hours * support_rates(plant.scenario, plant.series[FORWARD]))
