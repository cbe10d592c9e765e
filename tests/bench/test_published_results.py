"""What the docs and the package say of agents' results is what the results files hold."""

import runpy
from pathlib import Path

import pytest
from PIL import Image
from wpp_bench.suites.published import published_tasks

import wpp_bench
import wpp_gym
from wpp_bench.scoring.agent_jobs import GenieJob
from wpp_bench.suites.suite import Changes, load_suite

ROOT = Path(__file__).parents[2]
SCRIPT = runpy.run_path(ROOT / "scripts/publish_results.py")
REMEDY = "Run: python scripts/publish_results.py"


def test_the_tables_have_not_drifted():
    for path, content in SCRIPT["texts"](ROOT).items():
        assert path.read_text(encoding="utf-8") == content, REMEDY


def test_the_pictures_have_not_drifted():
    for path, (_, results) in SCRIPT["pictures"](ROOT).items():
        with Image.open(path) as picture:
            assert picture.info.get("Description") == SCRIPT["stamp"](results), REMEDY


def test_the_shipped_learners_have_not_drifted():
    results = wpp_bench.load_results(ROOT / SCRIPT["STANDARD"])
    stored = {
        (task.scenario, row.agent, index): run["profit"]
        for task in results.tasks
        for row in task.rows
        for index, run in enumerate(row.runs)
        if "learning_curve" in run
    }
    shipped = {
        (name, agent, index): run.money["profit"].mean()
        for name, task in published_tasks().items()
        for agent, runs in task.learners.items()
        for index, run in enumerate(runs)
    }
    assert shipped == pytest.approx(stored, abs=0.01)


@pytest.mark.parametrize("name", ["standard", "standard-1"])
def test_each_version_of_standard_is_frozen(name):
    """The published results must come from today's scenarios, episodes, seeds and traces."""
    results = wpp_bench.load_results(ROOT / f"benchmarks/results/{name}.json")
    suite = load_suite(name, Changes())
    assert (results.suite_version, results.modified, results.failures) == (suite.version, False, [])
    for task, result in zip(suite.tasks, results.tasks, strict=True):
        assert (task.label, task.seed) == (result.label, result.seed)
        assert task.scenario == wpp_gym.load_scenario(result.fields)
        if not task.scenario.source.simulated:
            continue
        if task.scenario.stacking_fields:  # Its genie takes seconds.
            row, profits = (
                "forecast",
                wpp_bench.evaluate("forecast", task.scenario, task.episodes, task.seed).profit,
            )
        else:
            row, profits = (
                "genie",
                GenieJob("", task.scenario, task.episodes, task.seed).run().arrays["profit"],
            )
        assert profits.mean() == pytest.approx(result.table().profit[row], rel=1e-9)


def test_version_2_keeps_the_tasks_of_version_1():
    old, new = (
        [(task.label, task.scenario, task.episodes, task.seed) for task in load_suite(name, Changes()).tasks]
        for name in ("standard-1", "standard")
    )
    assert new[: len(old)] == old and [label for label, *_ in new[len(old) :]] == ["markets", "gb"]
