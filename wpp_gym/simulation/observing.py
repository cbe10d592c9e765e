"""What the producer knows before a slot, as a float32 vector, and its adjoint. The env's docstring lists the entries.

Most of an observation is the last one moved by a slot. So all copies' observations lie in a row on one `tape`,
which is read from one entry further on in each slot, and only what is new gets written.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from wpp_gym.rules.battery import level_change_mwh, mwh_per_mw
from wpp_gym.rules.constants import BY_LEVEL, LEVEL_NOW, Rules, unpacked
from wpp_gym.simulation.layout import BALANCING, BATTERY, BOOKED, PRICES, WINDS
from wpp_gym.simulation.scaling import scale_price, scale_wind
from wpp_gym.support.arrays import Floats, Floats32, Records
from wpp_gym.support.compiling import in_place, inlined
from wpp_gym.trace import WIND

# Copies are observed this many at a time, so that their part of the tape stays in the processor's cache.
BLOCK_COPIES = 256


@inlined
def _within_trace(rules: Rules, slot: int, slots: int) -> int:
    """Past the end of the trace, its last day repeats."""
    day = rules.slots_per_day if rules.slots_per_day < slots else slots
    return slot if slot < slots else slots - day + (slot - slots) % day


@inlined
def _surplus_mw(wind_mw: float, due_mw: Floats, energy_books: int, copy: Any) -> float:
    """The wind less the contract and, where there is one, the intraday sale. Their books come first."""
    surplus_mw: float = wind_mw - due_mw[0, copy] - (due_mw[1, copy] if energy_books > 1 else 0.0)
    return surplus_mw


@in_place
def observe(
    packed_rules: Floats,
    windows: Records,
    phases: Records,
    series: Floats,
    books_mw: Floats,
    plant: Floats,
    tape: Floats32,
    size: int,
    slot: int,
    first_slot: int,
) -> None:
    """Make `tape[slot:]` the observations [copy, entry]. After `first_slot`, it must hold this slot's or the last's.

    Its last `BLOCK_COPIES` values are room to work in.
    """
    rules, at = unpacked(packed_rules), np.uint64  # An unsigned index is not checked for wrapping round.
    values = tape[len(tape) - BLOCK_COPIES :]
    for first in range(0, plant.shape[1], len(values)):
        left = plant.shape[1] - first
        copies = left if left < len(values) else len(values)
        for index in range(len(windows)):
            window = windows[index]
            kind, row, unit, per_unit = window["kind"], window["row"], window["unit"], window["per_unit"]
            phase = phases[window["first_phase"] + (window["gate_slot"] - slot) % window["period_slots"]]
            known, filler, least, width = phase["known"], phase["filler"], window["least_mw"], window["width"]
            for ahead in range(phase["kept"] if slot > first_slot else 0, width):
                if slot > first_slot and known <= ahead < width - 1:
                    continue  # It was unknown before too.
                shown = slot + ahead - window["lag_slots"]
                due, now = shown % len(books_mw), _within_trace(rules, shown, len(series))
                if ahead >= known or shown < 0:
                    for copy in range(copies):
                        values[copy] = filler
                elif kind == PRICES:
                    for copy in range(copies):
                        values[copy] = scale_price(unit, series[now, row, at(first + copy)])
                elif kind == WINDS:
                    for copy in range(copies):
                        values[copy] = scale_wind(unit, series[now, row, at(first + copy)])
                elif kind == BALANCING:
                    for copy in range(copies):
                        own = at(first + copy)
                        surplus_mw = _surplus_mw(series[now, WIND, own], books_mw[due], row, own)
                        scaled = (plant[LEVEL_NOW, own] + level_change_mwh(rules, surplus_mw)) * per_unit - 1
                        values[copy] = min(max(scaled, -1.0), 1.0)
                else:
                    amounts = plant[LEVEL_NOW] if kind == BATTERY else books_mw[due, row]
                    for copy in range(copies):
                        values[copy] = (amounts[at(first + copy)] - least) * per_unit - 1
                start = slot + first * size + window["start"] + ahead
                for copy in range(copies):
                    tape[at(start + copy * size)] = values[copy]


@in_place
def observation_adjoint(
    packed_rules: Floats,
    windows: Records,
    phases: Records,
    series: Floats,
    due_mw: Floats,
    plant: Floats,
    slot: int,
    by_observation: Floats32,
    adjoints: Floats,
    by_books: Floats,
) -> None:
    """`observe` backwards: add to the row `BY_LEVEL` and to `by_books`. No action changes the other entries."""
    rules, copies = unpacked(packed_rules), len(by_observation)
    per_mwh, energy_books = windows[BATTERY]["per_unit"], windows[BALANCING]["row"]
    wind_mw = series[_within_trace(rules, slot, len(series)), WIND]
    for copy in range(copies):
        surplus_mw = _surplus_mw(wind_mw[copy], due_mw, energy_books, copy)
        balancing_mwh = plant[LEVEL_NOW, copy] + level_change_mwh(rules, surplus_mw)
        by_balancing = by_observation[copy, BALANCING] * per_mwh * (0 <= balancing_mwh <= rules.battery_mwh)
        adjoints[BY_LEVEL, copy] += by_observation[copy, BATTERY] * per_mwh + by_balancing
        for book in range(energy_books):
            by_books[slot % len(by_books), book, copy] -= by_balancing * mwh_per_mw(rules, surplus_mw)
    for index in range(len(windows)):
        window = windows[index]
        if window["kind"] != BOOKED:
            continue
        per_mw, wait = window["per_unit"], (window["gate_slot"] - slot) % window["period_slots"]
        for ahead in range(phases[window["first_phase"] + wait]["known"]):
            by_booked, entry = (
                by_books[(slot + ahead) % len(by_books), window["row"]],
                window["start"] + ahead,
            )
            for copy in range(copies):
                by_booked[copy] += by_observation[copy, entry] * per_mw
