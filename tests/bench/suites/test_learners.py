"""A suite's learners: from the shipped weights, from finished runs, or trained."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from wpp_agents import load_agent
from wpp_agents.rl.pretrained import pretrained_agent
from wpp_agents.rl.saved import LearningCurve
from wpp_bench.entrants.players import Saved, Trained
from wpp_bench.suites import suite
from wpp_bench.suites.suite import Changes, load_suite, single_scenario

ROOT = Path(__file__).parents[3]
SUITE = """
version = 7
episodes = 5
bound = "none"
agents = ["balance"]
[[scenarios]]
scenario = "paper"
set = { episode_slots = 24 }
learners = ["ppo"]
"""


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """A small standard suite and a folder in which seeds 0 and 2 have finished."""
    (tmp_path / "standard.toml").write_text(SUITE)
    monkeypatch.setattr(suite, "_FOLDER", tmp_path)
    agent = load_agent(ROOT / "tests/fixtures/v1/agent")
    for seed, share in ((0, 1), (1, 0.1), (2, 1), (3, 1)):
        curve = LearningCurve(np.array([round(share * agent.recipe["steps"])]), np.array([1.0]))
        (folder := tmp_path / f"runs/paper-ppo/seed-{seed}").mkdir(parents=True)
        dataclasses.replace(agent, seed=seed, learning_curve=curve).save(folder)
    return tmp_path / "runs"


def learner_runs(**changes):
    (task,) = load_suite("standard", Changes(**changes)).tasks
    return [type(run) for one in task.entrants if one.label == "ppo" for run in one.runs], task.notes


def test_finished_runs_are_used_and_only_the_others_are_trained(runs):
    kinds, notes = learner_runs(overrides={"battery_mwh": 7})
    assert kinds == [] and notes[0] == "Not played: ppo. --learners trains them."
    assert learner_runs(learners=True)[0] == [Trained] * 3
    assert learner_runs(learners=True, runs=runs)[0] == [Saved, Trained, Saved]
    kinds, notes = learner_runs(runs=runs)
    assert kinds == [Saved, Saved] and "ppo was not trained as this suite would" in notes[0]
    kinds, notes = learner_runs(runs=runs, overrides={"battery_mwh": 7})
    assert kinds == [] and "another plant or market" in notes[0]


def test_a_choice_that_cannot_apply_is_refused(tmp_path):
    with pytest.raises(ValueError, match="is no folder"):
        load_suite("standard", Changes(runs=tmp_path / "absent"))
    with pytest.raises(ValueError, match="need a suite that lists learners"):
        single_scenario("paper", Changes(learners=True))


def test_by_default_the_shipped_weights_play(runs):
    (task,) = load_suite("standard", Changes()).tasks
    (saved,) = next(one.runs for one in task.entrants if one.label == "ppo")
    assert saved.agent.to_json() == pretrained_agent("paper", "ppo").to_json()
    assert not task.notes
