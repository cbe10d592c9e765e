"""`mpc` and `stochastic-mpc`."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from wpp_agents.agent import Agent, Decision
from wpp_agents.mpc.assumptions import AS_FITTED, Assumptions
from wpp_agents.mpc.forecasts.expectations import Expected, fitted_expectations
from wpp_agents.mpc.forecasts.lattice import AS_EXPECTED, fitted_lattice
from wpp_agents.mpc.markets import MARKETS
from wpp_agents.mpc.markets.sales import book_sales
from wpp_agents.mpc.plan.passes import Plan, Planner
from wpp_agents.mpc.terms import TERMS
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Records

_MOST_TAIL_HOURS = 14 * 24
_MOST_OUTCOMES, _MOST_SWEEPS = 25, 100


class Mpc(Agent):
    """Plans the battery and the orders of every market on the expected future, and acts on what is due.

    Args:
        scenario: The site and its markets.
        tail_hours: How far a plan reaches past the last slot that it decides on.
        assumptions: Scales what `expect` gives. The attribute of this name may be set at any time.
        fitted_on: The scenario whose source the forecasts are fitted on, if not this one's. Only `train` is read.
    """

    _STEPS_PER_HOUR = 0.0

    def __init__(
        self,
        scenario: Scenario,
        *,
        tail_hours: float = 12.0,
        assumptions: Assumptions = AS_FITTED,
        fitted_on: ScenarioLike | None = None,
    ) -> None:
        super().__init__(scenario)
        tail_hours = checks.number("tail_hours", tail_hours, least=0, most=_MOST_TAIL_HOURS)
        if not isinstance(assumptions, Assumptions):
            raise checks.refusal("assumptions", "a wpp_agents.mpc.Assumptions", assumptions)
        self.assumptions = assumptions
        if fitted_on is not None:
            scenario = dataclasses.replace(scenario, source=load_scenario(fitted_on).source)
        self.fitted_on = scenario  # An evaluation reads it, to warn of scored days that the fit has seen.
        tail_slots = math.ceil(tail_hours / scenario.market.slot_hours)
        reach_slots = max(book.gate.horizon_slots for book in self.spaces.markets.books) + tail_slots
        self._expectations = fitted_expectations(scenario, reach_slots)
        self._planner = Planner(scenario, reach_slots, tail_slots, self._STEPS_PER_HOUR)
        self._constant_terms = np.zeros(1, TERMS)
        markets = (kind(scenario, self._planner.packed_rules, self._constant_terms) for kind in MARKETS)
        self._markets = [market for market in markets if market.is_on()]

    def expect(self, known: Knowledge) -> Expected:
        """What the plan takes the future to be. Override it to plan with forecasts of your own."""
        return self._expectations(known)

    def decide(self, known: Knowledge) -> Decision:
        expected, assumed = self.expect(known), self.assumptions
        if assumed is not AS_FITTED:
            expected = assumed.scaled(expected, self.rules.lead_slots + known.slots_to_gate)
        terms = self._constant_terms.repeat(expected.forward_price.size).reshape(len(known), -1)
        for market in self._markets:
            market.add_terms(known, expected, terms)
        if assumed is not AS_FITTED:
            assumed.scale_terms(terms)
        # A user's own arrays may be of any kind, and each kind would compile the planner again.
        wind_mw = np.ascontiguousarray(expected.wind_mw, float)
        plan = self._plan(known, terms, wind_mw, np.ascontiguousarray(expected.end_price, float))
        orders = {"target_mwh": plan.target_mwh, "spill_share": plan.spill_share}
        for market in self._markets:
            orders |= market.orders(known, expected, terms, plan.exports_mw)
        return Decision(**orders)

    def _plan(self, known: Knowledge, terms: Records, wind_mw: Floats, end_price: Floats) -> Plan:
        return self._planner(known, terms, wind_mw, end_price, AS_EXPECTED)


class StochasticMpc(Mpc):
    """`Mpc` for the best mean over a lattice of futures, in which an action depends only on the outcomes so far.

    Args:
        wind_outcomes: Of each slot's wind. The paper's sources use their own levels instead.
        price_outcomes: Of each slot's real-time prices. One is used where they follow from the forward price.
        sweeps: How often each contract is improved at a gate. Under a single price neither this nor
            `wind_outcomes` counts.

    The other arguments are `Mpc`'s.
    """

    _STEPS_PER_HOUR = 4.0

    def __init__(
        self,
        scenario: Scenario,
        *,
        tail_hours: float = 12.0,
        wind_outcomes: int = 5,
        price_outcomes: int = 3,
        sweeps: int = 2,
        assumptions: Assumptions = AS_FITTED,
        fitted_on: ScenarioLike | None = None,
    ) -> None:
        winds = checks.whole_number("wind_outcomes", wind_outcomes, least=1, most=_MOST_OUTCOMES)
        prices = checks.whole_number("price_outcomes", price_outcomes, least=1, most=_MOST_OUTCOMES)
        self._sweeps = checks.whole_number("sweeps", sweeps, least=1, most=_MOST_SWEEPS)
        super().__init__(scenario, tail_hours=tail_hours, assumptions=assumptions, fitted_on=fitted_on)
        # Under a single price an error of the wind costs next to nothing, and a contract's value hardly bends:
        # a search would make the least gap the largest bet.
        fitted = self._expectations
        self._sweeps = 0 if fitted.has_fitted_gap else self._sweeps
        self._news = fitted_lattice(fitted, None, prices)
        self._lattice = fitted_lattice(fitted, winds, prices) if fitted.has_spread else self._news

    def _plan(self, known: Knowledge, terms: Records, wind_mw: Floats, end_price: Floats) -> Plan:
        if self._expectations.has_spread:
            terms["exposed"] = 0  # The lattice holds the wind's errors itself.
        # A first plan, on the mean wind, chooses the reserve and the contracts to start from.
        if self._sweeps and (terms["sale_slots"] + terms["offer_slots"]).any():
            first = self._planner(known, terms, wind_mw, end_price, self._news)
            book_sales(self._planner.packed_rules, terms, first.exports_mw)
            terms["offer_slots"] = 0
        return self._planner(known, terms, wind_mw, end_price, self._lattice, self._sweeps)
