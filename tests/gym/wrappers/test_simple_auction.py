import dataclasses
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import assume, given, settings

from strategies import site_trace, sites
from wpp_agents.rl.recipes import load_recipe
from wpp_gym import Trace, load_scenario, wrappers
from wpp_gym.sources.episodes import as_trace, draw_traces
from wpp_gym.wrappers.view import View

SLOTS = 60
MARKETS = load_scenario("markets-v1", episode_slots=SLOTS)


def single(scenario=MARKETS, **options):
    return wrappers.SimpleAuction(gym.make("WindStorage-v0", scenario=scenario), **options)


@pytest.mark.parametrize(("name", "inputs", "entries"), [("day-ahead", 28, 6), ("markets-v1", 38, 11)])
def test_it_is_the_view_of_our_ppo_and_passes_the_checker(name, inputs, entries):
    scenario = load_scenario(name, episode_slots=SLOTS)
    env, recipe = single(scenario), load_recipe("ppo", scenario)
    assert (env.observation_space.shape, env.action_space.shape) == ((inputs,), (entries,))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == env.observation_space
    batch = gym.make_vec("WindStorage-v0", 1, scenario=scenario)
    ours = wrappers.vector.Viewed(batch, View(scenario, recipe.wrappers, recipe.inputs), recipe.shaped_reward)
    env.reset(seed=1), ours.reset(seed=1)
    env = pickle.loads(pickle.dumps(env))
    for action in np.random.default_rng(0).uniform(-1, 1, (SLOTS, entries)):
        np.testing.assert_equal(env.step(action)[:2], [own[0] for own in ours.step(action[None])[:2]])


@pytest.mark.parametrize("autoreset_mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("native", [True, False])
def test_a_vector_env_matches_wrapped_single_envs_across_episode_ends(native, autoreset_mode):
    def plain():
        return gym.make("WindStorage-v0", scenario=MARKETS)

    ours = wrappers.vector.SimpleAuction(
        gym.make_vec("WindStorage-v0", 2, scenario=MARKETS, autoreset_mode=autoreset_mode)
        if native
        else gym.vector.SyncVectorEnv([plain] * 2, autoreset_mode=autoreset_mode)
    )
    singles = gym.vector.SyncVectorEnv([single] * 2, autoreset_mode=autoreset_mode)
    np.testing.assert_array_equal(ours.reset(seed=3)[0], singles.reset(seed=3)[0])
    for actions in np.random.default_rng(0).uniform(-1, 1, (SLOTS + 5, *ours.action_space.shape)):
        (*got, info), (*expected, theirs) = ours.step(actions), singles.step(actions)
        for own, other in zip(got, expected, strict=True):
            np.testing.assert_allclose(own, other, atol=1e-9)
        np.testing.assert_array_equal(list(info.get("final_obs", [])), list(theirs.get("final_obs", [])))


def played(scenario, trace, actions, **options):
    env = single(scenario, **options)
    env.reset(options={"trace": trace})
    return [env.step(action) for action in actions]


@pytest.mark.parametrize("publication_slots", [1, 2, 5])
def test_nothing_that_it_returns_tells_a_price_before_it_is_published(publication_slots):
    scenario = load_scenario(MARKETS, publication_slots=publication_slots)
    trace = as_trace(scenario, draw_traces(scenario, 1, seed=0)[0])
    actions, slot = np.random.default_rng(0).uniform(-1, 1, (SLOTS, 11)), 50
    later = 40.0 * (np.arange(SLOTS) >= slot)
    changed = {name: getattr(trace, name) + later for name in ("buy_price", "sell_price", "intraday_price")}
    other = Trace(**{name: getattr(trace, name) for name in scenario.series_names} | changed)
    first, second = (played(scenario, own, actions) for own in (trace, other))
    shown = slot + publication_slots - 1
    np.testing.assert_equal(first[:shown], second[:shown])
    assert first[shown][1] != second[shown][1]


def test_the_reward_is_quiet_and_moves_every_profit_alike():
    trace, shifts, profits = as_trace(MARKETS, draw_traces(MARKETS, 1, seed=0)[0]), [], []
    for actions in np.random.default_rng(0).uniform(-1, 1, (3, SLOTS, 11)):
        actions[-12:, 4:6], actions[:, 7:] = -1, [-1, 0, -1, 0]  # The battery ends empty.
        steps = played(MARKETS, trace, actions)
        profits.append(steps[-1][4]["profit"])
        shifts.append(sum(step[1] for step in steps) * MARKETS.reward_scale - profits[-1])
        assert steps[-1][4]["battery_mwh"] == pytest.approx(0, abs=0.01)
    assert np.ptp(profits) > 1000 > 1 > np.ptp(shifts)
    # With an idle battery and bids at the forecast, what is left of the reward is the price impact.
    idle = np.tile([0] * 7 + [-1, 0, -1, 0], (SLOTS, 1))
    quiet, plain = (
        [step[1] for step in played(MARKETS, trace, idle, quiet_reward=flag)][50:-1] for flag in (True, False)
    )
    assert np.abs(quiet).max() < 0.1 * np.abs(plain).max()


@settings(max_examples=12)
@given(sites())
def test_on_any_site_it_stays_in_its_spaces_and_the_reward_moves_every_profit_alike(scenario):
    assume(scenario.market.batch_slots > 1 and scenario.has_forecasts)
    scenario = dataclasses.replace(
        scenario, discount=1, market=dataclasses.replace(scenario.market, payment="delivery")
    )
    env, trace, shifts = single(scenario), site_trace(scenario, 0), []
    env.action_space.seed(0)
    for _ in range(2):
        env.reset(options={"trace": trace})
        steps = [env.step(env.action_space.sample()) for _ in range(scenario.episode_slots)]
        assert all(step[0] in env.observation_space for step in steps)
        left = env._reward._worth_held(env._known)[0]
        shifts.append(sum(step[1] for step in steps) * scenario.reward_scale - steps[-1][4]["profit"] - left)
    assert shifts[0] == pytest.approx(shifts[1], rel=1e-4, abs=5)


@pytest.mark.parametrize(
    ("fields", "spilled_mw"),
    [
        ({"premium": 50}, [0, 0, 0, 50]),
        ({"premium": 50, "negative_hours": 3}, [0, 50, 50, 50]),
        ({"export_fee": 15}, [50] * 4),
    ],
)
def test_it_curtails_where_support_and_fees_leave_a_loss(fields, spilled_mw):
    scenario = load_scenario("day-ahead", episode_slots=4, battery_mwh=0, **fields)
    wind_mw, price = np.full(4, 50.0), np.array([10.0, -20, -20, -80])
    steps = played(scenario, Trace(wind_mw, *[price] * 3, wind_mw, price), np.zeros((4, 6)))
    assert [step[4]["spilled_mw"] for step in steps] == pytest.approx(spilled_mw)


def test_a_blocks_contract_is_the_mean_forecast_of_its_slots():
    env = wrappers.ForecastOffsets(gym.make("WindStorage-v0", scenario=MARKETS, episode_slots=96), span_mw=10)
    forecast_mw, price = np.linspace(20, 80, 96), np.full(96, 50.0)
    env.reset(options={"trace": Trace(forecast_mw, *[price] * 3, forecast_mw, *[price] * 4)})
    for _ in range(96):
        env.step([0.5] * 24 + [0] * 15)
    expected_mw = forecast_mw[48:].reshape(24, 2).mean(axis=1).repeat(2) + 5
    assert env.unwrapped.ledger().contract_mw[48:].to_numpy() == pytest.approx(expected_mw, abs=1e-3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: single("paper"), "needs an auction with forecasts"),
        (lambda: single(quiet_reward="no"), "quiet_reward must"),
        (lambda: wrappers.SimpleAuction(wrappers.BatteryPower(single().env)), "Two wrappers restate"),
        (lambda: wrappers.SimpleAuction(wrappers.ThresholdActions(single().env)), "before other action"),
        (lambda: wrappers.BatteryPower(single()), "plain observation"),
    ],
)
def test_where_it_cannot_work_it_says_why(build, message):
    with pytest.raises(ValueError, match=message):
        build()
