"""A day's orders, with the fans of generation and state of charge."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpp_bench.report.charts import colour, new_figure
from wpp_gym.support.arrays import Floats

if TYPE_CHECKING:
    from wpp_bench.orders.result import Orders


def draw_orders(orders: Orders) -> Figure:
    """The axis is the market's clock, on which every day has 24 hours."""
    scenario, table = orders.scenario, orders.table
    midnight, has_reserve = orders.times[0].tz_localize(None), list(orders.gates) != ["forward"]
    labels = [
        "MW",
        *["reserve, MW"] * has_reserve,
        *["state of charge, MWh"] * bool(scenario.plant.battery_mwh),
    ]
    figure = new_figure(9, 1.5 + 2 * len(labels))
    panels = figure.subplots(len(labels), sharex=True, squeeze=False, height_ratios=[3, 2, 2][: len(labels)])[
        :, 0
    ]
    edges = np.linspace(0, 24, len(orders.times) + 1)
    if scenario.generation_mw:
        _fan(panels[0], edges, np.pad(orders.generation_mw, ((0, 0), (0, 1)), "edge"), "generation", "post")
    for index, (market, own) in enumerate(table.groupby("market", sort=False)):
        hours = (own["start"].dt.tz_localize(None) - midnight) / pd.Timedelta(hours=1)
        kept = ~hours.duplicated()
        panels[int(market != "forward")].stairs(
            own["mw"][kept],
            [*hours[kept], 24],
            baseline=None,
            color=colour(1 + index),
            lw=2,
            linestyle="--" if index > 1 else "-",
            label=f"{market} orders".replace("_", " "),
        )
    if scenario.plant.battery_mwh:
        _fan(panels[-1], edges[1:], orders.battery_mwh, "state of charge", None)
    for axes, label in zip(panels, labels, strict=True):
        axes.axhline(0, color="0.6", lw=0.8, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(ylabel=label, xlim=(0, 24))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
    ticks = range(0, 25, 3)
    panels[-1].set_xticks(ticks, [f"{midnight + pd.Timedelta(hours=hour):%H:%M}" for hour in ticks])
    panels[-1].set_xlabel(f"time ({orders.times.tz})")
    figure.suptitle(f"Orders for {orders.day}. {repr(orders).splitlines()[-1]}", parse_math=False)
    return figure


def _fan(axes: Axes, hours: Floats, futures: Floats, name: str, step: str | None) -> None:
    low, lower, median, higher, high = np.quantile(futures, [0.1, 0.25, 0.5, 0.75, 0.9], axis=0)
    axes.plot(
        hours,
        median,
        color=colour(0),
        drawstyle=f"steps-{step}" if step else "default",
        label=f"{name}, median",
    )
    for band, alpha, label in (((lower, higher), 0.3, "50 % range"), ((low, high), 0.15, "80 % range")):
        axes.fill_between(hours, *band, step=step, color=colour(0), alpha=alpha, lw=0, label=label)
