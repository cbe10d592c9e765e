"""Charts of a benchmark's results. Names are drawn as plain text, never as mathematics."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Mapping, Sequence

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from wpp_bench.entrants.lineup import ANCHOR
from wpp_bench.scoring.results import Row, TaskResult
from wpp_bench.suites.suite import FORECAST, PERFECT_FORECAST
from wpp_bench.suites.variants import PLAIN_AGENT, PLANNED_COST
from wpp_bench.support.text import MISSING, printable
from wpp_gym.render import Picture
from wpp_gym.support.arrays import Floats

_COLOURS = "0072b2 d55e00 009e73 cc79a7 e69f00 56b4e9 7a5195 8c564b 999933 e6194b 000075 46c8b4".split()  # noqa: SIM905
_BOUND_STYLES = ("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME = 32
_MOST_PANELS = 24
# Bars are cut here, so that one hopeless agent does not squeeze the others.
_LOWEST_BAR, _HIGHEST_BAR = -0.25, 2.0


def colour(index: int) -> str:
    return f"#{_COLOURS[index % len(_COLOURS)]}"


def new_figure(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), dpi=100, layout="constrained")


def _plain(name: str, longest: int = _LONGEST_NAME) -> str:
    name = printable(name)
    shortened = name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    # Older matplotlibs leave a label that starts with an underscore out of the legend.
    return (" " * shortened.startswith("_") + shortened).replace("$", r"\$")


def title(axes: Axes, name: str) -> None:
    axes.set_title(_plain(name, 28), loc="left", fontsize="medium", fontweight="bold")


def legend(figure: Figure, artists: Mapping[str, Artist]) -> None:
    names = [_plain(name) for name in artists]
    figure.legend(list(artists.values()), names, loc="outside upper left", ncols=4, frameon=False)


def finish(axes: Axes, across: str, up: str) -> None:
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_formatter(EngFormatter())
    axes.grid(axis="y", color="0.92")


def picture(figure: Figure, kind: str, description: str | None = None) -> bytes:
    """As PNG, or as SVG whose text the browser sets in its own fonts. `description` goes in its metadata."""
    metadata = {"Description": description} | ({"Date": None} if kind == "svg" else {})
    content = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "wpp"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=kind, metadata=metadata)
    return content.getvalue()


def leaderboard(all_tasks: Sequence[TaskResult], *, lone_inches: float = 8.0) -> Figure:
    """Each task's scores, or its capture, as bars with their intervals. A lone task is `lone_inches` wide."""
    tasks = [task for task in all_tasks if task.measure]
    if not tasks:
        figure = new_figure(6, 1)
        figure.text(0.5, 0.5, "No task has a score.", ha="center")
        return figure
    shown = tasks[:_MOST_PANELS]
    columns = min(len(shown), 2 if len(shown) == 4 else 3)
    lines = [shown[first : first + columns] for first in range(0, len(shown), columns)]
    bars = [max(len(task.scored_agents) for task in line) for line in lines]
    width, bar_height = (lone_inches, 0.28) if len(shown) == 1 else (3.9, 0.22)
    figure = new_figure(width * columns, sum(bar_height * count + 0.85 for count in bars))
    grid = figure.add_gridspec(len(lines), columns, height_ratios=bars, wspace=0.08)
    for index, task in enumerate(shown):
        _score_bars(figure.add_subplot(grid[divmod(index, columns)]), task, bars[index // columns])
    if len(shown) < len(tasks):
        figure.supxlabel(f"The first {len(shown)} of {len(tasks)} tasks", fontsize="small")
    return figure


def _score_bars(axes: Axes, task: TaskResult, places: int) -> None:
    rows = task.scored_agents
    scores, lows, highs = (_figures(rows, f"{task.measure}{end}") for end in ("", "_low", "_high"))
    colours = [colour(0 if all("agent" in run for run in row.runs) else 1) for row in rows]
    axes.barh(range(len(rows)), scores.clip(_LOWEST_BAR, _HIGHEST_BAR), color=colours, height=0.7)
    axes.hlines(range(len(rows)), lows, highs.clip(max=_HIGHEST_BAR), color="0.1", linewidth=1.2)
    right = min(float(np.nanmax([1, *scores, *highs])), _HIGHEST_BAR)
    for place, (score, high) in enumerate(zip(scores, highs, strict=True)):
        start = min(np.nanmax([0, score, high]), right)
        figure = MISSING if np.isnan(score) else f"{score:z.2f}".replace("-", "−")
        axes.text(start + 0.02, place, figure, va="center", fontsize="small")
    axes.set_yticks(range(len(rows)), [_plain(row.agent) for row in rows])
    zero, one = (FORECAST, PERFECT_FORECAST) if task.measure == "capture" else (ANCHOR, task.tightest_bound)
    axes.set_xticks([0, 0.5, 1], [f"0\n{zero}", str(task.measure), f"1\n{one}"], fontsize="small")
    axes.set(xlim=(_LOWEST_BAR, right + 0.18), ylim=(places - 0.5, -0.6))
    axes.vlines([0, 1], -0.6, places, color="0.6", linewidth=0.8, zorder=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    title(axes, task.label)


def _figures(rows: Sequence[Row], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def _unit(task: TaskResult) -> str:
    return f", {_plain(task.currency)}" if task.currency else ""


def capacity_chart(tasks: Sequence[TaskResult]) -> Figure:
    """Profit against `battery_mwh`, for tasks that differ in nothing else."""
    figure = new_figure(8, 4)
    axes, lines = figure.subplots(), {}
    by_agent: dict[str, dict[float, Row]] = {}
    for task in sorted(tasks, key=lambda task: -task.fields["plant"]["battery_mwh"]):
        for row in task.rows:
            if row.profit is not None:
                by_agent.setdefault(row.agent, {})[task.fields["plant"]["battery_mwh"]] = row
    # A lone point says nothing of capacity, and would use up a colour.
    by_agent = {agent: rows for agent, rows in by_agent.items() if len(rows) > 1} or by_agent
    styles = itertools.cycle(_BOUND_STYLES)
    for index, (agent, by_capacity) in enumerate(by_agent.items()):
        mwh, rows = list(by_capacity), list(by_capacity.values())
        profit, low, high = (_figures(rows, f"profit{end}") for end in ("", "_low", "_high"))
        if not rows[0].is_agent:
            (lines[agent],) = axes.plot(mwh, profit, linestyle=next(styles), color="0.25", marker="_")
        else:
            (lines[agent],) = axes.plot(mwh, profit, "o-", color=colour(index), markersize=4)
            axes.fill_between(mwh, low, high, color=colour(index), alpha=0.15, linewidth=0)
    finish(axes, "battery, MWh", f"profit{_unit(tasks[0])}")
    legend(figure, lines)
    return figure


def learning_chart(task: TaskResult) -> Figure | None:
    """A line for each training seed. None if no agent has a curve."""
    figure = new_figure(8, 3.2)
    axes = figure.subplots()
    lines: dict[str, Artist] = {}
    for row in task.rows:
        line_colour = colour(len(lines))
        for curve in (run["learning_curve"] for run in row.runs if run.get("learning_curve")):
            (lines[row.agent],) = axes.plot(*zip(*curve, strict=True), ".-", color=line_colour, alpha=0.8)
    if not lines:
        return None
    finish(axes, "training steps", "profit on validation traces")
    axes.xaxis.set_major_formatter(EngFormatter())
    legend(figure, lines)
    return figure


def risk_chart(tasks: Sequence[TaskResult]) -> Figure | None:
    """Profit against risk, for agents that planned with several values of `imbalance_cost`. None if none did."""
    shown = [(task, curves) for task in tasks if (curves := _risk_curves(task))][:_MOST_PANELS]
    if not shown:
        return None
    figure = new_figure(9, 3.3 * len(shown) + 0.6)
    lines: dict[str, Artist] = {}
    grid = figure.subplots(len(shown), 2, sharey="row", squeeze=False)
    for (task, curves), (by_imbalance, by_days) in zip(shown, grid, strict=True):
        unit = _unit(task)
        for axes, risk in ((by_imbalance, "imbalance_share"), (by_days, "worst_days")):
            for agent, by_cost in curves.items():
                rows, line_colour = list(by_cost.values()), colour(list({**lines, agent: None}).index(agent))
                risks, profits = _figures(rows, risk), _figures(rows, "profit")
                (lines[agent],) = axes.plot(risks, profits, "o-", color=line_colour, markersize=5)
                for cost, point in zip(by_cost, zip(risks, profits, strict=True), strict=True):
                    axes.annotate(f"{cost:g}", point, (5, -11), textcoords="offset points", fontsize="small")
            axes.margins(0.12)
            axes.locator_params(axis="x", nbins=5)
        finish(by_imbalance, "imbalance as a share of export", f"profit of an episode{unit}")
        finish(by_days, f"CVaR, the worst 5 % of days{unit} (higher is safer)", "")
        by_imbalance.xaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
        by_days.xaxis.set_major_formatter(EngFormatter())
        title(by_imbalance, task.label)
    legend(figure, lines)
    figure.supxlabel(
        "Beside each point: the imbalance_cost that the agent plans with. Money is before that self-imposed charge.",
        fontsize="small",
    )
    return figure


def _risk_curves(task: TaskResult) -> dict[str, dict[float, Row]]:
    """By the agent's plain label, and by rising cost."""
    rows = {row.agent: row for row in task.scored_agents if row.imbalance_share is not None}
    curves: dict[str, dict[float, Row]] = {}
    for row in rows.values():
        if PLANNED_COST in (run := row.runs[0]):
            curves.setdefault(run[PLAIN_AGENT], {})[run[PLANNED_COST]] = row
    own_cost = task.fields["market"].get("imbalance_cost", 0.0)
    for agent in curves.keys() & rows.keys():
        curves[agent][own_cost] = rows[agent]
    return {agent: dict(sorted(by_cost.items())) for agent, by_cost in curves.items()}
