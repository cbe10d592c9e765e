import copy
import os
import pickle
import random
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import wpp_gym
from strategies import flat_trace, random_actions
from wpp_gym.support import checks

IDS = ["WindStorage-v0", "WindStorageDayAhead-v0"]


def run(env, actions):
    return [env.step(action) for action in actions]


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize(("env_id", "overrides"), [(IDS[0], {}), (IDS[1], {}), (IDS[0], {"battery_mwh": 0})])
def test_gymnasium_checker_has_no_warning(env_id, overrides):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **overrides).unwrapped)


@pytest.mark.parametrize("env_id", [*IDS, "WindStorageMarkets-v1"])
def test_reset_after_an_episode_equals_a_new_env(env_id):
    used, new = (gym.make(env_id, episode_slots=60) for _ in range(2))
    actions = random_actions(used.unwrapped.scenario, 0)
    used.reset(seed=1)
    run(used, actions[:45])
    assert data_equivalence(used.reset(seed=2), new.reset(seed=2), exact=True)
    assert data_equivalence(run(used, actions), run(new, actions), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", [*IDS, "WindStorageMarkets-v1"])
def test_a_copy_in_mid_episode_continues_identically(env_id, clone):
    env = gym.make(env_id, episode_slots=60)
    actions = random_actions(env.unwrapped.scenario, 0)
    env.reset(seed=3)
    run(env, actions[:20])
    twin = clone(env)
    assert data_equivalence(run(env, actions[20:]), run(twin, actions[20:]), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_who_copies_a_running_env_is_told_once_that_it_holds_the_future(make, caplog):
    checks.tell_once.cache_clear()
    env = copy.deepcopy(make(IDS[0]))
    assert not caplog.text
    env.reset()
    copy.deepcopy(copy.deepcopy(env))
    assert caplog.text.count("true future") == 1


def test_kept_observations_and_traces_do_not_change():
    env = gym.make(IDS[0], episode_slots=10)
    kept = [env.reset(seed=0)[0], env.step(np.ones(2))[0], env.unwrapped.trace.wind_mw]
    copies = copy.deepcopy(kept)
    env.step(np.zeros(2))
    env.reset(seed=1)
    assert data_equivalence(kept, copies, exact=True)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, np.nan], r"action\[1\] must be finite, not nan"),
        ([np.inf, 0], r"action\[0\] must be finite, not inf"),
        ([0, 0, 0], r"shape \(2,\), not \(3,\)"),
        ([[0, 0]], r"not \(1, 2\)"),
        ("up", "array of numbers.*'up'"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, message):
    env, twin = (gym.make(IDS[0]).unwrapped for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert data_equivalence(run(env, np.ones((6, 2))), run(twin, np.ones((6, 2))), exact=True)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", ["scenario", "split", "battery_mwh"])
def test_an_assignment_that_could_not_take_effect_is_refused(make, name):
    env = make(IDS[0])
    with pytest.raises(AttributeError, match=f"{name} cannot be changed. Make another env"):
        setattr(env, name, wpp_gym.load_scenario("day-ahead"))


def test_a_wrapper_cannot_pass_on_another_scenario():
    with pytest.raises(AttributeError, match="scenario cannot be changed"):
        gym.wrappers.ClipAction(gym.make(IDS[0])).set_wrapper_attr("scenario", "day-ahead")


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = gym.make(IDS[0], episode_slots=1).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(2))
    env.reset()
    env.step(np.zeros(2))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trace": flat_trace(5)}, "5 slots, but episode_slots is 1000"),
        ({"trace": [1, 2]}, r"trace must be a wpp_gym.Trace, not \[1, 2\]"),
        ({"trase": None}, "Did you mean 'trace'"),
    ],
)
def test_bad_reset_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(IDS[0]).reset(options=options)


def test_a_trace_without_forecasts_gets_derived_ones_and_says_so():
    env = gym.make(IDS[1], episode_slots=72)
    with pytest.warns(UserWarning, match="derived from past values"):
        env.reset(options={"trace": wpp_gym.Trace(*np.full((4, 72), 20.0))})
    assert env.unwrapped.trace.price_forecast[24:] == pytest.approx(20)


def test_info_holds_the_score_and_has_the_same_keys_from_reset():
    env = gym.make(IDS[0], episode_slots=30, initial_mwh=40)
    first = env.reset(seed=0)[1]
    infos = [step[4] for step in run(env, random_actions(env.unwrapped.scenario, 0))]
    assert first == dict.fromkeys(infos[0], 0.0) | {"battery_mwh": 40}
    assert infos[-1]["profit"] == pytest.approx(sum(0.99**t * info["cash"] for t, info in enumerate(infos)))
    assert env.reset()[1] == first


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_an_unknown_keyword_is_a_type_error_and_a_value_error(make, kind):
    with pytest.raises(kind, match=r"Unknown field 'frameskip'.*unexpected keyword argument 'frameskip'"):
        make(IDS[0], frameskip=1)


def test_the_spec_knows_the_length_and_survives_json():
    env = gym.make(
        IDS[0], scenario=wpp_gym.load_scenario("day-ahead", battery_mwh=7), episode_slots=np.int64(30)
    )
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == env.unwrapped.scenario == gym.make_vec(env.spec).scenario
    assert gym.wrappers.TimeAwareObservation(env).max_timesteps == 30


def test_global_generators_are_untouched():
    before = random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    for env_id in IDS:
        gym.make(env_id).reset(seed=0)
        gym.make_vec(env_id, 2).reset()
    assert (random.getstate(), pickle.dumps(np.random.get_state())) == before  # noqa: NPY002


FIRST_STEP = """
import sys, gymnasium as gym
for name in {ids}:
    env = gym.make("wpp_gym:" + name, render_mode="rgb_array")
    env.reset(seed=5)
    print(env.step(env.action_space.high)[1])
heavy = "pandas", "pooch", "matplotlib", "scipy.optimize", "torch", "wpp_gym.data", "wpp_agents"
print([name for name in heavy if name in sys.modules])
"""


def first_step_here(ids):
    lines = []
    for env in map(gym.make, ids):
        env.reset(seed=5)
        lines.append(str(env.step(env.action_space.high)[1]))
    return "\n".join([*lines, "[]"])


def test_another_process_gives_the_same_result_and_loads_nothing_heavy():
    ids = [*IDS, "WindStorageMarkets-v1"]
    assert python(FIRST_STEP.format(ids=ids), PYTHONHASHSEED="7") == first_step_here(ids)


def test_it_runs_with_no_writable_cache():
    # File modes do not stop root, so make numba's own probe of each cache folder fail instead.
    read_only = (
        "import tempfile\n"
        "def refuse(*arguments, **keywords): raise PermissionError('read-only file system')\n"
        "tempfile.TemporaryFile = refuse\n"
    )
    uncached = "from wpp_gym.rules.slot import play_slot\nassert play_slot.stats.cache_path is None"
    assert python(read_only + FIRST_STEP.format(ids=IDS[:1]) + uncached) == first_step_here(IDS[:1])
