"""Reserve: a day ahead, the battery promises room to deliver more (up) or less (down), and pays where it has none."""

from __future__ import annotations

from typing import Any

from wpp_gym.rules.constants import (
    BY_CASH,
    BY_CHARGE,
    BY_EXPORT,
    BY_LEVEL,
    BY_LEVEL_BEFORE,
    CHARGE,
    EXPORT,
    LEVEL_BEFORE,
    LEVEL_NOW,
    Rules,
)
from wpp_gym.rules.entries import Ahead, Book, Entries, Gate, Now
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined, part
from wpp_gym.trace import RESERVE_UP

CASH, LABEL, ORDERS = "reserve_cash", "reserve", ("reserve_up_mw", "reserve_down_mw")
# A MW of reserve for an hour costs about this share of a MWh, so its price is shown on a scale of its own.
_TYPICAL_SHARE = 0.05


def entries(scenario: Scenario) -> Entries | None:
    fields, day = scenario.reserve, scenario.market.slots_per_day
    if fields.is_off:
        return None
    gate = Gate(day, fields.reserve_gate_slot, day - fields.reserve_gate_slot, "slots_to_reserve_gate")
    books = [
        Book(name, name, gate, 0.0, fields.reserve_mw, fields.reserve_block_slots, sells_energy=False)
        for name in ORDERS[: len(fields.directions)]
    ]
    prices = [Ahead(name, gate, typical_share=_TYPICAL_SHARE) for name in fields.prices]
    impact = 0.0 if fields.reserve_depth_mw is None else 1 / fields.reserve_depth_mw  # of the price, per MW
    terms = len(books), fields.reserve_hours, fields.reserve_penalty, impact
    return Entries((gate, *books, *prices), ("reserve_short_mw",), terms)


@inlined
def limits_mw(
    rules: Rules, hours: float, before_mwh: float, after_mwh: float, charge_mw: float, export_mw: float
) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """What the battery's power, the connection and the energy each allow: up, and down. The least is held."""
    stored_mwh, room_mwh = min(before_mwh, after_mwh), rules.battery_mwh - max(before_mwh, after_mwh)
    return (
        (
            rules.battery_mw + charge_mw,
            rules.export_mw - export_mw,
            stored_mwh * (rules.discharge_efficiency / hours),
        ),
        (
            rules.battery_mw - charge_mw,
            rules.import_mw + export_mw,
            room_mwh * (1 / (rules.charge_efficiency * hours)),
        ),
    )


@inlined
def _least(limits: tuple[float, float, float]) -> float:
    return max(min(limits[0], min(limits[1], limits[2])), 0.0)


@inlined
def _limits_now(rules: Rules, hours: float, now: Now, copy: int) -> Any:
    before_mwh, after_mwh = now.plant[LEVEL_BEFORE, copy], now.plant[LEVEL_NOW, copy]
    return limits_mw(rules, hours, before_mwh, after_mwh, now.plant[CHARGE, copy], now.flows[EXPORT, copy])


@part
def settle(rules: Rules, book: int, flow: int, terms: Floats, now: Now) -> None:
    directions, hours, penalty, impact = int(terms[0]), terms[1], terms[2], terms[3]
    cash, short_mw = now.flows[flow], now.flows[flow + 1]
    for copy in range(len(cash)):
        cash[copy] = short_mw[copy] = 0.0
    for direction in range(directions):
        prices, booked_mw = now.series[now.slot, RESERVE_UP + direction], now.due_mw[book + direction]
        for copy in range(len(cash)):
            up, down = _limits_now(rules, hours, now, copy)
            up_mw, down_mw = _least(up), _least(down)
            held_mw = min(up_mw, down_mw) if directions == 1 else down_mw if direction else up_mw
            sold_mw = booked_mw[copy] if prices[copy] >= 0 else 0.0
            missing_mw = max(sold_mw - held_mw, 0.0)
            paid_mw = sold_mw - missing_mw - impact * sold_mw * sold_mw
            cash[copy] += rules.slot_hours * (prices[copy] * paid_mw - penalty * missing_mw)
            short_mw[copy] += missing_mw


@part
def adjoint(
    rules: Rules, book: int, flow: int, terms: Floats, now: Now, adjoints: Floats, by_due: Floats
) -> None:
    directions, hours, penalty, impact = int(terms[0]), terms[1], terms[2], terms[3]
    for copy in range(adjoints.shape[1]):
        up, down = _limits_now(rules, hours, now, copy)
        for direction in range(directions):
            is_up = _least(up) <= _least(down) if directions == 1 else direction == 0
            limits, sign = (up, 1.0) if is_up else (down, -1.0)
            price = now.series[now.slot, RESERVE_UP + direction, copy]
            by_hour = adjoints[BY_CASH + flow, copy] * rules.slot_hours if price >= 0 else 0.0
            sold_mw = now.due_mw[book + direction, copy]
            is_held = sold_mw <= _least(limits)
            by_due[book + direction, copy] = by_hour * (
                (price if is_held else -penalty) - 2 * impact * sold_mw * price
            )
            if is_held:
                continue
            by_held = sign * by_hour * (price + penalty)
            if limits[0] <= min(limits[1], limits[2]):
                adjoints[BY_CHARGE, copy] += by_held
            elif limits[1] <= limits[2]:
                adjoints[BY_EXPORT, copy] -= by_held
            else:
                falls = now.plant[LEVEL_NOW, copy] < now.plant[LEVEL_BEFORE, copy]
                row = BY_LEVEL if falls == is_up else BY_LEVEL_BEFORE
                per_hour = rules.discharge_efficiency if is_up else 1 / rules.charge_efficiency
                adjoints[row, copy] += by_held * per_hour / hours
