import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings

from strategies import seeds, stacked_scenarios
from wpp_agents import make_agent
from wpp_agents.bounds.genie import genie_profits
from wpp_agents.mpc import ODDS
from wpp_agents.stacking import Expected, StackedMpc
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import replay_with_books, rollout
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import tuning_traces
from wpp_gym.trace import BUY, FORWARD, INTRADAY, RESERVE_DOWN, RESERVE_UP, SELL, WIND, WIND_FORECAST

pytestmark = pytest.mark.usefixtures("quick_fits")
DAY = 48


class Seer(StackedMpc):
    """Plans on the true future, which leaves only the planner's own errors."""

    def __init__(self, scenario, traces):
        super().__init__(scenario)
        self.future = np.pad(traces, ((0, 0), (0, 0), (0, 3 * DAY)))

    def expect(self, known):
        slots = super().expect(known).forward_price.shape[1]
        series, self.future = self.future[..., :slots].swapaxes(0, 1), self.future[..., 1:]
        prices = series[[FORWARD, INTRADAY, BUY, SELL, RESERVE_UP, RESERVE_DOWN]]
        return Expected(
            series[WIND, ..., None].repeat(len(ODDS), 2), *prices, prices[0, :, -DAY:].mean(axis=1)
        )


def markets(**fields):
    return load_scenario("markets", **{"episode_slots": 3 * DAY} | fields)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"reserve_symmetric": True, "reserve_hours": 1},
        {"curtailment": False, "grid_charging": False, "grid_mw": 80},
        {"battery_mwh": 0.01, "battery_mw": 0.02},
        {"battery_mwh": 150, "battery_mw": None},
    ],
    ids=str,
)
def test_on_the_true_future_the_battery_adds_nearly_what_it_adds_for_the_genie(fields):
    scenario = markets(**fields)
    traces = tuning_traces(scenario, 3)
    traces[:, [BUY, SELL, INTRADAY]] = traces[:, [FORWARD]]  # Leaves nothing to bet on.
    bare = load_scenario(scenario, battery_mwh=0)
    earned, earned_bare = (
        rollout(Seer(each, traces), each, traces).profit.sum() for each in (scenario, bare)
    )
    most, most_bare = (genie_profits(each, traces).sum() for each in (scenario, bare))
    assert earned_bare == pytest.approx(most_bare, rel=1e-3)
    assert 0.9 < (earned - earned_bare) / (most - most_bare) < 1.02


def test_a_vast_battery_earns_more_than_a_small_one_instead_of_hoarding():
    small, vast = (markets(battery_mwh=mwh, battery_mw=None, episode_slots=10 * DAY) for mwh in (100, 1e6))
    traces = tuning_traces(small, 2)
    earned = [rollout(make_agent("mpc", each), each, traces).profit.sum() for each in (small, vast)]
    assert earned[1] > earned[0]


def test_reserve_is_sold_and_held_and_adds_to_the_profit():
    scenario = markets()
    traces = tuning_traces(scenario, 8)
    agent = make_agent("mpc", scenario)
    played = rollout(agent, scenario, traces, record=True)
    sold_mw = sum(
        replay_with_books(scenario, *episode)[1][:, -2:].sum()
        for episode in zip(traces, played.actions, strict=True)
    )
    assert played.flows[..., agent.spaces.markets.flows.index("reserve_short_mw")].sum() < 0.03 * sold_mw
    without = load_scenario(scenario, reserve_mw=0)
    others = (
        rollout(make_agent(name, without), without, traces).profit.sum() for name in ("mpc", "forecast")
    )
    assert played.profit.sum() > next(others) > next(others)


def test_upward_reserve_is_offered_for_a_calm_day_but_not_for_one_whose_wind_takes_the_connection():
    scenario = markets()
    traces = tuning_traces(scenario, 1).repeat(2, axis=0)
    traces[:, [FORWARD, BUY, SELL, INTRADAY]], traces[:, RESERVE_UP] = 80, 3
    traces[0, [WIND, WIND_FORECAST]], traces[1, [WIND, WIND_FORECAST]] = 2, 95
    agent = make_agent("mpc", scenario)
    actions = rollout(agent, scenario, traces, record=True).actions
    calm_mw, stormy_mw = agent.spaces.requests(actions[:, DAY + scenario.reserve.reserve_gate_slot])[4]
    assert calm_mw.mean() > 30
    assert stormy_mw.max() == 0


def test_a_row_gets_the_same_action_alone_and_among_rows_from_other_slots():
    scenario = markets()
    agent, simulator = make_agent("mpc", scenario), Simulator(scenario, 1)
    simulator.load(tuning_traces(scenario, 1))
    observations, actions = [simulator.restart()[0].copy()], []
    for _ in range(DAY):
        actions.append(agent.predict(observations[-1])[0])
        observations.append(simulator.step(actions[-1][None])[1][0].copy())
    np.testing.assert_allclose(agent.predict(observations[:-1])[0], actions, atol=1e-4)


def test_counting_on_news_keeps_more_of_the_battery_out_of_reserve():
    scenario = markets()
    traces = tuning_traces(scenario, 4)
    offered_mw = []
    for name in ("mpc", "stochastic-mpc"):
        agent = make_agent(name, scenario)
        actions = rollout(agent, scenario, traces, record=True).actions
        offered_mw.append(
            np.sum(agent.spaces.requests(actions[:, scenario.reserve.reserve_gate_slot :: DAY])[4:])
        )
    assert offered_mw[0] > offered_mw[1] > 0


@settings(max_examples=8)
@given(stacked_scenarios(), seeds)
def test_neither_mpc_exceeds_the_genie(scenario, seed):
    traces = tuning_traces(scenario, 1, seed)
    most = genie_profits(scenario, traces)
    for name in ("mpc", "stochastic-mpc"):
        assert rollout(make_agent(name, scenario), scenario, traces).profit <= most + 1e-9 * abs(most) + 1e-5


def test_one_fit_serves_every_size():
    scenario = markets()
    other = dataclasses.replace(markets(battery_mwh=7, reserve_mw=3, imbalance_cost=2), name="other")
    assert StackedMpc(scenario)._expectations is StackedMpc(other)._expectations
