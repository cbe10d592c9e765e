import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from strategies import WildSource, farm_frame, flat_trace
from wpp_gym import load_scenario
from wpp_gym.vector import WindStorageVectorEnv


def run(envs, steps, seed=0):
    actions = (
        np.random.default_rng(seed).uniform(-1.2, 1.2, (steps, *envs.action_space.shape)).astype(np.float32)
    )
    return [envs.step(action) for action in actions]


@pytest.mark.parametrize(
    "options",
    [
        {"scenario": "paper"},
        {"scenario": "paper-independent"},
        {"scenario": "day-ahead"},
        {"scenario": "day-ahead", "data": farm_frame(30)},
        {"scenario": "day-ahead", "data": farm_frame(30), "split": "test"},
    ],
)
def test_native_equals_sync_across_episode_ends(options):
    native, sync = (
        gym.make_vec(
            "WindStorage-v0", 19, vectorization_mode=mode, episode_slots=26, episode_stride=19, **options
        )
        for mode in (None, "sync")
    )
    assert isinstance(native, WindStorageVectorEnv)
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    for seed in (7, None, list(range(40, 21, -1))):
        assert data_equivalence(native.reset(seed=seed), sync.reset(seed=seed), exact=True)
        assert data_equivalence(run(native, 30), run(sync, 30), exact=True)


@pytest.mark.parametrize("split", ["test", "validation"])
@pytest.mark.parametrize("copies", [1, 3, 4, 12])
@pytest.mark.parametrize("mode", [None, "sync"])
def test_copies_play_each_consecutive_episode_once_before_any_twice(mode, copies, split):
    scenario = load_scenario("day-ahead", data=farm_frame(75), episode_slots=24)
    options = {"scenario": scenario, "split": split} | ({"episode_stride": copies} if mode else {})
    envs = gym.make_vec("WindStorageDayAhead-v0", copies, vectorization_mode=mode, **options)
    episodes = {"test": 25, "validation": 10}[split]
    firsts = [envs.reset(seed=5)[0], *(envs.reset()[0] for _ in range(episodes))]
    assert len(np.unique(np.vstack(firsts)[:episodes], axis=0)) == episodes


@pytest.mark.parametrize(("name", "slots"), [("paper", 37), ("paper-independent", 40), ("day-ahead", 27)])
def test_a_large_batch_draws_the_traces_of_single_envs(name, slots):
    native, sync = (
        gym.make_vec("WindStorage-v0", 130, mode, scenario=name, episode_slots=slots)
        for mode in (None, "sync")
    )
    for seed in (3, None, [None, 9] * 65):
        assert data_equivalence(native.reset(seed=seed), sync.reset(seed=seed), exact=True)
        assert data_equivalence(run(native, slots), run(sync, slots), exact=True)
        native = pickle.loads(pickle.dumps(native))


def test_many_copies_of_every_market_equal_single_envs():
    fields = {"episode_slots": 14, "intraday_mw": 20, "reserve_mw": 30, "purchase_mw": 10, "price_floor": 0}
    scenario = dataclasses.replace(load_scenario("paper", **fields), source=WildSource())
    native, sync = (gym.make_vec("WindStorage-v0", 131, mode, scenario=scenario) for mode in (None, "sync"))
    assert data_equivalence(native.reset(seed=0), sync.reset(seed=0), exact=True)
    assert data_equivalence(run(native, 14), run(sync, 14), exact=True)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_subprocess_copies_work_after_the_kernel_has_run():
    native = gym.make_vec("WindStorage-v0", 2, episode_slots=5)
    expected = native.reset(seed=0), run(native, 8)
    forked = gym.make_vec("WindStorage-v0", 2, vectorization_mode="async", episode_slots=5)
    try:
        assert data_equivalence((forked.reset(seed=0), run(forked, 8)), expected, exact=True)
    finally:
        forked.close()


def test_a_pickle_continues_identically_and_kept_arrays_do_not_change():
    envs = gym.make_vec("WindStorage-v0", 3, episode_slots=8)
    envs.reset(seed=0)
    kept = run(envs, 3)
    before, twin = copy.deepcopy(kept), pickle.loads(pickle.dumps(envs))
    assert data_equivalence(run(envs, 12, seed=1), run(twin, 12, seed=1), exact=True)
    assert data_equivalence(kept, before, exact=True)


def test_one_bad_action_names_its_copy_and_moves_no_copy():
    envs = gym.make_vec("WindStorage-v0", 3, episode_slots=8)
    envs.reset(options={"trace": flat_trace(8)})
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=r"action\[2, 1\] must be finite"):
        envs.step([[1, 1], [1, 1], [1, np.nan]])
    assert data_equivalence(run(envs, 6), run(twin, 6), exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 0}, "num_envs must be at least 1, not 0"),
        ({"num_envs": 10**9}, "num_envs must be at most 1,000,000"),
        ({"num_envs": 10**6}, "GiB at once.*fewer copies"),
        ({"render_mode": "ansi"}, "vectorization_mode='sync'"),
    ],
)
def test_what_cannot_be_made_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec("WindStorage-v0", **options)


def test_a_partial_reset_is_refused():
    with pytest.raises(ValueError, match="reset together"):
        gym.make_vec("WindStorage-v0", 2).reset(options={"reset_mask": np.array([True, False])})


@pytest.mark.parametrize("mode", ["SameStep", gym.vector.AutoresetMode.SAME_STEP])
def test_same_step_autoreset_equals_gymnasiums(mode):
    native = gym.make_vec("WindStorage-v0", 3, episode_slots=4, autoreset_mode=mode)
    sync = gym.make_vec("WindStorage-v0", 3, "sync", {"autoreset_mode": mode}, episode_slots=4)
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    assert data_equivalence(native.reset(seed=2), sync.reset(seed=2), exact=True)
    played = run(native, 9)
    assert "final_obs" in played[3][4]
    assert data_equivalence(played, run(sync, 9), exact=True)
    assert gym.make_vec("WindStorage-v0", 3).metadata["autoreset_mode"].value == "NextStep"


def test_without_autoreset_a_step_past_the_end_is_refused():
    envs = gym.make_vec("WindStorage-v0", 3, episode_slots=4, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.reset(options={"reset_mask": run(envs, 4)[-1][3]})
    with pytest.raises(gym.error.ResetNeeded):
        run(envs, 5)
    with pytest.raises(ValueError, match="autoreset_mode must be 'NextStep' or 'SameStep' or 'Disabled'"):
        gym.make_vec("WindStorage-v0", 3, autoreset_mode="same")


def test_the_scenario_cannot_be_replaced():
    with pytest.raises(AttributeError, match="Make another env"):
        gym.make_vec("WindStorage-v0", 2).scenario = load_scenario("paper", battery_mwh=1)
