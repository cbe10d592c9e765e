"""What one slot earns for each output of the battery, with the best spill and the best trade in the open market."""

from __future__ import annotations

import math

from wpp_agents.mpc.markets import reserve
from wpp_agents.mpc.markets.site import site_cash
from wpp_agents.mpc.terms import Slot
from wpp_agents.planning.planner import output_range_mw
from wpp_gym.rules import Rules, imbalance_charge, level_change_mwh, realtime_cash
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined_part

# Where the cash bends, it is drawn with at least this many pieces in a later slot, and in the present one.
PIECES_LATER, PIECES_NOW = 6, 48
MOST_POINTS = PIECES_NOW + 16
# A change in the price of this share of `price_scale` is no bend.
_STRAIGHT = 0.01


@inlined_part
def _imbalance_at_mw(rules: Rules, slot: Slot, price: float) -> float:
    """The imbalance at which one more MWh earns `price`. The price impact must be above 0."""
    return float(max(slot.sell - price, 0.0) - max(price - slot.buy, 0.0)) * (0.5 / rules.price_impact)


@inlined_part
def _export_at_mw(rules: Rules, slot: Slot, price: float) -> float:
    traded_mw = math.inf if slot.bid > price else -math.inf if slot.ask < price else 0.0
    traded_mw = min(max(traded_mw, slot.least_mw), slot.most_mw)
    return float(slot.sold_mw + traded_mw + _imbalance_at_mw(rules, slot, price))


@inlined_part
def wanted_export_mw(rules: Rules, slot: Slot, up_mw: float) -> float:
    """The best export with wind to spare. It leaves the reserve its room on the connection where that pays."""
    if not rules.curtailment:
        return rules.export_mw
    exporting, importing = slot.spill_price, slot.spill_price - slot.export_fee - slot.import_fee
    export_mw = min(max(_export_at_mw(rules, slot, exporting), 0.0), _export_at_mw(rules, slot, importing))
    if export_mw > rules.export_mw - up_mw:
        holding_mw = _export_at_mw(rules, slot, exporting + slot.up_loss)
        export_mw = min(export_mw, max(rules.export_mw - up_mw, holding_mw))
    if export_mw < slot.down_mw - rules.import_mw:
        holding_mw = _export_at_mw(rules, slot, importing - slot.down_loss)
        export_mw = min(slot.down_mw - rules.import_mw, holding_mw)
    return min(max(export_mw, -rules.import_mw), rules.export_mw)


@inlined_part
def nearest_export_mw(wanted_mw: float, wind_mw: float, output_mw: float) -> float:
    return min(max(wanted_mw, output_mw), wind_mw + output_mw)


@inlined_part
def _fill_outputs(rules: Rules, slot: Slot, wanted_mw: float, pieces: int, outputs_mw: Floats) -> int:
    """From full charging to full discharging: every corner of the cash, and even steps where it bends."""
    least_mw, most_mw = output_range_mw(rules, slot.wind_mw)
    has_reserve, balanced_mw = slot.up_mw + slot.down_mw > 0, slot.sold_mw - slot.wind_mw
    outputs_mw[0], outputs_mw[1], count = least_mw, 0.0, 2
    if has_reserve or rules.price_impact * (most_mw - least_mw) > _STRAIGHT * rules.price_scale:
        for piece in range(1, pieces):
            outputs_mw[piece + 1] = least_mw + (most_mw - least_mw) / pieces * piece
        count = pieces + 1
    outputs_mw[count] = balanced_mw + slot.least_mw - slot.error_mw
    outputs_mw[count + 1] = balanced_mw + slot.most_mw + slot.error_mw
    outputs_mw[count + 2], count = wanted_mw - slot.wind_mw, count + 3
    if slot.bid < slot.ask or slot.import_fee + slot.export_fee > 0 or wanted_mw < most_mw:
        outputs_mw[count], outputs_mw[count + 1] = balanced_mw, -slot.wind_mw
        outputs_mw[count + 2], count = wanted_mw, count + 3
    if has_reserve:
        count += reserve.fill_corners(rules, slot, outputs_mw[count:])
    inside = 1
    for index in range(1, count):
        output_mw, place = outputs_mw[index], inside
        if least_mw < output_mw < most_mw:
            while outputs_mw[place - 1] > output_mw:
                outputs_mw[place], place = outputs_mw[place - 1], place - 1
            outputs_mw[place], inside = output_mw, inside + 1
    outputs_mw[inside] = most_mw
    return inside + 1


@inlined_part
def _cash(rules: Rules, slot: Slot, output_mw: float, export_mw: float) -> float:
    """Of energy alone, and without the price of what is sold already."""
    surplus_mw = export_mw - slot.sold_mw
    traded_mw = slot.most_mw
    if slot.least_mw < traded_mw:
        traded_mw = max(surplus_mw - _imbalance_at_mw(rules, slot, slot.bid), 0.0)
        traded_mw += min(surplus_mw - _imbalance_at_mw(rules, slot, slot.ask), 0.0)
        traded_mw = min(max(traded_mw, slot.least_mw), slot.most_mw)
    hourly = min(traded_mw * slot.bid, traded_mw * slot.ask) - slot.wear * max(output_mw, 0.0)
    imbalance_mw = surplus_mw - traded_mw
    settled = realtime_cash(rules, imbalance_mw + slot.error_mw, slot.buy, slot.sell)
    settled += realtime_cash(rules, imbalance_mw - slot.error_mw, slot.buy, slot.sell)
    return float(rules.slot_hours * hourly + settled / 2 - imbalance_charge(rules, imbalance_mw))


@inlined_part
def fill_curve(
    rules: Rules,
    offers: reserve.ReserveOffers | None,
    slot: Slot,
    cases_mw: Floats,
    steps_per_mwh: float,
    pieces: int,
    curve: Floats,
) -> int:
    """The concave envelope of the cash. Returns the number of its corners.

    `curve` gets three rows: at each corner the steps of the grid by which the level falls, the cash, and the slope
    up to there.
    """
    falls, cash, slopes = curve[0], curve[1], curve[2]
    # Room for upward reserve depends on the cases of the wind, so `reserve.slot_cash` prices it.
    wanted_mw = wanted_export_mw(rules, slot, 0.0)
    has_site = slot.support != 0 or slot.import_fee + slot.export_fee > 0
    last, slopes[0] = -1, math.inf
    for point in range(_fill_outputs(rules, slot, wanted_mw, pieces, falls)):
        output_mw = falls[point]
        fall = -level_change_mwh(rules, -output_mw) * steps_per_mwh
        if point and fall < falls[last] + 1e-6:
            continue
        export_mw = nearest_export_mw(wanted_mw, slot.wind_mw, output_mw)
        earned = _cash(rules, slot, output_mw, export_mw)
        if has_site:
            earned += site_cash(rules, slot, output_mw, export_mw)
        if offers is not None:
            earned += reserve.slot_cash(rules, offers, slot, cases_mw, output_mw)
        if point:
            while earned - cash[last] > slopes[last] * (fall - falls[last]):
                last -= 1
            slopes[last + 1] = (earned - cash[last]) / (fall - falls[last])
        last += 1
        falls[last], cash[last] = fall, earned
    return last + 1
