import dataclasses
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

from strategies import farm_frame, scenarios, seeds
from wpp_agents import make_agent
from wpp_agents.agent import UnsupportedScenario
from wpp_agents.bounds.genie import genie_profits
from wpp_agents.mpc import Assumptions
from wpp_bench import evaluate
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import draw_traces, tuning_traces

pytestmark = pytest.mark.usefixtures("quick_fits")
AGENTS = ["mpc", "stochastic-mpc"]


def profits(name, scenario, traces):
    return rollout(make_agent(name, scenario), scenario, traces).profit


@pytest.mark.parametrize("name", AGENTS)
def test_a_certain_future_earns_what_the_genie_does(name):
    scenario = load_scenario(
        "paper",
        episode_slots=200,
        discount=0.95,
        payment="delivery",
        charge_efficiency=0.9,
        wind_levels_mw=[20, 60],
        wind_probabilities=[[0, 1], [1, 0], [1, 0], [0, 1]],
        price_probabilities=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]],
    )
    traces = tuning_traces(scenario, 1)
    assert profits(name, scenario, traces) == pytest.approx(genie_profits(scenario, traces), rel=3e-3)


def test_without_a_battery_stochastic_mpc_is_the_newsvendor():
    scenario = load_scenario("paper", battery_mwh=0, episode_slots=40)
    traces = tuning_traces(scenario, 4)
    ours, newsvendor = (
        rollout(make_agent(name, scenario), scenario, traces, record=True).actions[..., 0]
        for name in ("stochastic-mpc", "no-storage")
    )
    np.testing.assert_allclose(ours, newsvendor, atol=3e-3)


def test_stochastic_mpc_is_near_the_optimum_on_paper():
    scenario = load_scenario("paper", episode_slots=300)
    traces = tuning_traces(scenario, 20)
    plain, stochastic, optimal = (profits(name, scenario, traces).mean() for name in (*AGENTS, "dp"))
    assert stochastic > 0.99 * optimal > plain > 0.87 * optimal


QUARTER_HOURS = {"slot_hours": 0.25, "lead_slots": 49, "batch_slots": 96, "gate_slot": 47}


@pytest.mark.parametrize("overrides", [{}, {"single_price": True}, QUARTER_HOURS])
def test_both_beat_balance_in_an_auction(overrides):
    scenario = load_scenario("day-ahead", episode_slots=384, **overrides)
    traces = tuning_traces(scenario, 3)
    balance = profits("balance", scenario, traces).sum()
    for name in AGENTS:
        assert profits(name, scenario, traces).sum() > 1.02 * balance


@mock.patch("wpp_agents.mpc.forecasts.examples._MOST_SAMPLES", 2_000)  # It leaves time for more scenarios.
@settings(max_examples=25)
@given(scenarios(), seeds)
def test_any_plant_and_market_gets_valid_actions(scenario, seed):
    traces = draw_traces(scenario, 2, seed)
    for name in AGENTS:
        played = rollout(make_agent(name, scenario), scenario, traces, record=True)
        assert np.abs(played.actions).max() <= 1
        assert (played.profit <= genie_profits(scenario, traces) + 1e-3).all()


@pytest.mark.parametrize("name", AGENTS)
def test_a_row_is_decided_alone_and_a_pickled_agent_agrees(name):
    scenario = load_scenario("dk2", data=farm_frame(30), episode_slots=48)
    agent, traces = make_agent(name, scenario), tuning_traces(scenario, 3)
    together = rollout(agent, scenario, traces, record=True).actions
    alone = rollout(pickle.loads(pickle.dumps(agent)), scenario, traces[2:], record=True).actions
    np.testing.assert_array_equal(together[2:], alone)


@pytest.mark.parametrize("name", AGENTS)
def test_a_history_of_days_works_and_a_shorter_one_is_refused(name):
    scenario = load_scenario("dk2", data=farm_frame(6), episode_slots=48)
    assert profits(name, scenario, tuning_traces(scenario, 1)) > 0
    with pytest.raises(UnsupportedScenario, match=r"at least 4 days.*there are 3.*balance"):
        make_agent(name, load_scenario("dk2", data=farm_frame(4), episode_slots=24))


@pytest.mark.parametrize(
    ("option", "value"), [("tail_hours", -1), ("wind_outcomes", 0), ("price_outcomes", 2.5), ("sweeps", "3")]
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(ValueError, match=option):
        make_agent("stochastic-mpc", "paper", **{option: value})


def test_every_option_changes_the_actions():
    scenario = load_scenario("dk2", data=farm_frame(30), episode_slots=48)
    traces = tuning_traces(scenario, 1)
    usual, *others = (
        rollout(make_agent("stochastic-mpc", scenario, **options), scenario, traces, record=True).actions
        for options in ({}, {"tail_hours": 0}, {"wind_outcomes": 1}, {"price_outcomes": 1}, {"sweeps": 1})
    )
    assert all((actions != usual).any() for actions in others)


@pytest.mark.parametrize("name", AGENTS)
def test_a_vast_battery_earns_more_than_a_small_one(name):
    small, vast = (load_scenario("paper", episode_slots=100, battery_mwh=size) for size in (300, 1e7))
    traces = draw_traces(small, 4, seed=0)
    assert profits(name, vast, traces).mean() > profits(name, small, traces).mean()


def test_a_cap_on_contracts_that_never_binds_costs_nothing():
    low, high = (load_scenario("paper", episode_slots=100, contract_mw=cap) for cap in (200, 1e6))
    traces = draw_traces(low, 4, seed=0)
    earned = [profits("stochastic-mpc", scenario, traces).mean() for scenario in (low, high)]
    assert earned[1] == pytest.approx(earned[0], rel=0.01)


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("task", ["paper", "day-ahead", "dk2"])
def test_a_field_that_is_next_to_nothing_changes_next_to_nothing(name, task):
    data = {"data": farm_frame(30)} if task == "dk2" else {}
    plain = load_scenario(task, episode_slots=72, **data)
    traces = tuning_traces(plain, 2)
    usual, least = profits(name, plain, traces).sum(), profits("no-storage", plain, traces).sum()
    for field in ("imbalance_cost", "price_impact", "purchase_mw", "import_fee", "export_fee", "premium"):
        changed = profits(name, load_scenario(plain, **{field: 1e-9}), traces).sum()
        assert changed - least == pytest.approx(usual - least, rel=0.005), field


def test_each_row_plays_by_its_own_assumptions_and_each_assumption_counts():
    scenario = load_scenario("markets-v1", episode_slots=72, imbalance_cost=1)
    names = [
        field.name for field in dataclasses.fields(Assumptions) if field.name not in ("spread", "exposed")
    ]
    traces = tuning_traces(scenario, 1).repeat(len(names) + 1, axis=0)
    agent = make_agent("stochastic-mpc", scenario, tail_hours=0, wind_outcomes=1, sweeps=1)
    usual = rollout(agent, scenario, traces[:1]).profit
    agent.assumptions = Assumptions(**dict(zip(names, 1 + 3 * np.eye(len(names) + 1)[1:], strict=True)))
    same, *others = rollout(agent, scenario, traces).profit
    assert same == pytest.approx(usual[0], rel=1e-6)
    assert not [name for name, profit in zip(names, others, strict=True) if profit == same]
    with pytest.raises(ValueError, match="rows, but the batch has 2"):
        rollout(agent, scenario, traces[:2])


@pytest.mark.parametrize("value", [-1, np.nan, "1", np.ones((2, 2))])
def test_a_bad_assumption_is_named(value):
    with pytest.raises(ValueError, match="wind_spread"):
        Assumptions(wind_spread=value)


def test_forecasts_fitted_on_another_scenario_are_that_scenarios():
    target = load_scenario("dk2", data=farm_frame(30), episode_slots=48)
    traces = tuning_traces(target, 1)
    own, carried, other = (
        rollout(make_agent("mpc", scenario, **options), target, traces).profit
        for scenario, options in ((target, {}), (target, {"fitted_on": "day-ahead"}), ("day-ahead", {}))
    )
    assert carried == other != own


def test_a_score_on_days_that_the_forecasts_were_fitted_on_is_warned_of():
    target = load_scenario("dk2", data=farm_frame(30), episode_slots=48)
    swapped = folds.with_days(target, [range(15, 30)], [range(15)])
    with pytest.warns(UserWarning, match="fitted or chosen on 10 of the 10 days"):
        evaluate(make_agent("mpc", target, fitted_on=swapped), target, episodes=1)
