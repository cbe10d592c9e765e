import errno
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import wpp_bench
from bench.benchmark_support import command_in_process
from own_loops import SHORT, make
from strategies import farm_frame
from wpp_agents import make_agent
from wpp_bench.evaluation import one_agent
from wpp_gym import load_scenario, wrappers
from wpp_gym.support import checks

minari = pytest.importorskip("minari", reason="needs the offline extra")
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "my data"))
    return tmp_path / "my data"


@pytest.fixture
def wpp(monkeypatch, capsys):
    return command_in_process(monkeypatch, capsys)


def seeds_of(dataset):
    return [own["seed"] for own in dataset.storage.get_episode_metadata(range(len(dataset)))]


def assert_replays(dataset, **tolerance):
    env = dataset.recover_environment()
    for episode, seed in zip(dataset, seeds_of(dataset), strict=True):
        first = env.reset(seed=seed)[0]
        observations, rewards, _, truncations, infos = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_allclose([first, *observations], episode.observations, **tolerance or {"rtol": 0})
        np.testing.assert_allclose(rewards, episode.rewards, **tolerance or {"rtol": 0})
        assert episode.truncations.tolist() == list(truncations) and truncations[-1]
        assert episode.infos["profit"][-1] == pytest.approx(infos[-1]["profit"])


@pytest.mark.parametrize(("scenario", "agent"), [("paper", "balance"), ("markets", "random")])
def test_a_dataset_loads_recovers_its_env_and_replays(wpp, scenario, agent, monkeypatch):
    monkeypatch.setattr(one_agent, "_BATCH_SLOTS", 200)
    done = wpp(
        "record", "--agent", agent, "--scenario", scenario, "--set", "episode_slots=60", "--episodes", 3
    )
    name = f"wpp/{scenario}/{agent}-v0"
    assert done.returncode == 0 and f'minari.load_dataset("{name}")' in done.stdout
    dataset = minari.load_dataset(name)
    assert (len(dataset), dataset.total_steps, len(set(seeds_of(dataset)))) == (3, 180, 3)
    assert min(seeds_of(dataset)) > 2**32 + one_agent.MOST_EPISODES
    assert list(minari.list_local_datasets()) == [name]
    assert_replays(dataset)


def test_recording_an_old_scenario_names_its_successor(caplog):
    checks.tell_once.cache_clear()
    wpp_bench.record("forecast", load_scenario("markets", episode_slots=4), "old-v0", 1)
    assert caplog.text.count("use markets-v1") == 1


def test_the_actions_are_the_agents_and_each_seed_has_its_own_episodes():
    first, second = (wpp_bench.record("balance", SHORT, f"balance-v{seed}", 2, seed) for seed in (0, 1))
    actions = make_agent("balance", SHORT).predict(first[1].observations[:-1])[0]
    np.testing.assert_array_equal(first[1].actions, actions)
    assert not set(seeds_of(first)) & set(seeds_of(second))


def test_a_wrapped_agent_is_stored_in_the_plain_spaces():
    dataset = wpp_bench.record(lambda o: 48, SHORT, "full-v0", 1, wrappers=wrappers.DiscreteActions)
    assert dataset.action_space == make().action_space and (dataset[0].actions == 1).all()


def test_of_real_data_it_holds_no_hour_of_test(tmp_path):
    frame = farm_frame(60)
    frame["wind_mw"] = np.linspace(0, 100, len(frame))  # So the wind tells the hour.
    frame.to_csv(tmp_path / "farm.csv", index=False)
    scenario = load_scenario("dk2", data=str(tmp_path / "farm.csv"), episode_slots=48)
    dataset = wpp_bench.record("balance", scenario, "farm-v0", 40)
    first_test_wind = dataset.recover_environment(eval_env=True).reset(seed=0)[0][4]
    assert -0.9 < max(episode.observations[:, 4].max() for episode in dataset) < first_test_wind
    assert_replays(dataset)
    with pytest.raises(ValueError, match="not a DataFrame"):
        wpp_bench.record("balance", load_scenario(scenario, data=frame), "frame-v0", 1)


def test_a_dataset_is_replaced_only_on_request_and_only_by_a_whole_one(wpp, store, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = [
        "record",
        "--agent",
        "balance",
        "--set",
        "episode_slots=8",
        "--dataset",
        "mine-v0",
        "--episodes",
    ]
    assert wpp(*command, 1).returncode == 0
    assert "--overwrite" in wpp(*command, 2).stderr
    with monkeypatch.context() as patch:
        patch.setattr("wpp_bench.recording._episode", full)
        assert str(store / "mine-v0") in wpp(*command, 2, "--overwrite").stderr
    assert len(minari.load_dataset("mine-v0")) == 1
    assert wpp(*command, 2, "--overwrite").returncode == 0
    assert len(minari.load_dataset("mine-v0")) == 2 and [each.name for each in store.iterdir()] == ["mine-v0"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--agent", "balanse"], "Did you mean 'balance'"),
        (["--agent", "balance", "--dataset", "mine"], "with a version"),
        (["--agent", "balance", "--dataset", "../mine-v0"], "with a version"),
        (["--agent", "balance", "--dataset", "/tmp/mine-v0"], "with a version"),
        (["--agent", "balance", "--episodes", "0"], "at least 1"),
        (["--agent", "dp", "--scenario", "day-ahead"], "mpc"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_no_dataset(wpp, arguments, message):
    done = wpp("record", *arguments)
    assert done.returncode == 2 and message in done.stderr and not minari.list_local_datasets()


def test_a_saved_agent_is_recorded_and_its_env_recovered_without_importing_us(wpp):
    assert wpp("record", "--agent", FIXTURES / "v1/agent", "--episodes", 1).returncode == 0
    code = (
        "import minari; print(minari.load_dataset('wpp/paper/agent-v0').recover_environment().action_space)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).startswith("Box(-1.0, 1.0, (2,)")


def test_a_dataset_of_an_earlier_release_replays():
    assert_replays(minari.MinariDataset(FIXTURES / "v2/recorded-v0/data"), rtol=1e-6, atol=1e-6)
