import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from speed.highs import planner_lp
from strategies import flat_trace, random_trace, scenarios, seeds
from wpp_agents import genie
from wpp_agents.bounds.genie import known_terms
from wpp_agents.planning import planner
from wpp_bench.evaluation.one_agent import scoring_traces
from wpp_gym import Trace, load_scenario
from wpp_gym.rules import Rules
from wpp_gym.sources.episodes import trace_array

VARIABLES = ("weight", "contract", "power", "spill", "surplus", "shortfall")


def highs_profit(scenario, trace, pure_slots=False):
    """The episode as an LP, from the rules alone. Each slot mixes a charging and a discharging mode.

    With `pure_slots` a slot must choose one mode, as in the env.
    """
    plant, market, slots = scenario.plant, scenario.market, len(trace)
    hours, width = market.slot_hours, 2 * len(VARIABLES) * slots
    grid = 1e5 if plant.grid_mw is None else plant.grid_mw
    battery_mw = np.inf if plant.battery_mw is None else plant.battery_mw
    unit = np.eye(width).reshape(slots, 2, len(VARIABLES), width)
    profit, level, equal, at_most = np.zeros(width), np.zeros(width), [], []
    for t, wind in enumerate(trace.wind_mw):
        gates = [g for g in range(t) if g % market.batch_slots == market.gate_slot]
        gate = [g for g in gates if 0 <= t - g - market.lead_slots < market.batch_slots]
        paid = gate[0] if gate and market.payment == "signing" else t
        for charging, (weight, contract, power, spill, surplus, shortfall) in enumerate(unit[t]):
            stored_per_mw = hours * (plant.charge_efficiency if charging else -1 / plant.discharge_efficiency)
            export = wind * weight - spill + (-power if charging else power)
            equal.append((export - contract - surplus + shortfall, 0))
            at_most += [
                (contract - weight * scenario.largest_contract_mw * bool(gate), 0),
                (power - weight * min(battery_mw, plant.battery_mwh / abs(stored_per_mw)), 0),
                (spill - weight * (wind if plant.curtailment else max(wind - grid, 0)), 0),
                (export - weight * grid, 0),
                (-export - weight * grid * plant.grid_charging, 0),
            ]
            level = level + stored_per_mw * power
            realtime = trace.sell_price[t] * surplus - trace.buy_price[t] * shortfall
            profit += hours * scenario.discount**paid * trace.forward_price[t] * contract
            profit += hours * scenario.discount**t * (realtime - plant.wear_cost * power * (not charging))
        equal.append((unit[t, 0, 0] + unit[t, 1, 0], 1))
        at_most += [(level, plant.battery_mwh - plant.initial_mwh), (-level, plant.initial_mwh)]
    whole = unit[:, :, 0].sum(axis=(0, 1)) * pure_slots
    solved = linprog(-profit, *zip(*at_most, strict=True), *zip(*equal, strict=True), integrality=whole)
    assert solved.success
    return -solved.fun


@settings(max_examples=150)
@given(scenarios(most_slots=20), seeds)
def test_genie_equals_highs(scenario, seed):
    trace = random_trace(scenario.episode_slots, seed, negative_prices=seed % 2)
    assert genie(scenario, trace).profit == pytest.approx(highs_profit(scenario, trace), rel=1e-7, abs=1e-5)


@settings(max_examples=150)
@given(scenarios(), seeds)
def test_the_plan_replays_to_its_profit_where_no_price_is_negative(scenario, seed):
    plan = genie(scenario, random_trace(scenario.episode_slots, seed, negative_prices=False))
    assert plan.replayed_profit == pytest.approx(plan.profit, rel=1e-9, abs=1e-5)


@given(scenarios(), seeds)
def test_at_negative_prices_the_plan_earns_no_more_than_the_bound(scenario, seed):
    plan = genie(scenario, random_trace(scenario.episode_slots, seed))
    assert plan.replayed_profit <= plan.profit + 1e-9 * abs(plan.profit) + 1e-5


def test_the_relaxation_shows_where_a_lossy_battery_would_burn_energy():
    scenario = load_scenario("day-ahead", episode_slots=6, initial_mwh=200, curtailment=False, wear_cost=0)
    trace = flat_trace(6, wind_mw=0, forward=-100, buy=-100, sell=-100)
    plan = genie(scenario, trace)
    assert plan.replayed_profit - 1e-6 <= highs_profit(scenario, trace, pure_slots=True) < plan.profit - 1


@given(scenarios(), seeds)
def test_the_planner_with_booked_contracts_and_holding_prices_equals_highs(scenario, seed):
    rng, rules, slots = np.random.default_rng(seed), Rules.of(scenario), scenario.episode_slots
    trace = random_trace(slots, seed, negative_prices=False)
    terms = known_terms(scenario, trace_array(scenario, trace))
    terms[: slots // 2, [planner.LEAST, planner.MOST]] = rng.uniform(0, 100, (slots // 2, 1))
    terms[:, planner.HOLDING] = rng.exponential(10, slots)
    terms[:, planner.FORWARD] -= 20
    value = planner.solve(rules, terms, scenario.plant.initial_mwh, np.empty((slots, len(planner.PLAN))))
    assert value == pytest.approx(
        -linprog(**planner_lp(rules, terms, scenario.plant.initial_mwh)).fun, rel=1e-7, abs=1e-5
    )


def test_late_contracts_give_the_genie_no_free_money():
    assert genie("paper", flat_trace(4, wind_mw=0, forward=1000)).profit == 0


def test_genie_on_dk2_equals_an_outside_lp(real_data):
    scenario = load_scenario("dk2")
    (traces,) = scoring_traces(scenario, 100, 0)
    assert sum(genie(scenario, Trace(*series)).profit for series in traces) == pytest.approx(
        10.003e6, abs=500
    )
