"""The term of reserve. An offer earns its price, and what is not held of it loses that and pays the penalty."""

from __future__ import annotations

import numpy as np

from wpp_agents.bounds.programme.plant import PlantProgramme
from wpp_agents.planning.quadratic import Terms
from wpp_gym.trace import RESERVE_UP


def add_term(plant: PlantProgramme) -> None:
    fields, rules = plant.scenario.reserve, plant.rules
    block, is_offered = plant.slot // fields.reserve_block_slots, plant.slot >= rules.slots_per_day
    for direction in fields.directions:
        is_up = direction == "up"
        price = plant.series[RESERVE_UP + (not is_up)]
        counts = is_offered & (price >= 0)
        # No more than this can ever be held.
        most_mw = min(fields.reserve_mw, 2 * rules.battery_mw, rules.battery_mwh / _needed_mwh(plant, is_up))
        paid = plant.hours * counts * price
        curvature = np.bincount(block, paid) / (fields.reserve_depth_mw or np.inf)
        offer = plant.variables(0, most_mw * (np.bincount(block, is_offered) > 0), 0.0, curvature)[block]
        plant.decisions[f"reserve_{direction}_mw"] = [(1, offer)]
        plant.earn([(1, offer)], paid)
        short = plant.variables(0, most_mw * counts, -plant.hours * (price + fields.reserve_penalty))
        for terms, limit in _limits(plant, is_up, most_mw):
            plant.at_most([(1, offer), (-1, short), *terms], limit, counts)


def _needed_mwh(plant: PlantProgramme, is_up: bool) -> float:
    """The energy, or the room, that a MW of reserve needs."""
    per_slot_mwh = plant.drawn_mwh if is_up else plant.stored_mwh
    return per_slot_mwh * plant.scenario.reserve.reserve_hours / plant.rules.slot_hours


def _limits(plant: PlantProgramme, is_up: bool, most_mw: float) -> list[tuple[Terms, float]]:
    """`rules.reserve.limits_mw`, in a form that gives a slot as little as possible for mixing its two modes."""
    rules, charge, discharge, before = plant.rules, plant.charge, plant.discharge, plant.before
    per_stored, per_room = 1 / _needed_mwh(plant, True), 1 / _needed_mwh(plant, False)
    up: list[tuple[Terms, float]] = [
        ([(1, plant.export)], rules.export_mw),
        ([(-per_stored, before), (per_stored * plant.drawn_mwh, discharge)], 0.0),
    ]
    down: list[tuple[Terms, float]] = [
        ([(-1, plant.export)], rules.import_mw),
        ([(per_room, before), (per_room * plant.stored_mwh, charge)], per_room * rules.battery_mwh),
    ]
    if plant.scenario.reserve.reserve_symmetric:
        return [*up, *down, ([(1, charge), (1, discharge)], rules.battery_mw)]
    along, against = (discharge, charge) if is_up else (charge, discharge)
    # Running the other way frees power, which counts only for an offer above the battery's own.
    power = [(1, along), (-1, against)] if most_mw > rules.battery_mw else [(1, along)]
    return [*(up if is_up else down), (power, rules.battery_mw)]
