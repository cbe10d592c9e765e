"""One figure over a suite's tasks: the interquartile mean, with a stratified bootstrap for its interval.

This follows Agarwal et al. (2021), "Deep Reinforcement Learning at the Edge of the Statistical Precipice", and their
library rliable, which redraws each task's training runs. A baseline has one run, so each task's episodes are redrawn
too, with those of the rows that are its 0 and its 1. The interval is for these tasks, not for others like them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wpp_bench.scoring import statistics
from wpp_bench.scoring.results import Summary, SummaryRow, TaskResult
from wpp_bench.scoring.rounds import Played
from wpp_bench.scoring.rows import Scale
from wpp_gym.support.arrays import Floats

_FEWEST_TASKS = 3
_DRAWS = 4_000
# More episodes are redrawn in this many groups, so that time and memory do not grow with them.
_MOST_GROUPS = 250


def summaries(tasks: Sequence[TaskResult], played: Sequence[Played]) -> list[Summary]:
    """One over all tasks that have a scale, and one over those of each agent that is no baseline and played fewer.

    Figures over different tasks do not compare, so a summary holds only agents that played all of its tasks.
    """
    scaled = {task.label: (task, one) for task, one in zip(tasks, played, strict=True) if _counts(task)}
    labels_by_agent: dict[str, list[str]] = {}
    for label, (task, _) in scaled.items():
        for row in task.scored_agents:
            labels_by_agent.setdefault(row.agent, []).append(label)
    baselines = {entrant.label for one in played for entrant in one.task.entrants if entrant.is_baseline}
    sets = [tuple(scaled), *(tuple(own) for agent, own in labels_by_agent.items() if agent not in baselines)]
    found = []
    for labels in sorted(dict.fromkeys(sets), key=len, reverse=True):
        if len(labels) >= _FEWEST_TASKS:
            agents = [agent for agent, own in labels_by_agent.items() if set(labels) <= set(own)]
            rows = [_row(agent, [scaled[label] for label in labels]) for agent in agents]
            found.append(Summary(list(labels), sorted(rows, key=lambda row: -row.iqm)))
    return found


def _counts(task: TaskResult) -> bool:
    """Where the genie bets, a score is no stand-in for a missing capture."""
    return task.measure == ("capture" if any(row.is_yardstick for row in task.rows) else "score")


def _row(agent: str, tasks: Sequence[tuple[TaskResult, Played]]) -> SummaryRow:
    generator = np.random.default_rng(0)  # The same results give the same interval.
    scores, draws = [], []
    for task, played in tasks:
        scale = Scale.of(played, str(task.measure), task.tightest_bound)
        gains, spans = scale.above_zero(agent), scale.above_zero(scale.one)[0]
        scores.append(gains.mean(axis=1) / spans.mean())
        stderr = played.headrooms[scale.one].stderr if scale.one in played.headrooms else 0.0
        draws.append(
            _redrawn_scores(gains, spans, generator, stderr, not played.task.scenario.source.simulated)
        )
    centre = float(interquartile_mean(scores))
    if any(task.episodes == 1 for task, _ in tasks):
        return SummaryRow(agent, centre, None, None)
    tail = (1 - statistics.CONFIDENCE) / 2
    return SummaryRow(agent, centre, *map(float, np.quantile(interquartile_mean(draws), [tail, 1 - tail])))


def interquartile_mean(tasks: Sequence[Floats]) -> Floats:
    """The mean of the middle half of the scores, given as [..., run] for each task. Each task weighs the same.

    A score that straddles a quartile counts in part. Cutting whole scores would cut a smaller share of one run's than
    of three runs', and so give two agents with the same scores different figures.
    """
    scores = np.concatenate(tasks, axis=-1)
    weights = np.concatenate([np.full(runs.shape[-1], 1 / runs.shape[-1] / len(tasks)) for runs in tasks])
    order = scores.argsort(axis=-1)
    inside = np.diff(weights[order].cumsum(axis=-1).clip(0.25, 0.75), prepend=0.25)
    return np.asarray(2 * (inside * np.take_along_axis(scores, order, axis=-1)).sum(axis=-1))


def _redrawn_scores(
    gains: Floats,
    spans: Floats,
    generator: np.random.Generator,
    span_stderr: float,
    consecutive: bool,
) -> Floats:
    """Scores [draw, run], each the mean of `gains[run, episode]` over that of `spans[episode]`."""
    episodes = len(spans)
    groups = min(episodes, _MOST_GROUPS)
    starts = np.arange(groups) * episodes // groups
    gains, spans = np.add.reduceat(gains, starts, axis=1), np.add.reduceat(spans, starts)
    residuals = gains.mean(axis=0) - gains.mean() / spans.mean() * spans
    picked = max(round(statistics.effective_count(residuals, consecutive)), 1)
    picks = generator.integers(groups, size=(_DRAWS, picked))
    bound_errors = generator.normal(0, span_stderr, _DRAWS) * picked * episodes / groups
    # A draw without a positive span has no score. It counts as an extreme one.
    drawn_spans = np.maximum(spans[picks].sum(axis=1) + bound_errors, 1e-6 * spans.mean())
    scores = np.column_stack([run[picks].sum(axis=1) / drawn_spans for run in gains])
    return np.take_along_axis(scores, generator.integers(len(gains), size=scores.shape), axis=1)
