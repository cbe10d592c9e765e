"""A decision of both MPCs beside the last release's, on the tasks of its suite and in batches of their size."""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from speed.release import released_tree
from speed.timing import duration, report_within

TARGET = 1.5
_TURNS = 5
# A scenario, its batch, and slots that hold each of its gates equally often.
_SIMULATED = [
    ("paper", 200, 24),
    ("paper-independent", 200, 24),
    ("hourly", 50, 48),
    ("day-ahead", 200, 24),
    ("markets", 50, 48),
]
_REAL = [("paper-real", 4, 120), ("dk1", 8, 96), ("dk2", 26, 48), ("gb", 26, 48)]
_NEW_SIMULATED, _NEW_REAL = [("markets-v1", 50, 48)], [("gb-v1", 26, 48), ("be", 11, 96)]
_WORKER = """
import functools, sys
from wpp_agents import make_agent
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import tuning_traces

@functools.cache
def prepared(agent, name, episodes, slots):
    scenario = load_scenario(name, episode_slots=int(slots))
    return make_agent(agent, scenario), scenario, tuning_traces(scenario, int(episodes))

for line in sys.stdin:
    print(rollout(*prepared(*line.split())).decision_seconds, flush=True)
"""


def _worker(tree: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "agents")])}
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    return subprocess.Popen(command, cwd=tree, env=environment, stdin=pipe, stdout=pipe, text=True)


def _decision_seconds(
    worker: subprocess.Popen[str], agent: str, name: str, episodes: int, slots: int
) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(agent, name, episodes, slots, file=worker.stdin, flush=True)
    return float(worker.stdout.readline()) / (episodes * slots)


def main() -> None:
    has_data = "WPP_GYM_DATA" in os.environ
    with released_tree() as released, ExitStack() as stack:
        workers = [
            stack.enter_context(_worker(tree)) for tree in (Path(__file__).resolve().parents[2], released)
        ]
        for agent in ("mpc", "stochastic-mpc"):
            for task in _SIMULATED + _REAL * has_data:
                turns = [[_decision_seconds(each, agent, *task) for each in workers] for _ in range(_TURNS)]
                ours, theirs = map(min, zip(*turns, strict=True))
                label = f"{agent} on {task[0]}, in a batch of {task[1]}"
                report_within(label, ours, "the last release", theirs, TARGET)
            for task in _NEW_SIMULATED + _NEW_REAL * has_data:
                ours = min(_decision_seconds(workers[0], agent, *task) for _ in range(_TURNS))
                print(f"{agent} on {task[0]}, in a batch of {task[1]}: {duration(ours)}", flush=True)


if __name__ == "__main__":
    main()
