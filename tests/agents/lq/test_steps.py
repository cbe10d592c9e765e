"""Each controller's step against its equation, and the tuner's market against the env's."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import random_trace, scenarios, seeds
from wpp_agents import make_agent
from wpp_agents.lq import agents, steps
from wpp_agents.lq.costs import CostShape
from wpp_agents.lq.riccati import LqSolution
from wpp_agents.lq.tuning import Trials, Tuned
from wpp_gym.rules import CASH, LEVEL
from wpp_gym.simulation.rollout import rollout
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import trace_array
from wpp_gym.trace import BUY, FORWARD, SELL, WIND


def rolling(scenario, **market):
    market = dataclasses.replace(scenario.market, batch_slots=1, gate_slot=0, **market)
    return dataclasses.replace(scenario, market=market, episode_slots=30)


def untuned(name, scenario, seed):
    """An agent with random settings, which reach more cases than tuned ones and cost nothing."""
    generator = np.random.default_rng(seed)
    share, curvature, gamma, theta = np.exp(generator.normal(0, [1, 2, 2, 0.5]))

    def tune(fit, trials, looks_ahead, *given):
        shape = CostShape(share, curvature, *generator.normal(size=2))
        return Tuned(shape, gamma * fit.typical_gamma, theta if looks_ahead else None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(agents, "tune", tune)
        patch.setattr(agents, "Trials", lambda *arguments: None)
        return make_agent(name, scenario)


def reachable_mwh(plant, hours, level_mwh, wind_mw):
    """The lowest and highest next level, if wind above the grid's limit is stored where it can be."""
    power_mw, grid_mw = (np.inf if limit is None else limit for limit in (plant.battery_mw, plant.grid_mw))
    charge_mw = np.clip(
        [wind_mw - grid_mw, wind_mw + (grid_mw if plant.grid_charging else 0)], -power_mw, power_mw
    )
    factor = np.where(charge_mw > 0, plant.charge_efficiency, 1 / plant.discharge_efficiency)
    return np.clip(level_mwh + hours * factor * charge_mw, 0, plant.battery_mwh)


def equation_22(agent, series, history, candidates):
    """Play `history`, then each candidate action, and add the LQ value of where it leads."""
    scenario, slot = agent.scenario, len(history)
    lead, following = scenario.market.lead_slots, (slot + 1) % scenario.market.slots_per_day
    simulator = Simulator(scenario, len(candidates))
    simulator.load(np.broadcast_to(series, (len(candidates), *series.shape)))
    simulator.restart()
    for action in history:
        simulator.step(np.broadcast_to(action, candidates.shape))
    lowest_mwh, _ = reachable_mwh(
        scenario.plant, scenario.market.slot_hours, simulator.level_mwh[0], series[WIND, slot]
    )
    flows, _ = simulator.step(candidates)
    allowed = flows[LEVEL] >= lowest_mwh - 1e-6 * scenario.plant.battery_mwh
    booked_mw = agent.spaces.requests(np.array(history))[0][:, 0].tolist() if slot else []
    still_booked_mw = ([0] * lead + booked_mw)[slot + 1 :]
    contract_mw = agent.spaces.requests(candidates)[0][:, 0]
    entries = (agent.problem.wind_mean_mw[following], flows[LEVEL], *still_booked_mw, contract_mw)
    cash = flows[CASH]
    if scenario.market.payment == "delivery":
        cash = (
            cash
            + scenario.discount**lead
            * scenario.market.slot_hours
            * series[FORWARD, slot + lead]
            * contract_mw
        )
    later = agent.value(following, np.column_stack(np.broadcast_arrays(*entries)))
    assert allowed[0]
    return (scenario.discount * agent.theta * later - cash)[allowed]


@given(scenarios(), seeds, st.integers(0, 7))
@settings(max_examples=120)
def test_no_action_beats_the_look_ahead_step(scenario, seed, slot):
    scenario = rolling(scenario, forward_price_known=True, realtime_price_known=True)
    agent, series = untuned("look-ahead", scenario, seed), trace_array(scenario, random_trace(30, seed))
    generator, entries = np.random.default_rng(seed), agent.spaces.action_space.shape[0]
    history = generator.uniform(-1, 1, (slot, entries))
    simulator = Simulator(scenario, 1)
    simulator.load(series[None])
    simulator.restart()
    for action in history:
        simulator.step(action[None])
    chosen = agent.predict(simulator.observe())[0]

    axes = [np.linspace(-1, 1, 11), np.linspace(-1, 1, 41), np.linspace(0, 1, 6)][:entries]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, entries)
    # The grid finds another basin, and the neighbours find a minimum that is slightly off.
    neighbours = chosen + generator.normal(size=(600, entries)) * 10 ** generator.uniform(
        -3, 0, (600, entries)
    )
    costs = equation_22(agent, series, history, np.vstack([chosen, grid, neighbours]))
    # Observations and actions are in single precision.
    turnover = scenario.plant.battery_mwh * np.abs(series[BUY : SELL + 1, slot]).max()
    assert costs[0] <= costs.min() + 1e-6 * (np.ptp(costs) + scenario.reward_scale + turnover)


@given(scenarios(), seeds)
@settings(max_examples=20)
def test_the_affine_step_is_equation_17_clipped(scenario, seed):
    scenario = rolling(scenario)
    agent = untuned("affine", scenario, seed)
    agent.spaces.observation_space.seed(seed)
    observation = agent.spaces.observation_space.sample()
    known = agent.spaces.decode(observation)
    state = [known.wind_mw[0], known.battery_mwh[0], *known.contracts_mw[0, :-1]]
    level_mwh, contract_mw = agent.K[known.slot_of_day[0]] @ state + agent.k[known.slot_of_day[0]]
    limits_mwh = reachable_mwh(scenario.plant, scenario.market.slot_hours, state[1], state[0])
    expected = agent.spaces.encode(contract_mw, np.clip(level_mwh, *limits_mwh))
    np.testing.assert_allclose(agent.predict(observation)[0][:2], expected[:2], atol=1e-6)


@given(scenarios(), seeds, st.sampled_from(["affine", "look-ahead"]))
@settings(max_examples=15)
def test_a_trial_earns_what_the_agent_earns_in_the_env(scenario, seed, name):
    scenario = rolling(scenario)
    agent, trials = untuned(name, scenario, seed), Trials(scenario, make_agent("no-storage", scenario))
    policy = steps.controller(LqSolution(agent.problem), getattr(agent, "theta", None))
    played = rollout(agent, trials.scenario, trials.traces).profit.mean()
    assert trials.mean_profit(policy) == pytest.approx(played, abs=1e-3 * scenario.reward_scale)
