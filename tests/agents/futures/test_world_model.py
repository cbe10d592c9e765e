import dataclasses
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

from strategies import farm_frame
from wpp_agents import WorldModel
from wpp_gym import Spaces, load_scenario
from wpp_gym.vector import WindStorageVectorEnv

SITE = {"premium": 20, "negative_hours": 3, "import_fee": 2, "reserve_depth_mw": 300}
SCENARIOS = {
    "paper": load_scenario("paper"),
    "joint": load_scenario("paper-independent"),
    "odd gates": load_scenario(
        "paper", batch_slots=3, gate_slot=1, realtime_price_known=False, publication_slots=3
    ),
    "real": load_scenario("day-ahead", data=farm_frame(30), episode_slots=120),
    "battery alone": load_scenario("day-ahead", data=farm_frame(30), episode_slots=120, wind_mw=0),
    "site": load_scenario("markets-v1", **SITE),
}


@functools.cache
def model_of(name):
    return WorldModel(SCENARIOS[name])


def played(scenario, slots, seed=0):
    """An env after some random steps, and its observation."""
    env = gym.make("WindStorage-v0", scenario=scenario)
    observation = env.reset(seed=seed)[0]
    env.action_space.seed(seed)
    for _ in range(slots):
        observation = env.step(env.action_space.sample())[0]
    return env, observation


def watched(fork, slots):
    """What copies that all act alike come to know, slot by slot."""
    decode, action = Spaces(fork.scenario).decode, np.zeros(fork.action_space.shape)
    return [decode(fork.reset()[0]), *(decode(fork.step(action)[0]) for _ in range(slots))]


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("slots", [0, 22, 71])
def test_copies_stand_at_the_observation_and_reach_past_tomorrow(name, slots):
    day, observation = SCENARIOS[name].market.slots_per_day, played(SCENARIOS[name], slots)[1]
    fork = model_of(name).fork(observation, copies=5)
    assert isinstance(fork, WindStorageVectorEnv)
    np.testing.assert_allclose(fork.observations, np.tile(observation, (5, 1)), atol=1e-6)
    assert slots % day + fork.reach_slots >= 2 * day
    steps = [fork.step(fork.action_space.sample()) for _ in range(fork.reach_slots)]
    assert [step[3].all() for step in steps] == [False] * (fork.reach_slots - 1) + [True]
    assert all(step[0] in fork.observation_space for step in steps)
    assert len(np.unique(steps[-1][4]["profit"])) == 5


@pytest.mark.parametrize("name", SCENARIOS)
def test_what_was_shown_comes_true_and_the_rest_differs(name):
    scenario = SCENARIOS[name]
    day = scenario.market.slots_per_day
    first, *later = watched(model_of(name).fork(played(scenario, day + day * 3 // 4)[1], copies=40), day)
    for field in ("forward_price", "wind_forecast_mw", "price_forecast", "reserve_up_price", "reserve_up_mw"):
        if (shown := getattr(first, field)) is not None:
            came = np.array([getattr(known, field)[:, 0] for known in later]).T[:, : shown.shape[1] - 1]
            shown = shown[:, 1 : 1 + day]
            is_shown = ~np.isnan(shown) & (shown != 0)
            np.testing.assert_allclose(came[is_shown], shown[is_shown], rtol=1e-4, atol=1e-4)
    assert np.nanmax(np.ptp(later[-1].forward_price, axis=0)) > 1
    assert (np.ptp(later[2].wind_mw) > 1) == bool(scenario.plant.wind_mw)


@pytest.mark.parametrize("name", ["paper", "odd gates", "site"])
def test_given_the_true_future_it_pays_what_the_env_does_for_the_same_slots(name):
    scenario, start, slots = SCENARIOS[name], 71, 40 if name == "site" else 6
    env, observation = played(scenario, start)
    fork = model_of(name).fork(observation, copies=1)
    own, true = fork._simulator, env.unwrapped._simulator
    first, offset = fork._start.first_slot, start - own.slot
    own.series[first:] = true.series[first + offset : len(own.series) + offset]
    fork.reset()
    infos = []
    for _ in range(slots):
        action = env.action_space.sample()
        observation, (observations, *_, info) = env.step(action)[0], fork.step(action[None])
        np.testing.assert_allclose(observations[0], observation, atol=1e-5)
        infos.append(info)
    ledger, waits = env.unwrapped.ledger()[start:], scenario.market.cash_when_published
    # With a delay the first step pays no imbalance: the env's is that of an earlier slot.
    paid = [info["realtime_cash"][0] for info in infos]
    np.testing.assert_allclose(paid, [0] * waits + list(ledger["realtime_cash"][: slots - waits]), 1e-4, 0.1)
    if not waits:
        profit = (ledger["cash"] * scenario.discount ** np.arange(slots)).sum()
        assert infos[-1]["profit"][0] == pytest.approx(profit, rel=1e-5)


def test_the_papers_sources_are_drawn_by_their_odds_given_the_known_forward_prices():
    known = watched(model_of("joint").fork(played(SCENARIOS["joint"], 4)[1], copies=20_000), 1)[1]
    source = SCENARIOS["joint"].source
    for level, odds in zip(source.wind_levels_mw, source.wind_probabilities[1], strict=True):
        assert np.isclose(known.wind_mw, level).mean() == pytest.approx(odds, abs=0.012)
    outcomes = zip(source.price_levels, source.buy_levels, source.price_probabilities[1], strict=True)
    for forward, buy, odds in outcomes:
        drawn = np.isclose(known.forward_price[:, 4], forward) & np.isclose(known.buy_price, buy)
        assert drawn.mean() == pytest.approx(odds, abs=0.012)

    for known in watched(model_of("paper").fork(played(SCENARIOS["paper"], 6)[1]), 8):
        np.testing.assert_allclose(known.buy_price, 2 * known.forward_price[:, 0], rtol=1e-5)


def test_drawn_prices_keep_the_shape_of_their_market():
    last = watched(model_of("site").fork(played(SCENARIOS["site"], 12)[1]), 36)[-1]
    np.testing.assert_array_equal(last.buy_price, last.sell_price)
    for prices, block_slots in ((last.forward_price, 2), (last.reserve_up_price, 8)):
        blocks = prices[:, :48].reshape(len(last), -1, block_slots)
        assert np.ptp(blocks, axis=2).max() < 1e-3 < np.ptp(blocks, axis=1).mean()
    for known in watched(model_of("real").fork(played(SCENARIOS["real"], 12)[1]), 24):
        assert (known.buy_price >= known.sell_price).all()
    ruled = load_scenario("paper-real", data=farm_frame(30), episode_slots=20)
    for known in watched(WorldModel(ruled).fork(played(ruled, 5)[1]), 12):
        np.testing.assert_allclose(known.buy_price, 2 * known.forward_price[:, 0], rtol=1e-5)


@pytest.mark.parametrize("name", ["paper", "markets-v1"])
def test_ranges_of_cash_cover_what_comes(name):
    scenario = load_scenario(name, cash_when_published=False)
    model, day = WorldModel(scenario), scenario.market.slots_per_day
    envs, slots = WindStorageVectorEnv(200, scenario, episode_slots=5 * day), max(day // 2, 8)
    envs.reset(seed=0)
    action = np.zeros(envs.single_action_space.shape)

    def cash(env):
        return sum(env.step(np.tile(action, (env.num_envs, 1)))[4]["cash"] for _ in range(slots))

    for _ in range(day + 3):
        observations = envs.step(np.tile(action, (200, 1)))[0]
    drawn = np.array([cash(model.fork(row, 49, seed)) for seed, row in enumerate(observations)])
    below = (drawn < cash(envs)[:, None]).mean(axis=1)
    assert 0.7 < np.mean((below > 0.1) & (below < 0.9)) < 0.9


def test_solar_futures_are_dark_at_night():
    frame = farm_frame(30).drop(columns="wind_mw")
    cloud = np.random.default_rng(0).uniform(0.2, 1, 30).repeat(24)
    frame["solar_mw"] = 50 * cloud * np.sin((np.arange(len(frame)) % 24 - 6) * np.pi / 12).clip(0)
    scenario = load_scenario(SCENARIOS["real"], data=frame, wind_mw=0, solar_mw=50)
    seen = watched(WorldModel(scenario).fork(played(scenario, 60)[1]), 24)
    assert max(known.wind_mw.max() for known in seen[8:17]) < 1
    assert seen[24].wind_mw.std() > 5


def test_the_test_split_changes_no_future():
    frame = farm_frame(30)
    frame.iloc[20 * 24 :, frame.columns.get_loc("wind_mw")] /= 2
    changed = WorldModel(load_scenario(SCENARIOS["real"], data=frame))
    observation = played(SCENARIOS["real"], 30)[1]
    ours, theirs = (watched(model.fork(observation), 30)[-1] for model in (model_of("real"), changed))
    np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(theirs))


def test_a_seed_fixes_the_futures_and_forks_share_nothing():
    model, observation = model_of("real"), played(SCENARIOS["real"], 30)[1]
    one, same, other = (model.fork(observation, 300, seed) for seed in (1, 1, 2))
    wind_mw = watched(one, 9)[-1].wind_mw
    assert len(np.unique(wind_mw)) > 280  # of 18 days
    assert not np.array_equal(watched(other, 9)[-1].wind_mw, wind_mw)
    other.reset(seed=1)
    for fork in (one, same, other, pickle.loads(pickle.dumps(model)).fork(observation, 300, 1)):
        np.testing.assert_array_equal(watched(fork, 9)[-1].wind_mw, wind_mw)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((2, 16)),), "one observation, not from 2"),
        ((np.zeros(5),), "has 16 entries"),
        ((np.full(16, np.nan),), "must be finite"),
        ((np.zeros(16), 0), "copies must be at least 1"),
        ((np.zeros(16), 4, -1), "seed must be at least 0"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        model_of("paper").fork(*arguments)
