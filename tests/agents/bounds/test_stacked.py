import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from heftcom import competition
from strategies import (
    WildSource,
    flat_trace,
    random_actions,
    random_trace,
    seeds,
    site_trace,
    sites,
    stacked_scenarios,
)
from wpp_agents import genie, make_agent, perfect_forecast
from wpp_agents.bounds.genie import genie_profits, perfect_forecast_profits
from wpp_agents.bounds.programme import episode_programme
from wpp_agents.planning import quadratic
from wpp_gym import Trace, load_scenario
from wpp_gym.rules import CASH
from wpp_gym.simulation.rollout import replay, rollout
from wpp_gym.sources.episodes import as_trace, draw_traces, trace_array

BIG = 2e4
NAMES = (
    "charge discharge charging kept export full level contract sale purchase surplus shortfall square "
    "up down short_up short_down"
)


def stacked(**fields):
    base = {"slot_hours": 6, "lead_slots": 2, "batch_slots": 1, "gate_slot": 0, "episode_slots": 8}
    return dataclasses.replace(load_scenario("day-ahead", **base | fields), source=WildSource())


def highs_profit(scenario, trace, touching_mw):
    """The rules as written, as a mixed-integer programme. Tangents stand in for the square, so it errs upwards."""
    plant, market, intraday, reserve = scenario.plant, scenario.market, scenario.intraday, scenario.reserve
    names, slots, hours = NAMES.split(), len(trace), market.slot_hours
    unit = np.eye(slots * len(names)).reshape(slots, len(names), -1)
    v = [dict(zip(names, each, strict=True)) for each in unit]
    grid, power = (BIG if mw is None else mw for mw in (plant.grid_mw, plant.battery_mw))
    imports, charge_efficiency = grid * plant.grid_charging, plant.charge_efficiency
    profit, equal, at_most, bounds = 0, [], [], []
    for t, wind in enumerate(trace.wind_mw):
        now, weight = v[t], hours * scenario.discount**t
        gates = [g for g in range(t) if g % market.batch_slots == market.gate_slot]
        gate = [g for g in gates if 0 <= t - g - market.lead_slots < market.batch_slots]
        paid = gate[0] if gate and market.payment == "signing" else t
        void = market.price_floor is not None and trace.forward_price[t] < market.price_floor
        tradable = intraday.intraday_mw * (t >= intraday.intraday_lead_slots)
        ranges = {
            "charge": (0, power),
            "discharge": (0, power),
            "charging": (0, 1),
            "full": (0, 1),
            "kept": (0 if plant.curtailment else wind, wind),
            "export": (-imports, grid),
            "level": (0, plant.battery_mwh),
            "contract": (-market.purchase_mw, scenario.largest_contract_mw * (not void)) if gate else (0, 0),
            **dict.fromkeys(("sale", "purchase"), (0, tradable)),
            **dict.fromkeys(("up", "down"), (0, reserve.reserve_mw * (t >= market.slots_per_day))),
        }
        bounds += [ranges.get(name, (0, None if name == "square" else 2 * BIG)) for name in names]
        output = now["discharge"] - now["charge"]
        lost = now["kept"] + output - now["export"]
        imbalance = now["surplus"] - now["shortfall"]
        before, initial = (v[t - 1]["level"], 0) if t else (0 * output, plant.initial_mwh)
        moved = hours * (charge_efficiency * now["charge"] - now["discharge"] / plant.discharge_efficiency)
        equal += [
            (now["level"] - before - moved, initial),
            (now["export"] - now["contract"] - now["sale"] + now["purchase"] - imbalance, 0),
        ]
        at_most += [
            (now["charge"] - BIG * now["charging"], 0),
            (now["discharge"] + BIG * now["charging"], BIG),
            (-lost, 0),
            (lost - wind * now["full"], 0),
            (2 * BIG * now["full"] - now["export"], 2 * BIG - grid),
            (now["full"] - now["charging"], 0),
            *((2 * mw * imbalance - now["square"], mw**2) for mw in touching_mw[t]),
        ]
        profit += hours * scenario.discount**paid * trace.forward_price[t] * now["contract"] + weight * (
            (trace.sell_price[t] - market.imbalance_cost) * now["surplus"]
            - (trace.buy_price[t] + market.imbalance_cost) * now["shortfall"]
            - market.price_impact * now["square"]
            + (trace.intraday_price[t] - intraday.intraday_cost) * now["sale"]
            - (trace.intraday_price[t] + intraday.intraday_cost) * now["purchase"]
            - plant.wear_cost * now["discharge"]
        )
        stored = plant.discharge_efficiency / reserve.reserve_hours
        room = 1 / (charge_efficiency * reserve.reserve_hours)
        levels = [(before, initial), (now["level"], 0)]
        limits = {
            "up": [(-output, power), (-now["export"], grid), *((stored * b, stored * c) for b, c in levels)],
            "down": [
                (output, power),
                (now["export"], imports),
                *((-room * b, room * (plant.battery_mwh - c)) for b, c in levels),
            ],
        }
        for direction in reserve.directions:
            price, short = getattr(trace, f"reserve_{direction}_price")[t], now[f"short_{direction}"]
            offer = v[t - t % reserve.reserve_block_slots][direction]
            if price >= 0:
                profit += weight * (price * (offer - short) - reserve.reserve_penalty * short)
                own = limits["up"] + limits["down"] if reserve.reserve_symmetric else limits[direction]
                at_most += [(offer - short - varying, fixed) for varying, fixed in own]
    whole = [name in ("charging", "full") for name in names] * slots
    constraints = (*zip(*at_most, strict=True), *zip(*equal, strict=True))
    solved = linprog(-profit, *constraints, bounds, integrality=whole, options={"mip_rel_gap": 1e-9})
    assert solved.success
    return -solved.fun


def highs_profit_near(plan):
    """With a tangent at the plan's imbalance, HiGHS finds more if and only if the plan is not the best."""
    imbalance_mw = plan.export_mw - plan.contract_mw - plan.intraday_mw
    return highs_profit(plan.scenario, plan.trace, imbalance_mw[:, None] + [-30, -0.01, 0, 0.01, 30])


@settings(max_examples=30)
@given(stacked_scenarios(most_slots=14), seeds)
def test_the_genie_equals_a_mixed_integer_programme_where_no_price_is_negative(scenario, seed):
    plan = genie(scenario, random_trace(scenario.episode_slots, seed, negative_prices=False))
    assert plan.profit == pytest.approx(highs_profit_near(plan), rel=1e-6, abs=1e-2)
    assert plan.replayed_profit == pytest.approx(plan.profit, rel=1e-6, abs=1e-4)


@settings(max_examples=40)
@given(sites(most_slots=14), seeds)
def test_on_any_site_the_plans_replay_to_their_profit(scenario, seed):
    trace = random_trace(scenario.episode_slots, seed, negative_prices=False)
    for plan in (genie(scenario, trace), perfect_forecast(scenario, trace)):
        assert plan.replayed_profit == pytest.approx(plan.profit, rel=1e-6, abs=1e-3)


@settings(max_examples=40)
@given(sites(), seeds)
def test_no_play_exceeds_the_genie_at_any_prices(scenario, seed):
    trace = site_trace(scenario, seed)
    plan, noise = genie(scenario, trace), random_actions(scenario, seed)
    for actions in (plan.actions, plan.actions + 1e-3 * noise, noise):
        cash = replay(scenario, trace_array(scenario, trace), actions)[:, CASH]
        assert (
            cash @ scenario.discount ** np.arange(len(cash)) <= plan.profit + 1e-9 * abs(plan.profit) + 1e-6
        )


@pytest.mark.parametrize("grid_mw", [None, 70])
def test_the_search_removes_what_burning_energy_would_gain_against_the_price_impact(grid_mw):
    scenario = stacked(price_impact=2, contract_mw=0, curtailment=False, wear_cost=0, grid_mw=grid_mw)
    trace = random_trace(8, seed=1, negative_prices=False)
    plan = genie(scenario, trace)
    assert plan.profit < episode_programme(scenario, trace_array(scenario, trace)).solve().bound - 100
    assert plan.profit == pytest.approx(plan.replayed_profit, rel=1e-6)
    assert plan.profit == pytest.approx(highs_profit_near(plan), rel=1e-6)


def test_the_bound_holds_when_the_solver_stops_early():
    scenario, trace = stacked(price_impact=0.1, reserve_mw=20), random_trace(8, seed=0)
    programme = episode_programme(scenario, trace_array(scenario, trace))
    assert programme.solve(tolerance=0.1).bound > programme.solve().bound + 1


@pytest.mark.parametrize(
    "fields",
    [{"reserve_penalty": 1e9}, {"imbalance_cost": 1e9}, {"wind_mw": 1e-6}, {"discount": 0.5}],
    ids=str,
)
def test_fields_far_out_of_scale_leave_the_genie_tight(fields):
    scenario = load_scenario("markets", episode_slots=144, **fields)
    plan = genie(scenario, as_trace(scenario, draw_traces(scenario, 1, 0)[0]))
    assert plan.replayed_profit == pytest.approx(plan.profit, rel=1e-6)


@pytest.mark.parametrize("failures", [2, 4])
def test_a_solver_that_gives_up_is_tried_again_and_then_reported(monkeypatch, failures):
    scenario, trace = stacked(price_impact=0.1, reserve_mw=20), random_trace(8, seed=0)
    exact, solver, left = (
        genie(scenario, trace).profit,
        quadratic.clarabel.DefaultSolver,
        iter(range(failures)),
    )

    def impatient(*arguments):
        if next(left, None) is not None:
            arguments[-1].max_iter = 2
        return solver(*arguments)

    monkeypatch.setattr(quadratic.clarabel, "DefaultSolver", impatient)
    if failures == 2:
        assert genie(scenario, trace).profit == pytest.approx(exact, rel=1e-8)
    else:
        with pytest.warns(UserWarning, match="MaxIterations.*still a bound"):
            assert genie(scenario, trace).profit > exact + 1


def test_a_gap_under_price_impact_earns_its_square_over_four_times_the_impact():
    scenario = stacked(price_impact=0.5, battery_mwh=0, initial_mwh=0, discount=1)
    plan = genie(scenario, flat_trace(8, wind_mw=0, forward=90, buy=60, sell=60))
    assert plan.profit == pytest.approx(6 * 6 * 30**2 / (4 * 0.5))
    np.testing.assert_allclose(plan.contract_mw, [0, 0, *[30] * 6], atol=1e-4)


def test_support_is_earned_until_the_price_takes_it_all():
    scenario = stacked(premium=50, battery_mwh=0, contract_mw=0, discount=1)
    profits = [genie(scenario, flat_trace(8, 40, *[price] * 3)).profit for price in (-20, -80)]
    assert profits == pytest.approx([48 * 40 * 30, 0], abs=1e-3)


def test_a_fee_above_every_spread_ends_charging_from_the_grid():
    trace = Trace(np.zeros(8), *np.tile([10.0, 90.0], (3, 4)))
    cheap, dear = (perfect_forecast(stacked(wind_mw=0, import_fee=fee), trace) for fee in (5, 80))
    assert cheap.export_mw.min() < -10
    np.testing.assert_allclose(dear.export_mw, 0, atol=1e-5)


def test_reserve_is_sold_up_to_half_of_its_depth():
    scenario = stacked(reserve_mw=40, reserve_symmetric=True, initial_mwh=100, reserve_depth_mw=30)
    trace = Trace(*np.zeros((4, 8)), reserve_up_price=np.full(8, 3))
    np.testing.assert_allclose(genie(scenario, trace).reserve_up_mw[4:], 15, atol=1e-3)


def test_a_block_that_the_floor_voids_in_part_is_sold_for_the_rest():
    scenario = stacked(batch_slots=2, contract_block_slots=2, price_floor=20, purchase_mw=50, battery_mwh=0)
    plan = genie(scenario, Trace(np.zeros(4), [0, 0, 90, 10], [50] * 4, [50] * 4))
    np.testing.assert_allclose(plan.contract_mw, [0, 0, 100, 0], atol=1e-4)
    assert plan.replayed_profit == pytest.approx(6 * 100 * 40)


def test_a_battery_of_next_to_nothing_earns_what_trade_alone_earns():
    scenarios = [
        load_scenario("markets-v1", episode_slots=96, wind_mw=0, reserve_mw=0, battery_mwh=mwh)
        for mwh in (5e-8, 1e-3)
    ]
    tiny, small = (genie_profits(each, draw_traces(each, 1, 0))[0] for each in scenarios)
    assert tiny == pytest.approx(small, rel=1e-4)
    assert perfect_forecast_profits(scenarios[0], draw_traces(scenarios[0], 1, 0))[0] == pytest.approx(
        0, abs=1e-3
    )


def test_a_trace_without_the_prices_of_a_market_is_refused_by_name():
    with pytest.raises(ValueError, match="no intraday_price, which intraday_mw needs"):
        genie(stacked(intraday_mw=5), flat_trace(8))


@settings(max_examples=12)
@given(stacked_scenarios(), seeds)
def test_perfect_forecast_without_a_battery_sells_the_wind_at_the_forward_price(scenario, seed):
    plant = dataclasses.replace(scenario.plant, battery_mwh=0, initial_mwh=0)
    scenario, trace = dataclasses.replace(scenario, plant=plant), random_trace(scenario.episode_slots, seed)
    price = trace.forward_price.clip(0) if plant.curtailment else trace.forward_price
    cash = scenario.market.slot_hours * price * np.minimum(trace.wind_mw, plant.grid_mw or np.inf)
    expected = pytest.approx(cash @ scenario.discount ** np.arange(len(cash)), rel=1e-7, abs=1e-5)
    assert perfect_forecast(scenario, trace).profit == expected
    assert perfect_forecast_profits(scenario, trace_array(scenario, trace)[None])[0] == expected


def test_perfect_forecast_keeps_reserve():
    scenario = stacked(reserve_mw=10, reserve_symmetric=True, initial_mwh=100, discount=1, intraday_mw=5)
    trace = Trace(*np.zeros((4, 8)), intraday_price=np.full(8, 99), reserve_up_price=np.full(8, 3))
    assert perfect_forecast(scenario, trace).profit == pytest.approx(24 * 10 * 3)


def test_a_batch_gives_each_trace_its_own_profit():
    scenario, traces = stacked(intraday_mw=20, reserve_mw=20), [random_trace(8, seed) for seed in range(2)]
    profits = genie_profits(scenario, np.array([trace_array(scenario, trace) for trace in traces]))
    assert list(profits) == [genie(scenario, trace).profit for trace in traces]


def test_the_solver_is_not_imported_without_the_stacked_markets():
    code = (
        "import sys, wpp_agents, wpp_gym; trace = wpp_gym.Trace(*[[1.0]] * 4);"
        "wpp_agents.genie('paper', trace); wpp_agents.perfect_forecast('paper', trace);"
        "sys.exit('clarabel' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("profits", "fields", "outside_gbp"),
    [
        (perfect_forecast_profits, {"battery_mwh": 0, "reserve_mw": 0}, 23_444_963),
        (perfect_forecast_profits, {"reserve_mw": 0}, 25_076_848),
        (genie_profits, {}, 48_055_089),
    ],
)
def test_the_test_year_of_gb_equals_an_outside_programme(real_data, profits, fields, outside_gbp):
    scenario = load_scenario("gb", **fields)
    traces = draw_traces(scenario, 26, 0, "test")
    assert profits(scenario, traces).sum() == pytest.approx(outside_gbp, rel=2e-7)


def test_the_genie_earns_the_published_best_revenue_of_heftcom24():
    assert genie(*competition()).profit == pytest.approx(104_514_918, abs=1.5)


@pytest.mark.parametrize(
    ("name", "episodes", "outside"),
    [("gb-v1", 26, (22_838_000, 25_691_315, 46_686_217)), ("be", 11, (7_298_000, 9_430_079, 24_084_860))],
)
def test_the_yardsticks_and_the_genie_of_real_products_equal_an_outside_programme(
    real_data, name, episodes, outside
):
    scenario = load_scenario(name)
    traces = draw_traces(scenario, episodes, 0, "test")
    forecast = rollout(make_agent("forecast", scenario), scenario, traces).profit
    profits = forecast, perfect_forecast_profits(scenario, traces), genie_profits(scenario, traces)
    assert np.sum(profits, axis=1) == pytest.approx(outside, rel=1e-4)
