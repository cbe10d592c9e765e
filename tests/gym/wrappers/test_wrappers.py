import copy
import dataclasses
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from strategies import WildSource
from wpp_gym import Spaces, load_scenario, wrappers
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces

STACKS = [
    [("ThresholdActions", {})],
    [("BatteryPower", {}), ("ForecastOffsets", {"span_mw": 30})],
    [("ForecastOffsets", {}), ("ThresholdActions", {}), ("DiscreteActions", {"levels": 3, "flat": False})],
    [("DiscreteActions", {"levels": [1] * 24 + [5, 2]})],
]


def paper(**overrides):
    return gym.make("WindStorage-v0", **overrides)


def auction():
    return gym.make("WindStorageDayAhead-v0", episode_slots=40)


STACKED = dataclasses.replace(
    load_scenario(
        "day-ahead",
        episode_slots=60,
        purchase_mw=40,
        intraday_mw=20,
        reserve_mw=10,
        reserve_gate_slot=3,
        reserve_block_slots=12,
    ),
    source=WildSource(),
)


def wrapped(env, stack, module=wrappers):
    for name, options in stack:
        env = getattr(module, name)(env, **options)
    return env


def test_thresholds_clip_the_level_that_balances():
    env, generator = wrappers.ThresholdActions(paper()), np.random.default_rng(0)
    env.reset(seed=0)
    level, book, cases = 0.0, [0.0] * 4, set()
    for wind in env.unwrapped.trace.wind_mw[:100]:
        contract, (lower, upper) = generator.uniform(0, 100), np.sort(generator.uniform(0, 300, 2))
        balancing = level + 6 * (wind - book.pop(0))
        book.append(contract)
        level = env.step([contract / 50 - 1, lower / 150 - 1, upper / 150 - 1])[4]["battery_mwh"]
        assert level == pytest.approx(min(max(balancing, lower), upper), abs=1e-4)
        cases.add((balancing < lower, balancing > upper))
    assert len(cases) == 3


def test_crossed_thresholds_meet_halfway():
    env = wrappers.ThresholdActions(paper())
    env.reset(seed=0)
    assert env.step([0, 1, 0])[4]["battery_mwh"] == pytest.approx(225)


def test_battery_power_is_measured_at_the_grid():
    env = wrappers.BatteryPower(paper(battery_mw=20, charge_efficiency=0.9, discharge_efficiency=0.8))
    env.reset(seed=0)
    for wind, power in zip(env.unwrapped.trace.wind_mw, [1, 0.5, 0, -0.25, -0.5], strict=False):
        assert env.step([0, power])[4]["export_mw"] == pytest.approx(wind - 20 * power, abs=1e-4)


def test_full_power_fills_a_battery_that_has_no_limit():
    env = wrappers.BatteryPower(paper(charge_efficiency=0.9))
    env.reset(seed=0)
    assert [env.step([0, power])[4]["battery_mwh"] for power in (1, -1)] == pytest.approx([300, 0], abs=1e-4)


def test_offsets_are_added_to_each_slots_forecast():
    env = wrappers.ForecastOffsets(auction(), span_mw=30)
    env.reset(seed=1)
    offsets = np.linspace(-1, 1, 24)
    for _ in range(24):
        observation = env.step([*offsets, 0, 0])[0]
    booked = Spaces(env.unwrapped.scenario).decode(observation).contracts_mw[0, :16]
    expected = env.unwrapped.trace.wind_forecast_mw[24:] + 30 * offsets[:16]
    assert booked == pytest.approx(expected.clip(0, 100), abs=1e-4)


@pytest.mark.parametrize("span_mw", [None, 120])
def test_offsets_reach_purchases_and_zero_bids_the_forecast(span_mw):
    env = wrappers.ForecastOffsets(paper(scenario=STACKED), span_mw)
    env.reset(seed=1)
    offsets = np.tile([0, -1, -0.5, 0.25], 6)
    for _ in range(48):
        env.step([*offsets, 0, 0, 0, -1, -1, -1, -1])
    expected = env.unwrapped.trace.wind_forecast_mw[24:48] + (span_mw or 140) * offsets
    assert env.unwrapped.ledger().contract_mw[24:].to_numpy() == pytest.approx(
        expected.clip(-40, 100), abs=1e-3
    )
    assert expected.min() < -40 and ((expected > -40) & (expected < 0)).any()


@pytest.mark.parametrize(
    "stack", [*STACKS[:2], [*STACKS[2][:2], ("DiscreteActions", {"levels": 5, "flat": False})]]
)
def test_the_entries_of_spill_intraday_and_reserve_keep_their_meaning(stack):
    env = wrapped(paper(scenario=STACKED), stack)
    action = np.array([0] * (env.action_space.shape[0] - 6) + [0.5, -0.5, 1, 0, -1, 0.5])
    env.reset(seed=0)
    for _ in range(48):
        env.step(2 * action + 2 if isinstance(env, wrappers.DiscreteActions) else action)
    day = env.unwrapped.ledger()[24:]
    assert day.requested_spill_mw.tolist() == pytest.approx((day.wind_mw / 2).tolist())
    assert day.intraday_mw.tolist() == [-10] * 24
    assert day.reserve_up_mw.tolist() == [10] * 12 + [5] * 12
    assert day.reserve_down_mw.tolist() == [0] * 12 + [7.5] * 12


def test_thresholds_balance_purchases_and_intraday_trades_too():
    plant = dataclasses.replace(
        STACKED.plant, battery_mwh=20_000, initial_mwh=10_000, battery_mw=None, grid_mw=None
    )
    env = wrappers.ThresholdActions(paper(scenario=dataclasses.replace(STACKED, plant=plant)))
    env.reset(seed=0)
    for _ in range(48):
        info = env.step([-1] * 12 + [0.5] * 12 + [-1, 1, 0, 0.75, -1, -1, -1, -1])[4]
        assert info["imbalance_mw"] == pytest.approx(0, abs=0.01)


def test_discrete_actions_cover_the_grid_in_order():
    env = wrappers.DiscreteActions(paper(), levels=[5, 3])
    assert env.action_space == gym.spaces.Discrete(15)
    for action, (contract, level) in enumerate(itertools.product([0, 25, 50, 75, 100], [0, 150, 300])):
        env.reset(seed=0)
        known = Spaces(env.unwrapped.scenario).decode(env.step(action)[0])
        assert (known.contracts_mw[0, 3], known.battery_mwh[0]) == pytest.approx((contract, level))


@pytest.mark.parametrize(
    ("stack", "scenario"),
    [(stack, load_scenario("day-ahead", episode_slots=40)) for stack in STACKS]
    + [(stack, STACKED) for stack in STACKS[1:3]],
)
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_vector_wrappers_match_wrapped_single_envs_across_episode_ends(stack, scenario, mode):
    batch = gym.make_vec("WindStorage-v0", 2, vectorization_mode=mode, scenario=scenario)
    ours = wrapped(batch, stack, wrappers.vector)
    singles = gym.vector.SyncVectorEnv([lambda: wrapped(paper(scenario=scenario), stack)] * 2)
    assert ours.action_space == singles.action_space
    ours.action_space.seed(0)
    np.testing.assert_array_equal(ours.reset(seed=3)[0], singles.reset(seed=3)[0])
    for _ in range(65):
        actions = ours.action_space.sample()
        for got, expected in zip(ours.step(actions)[:4], singles.step(actions)[:4], strict=True):
            np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("stack", STACKS)
def test_wrapped_envs_pass_the_checker_and_can_be_copied(stack):
    env = wrapped(auction(), stack)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
    assert gym.make(env.spec).action_space == env.action_space
    env.reset(seed=0)
    action = env.action_space.sample()
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert len({twin.step(action)[1] for twin in twins}) == 1


def test_plain_policy_earns_what_the_policy_earned_in_the_wrapped_env():
    class Mine:
        def predict(self, observation):
            return (np.asarray(observation)[..., 4] * 13 + 13).astype(int)

    env = wrappers.DiscreteActions(wrappers.ThresholdActions(paper(episode_slots=50, discount=1)), levels=3)
    observation, profit = env.reset(seed=5)[0], 0.0
    for _ in range(50):
        observation, *_, info = env.step(Mine().predict(observation))
        profit += info["cash"]
    scenario = env.unwrapped.scenario
    played = rollout(wrappers.plain_policy(Mine(), env), scenario, draw_traces(scenario, 2, seed=5))
    assert played.profit[0] == pytest.approx(profit, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "action"),
    [
        ("ThresholdActions", [0, 0]),
        ("ThresholdActions", [0, 0, np.inf]),
        ("BatteryPower", [0, np.nan]),
        *[("DiscreteActions", action) for action in (49, -1, 1.5, [1, 2], "up")],
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(name, action):
    env = getattr(wrappers, name)(paper())
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    assert len(env.unwrapped.ledger()) == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wrappers.ForecastOffsets(paper()), "no wind forecast"),
        (lambda: wrappers.ForecastOffsets(auction(), span_mw=0), "span_mw must be above 0"),
        (lambda: wrappers.ThresholdActions(wrappers.BatteryPower(paper())), "Two wrappers restate"),
        (lambda: wrappers.BatteryPower(wrappers.DiscreteActions(paper())), "DiscreteActions"),
        (lambda: wrappers.BatteryPower(gym.wrappers.NormalizeObservation(paper())), "plain observation"),
        (lambda: wrappers.DiscreteActions(auction()), "flat=False"),
        (lambda: wrappers.DiscreteActions(paper(), levels=[3]), "each of 2 entries"),
        (lambda: wrappers.DiscreteActions(paper(), levels=0), "levels must be at least 1"),
        (lambda: wrappers.BatteryPower(gym.make_vec("WindStorage-v0")), "wrappers.vector"),
        (lambda: wrappers.vector.BatteryPower(paper()), "not a vector env"),
        (lambda: wrappers.BatteryPower(gym.make("Pendulum-v1")), "a WindStorage env"),
    ],
)
def test_a_wrapper_that_cannot_work_says_why(build, message):
    with pytest.raises(ValueError, match=message):
        build()
