"""What the docs and the package say of agents' results is what the results files hold."""

import itertools
import json
import runpy
from pathlib import Path

import pytest
from PIL import Image

import wpp_agents
import wpp_bench
import wpp_gym
from wpp_agents.registry import AGENTS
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


@pytest.mark.parametrize(
    ("name", "agent"),
    [
        *itertools.product(
            ["paper", "day-ahead", "markets-v1", "gb-v1"], ["mpc", "stochastic-mpc", "pathwise", "ppo"]
        ),
        *itertools.product(["day-ahead", "markets-v1", "gb-v1"], ["tuned-mpc"]),
    ],
)
def test_a_published_episode_is_what_the_agent_earns_today(name, agent, request):
    if name == "gb-v1":
        request.getfixturevalue("real_data")
    task = next(task for task in load_suite("standard", Changes()).tasks if task.group == name)
    published = json.loads((ROOT / SCRIPT["REPLAY"]).read_text())[task.label]
    policy = agent if agent in AGENTS else wpp_agents.make_agent("pretrained", name, algo=agent)
    (profit,) = wpp_bench.evaluate(policy, name, 1, task.seed).profit
    # Another processor's rounding may tip a single choice.
    assert profit == pytest.approx(published[agent], rel=2e-4), (
        "Run the suite again, as docs/results.md says."
    )


@pytest.mark.parametrize("name", ["standard", "standard-2", "standard-1", "transfer"])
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


def test_each_version_keeps_the_tasks_of_version_1():
    first, second, third = (
        [(task.label, task.scenario, task.episodes, task.seed) for task in load_suite(name, Changes()).tasks]
        for name in ("standard-1", "standard-2", "standard")
    )
    for later, added in ((second, ["markets", "gb"]), (third, ["markets-v1", "gb-v1", "be"])):
        assert later[: len(first)] == first and [label for label, *_ in later[len(first) :]] == added
