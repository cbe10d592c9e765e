"""Pictures of trained agents: how they learned, and their thresholds beside the DP's."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter

import wpp_agents
from wpp_agents import UnsupportedScenario, make_agent
from wpp_agents.bounds.genie import genie_profits, perfect_forecast_profits
from wpp_agents.dp import ThresholdDP
from wpp_agents.rl.saved import SavedAgent
from wpp_agents.rl.training import validation_traces
from wpp_bench.scoring.yardsticks import genie_can_bet
from wpp_bench.support.text import counted
from wpp_gym.simulation.rollout import play, rollout
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32

_THRESHOLD_EPISODES = 20
_PRICE_GROUPS = 3
_BOOK_GROUPS = 8
_LEAST_STATES = 10


def plot_learning_curves(
    runs: Mapping[str, Sequence[SavedAgent]], references: Mapping[str, float] | None = None
) -> Figure:
    """Validation profit against steps: for each name the mean of its seeds, in a band from worst to best.

    `references` are drawn as levels, by default those of `validation_references`.
    """
    agents = [agent for seeds in runs.values() for agent in seeds]
    if not runs or not all(runs.values()):
        raise checks.refusal("runs", "names with at least one saved agent each", runs)
    if len({(agent.scenario, agent.recipe["validation_episodes"]) for agent in agents}) > 1:
        raise ValueError("These agents were validated on different traces. Plot one scenario at a time.")
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    lines = [_draw_seeds(axes, seeds) for seeds in runs.values()]
    for label, profit in (validation_references(agents[0]) if references is None else references).items():
        axes.axhline(profit, color="0.35", linewidth=0.9, linestyle="--")
        axes.annotate(
            _literal(label), (1, profit), (4, 0), xycoords=("axes fraction", "data"), textcoords="offset points",
            va="center", fontsize="small",
        )  # fmt: skip
    axes.set(xscale="log", xlabel="Training steps", ylabel="Mean profit of the validation episodes")
    axes.set_title(f"Learning on {_literal(agents[0].scenario.name)}")
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=EngFormatter(),
        minor_formatter=NullFormatter(),
    )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    labels = [f"{_literal(name)} ({counted(len(seeds), 'seed')})" for name, seeds in runs.items()]
    figure.legend(lines, labels, loc="outside lower center", ncols=3, fontsize="small", frameon=False)
    return figure


def validation_references(agent: SavedAgent, *, penalised: bool = True) -> dict[str, float]:
    """What `balance`, `dp` (or else `mpc`) and the genie earn on the agent's validation traces.

    Where the genie can bet on price gaps, `forecast` and `perfect-forecast` take the first and the last place.
    The penalised bound, where the scenario has one, is an expectation over all traces.
    """
    scenario = agent.scenario
    traces = validation_traces(scenario, agent.recipe["validation_episodes"])
    simple = "forecast" if (bets := genie_can_bet(scenario)) else "balance"
    policies = {simple: make_agent(simple, scenario)}
    try:
        policies["dp"] = make_agent("dp", scenario)
    except UnsupportedScenario:
        policies["mpc"] = make_agent("mpc", scenario)
    levels = {
        name: float(rollout(policy, scenario, traces).profit.mean()) for name, policy in policies.items()
    }
    best, profits = ("perfect-forecast", perfect_forecast_profits) if bets else ("genie", genie_profits)
    levels[best] = float(profits(scenario, traces).mean())
    if penalised:
        with contextlib.suppress(UnsupportedScenario):
            levels["penalised bound"] = wpp_agents.penalised_bound(scenario).mean
    return levels


def plot_thresholds(agent: SavedAgent) -> Figure:
    """The agent's mean thresholds and the DP's, in the states that the agent meets on validation traces.

    They are drawn against the energy promised for the coming slots, in a panel for each level of prices.
    """
    scenario = agent.scenario
    solved = ThresholdDP(scenario)
    seen: list[Floats32] = []

    def decide(observations: Floats32) -> Floats32:
        seen.append(observations)
        return agent.predict(observations)[0]

    play(decide, scenario, validation_traces(scenario, _THRESHOLD_EPISODES))
    observations = np.concatenate(seen)
    known = solved.spaces.decode(observations)
    promised_mwh = known.contracts_mw[:, 1:].sum(axis=1) * scenario.market.slot_hours
    thresholds = {"learned": agent.thresholds(observations), "dp": solved.thresholds(observations)}
    by_book, by_price = _groups(promised_mwh, _BOOK_GROUPS), _groups(known.buy_price, _PRICE_GROUPS)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(by_price), sharex=True, sharey=True, squeeze=False)[0]
    for axes, priced in zip(panels, by_price, strict=True):
        groups = [own for booked in by_book if (own := priced & booked).sum() >= _LEAST_STATES]
        for (name, levels_mwh), style in zip(thresholds.items(), ("o-", "x--"), strict=True):
            for side, level_mwh, colour in zip(("lower", "upper"), levels_mwh, ("C0", "C1"), strict=True):
                points = [[values[own].mean() for own in groups] for values in (promised_mwh, level_mwh)]
                axes.plot(*points, style, color=colour, markersize=4, label=f"{side}, {name}")
        axes.set_title(
            f"Buy at {known.buy_price[priced].mean():.0f}, sell at {known.sell_price[priced].mean():.0f}",
            fontsize="medium",
        )
    panels[0].set_ylabel("Mean threshold (MWh)")
    figure.supxlabel("Energy promised for the coming slots (MWh)", fontsize="medium")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _draw_seeds(axes: Axes, seeds: Sequence[SavedAgent]) -> Any:
    """Over the steps that every seed has reached."""
    steps = min((agent.learning_curve.steps for agent in seeds), key=lambda own: own[-1])
    profits = np.array([np.interp(steps, *agent.learning_curve) for agent in seeds])
    (line,) = axes.plot(steps, profits.mean(axis=0), marker="o", markersize=2.5)
    axes.fill_between(
        steps, profits.min(axis=0), profits.max(axis=0), color=line.get_color(), alpha=0.2, lw=0
    )
    return line


def _groups(values: Floats, count: int) -> list[Any]:
    """Masks for each value where there are at most `count`, else for up to `count` groups of about equal size."""
    edges = np.unique(values)
    if len(edges) > count:
        edges = np.quantile(values, np.arange(count) / count)
    group = np.searchsorted(edges, values, side="right")
    return [group == index for index in np.unique(group)]


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # Matplotlib reads text between dollar signs as mathematics.
