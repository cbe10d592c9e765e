"""The same figures wherever jobs run, and whatever dies on the way."""

import contextlib
import importlib
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import wpp_bench
from bench.benchmark_support import WPP, command_in_process, figures, skip_pictures, wait_for, write_suite
from wpp_agents import make_agent
from wpp_bench.entrants import players
from wpp_bench.support import provenance
from wpp_gym import load_scenario

SWEEP = 'scenario = "paper"\nset = { episode_slots = 24 }\nsweep = { battery_mwh = [0, 100] }'


@contextlib.contextmanager
def started(*command):
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    with process:
        try:
            yield process
        finally:
            process.kill()


class Run:
    """A suite with an agent that waits while the test holds it, and the figures of a run in this process."""

    def __init__(self, folder):
        self.folder, self.hold = folder, folder / "hold"
        held_up = f'{{ agent = "mine:held_up", options = {{ folder = {json.dumps(str(folder))} }} }}'
        self.suite = write_suite(folder, f'"random", "dp", {held_up}, "balance"', SWEEP)
        self.expected = figures(wpp_bench.run_suite(self.suite, out=folder / "plain").to_json())
        self.arguments = ["benchmark", "--suite", self.suite, "--json"]

    def held_processes(self):
        return {int(path.name[4:]) for path in self.folder.glob("pid-*")} - {os.getpid()}


@pytest.fixture
def run(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    return Run(tmp_path)


def test_two_processes_give_the_figures_of_one(run):
    assert figures(wpp_bench.run_suite(run.suite, workers=2).to_json()) == run.expected
    assert len(run.held_processes()) >= 1


def test_a_run_that_is_killed_and_started_again_equals_one_that_was_not(run):
    out = run.folder / "out"
    run.hold.touch()
    with started(*WPP, *run.arguments, "--workers", 1, "--out", out) as first:
        worker = psutil.Process(*wait_for(run.held_processes))
        first.kill()
    with contextlib.suppress(psutil.NoSuchProcess):  # No worker is left behind.
        wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE)
    saved = {path: path.stat().st_mtime_ns for path in (out / "cells").iterdir()}
    assert len(saved) >= 3 and not (out / "results.json").exists()

    run.hold.unlink()
    again = wpp_bench.run_suite(run.suite, out=out)
    assert figures(again.to_json()) == run.expected
    assert (out / "episodes.csv").read_bytes() == (run.folder / "plain/episodes.csv").read_bytes()
    assert saved == {path: path.stat().st_mtime_ns for path in saved}


def test_dask_gives_the_same_figures_though_a_worker_is_killed(run, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    # Without an address of its own, even a dashboard that is off leaves a web server on every interface.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in loopback.items()]
    flags += ["--no-dashboard", "--nthreads=1", "--no-nanny", f"--local-directory={run.folder}"]

    def kill_the_held_worker():
        try:
            victim = wait_for(run.held_processes).pop()
            listening = {
                each.laddr.ip
                for pid in (os.getpid(), *workers)
                for each in psutil.Process(pid).net_connections()
            }
            workers[victim].kill()
            workers[victim].wait()
            return listening
        finally:
            run.hold.unlink()

    run.hold.touch()
    with contextlib.ExitStack() as stack:
        cluster = distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback)
        address = stack.enter_context(cluster).scheduler_address
        command = sys.executable, "-m", "dask", "worker", address, *flags
        workers = {each.pid: each for each in (stack.enter_context(started(*command)) for _ in range(2))}
        killing = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_the_held_worker)
        capsys.readouterr()
        done = command_in_process(monkeypatch, capsys)(*run.arguments, "--scheduler", address)
    assert done.returncode == 0 and killing.result() == {"127.0.0.1"}
    assert figures(done.stdout) == run.expected


def test_a_scheduler_that_does_not_answer_is_a_plain_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("wpp_bench.running.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent, pytest.raises(ValueError, match="No Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        wpp_bench.run_suite(
            write_suite(tmp_path, '"random"'), scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        )


def test_agents_that_fail_or_crash_cost_no_other_its_result(tmp_path):
    suite = write_suite(tmp_path, '"mine:broken", "mine:Constant", "mine:crashing", "balance"')
    done = subprocess.run(
        [*WPP, "benchmark", "--suite", suite, "--json", "--workers", "1"], capture_output=True, text=True
    )
    rows = {row["agent"]: row for row in json.loads(done.stdout)["tasks"][0]["rows"]}
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert rows["mine:broken"]["failed"].startswith("ZeroDivisionError: division by zero (mine.py, line")
    assert "status EXIT(7)" in rows["mine:crashing"]["failed"]
    assert rows["mine:Constant"]["profit"] > 0 and rows["balance"]["profit"] > 0


@pytest.fixture
def rerun(tmp_path, monkeypatch):
    """Runs a suite into one folder, and returns an agent's profit and how often a baseline was built in all."""
    monkeypatch.setattr("wpp_bench.suite_run.write_outputs", lambda *_: [])
    built = []
    monkeypatch.setattr(players, "make_agent", lambda *given: built.append(1) or make_agent(*given))
    suite = write_suite(tmp_path, '"no-storage"')

    def rerun(agent="no-storage", **changes):
        table = wpp_bench.run_suite(suite, agents=[agent], out=tmp_path / "out", **changes).tasks[0].table()
        return table.profit[agent], len(built)

    return rerun


def test_a_rerun_skips_a_job_unless_its_inputs_or_the_version_changed(rerun, monkeypatch):
    assert rerun() == rerun()
    assert rerun(seed=1)[1] == 2
    assert rerun(episodes=7)[1] == 3
    assert rerun(overrides={"discount": 0.9})[1] == 4
    assert rerun()[1] == 4
    monkeypatch.setattr(provenance, "code_digest", lambda: "edited")
    assert rerun()[1] == 5
    monkeypatch.setattr(provenance, "versions", lambda: {"numpy": "99"})
    assert rerun()[1] == 6


def test_a_damaged_job_runs_again(rerun, tmp_path):
    profit, _ = rerun()
    for path in (tmp_path / "out/cells").iterdir():
        path.write_bytes(path.read_bytes()[:200])
    assert rerun() == (profit, 2)


LOADER = """
import os
from pathlib import Path
import bid_helper

def load(scenario):
    newest = max(Path(__file__).parent.glob("checkpoint-*"))
    bid = float(newest.read_text()) + bid_helper.EXTRA + float(os.environ.get("EXTRA_BID", 0))
    return lambda observation: [bid, -1]
"""


def write_loader(folder, bid, extra=0):
    folder.mkdir()
    (folder / "mine.py").write_text(LOADER)
    (folder / "bid_helper.py").write_text(f"EXTRA = {extra}")
    (folder / "checkpoint-1").write_text(str(bid))
    return f"{folder}/mine.py:load"


def test_a_rerun_shows_what_a_users_agent_earns_today(rerun, tmp_path, monkeypatch):
    agent = write_loader(tmp_path / "a", 0.1)
    found = [rerun(agent)]
    for change in (
        lambda: (tmp_path / "a/checkpoint-2").write_text("0.2"),
        lambda: (tmp_path / "a/bid_helper.py").write_text("EXTRA = 0.17"),
        lambda: monkeypatch.setenv("EXTRA_BID", "0.05"),
        lambda: (tmp_path / "a/checkpoint-3").symlink_to("checkpoint-1"),
    ):
        change()
        found.append(rerun(agent))
    profits, baselines_built = zip(*found, strict=True)
    assert len(set(profits)) == 5 and set(baselines_built) == {1}


def test_one_loader_beside_other_weights_or_helpers_gives_other_scores(tmp_path):
    given = {"a": (0.1, 0), "b": (0.2, 0), "c": (0.1, 0.3)}
    agents = [write_loader(tmp_path / name, *values) for name, values in given.items()]
    table = wpp_bench.run_suite(write_suite(tmp_path, '"no-storage"'), agents=agents).tasks[0].table()
    assert table.profit[agents].nunique() == 3


@pytest.mark.parametrize("module", ["bid_helper", "bid_parts.bid_helper"])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_factory_gets_its_own_helper_and_no_namesake(tmp_path, monkeypatch, module, is_loaded):
    """`bid_parts` is a folder without `__init__.py`."""
    statement = "from bid_parts import bid_helper" if "." in module else "import bid_helper"
    for name, bid in (("a", 0.1), ("b", 0.5)):
        helper = tmp_path / name / f"{module.replace('.', '/')}.py"
        helper.parent.mkdir(parents=True)
        helper.write_text(f"BID = {bid}")
        (tmp_path / name / "mine.py").write_text(
            f"{statement}\nload = lambda s: lambda o: [bid_helper.BID, -1]"
        )
    scenario = load_scenario("paper", episode_slots=24)
    monkeypatch.syspath_prepend(tmp_path / "a")
    loaded = importlib.import_module(module) if is_loaded else None
    try:
        for name, bid in (("a", 0.1), ("b", 0.5)):
            found = wpp_bench.evaluate(f"{tmp_path / name}/mine.py:load", scenario, 1).profit
            assert found == wpp_bench.evaluate(lambda _, bid=bid: [bid, -1], scenario, 1).profit
        assert sys.modules.get(module) is loaded
    finally:
        for name in (module, "bid_parts"):
            sys.modules.pop(name, None)


def test_a_factory_plays_each_of_two_scenarios_that_differ_in_name_alone(tmp_path):
    for name in ("north", "south"):
        (tmp_path / f"{name}.toml").write_text('base = "paper"\nepisode_slots = 24')
    (tmp_path / "named.py").write_text("def load(scenario): return lambda o: [scenario.name == 'north', -1]")
    suite = write_suite(
        tmp_path, '"named:load"', 'scenario = "north.toml"\n[[scenarios]]\nscenario = "south.toml"'
    )
    assert len({task.table().profit["named:load"] for task in wpp_bench.run_suite(suite).tasks}) == 2


def test_an_alert_about_a_score_names_its_agent_and_is_repeated_on_a_rerun(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("wpp_bench.suite_run.write_outputs", lambda *_: [])
    suite = write_suite(tmp_path, '{ agent = "mine:Constant", options = { bid = 50 } }, "balance"')
    for runs in (1, 2):
        wpp_bench.run_suite(suite, out=tmp_path / "out")
        alerts = [message for message in caplog.messages if "far outside" in message]
        assert len(alerts) == runs and "mine:Constant" in alerts[-1]
