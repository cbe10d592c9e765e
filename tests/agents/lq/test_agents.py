"""The tuned agents as users meet them."""

import functools
import pickle

import numpy as np
import pytest

from strategies import farm_frame
from wpp_agents import UnsupportedScenario, make_agent
from wpp_bench import evaluate
from wpp_gym import load_scenario


@functools.cache
def tuned(name, battery_mwh):
    return make_agent(name, load_scenario("paper", battery_mwh=battery_mwh, episode_slots=300))


@pytest.fixture
def short_trials(monkeypatch):
    monkeypatch.setattr("wpp_agents.lq.tuning._TRIAL_SLOTS", 2000)
    monkeypatch.setattr("wpp_agents.lq.tuning._TRIALS_PER_REFINEMENT", 50)


def mean_profit(agent, scenario, episodes=40):
    return evaluate(agent, scenario, episodes).profit.mean()


@pytest.mark.parametrize("battery_mwh", [300, 1200])
def test_look_ahead_is_near_the_optimum_and_affine_beats_no_storage(battery_mwh):
    scenario = tuned("affine", battery_mwh).scenario
    assert mean_profit(tuned("look-ahead", battery_mwh), scenario) > 0.95 * mean_profit("dp", scenario)
    assert mean_profit(tuned("affine", battery_mwh), scenario) > 1.15 * mean_profit("no-storage", scenario)


@pytest.mark.parametrize(
    "fields",
    [
        {"slot_hours": 1, "lead_slots": 24, "battery_mwh": 200, "episode_slots": 120},
        {"lead_slots": 1, "discount": 1, "payment": "delivery", "forward_price_known": False},
        {"battery_mw": 30, "charge_efficiency": 0.9, "wear_cost": 5, "grid_mw": 70, "curtailment": True},
    ],
)
def test_both_use_the_battery_well_in_other_markets(fields, short_trials):
    scenario = load_scenario("paper", **{"episode_slots": 40, **fields})
    without = mean_profit("no-storage", scenario)
    assert mean_profit("affine", scenario) > 1.05 * without
    assert mean_profit("look-ahead", scenario) > 1.1 * without


def test_steady_wind_a_single_price_and_no_battery_sell_all_the_wind():
    source = {"wind_levels_mw": [50], "wind_probabilities": [[1]], "buy_factor": 1, "sell_factor": 1}
    scenario = load_scenario("paper-constant", battery_mwh=0, discount=1, episode_slots=12, **source)
    assert mean_profit("look-ahead", scenario, 1) == pytest.approx(12 * 6 * 50 * 75, rel=1e-5)


def test_given_options_are_used_and_the_rest_is_tuned(short_trials):
    scenario = load_scenario("paper", episode_slots=20)
    free = make_agent("look-ahead", scenario)
    same = make_agent("look-ahead", scenario, gamma=free.gamma, theta=free.theta)
    np.testing.assert_array_equal(evaluate(same, scenario, 5).profit, evaluate(free, scenario, 5).profit)

    greedy = make_agent("look-ahead", scenario, gamma=free.gamma, theta=0)
    assert mean_profit(greedy, scenario) < 0.9 * mean_profit(free, scenario)

    for given, other in [({"gamma": 20 * free.gamma}, "theta"), ({"theta": free.theta / 2}, "gamma")]:
        adapted = make_agent("look-ahead", scenario, **given)
        stale = make_agent("look-ahead", scenario, **given, **{other: getattr(free, other)})
        assert all(getattr(adapted, option) == value for option, value in given.items())
        assert mean_profit(adapted, scenario) > mean_profit(stale, scenario)


def test_a_large_gamma_holds_the_battery_half_full(short_trials):
    agent = make_agent("affine", load_scenario("paper", episode_slots=20), gamma=1e9)
    np.testing.assert_allclose(agent.K[:, 0], 0, atol=1e-3)
    np.testing.assert_allclose(agent.k[:, 0], 150, atol=1e-2)


def test_tuning_does_not_see_the_test_split(short_trials):
    frame = farm_frame(days=30, step="6h")
    changed = frame.copy()
    changed.loc[80:, ["forward_price", "buy_price", "sell_price"]] *= 3
    changed.loc[80:, "wind_mw"] /= 2
    first, second = (
        make_agent("affine", load_scenario("paper-real", data=data, episode_slots=20, forecasts=True))
        for data in (frame, changed)
    )
    assert first.gamma == second.gamma
    np.testing.assert_array_equal(first.k, second.k)


def test_an_agent_survives_a_pickle():
    agent = tuned("look-ahead", 300)
    observations = np.random.default_rng(0).uniform(-1, 1, (8, *agent.spaces.observation_space.shape))
    copy = pickle.loads(pickle.dumps(agent))
    np.testing.assert_array_equal(copy.predict(observations)[0], agent.predict(observations)[0])
    assert (copy.K.shape, copy.k.shape, copy.value.P.shape) == ((4, 2, 6), (4, 2), (4, 6, 6))


@pytest.mark.parametrize("name", ["affine", "look-ahead"])
def test_an_auction_is_refused_with_the_reason(name):
    with pytest.raises(
        UnsupportedScenario, match=f"{name} cannot bid in an auction.*day-ahead has batch_slots=24.*mpc"
    ):
        make_agent(name, "day-ahead")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gamma": 0}, "gamma must be above 0, not 0"),
        ({"gamma": "high"}, "gamma must be a finite number"),
        ({"theta": -1}, "theta must be at least 0, not -1"),
        ({"theta": float("nan")}, "theta must be a finite number"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_agent("look-ahead", "paper", **options)
