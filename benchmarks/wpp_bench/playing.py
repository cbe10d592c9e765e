"""Cut tasks into cells, run them, and hand each task its outcomes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wpp_bench import provenance
from wpp_bench.cells import AgentCell, GenieCell, ScoringCell
from wpp_bench.evaluation import episode_count
from wpp_bench.lineup import GENIE
from wpp_bench.running.cell import Cell, Outcome
from wpp_bench.suite import Task
from wpp_gym.arrays import Floats


@dataclass(frozen=True)
class Played:
    task: Task
    episodes: int
    outcomes: dict[str, list[Outcome]]  # by the label of an agent or bound; one for each run

    def is_complete(self, label: str) -> bool:
        return label in self.outcomes and all(outcome.is_complete for outcome in self.outcomes[label])

    def money(self, label: str, kind: str = "profit") -> Floats:
        """[run, episode]"""
        return np.array([outcome.arrays[kind] for outcome in self.outcomes[label]])


def play(tasks: Sequence[Task], run: Callable[[Sequence[Cell]], list[Outcome]]) -> list[Played]:
    counts = [episode_count(task.scenario, task.episodes) for task in tasks]
    plans = [_cells(task, count) for task, count in zip(tasks, counts, strict=True)]
    outcomes = iter(run([cell for plan in plans for cells in plan.values() for cell in cells]))
    return [
        Played(task, count, {label: [next(outcomes) for _ in cells] for label, cells in plan.items()})
        for task, count, plan in zip(tasks, counts, plans, strict=True)
    ]


def _cells(task: Task, episodes: int) -> dict[str, Sequence[ScoringCell]]:
    same_traces = provenance.portable(task.scenario), episodes, task.seed
    cells: dict[str, Sequence[ScoringCell]] = {GENIE: [GenieCell(f"{GENIE} on {task.label}", *same_traces)]}
    for entrant in task.entrants:
        title = f"{entrant.label} on {task.label}"
        cells[entrant.label] = [AgentCell(title, *same_traces, run) for run in entrant.runs]
    return cells
