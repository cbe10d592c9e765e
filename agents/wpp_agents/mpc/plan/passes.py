"""A plan for each row: backwards for the values of the levels, then forwards for the orders and the exports."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from wpp_agents.mpc.forecasts.lattice import Lattice
from wpp_agents.mpc.forecasts.wind import ODDS, mean_mw
from wpp_agents.mpc.markets.reserve import ReserveOffers
from wpp_agents.mpc.plan.curve import MOST_POINTS, nearest_export_mw, wanted_export_mw
from wpp_agents.mpc.plan.orders import book_offer, compare_offers, improve_sale
from wpp_agents.mpc.plan.values import BY_OFFER, POLICY, SPARE, VALUES, Problem, step_back, step_on
from wpp_agents.mpc.terms import TERMS
from wpp_agents.planning.gaps import TIE_IMPACT, sizing_impact
from wpp_agents.planning.planner import FIRST
from wpp_gym.rules import Rules
from wpp_gym.rules.constants import unpacked
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Ints, Records
from wpp_gym.support.compiling import in_place, inlined_part, unpacker

# The grid of levels needs some width, so a site without a battery plans with this share of a slot's energy.
_TOKEN_BATTERY = 1e-6
# With no limit on the energy that is worth something at a plan's end, a vast battery would hoard it.
_KEPT_HOURS, _KEPT_SLOTS = 8, 4
_STEPS_PER_SLOT, _LEAST_STEPS, _LEAST_RESERVE_STEPS, _MOST_STEPS = 4.0, 4, 16, 128
# Between gates only this slot's action is at stake, and what may go wrong later than this hardly changes it.
_BRANCHING_HOURS = 12
# A plan looks at least so many times as far ahead as the battery takes to empty.
_LOOK_DURATIONS = 6


class _Settings(NamedTuple):
    discount: float
    purchase_mw: float
    kept_mwh: float
    tail_slots: int
    least_slots: int
    branching_slots: int


_settings = unpacker(_Settings)


class Plan(NamedTuple):
    target_mwh: Floats  # [row]
    spill_share: Floats  # [row]
    exports_mw: Floats  # [row, slot ahead, case of the wind], in the slots that have an order due


class Planner:
    """The grid of levels has a few steps for each slot at full power, and at least `steps_per_hour` for each hour."""

    def __init__(self, scenario: Scenario, reach_slots: int, tail_slots: int, steps_per_hour: float) -> None:
        rules, hours = Rules.of(scenario), scenario.market.slot_hours
        limit_mw = min(rules.battery_mw, rules.export_mw)
        flow_mw = max(rules.wind_mw, rules.contract_mw, limit_mw if limit_mw < math.inf else 0.0)
        # More than the plant can move in a plan's reach, or in a day, is left idle.
        usable_mwh = min(rules.battery_mwh, flow_mw * max(reach_slots * hours, 24))
        power_mw = limit_mw if 0 < limit_mw < math.inf else rules.wind_mw
        steps = usable_mwh / power_mw * max(_STEPS_PER_SLOT / hours, steps_per_hour)
        least_steps = _LEAST_RESERVE_STEPS if scenario.reserve.reserve_mw else _LEAST_STEPS
        self._levels = 1 + (min(max(math.ceil(steps), least_steps), _MOST_STEPS) if usable_mwh else 1)
        rules = rules._replace(
            battery_mwh=max(usable_mwh, _TOKEN_BATTERY * rules.wind_mw * hours),
            price_impact=sizing_impact(scenario, TIE_IMPACT),
            imbalance_cost=0.0,  # The terms' prices hold it.
        )
        settings = _Settings(
            scenario.discount,
            scenario.market.purchase_mw,
            min(power_mw, flow_mw) * max(_KEPT_HOURS, _KEPT_SLOTS * hours),
            tail_slots,
            math.ceil(_LOOK_DURATIONS * usable_mwh / power_mw / hours),
            1 + math.ceil(_BRANCHING_HOURS / hours),
        )
        self.packed_rules, self._settings = np.array(rules), np.array(settings)
        self._offers = ReserveOffers.of(scenario, rules)
        self._layers = BY_OFFER + (len(self._offers.sizes_mw) if self._offers else 0)

    def __call__(
        self,
        known: Knowledge,
        terms: Records,
        cases_mw: Floats,
        end_price: Floats,
        lattice: Lattice,
        sweeps: int = 0,
    ) -> Plan:
        """It books the offers of reserve in `terms`, and each of `sweeps` improves the sales that are booked there."""
        plan = Plan(np.empty(len(terms)), np.empty(len(terms)), np.empty(cases_mw.shape))
        tables = np.empty((self._layers, terms.shape[1] + 2, lattice.outcomes.shape[1], self._levels))
        state = known.slot_of_day, known.battery_mwh, terms, cases_mw, end_price
        scratch = tables, np.empty((3, MOST_POINTS)), np.empty(1, TERMS)
        _plan(self.packed_rules, self._settings, self._offers, *state, *lattice, sweeps, *scratch, *plan)
        return plan


@inlined_part
def _prepare(settings: _Settings, terms: Records, cases_mw: Floats) -> tuple[int, int, bool]:
    """Fill in the wind. Returns the slots to decide on, those to look ahead, and whether any contract is on offer."""
    decided, has_sales = 1, False
    for ahead in range(len(terms)):
        slot = terms[ahead]
        decided, has_sales = ahead + 1 if slot.due else decided, has_sales | (slot.sale_slots > 0)
        wind_mw, error_mw = mean_mw(cases_mw[ahead]), 0.0
        if slot.exposed * (slot.buy - slot.sell) > 0:
            for case in range(len(ODDS)):
                error_mw += ODDS[case] * abs(cases_mw[ahead, case] - wind_mw)
        slot.wind_mw, slot.error_mw = wind_mw, slot.exposed * error_mw
    return decided, min(max(decided + settings.tail_slots, settings.least_slots), len(terms)), has_sales


@in_place
def _plan(
    packed_rules: Floats,
    packed_settings: Floats,
    offers: ReserveOffers | None,
    slot_of_day: Ints,
    level_mwh: Floats,
    terms: Records,
    cases_mw: Floats,
    end_price: Floats,
    outcomes: Floats,
    wind_odds: Floats,
    price_odds: Floats,
    sweeps: int,
    tables: Floats,
    curve: Floats,
    node: Records,
    target_mwh: Floats,
    spill_share: Floats,
    exports_mw: Floats,
) -> None:
    rules, settings, odds = unpacked(packed_rules), _settings(packed_settings), tables[SPARE, 2]
    step_mwh = rules.battery_mwh / (odds.shape[1] - 1)
    for row in range(len(terms)):
        own, cases, exports = terms[row], cases_mw[row], exports_mw[row]
        decided, end, has_sales = _prepare(settings, own, cases)
        branching = decided if has_sales else max(decided, min(settings.branching_slots, end))
        level = min(level_mwh[row], rules.battery_mwh) / step_mwh
        chain = wind_odds[slot_of_day[row] if len(wind_odds) > 1 else 0]
        future = own, cases, outcomes, chain, price_odds
        problem = Problem(packed_rules, settings.discount, level, branching, *future, tables, curve, node)
        worth = settings.discount * max(end_price[row] - own[0].wear, 0.0) * rules.discharge_efficiency
        for step in range(odds.shape[1]):
            tables[VALUES, end, 0, step] = worth * min(step * step_mwh, settings.kept_mwh)

        for sweep in range(max(sweeps * has_sales, 1)):
            last = decided if sweep else end
            if offers is not None:
                for first in range(last - 1, 0, -1):
                    if own[first].offer_slots:
                        compare_offers(problem, offers, first, last)
                        last = first
            step_back(problem, offers, FIRST, last)
            for index in range(len(odds)):
                for step in range(odds.shape[1]):
                    odds[index, step] = 0.0 if index + step else 1.0
            for ahead in range(decided):
                slot = own[ahead]
                if offers is not None and slot.offer_slots:
                    book_offer(problem, offers, ahead, min(ahead + int(slot.offer_slots), end), odds)
                if sweeps and slot.sale_slots:
                    near_mw = rules.wind_mw / (16 if sweep else 2)
                    improve_sale(problem, offers, ahead, near_mw, -settings.purchase_mw, odds)
                output_mw = step_on(problem, ahead, odds)
                if slot.due or not ahead:
                    wanted_mw = wanted_export_mw(rules, slot, slot.up_mw)
                    for case in range(len(ODDS)):
                        exports[ahead, case] = nearest_export_mw(wanted_mw, cases[ahead, case], output_mw)
                if not ahead:
                    spill_share[row] = (cases[0, 0] + output_mw - exports[0, 0]) / max(cases[0, 0], 1e-12)
        target_mwh[row] = level_mwh[row] + (tables[POLICY, 0, 0, 0] - level) * step_mwh
