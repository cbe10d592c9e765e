"""A decision of both MPCs beside the last release's, on the tasks of its suite and in batches of their size."""

from __future__ import annotations

import os

from speed.release import ROOT, released_tree, timer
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
    agent, name, episodes, slots = work = line.split()
    print(rollout(*prepared(*work)).decision_seconds / (int(episodes) * int(slots)), flush=True)
"""


def main() -> None:
    has_data = "WPP_GYM_DATA" in os.environ
    with released_tree() as released, timer(_WORKER, ROOT) as now, timer(_WORKER, released) as then:
        for agent in ("mpc", "stochastic-mpc"):
            for name, episodes, slots in _SIMULATED + _REAL * has_data:
                work = f"{agent} {name} {episodes} {slots}"
                ours, theirs = map(min, zip(*[(now(work), then(work)) for _ in range(_TURNS)], strict=True))
                label = f"{agent} on {name}, in a batch of {episodes}"
                report_within(label, ours, "the last release", theirs, TARGET)
            for name, episodes, slots in _NEW_SIMULATED + _NEW_REAL * has_data:
                ours = min(now(f"{agent} {name} {episodes} {slots}") for _ in range(_TURNS))
                print(f"{agent} on {name}, in a batch of {episodes}: {duration(ours)}", flush=True)


if __name__ == "__main__":
    main()
