"""What must hold for every baseline: no sight of the future or of `test`, and no profit above the genie."""

import copy
import dataclasses
import numbers

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from strategies import WildSource, farm_frame, flat_trace, random_trace, scenarios, seeds, sites
from wpp_agents import Agent, Decision, UnsupportedScenario, make_agent
from wpp_agents.bounds.genie import genie_profits
from wpp_agents.dp.drift import Drift
from wpp_agents.mpc.forecasts.examples import training_examples
from wpp_agents.registry import AGENTS
from wpp_gym import Scenario, Spaces, load_scenario
from wpp_gym.rules import SPILLED
from wpp_gym.scenarios.loading import BUILT_IN
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources import Autocorrelated, Periodic
from wpp_gym.sources.episodes import draw_traces, trace_array
from wpp_gym.sources.periodic import Discrete
from wpp_gym.trace import BUY, FORWARD, INTRADAY, RESERVE_UP, SELL, WIND, WIND_FORECAST

pytestmark = pytest.mark.usefixtures("quick_fits")
# These tests need each agent's whole path from observation to action, but not its best tuning.
CHEAP = {"reference": {"effort": 0.01}}
SERVING_ALL = {"random", "forecast", "no-storage", "balance", "mpc", "stochastic-mpc"}
BASELINES = [name for name in AGENTS if name != "pretrained"]
STACKING_FIELDS = {
    "purchase_mw": 30,
    "price_floor": 0,
    "price_impact": 0.05,
    "imbalance_cost": 2,
    "publication_slots": 2,
    "intraday_mw": 20,
    "reserve_mw": 20,
}
SITE_FIELDS = [
    {"contract_block_slots": 2, "batch_slots": 4},
    {"wind_mw": 0},
    {"solar_mw": 40},
    {"import_mw": 10},
    {"import_fee": 8},
    {"export_fee": 3},
    {"premium": 50},
    {"strike_price": 70},
]


def wild(**fields):
    """An auction of four slots a day, on a source that has the prices of every market."""
    auction = {"slot_hours": 6, "lead_slots": 3, "batch_slots": 4, "gate_slot": 1, "episode_slots": 14}
    return dataclasses.replace(load_scenario("day-ahead", **auction | fields), source=WildSource())


def should_serve(name, scenario):
    """What docs/agents.md promises."""
    market = scenario.market
    if name in SERVING_ALL:
        return True
    if market.batch_slots > 1 or scenario.stacking_fields.keys() - {"cash_when_published"}:
        return False
    if name == "reference":
        knows_prices = market.realtime_price_known or isinstance(scenario.source, Periodic)
        return isinstance(scenario.source, Discrete) and market.forward_price_known and knows_prices
    return name != "dp" or market.lead_slots <= 4


def serving_agents(scenario, names=BASELINES):
    """A refusal that is not promised fails the test, and so does an agent that serves where it should refuse."""
    for name in names:
        if should_serve(name, scenario):
            yield name, make_agent(name, scenario, **CHEAP.get(name, {}))
        else:
            with pytest.raises(UnsupportedScenario):
                make_agent(name, scenario)


def test_a_wrong_refusal_is_not_swallowed(monkeypatch):
    monkeypatch.setattr("wpp_agents.reference.agent.refusal_of", lambda scenario: "nothing that it lacks")
    with pytest.raises(UnsupportedScenario):
        dict(serving_agents(load_scenario("paper"), ["reference"]))


class Recorder:
    def __init__(self, agent):
        self.agent, self.seen = copy.deepcopy(agent), []

    def predict(self, observations):
        actions = self.agent.predict(observations)[0]
        self.seen.append(np.hstack([observations, actions]))
        return actions


def seen_and_done(agent, scenario, traces):
    """Observations beside actions: [episode, slot, entry]."""
    recorder = Recorder(agent)
    rollout(recorder, scenario, traces)
    return np.stack(recorder.seen, axis=1)


def with_another_future(scenario, series, now):
    """Change every value that is not known before acting in slot `now`."""
    market, slots, changed = scenario.market, np.arange(series.shape[1]), series.copy()
    offered_at = slots - market.lead_slots
    offered_at -= (offered_at - market.gate_slot) % market.batch_slots
    changed[WIND, slots > now] += 7
    changed[FORWARD, offered_at > now - (not market.forward_price_known)] += 31
    published = now - market.publication_slots
    changed[BUY : SELL + 1, slots > (now if market.realtime_price_known else published)] += 53
    changed[WIND_FORECAST:INTRADAY, offered_at > now] += 11
    changed[INTRADAY:RESERVE_UP, slots > published] += 17
    day = market.slots_per_day
    changed[RESERVE_UP:, (slots // day - 1) * day + scenario.reserve.reserve_gate_slot >= now] += 3
    return changed


def check_no_sight_of_the_future(scenario, moments):
    same = np.repeat(draw_traces(scenario, 1, seed=0), len(moments), axis=0)
    changed = np.array([with_another_future(scenario, same[0], now) for now in moments])
    for name, agent in serving_agents(scenario):
        before, after = (seen_and_done(agent, scenario, traces) for traces in (same, changed))
        for row, now in enumerate(moments):
            np.testing.assert_array_equal(before[row, : now + 1], after[row, : now + 1], err_msg=name)
            assert (before[row, now + 1] != after[row, now + 1]).any()


@pytest.mark.parametrize("name", BUILT_IN)
def test_what_is_not_yet_known_changes_no_observation_and_no_action(name, request):
    if not load_scenario(name).source.simulated:
        request.getfixturevalue("real_data")
    scenario = load_scenario(name, episode_slots=50)
    if scenario.stacking_fields:
        gates = scenario.market.gate_slot, scenario.reserve.reserve_gate_slot
        check_no_sight_of_the_future(scenario, [0, *gates, gates[1] + 1, 48])
    else:
        moments = [0, 3, 10, 11, 12, 23, 34, 35, 36, 47]
        check_no_sight_of_the_future(scenario, moments)


@pytest.mark.parametrize(
    "fields",
    [
        {"publication_slots": 1, "reserve_gate_slot": 1},
        {"publication_slots": 3, "reserve_gate_slot": 0, "intraday_lead_slots": 5, "reserve_symmetric": True},
        {"reserve_gate_slot": 3, "realtime_price_known": True, "forward_price_known": True},
    ],
    ids=str,
)
def test_no_slot_of_the_stacked_markets_shows_the_future(fields):
    check_no_sight_of_the_future(wild(**STACKING_FIELDS | fields), range(10))


def test_every_optional_field_of_the_market_and_the_plant_is_among_those_tested():
    fields = (*dataclasses.fields(wild().market), *dataclasses.fields(wild().plant))
    optional = {field.name for field in fields if field.default is not dataclasses.MISSING}
    assert optional <= {*STACKING_FIELDS, *(next(iter(each)) for each in SITE_FIELDS), "cash_when_published"}


@pytest.mark.parametrize("fields", [dict([item]) for item in STACKING_FIELDS.items()] + SITE_FIELDS, ids=str)
def test_each_agent_serves_a_field_or_refuses_it_by_name(fields):
    for name in set(BASELINES) - SERVING_ALL:
        with pytest.raises(UnsupportedScenario, match=rf"^[^.]{{,40}} {next(iter(fields))}(=0)?\. Use"):
            make_agent(name, load_scenario("paper", **fields))
    scenario = wild(**fields)
    traces = draw_traces(scenario, 2, 0)
    most = genie_profits(scenario, traces)
    for name in SERVING_ALL:
        assert (rollout(make_agent(name, scenario), scenario, traces).profit <= most + 1e-3).all(), name


def test_when_cash_arrives_changes_no_agent():
    scenario, waiting = (
        load_scenario("paper", lead_slots=1, episode_slots=8, cash_when_published=wait)
        for wait in (False, True)
    )
    traces = draw_traces(scenario, 2, 0)
    for (name, agent), (_, other) in zip(serving_agents(scenario), serving_agents(waiting), strict=True):
        assert (rollout(agent, scenario, traces).profit == rollout(other, waiting, traces).profit).all(), name


class Idle(Agent):
    def decide(self, known):
        return Decision(np.zeros(len(known)), known.battery_mwh)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("purchase_mw", 0),
        ("publication_slots", 1),
        ("intraday_mw", 0),
        ("intraday_mw", 5),
        ("intraday_lead_slots", 2),
        ("reserve_mw", 0),
        ("reserve_mw", 5),
        ("reserve_gate_slot", 2),
        ("reserve_block_slots", 2),
        ("reserve_symmetric", True),
    ],
)
def test_an_agent_refuses_a_scenario_whose_entries_mean_something_else(field, value):
    one, other = wild(**STACKING_FIELDS), wild(**STACKING_FIELDS | {field: value})
    for own, scored in ((one, other), (other, one)):
        with pytest.raises(UnsupportedScenario, match=f"made for {field}="):
            Idle(own).check_fits(scored)


def test_what_only_changes_the_cash_is_the_users_experiment_unless_a_baseline_has_no_model_of_it():
    plain = load_scenario("paper")
    dearer = load_scenario("paper", price_impact=1, imbalance_cost=1, price_floor=1, reserve_block_slots=2)
    Idle(plain).check_fits(dearer)
    Idle(wild(**STACKING_FIELDS)).check_fits(wild(**STACKING_FIELDS, intraday_cost=3, reserve_penalty=9))
    with pytest.raises(UnsupportedScenario, match="does not model price_floor"):
        make_agent("affine", plain).check_fits(dearer)


def test_no_fit_runs_across_a_cut():
    """So the order of the stretches makes no difference, as it would if they were joined."""

    def fitted(order, cut):
        frame = farm_frame(30)
        frame["wind_mw"] = frame.wind_mw.rolling(12, min_periods=1).mean()
        rows = np.concatenate([np.arange(240) + 240 * stretch for stretch in (*order, 2)])
        frame = frame.iloc[rows].assign(time=frame.time.array)
        if cut:  # A day is left out after the first ten.
            frame["time"] += pd.to_timedelta((np.arange(720) >= 240).astype(int), unit="D")
            frame["after_cut"] = np.arange(720) == 240
        scenario = load_scenario("paper-real", data=frame, slot_hours=1, episode_slots=24)
        windows = training_examples(scenario, 30).outcomes[WIND]
        return np.sort(windows.sum(axis=1)), Drift(scenario)._weights

    for one, other in zip(fitted((0, 1), True), fitted((1, 0), True), strict=True):
        np.testing.assert_allclose(one, other, atol=1e-9)
    for one, other in zip(fitted((0, 1), False), fitted((1, 0), False), strict=True):
        assert not np.allclose(one, other)


def numbers_in(value):
    """Every number that an object holds, however deep, but for the scenario with its data."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.kind in "OV":
        value = value.tolist()
    if isinstance(value, np.ndarray | numbers.Number):
        return np.ravel(value).tolist()
    if isinstance(value, dict):
        value = list(value.values())
    elif hasattr(value, "__dict__") and not isinstance(value, Scenario | Spaces | type):
        value = list(vars(value).values())
    return (
        [number for item in value for number in numbers_in(item)] if isinstance(value, list | tuple) else []
    )


@pytest.mark.parametrize(
    ("name", "fields", "single_price"),
    [
        ("paper", {"episode_slots": 20}, False),
        ("day-ahead", {"episode_slots": 72}, False),
        ("day-ahead", {"episode_slots": 72}, True),
        ("day-ahead", {"episode_slots": 72, **STACKING_FIELDS}, True),
    ],
)
def test_changing_the_test_split_changes_no_fitted_number(name, fields, single_price):
    def fitted(changed_from_row):
        frame = farm_frame(45)
        if single_price:
            frame["sell_price"], frame["intraday_price"] = frame.buy_price, frame.sell_price
            frame["reserve_up_price"] = frame["reserve_down_price"] = frame.forward_price / 10
        frame.iloc[changed_from_row:, 1:] *= 0.5
        scenario = load_scenario(name, data=frame, **fields)
        things = {**dict(serving_agents(scenario)), "source": Autocorrelated.fit(scenario)}
        unfitted = ("random", "forecast") if scenario.has_forecasts else ("random",)
        return {thing: numbers_in(value) for thing, value in things.items() if thing not in unfitted}

    original, other_test, other_train = fitted(45 * 24), fitted(30 * 24), fitted(15 * 24)
    for thing, values in original.items():
        np.testing.assert_array_equal(values, other_test[thing], err_msg=thing)
        assert not np.array_equal(values, other_train[thing], equal_nan=True), thing


@settings(max_examples=12)
@given(scenarios(most_slots=20, slot_hours=(6, 24)), seeds)
def test_no_agent_exceeds_the_genie(scenario, seed):
    wild = trace_array(scenario, random_trace(scenario.episode_slots, seed))
    traces = np.array([*draw_traces(scenario, 3, seed), wild])
    most = genie_profits(scenario, traces)
    # dp's table grows too fast with the lead for a quick test.
    names = [name for name in BASELINES if name != "dp" or scenario.market.lead_slots <= 3]
    for name, agent in serving_agents(scenario, names):
        assert (rollout(agent, scenario, traces).profit <= most + 1e-9 * np.abs(most) + 1e-5).all(), name


@settings(max_examples=5)
@given(sites(most_slots=20), seeds)
def test_no_agent_exceeds_the_genie_on_any_site(scenario, seed):
    traces = draw_traces(scenario, 2, seed)
    most = genie_profits(scenario, traces)
    for name in SERVING_ALL:
        profit = rollout(make_agent(name, scenario), scenario, traces).profit
        assert (profit <= most + 1e-6 * np.abs(most) + 1e-2).all(), name


def test_baselines_store_the_wind_that_the_connection_cannot_carry():
    scenario = load_scenario("paper", grid_mw=60, lead_slots=2, episode_slots=40)
    first_slot = dataclasses.replace(scenario, episode_slots=1)
    gust = trace_array(first_slot, flat_trace(1, wind_mw=83))[None]
    for name, agent in serving_agents(scenario, set(BASELINES) - {"random", "forecast", "no-storage"}):
        assert rollout(agent, first_slot, gust, record=True).flows[0, 0, SPILLED] < 1e-3, name
