import importlib.util
import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from wpp_agents import load_agent
from wpp_agents.rl.checkpoints import Checkpoint, read_checkpoint, write_checkpoint
from wpp_agents.rl.recipes import ALGOS, load_recipe
from wpp_agents.rl.training import train, validation_traces
from wpp_bench import evaluate
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import rollout

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from wpp_agents.rl.stable_baselines import StableBaselinesLearner
from wpp_agents.rl.torch_learning import isolated

SHORT = load_scenario("paper", episode_slots=20)


def tiny(algo="ppo", **changes):
    options = (
        {"n_steps": 8, "batch_size": 32}
        if "ppo" in algo
        else {"learning_starts": 32, "batch_size": 8, "buffer_size": 96}
    )
    return {
        "steps": 128,
        "copies": 4,
        "checkpoints": 4,
        "validation_episodes": 3,
        "layers": [8],
        **({"window_slots": 4, "tail_slots": 1} if algo == "pathwise" else {"options": options}),
        **changes,
    }


def weights(agent):
    content = json.loads(agent.to_json())
    return content.get("network") or content["networks"]


def stop_at(steps):
    def progress(done, total):
        if done >= steps:
            raise KeyboardInterrupt

    return progress


def test_ppo_learns_to_beat_balance(tmp_path):
    scenario = load_scenario("paper", episode_slots=200)
    recipe = {"checkpoints": 2, "copies": 64, "validation_episodes": 10, "options": {"batch_size": 512}}
    agent = train(scenario, tmp_path, steps=60_000, recipe=recipe)
    assert (evaluate(agent, scenario, 20).profit > 1.1 * evaluate("balance", scenario, 20).profit).all()


@pytest.mark.parametrize("name", ["paper", "day-ahead"])
@pytest.mark.parametrize("algo", [algo for algo in ALGOS if algo not in ("pathwise", "tuned-mpc")])
def test_numpy_network_and_restored_state_match_the_model(algo, name):
    scenario = load_scenario(name, episode_slots=20)
    recipe = load_recipe(algo, scenario, tiny(algo, normalise_inputs=True))
    with isolated():
        learner, fresh = (StableBaselinesLearner(scenario, recipe, seed) for seed in (0, 1))
        learner.learn(0, lambda: None)
    inputs = (
        np.random.default_rng(0).uniform(-1, 1, (50, *learner.env.observation_space.shape)).astype(np.float32)
    )
    expected, _ = learner.model.predict(learner.env.normalize_obs(inputs), deterministic=True)
    np.testing.assert_allclose(
        learner.network().actions(inputs, learner.env.action_space), expected, atol=1e-4
    )
    state = learner.state()
    assert any("exp_avg" in name for name in state)
    fresh.restore(state)
    np.testing.assert_equal(fresh.state(), state)


def test_the_best_checkpoint_is_kept_and_logged(tmp_path):
    # Which seed gives a run that gets worse depends on torch's version and the processor.
    for seed in range(20):
        folder, recipe = tmp_path / str(seed), tiny(learning_rate=0.3, steps=256, checkpoints=8)
        steps, profit = train(SHORT, folder, seed=seed, recipe=recipe).learning_curve
        if profit.max() > profit[-1]:
            break
    assert steps.tolist() == list(range(32, 257, 32))
    assert profit.max() > profit[-1], "the test needs a run that gets worse"
    assert rollout(load_agent(folder), SHORT, validation_traces(SHORT, 3)).profit.mean() == profit.max()
    logged = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("validation/profit")
    assert [event.value for event in logged] == pytest.approx(profit, rel=1e-6)


@pytest.mark.parametrize("algo", ["ppo", "pathwise"])
def test_one_seed_gives_one_agent_and_leaves_the_global_generators_alone(tmp_path, algo):
    def generators():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002

    before = generators()
    networks = [
        weights(train(SHORT, tmp_path / str(run), algo=algo, seed=seed, recipe=tiny(algo)))
        for run, seed in enumerate([0, 0, 1])
    ]
    assert networks[0] == networks[1] != networks[2]
    np.testing.assert_equal(generators(), before)


@pytest.mark.parametrize("algo", ["ppo", "pathwise"])
def test_training_on_real_data_never_reads_test(tmp_path, algo):
    import pandas as pd

    generator = np.random.default_rng(0)
    data = pd.DataFrame(
        {"wind_mw": generator.uniform(0, 100, 720), "forward_price": generator.uniform(20, 60, 720)},
        index=pd.date_range("2021-01-01", periods=720, freq="h", tz="UTC"),
    )
    data["buy_price"], data["sell_price"] = data.forward_price + 5, data.forward_price - 5
    other_test = data.copy()
    other_test.iloc[480:] /= 2
    first, second = (
        train(
            load_scenario("day-ahead", data=own, episode_slots=48),
            tmp_path / str(run),
            algo=algo,
            recipe=tiny(algo, steps=512),
        )
        for run, own in enumerate([data, other_test])
    )
    np.testing.assert_equal(first.learning_curve, second.learning_curve)
    assert weights(load_agent(tmp_path / "0")) == weights(second)
    assert load_agent(tmp_path / "0").seen_dates == [["2021-01-01", "2021-01-20"]]


@pytest.mark.parametrize("algo", ["ppo", "sac", "pathwise"])
def test_resume_goes_on_from_the_last_checkpoint(tmp_path, algo):
    with pytest.raises(KeyboardInterrupt):
        train(SHORT, tmp_path, algo=algo, recipe=tiny(algo), progress=stop_at(64))
    stopped, seen = read_checkpoint(tmp_path), []
    agent = train(
        SHORT, tmp_path, algo=algo, recipe=tiny(algo), resume=True, progress=lambda done, _: seen.append(done)
    )
    assert seen[0] == 64
    assert agent.learning_curve.steps.tolist() == [32, 64, 96, 128]
    np.testing.assert_array_equal(agent.learning_curve.profit[:2], stopped.best.learning_curve.profit)

    (tmp_path / "agent.json").unlink()
    train(SHORT, tmp_path, algo=algo, recipe=tiny(algo), resume=True, progress=stop_at(0))
    assert load_agent(tmp_path).to_json() == agent.to_json()


@pytest.mark.parametrize("run", ["released-run", "pathwise-run"])
def test_a_stored_checkpoint_resumes_with_its_own_recipe(tmp_path, run):
    shutil.copytree(Path(__file__).parents[2] / "fixtures" / "v2" / run, tmp_path / run)
    stopped = load_agent(tmp_path / run)
    agent = train(stopped.scenario, tmp_path / run, algo=stopped.algo, resume=True)
    assert agent.is_finished
    assert not stopped.is_finished
    assert agent.recipe == stopped.recipe
    assert agent.learning_curve.profit[0] == stopped.learning_curve.profit[0]


def test_a_checkpoint_of_other_libraries_is_refused(tmp_path):
    train(SHORT, tmp_path, recipe=tiny())
    best, arrays = read_checkpoint(tmp_path)
    write_checkpoint(tmp_path, Checkpoint(best, {"steps": arrays["steps"]}))
    with pytest.raises(ValueError, match="does not fit the installed libraries"):
        train(SHORT, tmp_path, steps=256, resume=True)


def test_a_stop_in_mid_write_leaves_the_last_checkpoint_whole(tmp_path, monkeypatch):
    def half_written(path, **arrays):
        path.write_bytes(b"PK")
        raise KeyboardInterrupt

    train(SHORT, tmp_path, recipe=tiny())
    monkeypatch.setattr(np, "savez", half_written)
    with pytest.raises(KeyboardInterrupt):
        train(SHORT, tmp_path, recipe=tiny(), steps=256, resume=True)
    assert read_checkpoint(tmp_path).learner["steps"] == 128


def test_a_run_is_neither_overwritten_nor_resumed_as_another(tmp_path):
    train(SHORT, tmp_path, recipe=tiny())
    with pytest.raises(ValueError, match="already holds a run"):
        train(SHORT, tmp_path, recipe=tiny())
    with pytest.raises(ValueError, match=r"battery_mwh was 300\.0 and is 600"):
        train(load_scenario(SHORT, battery_mwh=600), tmp_path, recipe=tiny(), resume=True)
    with pytest.raises(ValueError, match="seed was 0 and is 1"):
        train(SHORT, tmp_path, seed=1, recipe=tiny(), resume=True)
    checkpoint = tmp_path / "checkpoint.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        train(SHORT, tmp_path, recipe=tiny(), resume=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "poo"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"recipe": {"layer": [8]}}, "Did you mean 'layers'"),
        ({"recipe": {"options": {"n_step": 8}}}, "Did you mean 'n_steps'"),
        ({"recipe": {"options": {"n_steps": "many"}}}, "n_steps must be"),
        ({"recipe": {"options": {"n_epochs": 0}}}, "n_epochs must be"),
        ({"recipe": {"options": {"batch_size": 1}}}, "batch_size"),
        ({"recipe": {"wrappers": [{"name": "discrete", "level": 3}]}}, "no option 'level'"),
        ({"recipe": {"inputs": "summary"}}, "needs forecasts"),
        ({"algo": "dqn", "recipe": {"wrappers": []}}, "cannot choose actions"),
        (
            {"recipe": {"copies": 10**5, "options": {"n_steps": 10**7}}},
            "GiB. Lower copies or the option n_steps",
        ),
        ({"algo": "sac", "recipe": {"options": {"buffer_size": 10**12}}}, "Lower the option buffer_size"),
        ({"algo": "pathwise", "recipe": {"layers": [4096] * 10**5, "copies": 1}}, "GiB. Lower layers"),
        ({"algo": "pathwise", "recipe": {"noise": 0.1}}, "field of pathwise's recipe 'noise'"),
        ({"algo": "pathwise", "recipe": {"policy": "planner"}}, "needs forecasts"),
        ({"algo": "pathwise", "recipe": {"window_slots": 2}}, "tail_slots must be at most 1"),
        ({"recipe": "missing.toml"}, "Cannot read missing.toml"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_files(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        train(SHORT, tmp_path / "run", **arguments)
    assert not list(tmp_path.iterdir())


def test_without_the_extra_training_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r'pip install "wpp-gym\[rl\]"'):
        train(SHORT, tmp_path)
