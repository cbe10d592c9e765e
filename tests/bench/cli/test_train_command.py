import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from typer.testing import CliRunner

from wpp_agents.rl import training
from wpp_agents.rl.saved import load_agents
from wpp_bench.cli import app
from wpp_gym import load_scenario

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

TRAIN = ["train", "--set", "episode_slots=20", "--steps", "64", "--recipe", "tiny.toml"]


@pytest.fixture(autouse=True)
def folder_with_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.toml").write_text("copies = 4\nlayers = [8]\n[options]\nn_steps = 8\nbatch_size = 32\n")


def wpp(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


def test_the_printed_command_scores_the_saved_seeds():
    result = wpp(*TRAIN, "--seed", "3", "--seeds", "2")
    assert "ppo, seed 4: validation profit" in result.stdout
    assert [agent.seed for agent in load_agents("runs/paper-ppo")] == [3, 4]
    command = shlex.split(result.stdout.split("with: wpp ")[1])
    command[-1] += ",balance"
    scored = wpp(*command, "--episodes", "3", "--bound", "none", "--workers", "0")
    assert scored.exit_code == 0
    assert "paper-ppo" in scored.stdout


def test_runs_of_different_commands_do_not_mix():
    wpp(*TRAIN, "--seeds", "2", "--out", "many")
    wpp(*TRAIN, "--out", "one")
    with pytest.raises(ValueError, match="already holds a run"):
        wpp(*TRAIN, "--out", "many")
    with pytest.raises(ValueError, match="a run of another kind: steps was 64 and is 32"):
        wpp(*TRAIN, "--out", "many", "--seed", "7", "--steps", "32")
    with pytest.raises(ValueError, match="battery_mwh was 300"):
        wpp(*TRAIN, "--out", "many", "--seed", "7", "--set", "battery_mwh=10", "--resume")
    wpp(*TRAIN, "--seeds", "2", "--out", "one", "--resume")
    wpp(*TRAIN, "--seeds", "3", "--out", "many", "--resume")
    wpp(*TRAIN, "--seed", "7", "--out", "many")
    assert [[agent.seed for agent in load_agents(out)] for out in ("one", "many")] == [[0, 1], [0, 1, 2, 7]]


@pytest.mark.parametrize("overwrite", [False, True])
def test_seeds_train_side_by_side_but_no_seed_twice(overwrite):
    """Locks keep threads apart as they do processes."""

    def run(seed, progress=None):
        scenario, options = load_scenario("paper", episode_slots=20), {"steps": 64, "recipe": "tiny.toml"}
        return list(
            training.train_seeds(scenario, "run", [seed], overwrite=overwrite, progress=progress, **options)
        )

    def meanwhile(done, total):
        if done == 0:
            with ThreadPoolExecutor() as other:
                with pytest.raises(ValueError, match="Another run is training into run"):
                    other.submit(run, 0).result()
                with pytest.raises(ValueError, match="Another run is training into run"):
                    other.submit(training.train, "paper", "run", seed=2, overwrite=True).result()
                other.submit(run, 1).result()

    run(0, meanwhile)
    assert [agent.seed for agent in load_agents("run")] == [0, 1]


def test_overwrite_replaces_every_run_and_nothing_else():
    wpp(*TRAIN, "--seeds", "2", "--out", "run")
    Path("run/seed-1/notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="Unknown algo"):
        wpp(*TRAIN, "--out", "run", "--overwrite", "--algo", "poo")
    assert len(load_agents("run")) == 2
    for seed in (5, 6):
        wpp(*TRAIN, "--out", "run", "--overwrite", "--seed", str(seed))
        assert [agent.seed for agent in load_agents("run")] == [seed]
    assert len(list(Path("run").rglob("events*"))) == 1
    assert Path("run/seed-1/notes.txt").exists()


def test_ctrl_c_says_how_to_go_on(monkeypatch):
    def interrupted(*arguments, **options):
        yield from ()
        raise KeyboardInterrupt

    monkeypatch.setattr(training, "train_seeds", interrupted)
    result = wpp(*TRAIN)
    assert result.exit_code == 130
    assert "--resume" in result.stderr
