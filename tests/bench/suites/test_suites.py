import json
from pathlib import Path

import numpy as np
import pytest

import wpp_bench
import wpp_gym
from bench.benchmark_support import skip_pictures, write_suite
from wpp_agents.rl.training import train
from wpp_bench.report import charts, tables
from wpp_bench.suites.suite import BUILT_IN, Changes, load_suite, single_scenario

FIXTURES = Path(__file__).parents[2] / "fixtures"


def labels(task):
    return [entrant.label for entrant in task.entrants]


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_suites_load(name):
    suite = load_suite(name, Changes())
    assert suite.name == name and not suite.modified
    assert all("no-storage" in labels(task) for task in suite.tasks)


def test_a_sweep_is_the_product_of_its_fields(tmp_path):
    table = 'scenario = "paper"\nlabel = "p"\nset = { wear_cost = 1 }\nepisodes = 3\n'
    sweep = 'sweep = { battery_mwh = [0, 60], battery_mw = [5, "none"] }'
    tasks = load_suite(write_suite(tmp_path, '"balance"', table + sweep), Changes()).tasks
    plants = [(task.scenario.plant.battery_mwh, task.scenario.plant.battery_mw) for task in tasks]
    assert plants == [(0, 5), (0, None), (60, 5), (60, None)]
    assert tasks[0].label == "p wear_cost=1 battery_mwh=0 battery_mw=5"
    assert {(task.episodes, task.scenario.plant.wear_cost) for task in tasks} == {(3, 1)}


def test_own_agents_join_the_baselines_and_named_baselines_replace_them(tmp_path):
    path = write_suite(tmp_path, '"balance", "random"')
    mine = f"{tmp_path / 'mine.py'}:Constant"
    joined = load_suite(path, Changes([mine]))
    assert labels(joined.tasks[0]) == ["no-storage", "balance", "random", mine]
    assert not joined.modified
    assert labels(load_suite(path, Changes(["dp", mine])).tasks[0]) == ["no-storage", "dp", mine]


@pytest.mark.parametrize(
    "change", [{"episodes": 5}, {"seed": 1}, {"bound": "none"}, {"overrides": {"wear_cost": 1}}]
)
def test_a_changed_suite_is_marked(change):
    assert load_suite("standard", Changes(**change)).modified


def test_paths_are_relative_to_the_suites_file(tmp_path):
    (tmp_path / "farm.toml").write_text("[plant]\nbattery_mwh = 12")
    (task,) = load_suite(write_suite(tmp_path, '"mine:Constant"', 'scenario = "farm.toml"'), Changes()).tasks
    assert (task.label, task.scenario.plant.battery_mwh) == ("farm", 12)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"agents": '"blance"'}, "Did you mean 'balance'"),
        ({"agents": '"genie"'}, "a bound, not an agent"),
        ({"agents": '"dp", "dp"'}, "2 agents are called 'dp'"),
        ({"agents": '{ agent = "random", label = "no-storage" }'}, "belongs to a built-in"),
        ({"agents": '{ agent = "dp", option = {} }'}, "Did you mean 'options'"),
        ({"agents": '{ agent = "random", seeds = [1, 1] }'}, "seeds must be all different"),
        ({"agents": '"absent:make"'}, "No Python module 'absent'"),
        ({"agents": '"absent.py:make"'}, "does not exist"),
        ({"scenarios": 'scenario = "PAPER"'}, "Did you mean 'paper'"),
        ({"top": "format_version = 2"}, "needs a newer wpp-gym"),
        ({"top": "episode = 2"}, "Did you mean 'episodes'"),
        ({"top": 'learners = ["pppo"]'}, "Did you mean 'ppo'"),
        ({"top": "seed = -1"}, "seed must be at least 0, not -1"),
        ({"scenarios": 'label = "x"'}, "scenario must be some text"),
        (
            {"scenarios": 'scenario = "paper"\nsweep = { battery_mwh = 3 }'},
            "sweep.battery_mwh must be a list",
        ),
        ({"scenarios": 'scenario = "paper"\nsweep = { wear_cost = [1, 1] }'}, "2 scenarios are called"),
        ({"scenarios": 'scenario = "paper"\nset = { battery = 3 }'}, "Unknown field 'battery'"),
    ],
)
def test_a_mistake_in_a_suite_names_the_file_and_the_cause(tmp_path, written, message):
    with pytest.raises(ValueError, match=rf"suite\.toml: .*{message}"):
        load_suite(write_suite(tmp_path, **{"agents": '"dp"', **written}), Changes())


def test_seeds_are_runs_of_one_row(tmp_path):
    agents = '{ agent = "mine:Constant", label = "c", seeds = [0, 4] }, "mine:Constant"'
    (task,) = wpp_bench.run_suite(write_suite(tmp_path, agents)).tasks
    rows = {row.agent: row for row in task.rows}
    first, second = (run["profit"] for run in rows["c"].runs)
    assert first == rows["mine:Constant"].profit != second
    assert rows["c"].profit == pytest.approx((first + second) / 2)


def test_a_learner_trained_in_a_suite_equals_a_saved_one_and_a_new_one_runs_again(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    pytest.importorskip("stable_baselines3")
    scenario = wpp_gym.load_scenario("paper", episode_slots=24)
    recipe = {
        "steps": 256,
        "copies": 4,
        "validation_episodes": 2,
        "options": {"n_steps": 32, "batch_size": 64},
    }
    written = (
        "{ steps = 256, copies = 4, validation_episodes = 2, options = { n_steps = 32, batch_size = 64 } }"
    )
    path = write_suite(tmp_path, f'"run", {{ agent = "ppo", seeds = [1], options = {written} }}')
    train(scenario, tmp_path / "run/seed-1", seed=1, recipe=recipe)
    table = wpp_bench.run_suite(path, out=tmp_path / "out").tasks[0].table()
    assert table.profit["run"] == table.profit["ppo"]
    assert "Learning curves" in (tmp_path / "out/report.html").read_text()

    train(scenario, tmp_path / "other", seed=2, recipe=recipe).save(tmp_path / "run/seed-1")
    table = wpp_bench.run_suite(path, out=tmp_path / "out").tasks[0].table()
    assert table.profit["run"] != table.profit["ppo"]
    other_plant = wpp_bench.compare({"run": tmp_path / "run"}, "hourly", 1, baselines=[], bound="none")
    assert "does not fit hourly" in other_plant.skipped["run"]
    with pytest.raises(ValueError, match="does not fit hourly"):
        single_scenario("hourly", Changes([str(tmp_path / "run")]))


def test_results_of_format_1_still_open():
    results = wpp_bench.load_results(FIXTURES / "v1/results.json")
    stored = json.loads((FIXTURES / "v1/results.json").read_text())["tasks"][0]
    table = results.tasks[0].table()
    np.testing.assert_array_equal(table.profit, np.array([row["profit"] for row in stored["rows"]], float))
    assert wpp_gym.load_scenario(results.tasks[0].fields).plant.wind_mw == 100
    assert len(results.table()) == sum(len(task.rows) for task in results.tasks)
    assert all(task.rows[0].agent in tables.results_text(results) for task in results.tasks)


def test_results_with_capture_risk_and_a_summary_open_whole():
    stored = json.loads((FIXTURES / "v2/results.json").read_text())
    results = wpp_bench.load_results(FIXTURES / "v2/results.json")
    for task, stored_task in zip(results.tasks, stored["tasks"], strict=True):
        for row, stored_row in zip(task.rows, stored_task["rows"], strict=True):
            assert stored_row.items() <= vars(row).items()
    markets = results.tasks[-1]
    assert (markets.measure, markets.currency, len(markets.cash_parts)) == ("capture", "GBP", 5)
    assert vars(results.summaries[0].rows[0]) == stored["summaries"][0]["rows"][0]
    assert charts.risk_chart(results.tasks) and "all 3 tasks" in tables.results_text(results)


def test_results_of_a_site_and_of_transfer_open_whole():
    stored = json.loads((FIXTURES / "v3/results.json").read_text())
    results = wpp_bench.load_results(FIXTURES / "v3/results.json")
    for task, stored_task in zip(results.tasks, stored["tasks"], strict=True):
        for row, stored_row in zip(task.rows, stored_task["rows"], strict=True):
            assert stored_row.items() <= row.record().items()
    site = results.tasks[0]
    assert site.rows[0].grid_cash < 0 < site.rows[0].support_cash
    assert wpp_gym.load_scenario(site.fields).support.premium == 5
    assert "lost in transfer" in tables.results_text(results)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": "wpp-gym results", "format_version": 2}', "format_version 2.*Upgrade"),
        ('{"format": "wpp-gym results", "format_version": 1, "tasks": [3]}', "damaged"),
        ("[]", "holds no results"),
        ('{"format": "wpp', "not valid JSON"),
    ],
)
def test_other_files_are_refused_as_results(tmp_path, content, message):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        wpp_bench.load_results(tmp_path)
