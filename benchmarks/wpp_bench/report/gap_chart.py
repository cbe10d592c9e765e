"""The certified gap and the solve time against the lead: `python -m wpp_bench.report.gap_chart OUT.png`."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from wpp_agents import Agent, UnsupportedScenario, make_agent, penalised_bound
from wpp_bench.report import charts
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.support.files import write_atomically

Result = TypeVar("Result")

_LEADS = (1, 2, 3, 4, 6, 12, 24)
_SEED = 1_000
_AGENTS = ("reference", "dp", "look-ahead")
_BY_GENIE, _BOUND, _CERTIFYING = "reference, by the genie alone", "penalised bound", "certifying reference"
_LINES = (*_AGENTS, _BY_GENIE, _BOUND, _CERTIFYING)


@dataclass(frozen=True)
class Point:
    """At one lead: the share below optimal that each agent is at most, and CPU seconds."""

    at_most: dict[str, float]
    seconds: dict[str, float]


def measure(scenario: Scenario, effort: float = 1.0, episodes: int = 16) -> Point:
    seconds: dict[str, float] = {}

    def timed(name: str, work: Callable[[], Result]) -> Result:
        start = time.process_time()
        result = work()
        seconds[name] = time.process_time() - start
        return result

    reference = timed("reference", lambda: make_agent("reference", scenario, effort=effort))
    others: dict[str, Agent] = {"look-ahead": timed("look-ahead", lambda: make_agent("look-ahead", scenario))}
    with contextlib.suppress(UnsupportedScenario):  # Its table soon outgrows memory.
        others["dp"] = timed("dp", lambda: make_agent("dp", scenario))
    bound = timed(_BOUND, lambda: penalised_bound(scenario, effort=effort))
    gaps = timed(_CERTIFYING, lambda: bound.gaps({"reference": reference}, episodes, _SEED))
    at_most = {name: gap.at_most for name, gap in (gaps | bound.gaps(others, episodes, _SEED)).items()}
    at_most[_BY_GENIE] = 1 - (bound.mean - gaps["reference"].mean) / bound.genie_mean
    return Point(at_most, seconds)


def gap_figure(points: Mapping[int, Point]) -> Figure:
    figure = charts.new_figure(10, 3.9)
    gap, seconds = figure.subplots(1, 2)
    _draw(gap, {lead: point.at_most for lead, point in points.items()}, "At most this far below optimal")
    gap.set_ylim(bottom=0)
    gap.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g} %"))
    _draw(seconds, {lead: point.seconds for lead, point in points.items()}, "CPU time to solve")
    seconds.set_yscale("log")
    seconds.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} s"))
    charts.legend(figure, {str(line.get_label()): line for axes in figure.axes for line in axes.lines})
    return figure


def _draw(axes: Axes, values: Mapping[int, Mapping[str, float]], label: str) -> None:
    for index, name in enumerate(_LINES):
        if leads := [lead for lead in values if name in values[lead]]:
            style = "o-" if name in _AGENTS else ".--"
            heights = [values[lead][name] for lead in leads]
            axes.plot(leads, heights, style, color=charts.colour(index), markersize=4, label=name)
    axes.set_xticks(list(values))
    charts.finish(axes, "Lead in hours", label)


def main(arguments: Sequence[str]) -> int:
    if len(arguments) != 1 or not arguments[0].endswith(".png"):
        print("Usage: python -m wpp_bench.report.gap_chart OUT.png", file=sys.stderr)
        return 2
    # So that no time below includes compiling.
    measure(load_scenario("hourly", lead_slots=1, episode_slots=50), effort=0.01)
    points = {}
    for lead in _LEADS:
        point = points[lead] = measure(load_scenario("hourly", lead_slots=lead))
        gaps = ", ".join(f"{name} {share:.2%}" for name, share in point.at_most.items())
        times = ", ".join(f"{name} {seconds:.1f} s" for name, seconds in point.seconds.items())
        print(f"lead {lead}: {gaps}; {times}", flush=True)
    write_atomically(Path(arguments[0]), charts.picture(gap_figure(points), "png"))
    return 0
