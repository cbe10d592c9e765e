"""Small suites and agents, and the command run as a user would."""

import json
import subprocess
import sys
import time

import pytest

from wpp_bench import cli

WPP = [sys.executable, "-m", "wpp_bench"]

AGENTS = '''
import os, time
from pathlib import Path
import numpy as np

class Constant:
    def __init__(self, scenario, bid=0.0, seed=0):
        print("building")
        self.bid = bid + 0.1 * seed

    def predict(self, observations):
        return np.tile([self.bid, -1.0], (len(observations), 1))

def counted(scenario, log, bid=0.0):
    with open(log, "a") as file:
        file.write("built\\n")
    return Constant(scenario, bid)

def held_up(scenario, folder):
    """Says which process it is in, and waits for as long as the test holds it."""
    (Path(folder) / f"pid-{os.getpid()}").touch()
    while (Path(folder) / "hold").exists():
        time.sleep(0.02)
    return Constant(scenario, 0.3)

def broken(scenario):
    return 1 / 0

def crashing(scenario):
    os._exit(7)
'''


def write_suite(folder, agents, scenarios='scenario = "paper"\nset = { episode_slots = 24 }', top=""):
    (folder / "mine.py").write_text(AGENTS)
    path = folder / "suite.toml"
    text = f'episodes = 6\nbound = "none"\nagents = [{agents}]\n{top}\n[[scenarios]]\n{scenarios}\n'
    path.write_text(text, encoding="utf-8")
    return path


def figures(results_json):
    """Everything but the timings."""
    tasks = json.loads(results_json)["tasks"]
    for task in tasks:
        for row in task["rows"]:
            del row["seconds_per_decision"], row["build_seconds"]
    return tasks


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def skip_pictures(monkeypatch):
    """They take longer than the small runs that tests make."""
    monkeypatch.setattr("wpp_bench.report.charts.picture", lambda *_: b"")


def command_in_process(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["wpp", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    return run
