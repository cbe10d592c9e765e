"""An episode on the stacked markets as a quadratic programme. docs/trading.md says where it is exact."""

from __future__ import annotations

import math

import numpy as np

from wpp_agents.planning.quadratic import Programme, Terms
from wpp_gym.rules import Rules, charge_for_mw, level_change_mwh
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import BUY, FORWARD, INTRADAY, RESERVE_UP, SELL, WIND


class EpisodeProgramme(Programme):
    """The programme for `series[series, slot]`. `plan` reads its values."""

    def __init__(self, scenario: Scenario, series: Floats) -> None:
        super().__init__()
        self._scenario, self._rules, self._series = scenario, Rules.of(scenario), series
        self._slot = np.arange(series.shape[1])
        self._hours = self._discounted_hours(self._slot)
        self._add_plant()
        self._add_forward()
        self._add_intraday()
        self._add_imbalance()
        self._reserves = [self._add_reserve(direction) for direction in scenario.reserve.directions]

    def _discounted_hours(self, slot: Ints) -> Floats:
        weight = self._scenario.discount ** slot.astype(np.float64)
        return np.where(weight > 1e-200, weight, 0.0) * self._rules.slot_hours  # Denormal numbers are slow.

    def _add_plant(self) -> None:
        rules, wind_mw, initial_mwh = self._rules, self._series[WIND], self._scenario.plant.initial_mwh
        self._stored_mwh, self._drawn_mwh = level_change_mwh(rules, 1.0), -level_change_mwh(rules, -1.0)
        excess_mw = (wind_mw - rules.export_mw).clip(0)
        spillable_mw = wind_mw if rules.curtailment else excess_mw
        most_charge_mw = (wind_mw + rules.import_mw).clip(
            0, min(rules.battery_mw, charge_for_mw(rules, rules.battery_mwh))
        )
        most_discharge_mw = (rules.export_mw - wind_mw + spillable_mw).clip(
            0, min(rules.battery_mw, -charge_for_mw(rules, -rules.battery_mwh))
        ) * (rules.curtailment | (excess_mw == 0))
        least_export_mw = (wind_mw - spillable_mw - most_charge_mw).clip(-rules.import_mw)
        most_export_mw = np.minimum(wind_mw + most_discharge_mw, rules.export_mw)
        self._most_flow_mw = np.maximum(most_export_mw, -least_export_mw)

        self._charge = self.variables(0, most_charge_mw)
        self._discharge = self.variables(0, most_discharge_mw, -self._hours * rules.wear_cost)
        self._export = self.variables(least_export_mw, most_export_mw)
        spill = self.variables(0, spillable_mw)
        # The level before each slot, and after the last. Its range is what can be reached by then.
        levels = self.variables(
            (initial_mwh - np.append(0, most_discharge_mw.cumsum()) * self._drawn_mwh).clip(0),
            (initial_mwh + np.append(0, most_charge_mw.cumsum()) * self._stored_mwh).clip(
                0, rules.battery_mwh
            ),
        )
        self._before, self._after = levels[:-1], levels[1:]
        self.equal([(1, self._export), (1, self._charge), (-1, self._discharge), (1, spill)], wind_mw)
        moves = [(-self._stored_mwh, self._charge), (self._drawn_mwh, self._discharge)]
        self.equal([(1, self._after), (-1, self._before), *moves], 0)
        self.exclusive(self._charge, self._discharge)
        if not rules.curtailment and excess_mw.any():  # Wind is then lost only at a full connection.
            stormy = excess_mw > 0
            unused = self.variables(0, rules.export_mw - least_export_mw[stormy])
            self.equal([(1, unused), (1, self._export[stormy])], rules.export_mw)
            self.exclusive(spill[stormy], unused)

    def _add_forward(self) -> None:
        market, price = self._scenario.market, self._series[FORWARD]
        since_first = self._slot - market.gate_slot - market.lead_slots
        is_offered = since_first >= 0
        gate = market.gate_slot + since_first.clip(0) // market.batch_slots * market.batch_slots
        hours = self._discounted_hours(gate) if self._rules.paid_at_signing else self._hours
        can_sell = is_offered & (price >= (-math.inf if market.price_floor is None else market.price_floor))
        self._contract = self.variables(
            -market.purchase_mw * is_offered, self._rules.contract_mw * can_sell, hours * price
        )

    def _add_intraday(self) -> None:
        fields = self._scenario.intraday
        most_mw = np.where(self._slot >= fields.intraday_lead_slots, fields.intraday_mw, 0.0)
        price = self._series[INTRADAY] if fields.intraday_mw else np.zeros(len(most_mw))
        self._sale, self._purchase = self._trade(
            most_mw, price - fields.intraday_cost, price + fields.intraday_cost
        )

    def _add_imbalance(self) -> None:
        scenario, rules = self._scenario, self._rules
        sold_mw = max(rules.contract_mw, scenario.market.purchase_mw) + scenario.intraday.intraday_mw
        surplus, shortfall = self._trade(
            self._most_flow_mw + sold_mw,
            self._series[SELL] - rules.imbalance_cost,
            self._series[BUY] + rules.imbalance_cost,
            rules.price_impact,
        )
        single = surplus[self._series[BUY] - self._series[SELL] + rules.imbalance_cost == 0]
        self.never_binds(single, single)
        sales = [(1, self._contract), (1, self._sale), (-1, self._purchase), (1, surplus), (-1, shortfall)]
        self.equal([*sales, (-1, self._export)], 0)

    def _trade(self, most_mw: Floats, sell: Floats, buy: Floats, impact: float = 0.0) -> tuple[Ints, Ints]:
        """A sale and a purchase. At a single price the sale takes either sign, which saves a variable."""
        is_single, hours = buy == sell, self._hours
        return (
            self.variables(-most_mw * is_single, most_mw, hours * sell, hours * impact),
            self.variables(0, most_mw * ~is_single, -hours * buy, hours * impact),
        )

    def _add_reserve(self, direction: str) -> Ints:
        """The offer that covers each slot. What is not held of it loses the price and pays the penalty."""
        fields, rules, is_up = self._scenario.reserve, self._rules, direction == "up"
        price = self._series[RESERVE_UP + (not is_up)]
        counts = (self._slot >= rules.slots_per_day) & (price >= 0)
        block = self._slot // fields.reserve_block_slots
        most_mw = min(fields.reserve_mw, 2 * rules.battery_mw, rules.battery_mwh / self._reserve_mwh(is_up))
        offer = self.variables(0, most_mw * (np.bincount(block, counts) > 0))[block]
        self.earn([(1, offer)], self._hours * counts * price)
        short = self.variables(0, most_mw * counts, -self._hours * (price + fields.reserve_penalty))
        self.never_binds(most=short[price + fields.reserve_penalty > 0])
        for terms, limit in self._reserve_limits(is_up, most_mw):
            self.at_most([(1, offer), (-1, short), *terms], limit, counts)
        return offer

    def _reserve_mwh(self, is_up: bool) -> float:
        """The energy, or the room, that a MW of reserve needs."""
        per_slot_mwh = self._drawn_mwh if is_up else self._stored_mwh
        return per_slot_mwh * self._scenario.reserve.reserve_hours / self._rules.slot_hours

    def _reserve_limits(self, is_up: bool, most_mw: float) -> list[tuple[Terms, float]]:
        """`rules.reserve.limits_mw`, in a form that gives a slot as little as possible for mixing its two modes."""
        rules, charge, discharge, before = self._rules, self._charge, self._discharge, self._before
        per_stored, per_room = 1 / self._reserve_mwh(True), 1 / self._reserve_mwh(False)
        up: list[tuple[Terms, float]] = [
            ([(1, self._export)], rules.export_mw),
            ([(-per_stored, before), (per_stored * self._drawn_mwh, discharge)], 0.0),
        ]
        down: list[tuple[Terms, float]] = [
            ([(-1, self._export)], rules.import_mw),
            ([(per_room, before), (per_room * self._stored_mwh, charge)], per_room * rules.battery_mwh),
        ]
        if self._scenario.reserve.reserve_symmetric:
            return [*up, *down, ([(1, charge), (1, discharge)], rules.battery_mw)]
        along, against = (discharge, charge) if is_up else (charge, discharge)
        # Running the other way frees power, which counts only for an offer above the battery's own.
        power = [(1, along), (-1, against)] if most_mw > rules.battery_mw else [(1, along)]
        return [*(up if is_up else down), (power, rules.battery_mw)]

    def plan(self, values: Floats) -> Floats:
        """[column, slot]: the contract, level, export, spill, intraday sale, and reserve up and down."""
        change_mwh, export_mw = values[self._after] - values[self._before], values[self._export]
        # The env reaches a level without mixing, and what mixing would have burnt is spilled if it can be.
        charge_mw = change_mwh / np.where(change_mwh > 0, self._stored_mwh, self._drawn_mwh)
        spilled_mw = (self._series[WIND] - charge_mw - export_mw).clip(0, self._series[WIND])
        reserve_mw = np.zeros((2, len(export_mw)))
        for direction, offer in enumerate(self._reserves):
            reserve_mw[direction] = values[offer]
        traded_mw = values[self._sale] - values[self._purchase]
        return np.array(
            [values[self._contract], values[self._after], export_mw, spilled_mw, traded_mw, *reserve_mw]
        )
