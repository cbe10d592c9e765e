"""What the planner's networks see. Prices are relative to the coming hours', so they carry over to a dearer year."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_agents.rl.pathwise import planning
from wpp_agents.rl.pathwise.planning import CEILING, FLOOR, MOST_CHARGE, MOST_DISCHARGE, PRICE, SURPLUS, WIND
from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import compiled
from wpp_gym.wrappers.auction.summary import squashed

SLOT_FEATURES, OFFER_FEATURES = 24, 20
# A sharp plan and a cautious one, by the width of their ramps.
_PLAN_WIDTHS = (0.5, 2.0)
_TYPICAL_RESERVE_SHARE = 0.05
_BOUND = 3.0


class Prospects(NamedTuple):
    ahead: Floats  # [row, slot ahead, term], as `planning` takes it
    mean_price: Floats  # of the coming day
    unit: Floats  # a difference of prices that matters in that day


class Features:
    def __init__(self, scenario: Scenario) -> None:
        self._rules = rules = Rules.of(scenario)
        self._reserve, self._intraday_lead_slots = scenario.reserve, scenario.intraday.intraday_lead_slots
        #: The most that the battery can move in a slot.
        self.full_mw = min(rules.battery_mw, rules.battery_mwh / rules.slot_hours)

    def outlook(self, known: Knowledge, slots: int) -> Prospects:
        off = np.zeros((len(known), 0))
        intraday_mw, up_mw, down_mw = (
            off if booked_mw is None else booked_mw
            for booked_mw in (known.intraday_mw, known.reserve_up_mw, known.reserve_down_mw)
        )
        windows = known.forward_price, known.price_forecast, known.wind_forecast_mw, known.contracts_mw
        reserve = up_mw, up_mw if self._reserve.reserve_symmetric else down_mw, self._reserve.reserve_hours
        return Prospects(
            *_outlook(self._rules, self.full_mw, slots, known.slots_to_gate, *windows, intraday_mw, *reserve)
        )

    def of_slot(self, known: Knowledge, outlook: Prospects) -> Floats:
        """[row, feature] for this slot's battery, spill and intraday trade."""
        latest = known.wind_mw, known.buy_price, known.sell_price
        intraday_price = outlook.ahead[:, 0, PRICE] if known.intraday_price is None else known.intraday_price
        return _slot_features(
            self._rules,
            *outlook,
            known.slot_of_day,
            known.battery_mwh,
            *latest,
            np.ascontiguousarray(intraday_price),
            min(self._intraday_lead_slots, outlook.ahead.shape[1] - 1),
        )

    def of_offer(self, known: Knowledge, first: int, slots: int) -> tuple[Floats, Floats]:
        """[row, slot, feature] for the slots on offer from `first` on, and the export [row, slot] planned in them."""
        rules, own = self._rules, slice(first, first + slots)
        ahead, mean_price, unit = self.outlook(known, first + slots + max(rules.slots_per_day // 2, 1))
        price, wind = ahead[..., PRICE], ahead[..., WIND] / rules.wind_mw
        hours, index = max(rules.slots_per_day // 24, 1), np.arange(first, first + slots)

        def relative(difference: Floats) -> Floats:
            return np.asarray(2 * np.tanh(difference / (2 * unit[:, None])))

        def around(series: Floats, hours_later: int) -> Floats:
            return series[:, (index + hours_later * hours).clip(0, series.shape[1] - 1)] - series[:, own]

        angle = 2 * np.pi * (known.slot_of_day[:, None] + index) / rules.slots_per_day
        columns = [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle), 3 * wind[:, own] - 1.5]
        columns += [4 * around(wind, hours_later) for hours_later in (-2, 2)]
        columns += [
            3 * (wind[:, own].mean(axis=1) - wind[:, :first].mean(axis=1))[:, None],
            3 * (wind[:, own] - wind[:, own].mean(axis=1, keepdims=True)),
            3 * (known.wind_mw / rules.wind_mw - wind[:, 0])[:, None],
            relative(price[:, own] - mean_price[:, None]),
            np.tanh(price[:, own] / rules.price_scale) * 3 - 2,
            relative((price[:, 0] - known.price_forecast[:, 0])[:, None]),
            relative(3 * ahead[:, own, SURPLUS] / rules.wind_mw * unit[:, None]),
        ]
        for reserve_price in (known.reserve_up_price, known.reserve_down_price):
            latest = 0.0 if reserve_price is None else reserve_price[:, :1]
            columns.append(np.tanh(latest / (_TYPICAL_RESERVE_SHARE * rules.price_scale)))
        for width in _PLAN_WIDTHS:
            level_mwh, worth = planning.schedule(rules, ahead, mean_price, unit, known.battery_mwh, width)
            change_mw = np.diff(level_mwh)[:, own] / rules.slot_hours
            charge_mw = np.where(
                change_mw > 0, change_mw / rules.charge_efficiency, change_mw * rules.discharge_efficiency
            )
            columns.append(2 * charge_mw / (self.full_mw or 1))
        columns += [2 * level_mwh[:, own] / (rules.battery_mwh or 1) - 1, relative((price - worth)[:, own])]
        return np.stack(np.broadcast_arrays(*columns), axis=2), ahead[:, own, WIND] - charge_mw


@compiled
def _outlook(
    rules: Rules,
    full_mw: float,
    slots: int,
    slots_to_gate: Ints,
    forward_price: Floats,
    price_forecast: Floats,
    forecast_mw: Floats,
    contracts_mw: Floats,
    intraday_mw: Floats,
    up_mw: Floats,
    down_mw: Floats,
    reserve_hours: float,
) -> tuple[Floats, Floats, Floats]:
    """Past what is in view, the day before repeats, or else the last slot in view."""
    rows, day = len(slots_to_gate), rules.slots_per_day
    ahead, mean_price, unit = np.zeros((rows, slots, planning.TERMS)), np.empty(rows), np.empty(rows)
    for row in range(rows):
        booked = rules.lead_slots + slots_to_gate[row]
        in_view = booked if slots_to_gate[row] else booked + rules.batch_slots
        for slot in range(slots):
            out = ahead[row, slot]
            if slot < in_view:
                price = forward_price[row, slot]
                out[PRICE] = price_forecast[row, slot] if math.isnan(price) else price
                out[WIND] = forecast_mw[row, slot]
            elif slot >= day:
                out[PRICE], out[WIND] = ahead[row, slot - day, PRICE], ahead[row, slot - 1, WIND]
            else:
                out[PRICE], out[WIND] = ahead[row, :in_view, PRICE].mean(), ahead[row, slot - 1, WIND]
            if slot < booked:
                traded_mw = intraday_mw[row, slot] if slot < intraday_mw.shape[1] else 0.0
                out[SURPLUS] = out[WIND] - contracts_mw[row, slot] - traded_mw
            up = up_mw[row, slot] if slot < up_mw.shape[1] else 0.0
            down = down_mw[row, slot] if slot < down_mw.shape[1] else 0.0
            out[MOST_CHARGE] = max(min(full_mw, min(rules.battery_mw, out[WIND] + rules.import_mw) - down), 0)
            out[MOST_DISCHARGE] = max(
                min(full_mw, min(rules.battery_mw, rules.export_mw - out[WIND]) - up), 0.0
            )
            out[FLOOR] = min(up * reserve_hours / rules.discharge_efficiency, rules.battery_mwh)
            out[CEILING] = max(rules.battery_mwh - down * reserve_hours * rules.charge_efficiency, out[FLOOR])
        coming = min(slots, day)
        mean = deviation = 0.0
        for slot in range(coming):
            mean += ahead[row, slot, PRICE] / coming
        for slot in range(coming):
            deviation += abs(ahead[row, slot, PRICE] - mean) / coming
        mean_price[row], unit[row] = mean, 0.08 * rules.price_scale + 0.5 * deviation
    return ahead, mean_price, unit


@compiled
def _slot_features(
    rules: Rules,
    ahead: Floats,
    mean_price: Floats,
    unit: Floats,
    slot_of_day: Ints,
    level_mwh: Floats,
    wind_mw: Floats,
    buy_price: Floats,
    sell_price: Floats,
    intraday_price: Floats,
    traded_slot: int,
) -> Floats:
    features, per_mw = np.empty((len(ahead), SLOT_FEATURES)), 4 / rules.wind_mw
    soon = min(max(rules.slots_per_day // 6, 2), ahead.shape[1])
    for row in range(len(ahead)):
        terms, price, per_unit = ahead[row], ahead[row, 0, PRICE], 1 / unit[row]
        angle = 2 * math.pi * slot_of_day[row] / rules.slots_per_day
        error_mw, gap = wind_mw[row] - terms[0, WIND], (buy_price[row] - sell_price[row]) * per_unit
        # The latest real-time prices may belong to an earlier slot, whose forward price is out of view.
        above = ((buy_price[row] + sell_price[row]) / 2 - price) * per_unit
        own = (
            math.sin(angle),
            math.cos(angle),
            2 * level_mwh[row] / (rules.battery_mwh or 1.0) - 1,
            3 * wind_mw[row] / rules.wind_mw - 1.5,
            error_mw * per_mw,
            (terms[0, SURPLUS] + error_mw) * per_mw,
            terms[traded_slot, SURPLUS] * per_mw,
            terms[:soon, SURPLUS].mean() * per_mw,
            (terms[soon - 1, WIND] - terms[0, WIND]) * per_mw,
            terms[traded_slot, MOST_CHARGE] * per_mw / 2,
            terms[traded_slot, MOST_DISCHARGE] * per_mw / 2,
            3 * math.tanh(price / rules.price_scale) - 2,
            math.log(unit[row] / rules.price_scale) + 2,
            squashed((price - mean_price[row]) * per_unit, _BOUND),
            squashed((terms[1, PRICE] - price) * per_unit, _BOUND),
            squashed((terms[traded_slot, PRICE] - price) * per_unit, _BOUND),
            squashed((terms[:soon, PRICE].mean() - price) * per_unit, _BOUND),
            squashed(above, _BOUND),
            squashed(above / 4, _BOUND),
            squashed(gap, _BOUND),
            squashed(math.copysign(gap, above), _BOUND),
            math.copysign(min(20 * gap, 1.0), above),
            squashed((intraday_price[row] - price) * per_unit, _BOUND),
            squashed((buy_price[row] - intraday_price[row]) * per_unit / 2, _BOUND),
        )
        for index in range(SLOT_FEATURES):
            features[row, index] = own[index]
    return features
