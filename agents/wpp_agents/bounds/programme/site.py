"""The site's terms: the grid's fees, and support."""

from __future__ import annotations

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_gym.rules.support import support_rates
from wpp_gym.trace import FORWARD


def add_term(plant: PlantProgramme) -> None:
    """The export's fee is charged on the net flow, so an import pays that back as well as its own."""
    fields, exported = plant.scenario.plant, [(1, plant.export)]
    if both_fees := fields.import_fee + fields.export_fee:
        plant.earn(exported, -plant.hours * fields.export_fee)
        imported = plant.variables(0, plant.largest(exported), -plant.hours * both_fees)
        plant.at_most([(-1, plant.export), (-1, imported)], 0)
    if not plant.scenario.support.is_off:  # It is paid on what is generated, metered before the battery.
        generated = [(1, plant.export), (1, plant.charge), (-1, plant.discharge)]
        plant.earn(generated, plant.hours * support_rates(plant.scenario, plant.series[FORWARD]))
