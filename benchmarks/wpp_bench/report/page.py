"""One HTML file that needs nothing beside it: no script, and every picture inside."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from wpp_bench.evaluation.one_agent import scoring_traces
from wpp_bench.report import charts, tables
from wpp_bench.scoring.results import Results, TaskResult
from wpp_bench.scoring.rounds import Played
from wpp_bench.support import text
from wpp_gym import plot_episode
from wpp_gym.rules import CASH_LABELS
from wpp_gym.simulation.ledger import ledger
from wpp_gym.sources.episodes import as_trace


def report(results: Results, played: Sequence[Played], figures: Sequence[Path]) -> str:
    groups: dict[str, list[tuple[TaskResult, Played]]] = {}
    for task, one in zip(results.tasks, played, strict=True):
        groups.setdefault(task.scenario, []).append((task, one))
    alone = len(results.tasks) == 1
    return template("report", "report.html").render(
        heading=tables.heading(results),
        results=results,
        alone=alone,
        legend=tables.legend(results),
        summary=tables.summary_table(results),
        leaderboards={
            task.label: svg_uri(charts.leaderboard([task], lone_inches=9 if alone else 5.6))
            for task in results.tasks
            if task.measure
        },
        figures={path.stem: _uri("png", path.read_bytes()) for path in figures if path.suffix == ".png"},
        groups={name: _group(members) for name, members in groups.items()},
    )


def template(folder: str, name: str) -> jinja2.Template:
    """From a folder of wpp_bench. Whatever it is given stays text."""
    return jinja2.Environment(
        loader=jinja2.PackageLoader("wpp_bench", folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: text.printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template(name)


def _uri(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def svg_uri(figure: Figure) -> str:
    return _uri("svg+xml", charts.picture(figure, "svg"))


def _group(members: Sequence[tuple[TaskResult, Played]]) -> dict[str, Any]:
    sweeps: dict[str, list[TaskResult]] = {}
    for task, _ in members:
        others = (f"{field}={value}" for field, value in task.overrides.items() if field != "battery_mwh")
        sweeps.setdefault(" ".join(others), []).append(task)
    first = members[0][0]
    return {
        "heading": first.scenario if len(members) > 1 else first.label,
        "capacity_charts": {
            others: svg_uri(charts.capacity_chart(tasks))
            for others, tasks in sweeps.items()
            if len(tasks) > 1
        },
        "tasks": [
            {
                "label": task.label,
                "table": tables.task_table(task),
                "conditions": tables.conditions(task),
                "cash": {CASH_LABELS[part]: _cash_colour(part) for part in task.cash_parts},
                "money": _money(task),
                "risk": svg_uri(chart) if (chart := charts.risk_chart([task])) else None,
                "learning": svg_uri(chart) if (chart := charts.learning_chart(task)) else None,
            }
            for task, _ in members
        ],
        # One for each scenario keeps the page small.
        "sample": _sample(*members[len(members) // 2]),
    }


def _cash_colour(part: str) -> str:
    return charts.colour(list(CASH_LABELS).index(part))


def _money(task: TaskResult) -> list[dict[str, Any]]:
    """Each agent's kinds of cash as bars that start from a common zero: gains to the right, costs to the left."""
    cash = {row.agent: [getattr(row, part) for part in task.cash_parts] for row in task.scored_agents}
    lowest, highest = (
        pick((sum(pick(part, 0) for part in parts) for parts in cash.values()), default=0)
        for pick in (min, max)
    )
    percent = 100 / (highest - lowest or 1)
    rows = []
    for agent, parts in cash.items():
        left = right = -lowest
        bars = []
        for part in parts:
            left += min(part, 0)
            bars.append(
                {
                    "left": round((left if part < 0 else right) * percent, 2),
                    "width": round(abs(part) * percent, 2),
                }
            )
            right += max(part, 0)
        figures = [text.money(part) for part in parts]
        rows.append({"agent": agent, "figures": figures, "bars": bars, "zero": round(-lowest * percent, 2)})
    return rows


def _sample(task: TaskResult, played: Played) -> dict[str, str] | None:
    agent = next((row.agent for row in task.scored_agents), None)
    if agent is None:
        return None
    scenario = played.task.scenario
    series = next(scoring_traces(scenario, 1, task.seed))[0]
    actions = played.outcomes[agent][0].arrays["sample_actions"]
    picture = svg_uri(plot_episode(ledger(scenario, as_trace(scenario, series), actions)))
    return {
        "caption": f"{agent} on {task.label}: the first {len(actions)} slots of seed {task.seed}.",
        "picture": picture,
    }
