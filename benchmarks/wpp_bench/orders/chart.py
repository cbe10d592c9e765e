"""A day's orders, with the fans of generation and state of charge."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpp_bench.report.charts import colour, new_figure
from wpp_gym.support.arrays import Floats


def draw_orders(title: str, table: pd.DataFrame, generation_mw: Floats, battery_mwh: Floats) -> Figure:
    """The axis is the market's clock, on which every day has 24 hours."""
    start, has_reserve = table["start"].min(), bool((table["market"] != "forward").any())
    labels = ["MW", *["reserve, MW"] * has_reserve, *["state of charge, MWh"] * bool(battery_mwh.any())]
    figure = new_figure(9, 1.5 + 2 * len(labels))
    figure.suptitle(title, parse_math=False)
    heights = [3, 2, 2][: len(labels)]
    panels = figure.subplots(len(labels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    edges, clock_start = np.linspace(0, 24, generation_mw.shape[1] + 1), start.tz_localize(None)
    if generation_mw.any():
        _fan(panels[0], edges, np.pad(generation_mw, ((0, 0), (0, 1)), "edge"), "generation", "post")
    if battery_mwh.any():
        _fan(panels[-1], edges[1:], battery_mwh, "state of charge", None)
    for index, (market, own) in enumerate(table.groupby("market", sort=False), start=1):
        hours = (own["start"].dt.tz_localize(None) - clock_start) / pd.Timedelta(hours=1)
        style = {"color": colour(index), "lw": 2, "ls": "--" if market == "reserve_down" else "-"}
        axes, kept, label = panels[int(market != "forward")], ~hours.duplicated(), f"{market} orders"
        axes.stairs(
            own["mw"][kept], [*hours[kept], 24], baseline=None, label=label.replace("_", " "), **style
        )
    for axes, label in zip(panels, labels, strict=True):
        axes.axhline(0, color="0.6", lw=0.8, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(ylabel=label, xlim=(0, 24))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0)
    ticks = range(0, 25, 3)
    panels[-1].set_xticks(ticks, [f"{clock_start + pd.Timedelta(hours=hour):%H:%M}" for hour in ticks])
    panels[-1].set_xlabel(f"time ({start.tz})")
    return figure


def _fan(axes: Axes, hours: Floats, futures: Floats, name: str, step: Literal["post"] | None) -> None:
    low, lower, median, higher, high = np.quantile(futures, [0.1, 0.25, 0.5, 0.75, 0.9], axis=0)
    axes.plot(hours, median, color=colour(0), ds="steps-post" if step else "default", label=f"{name}, median")
    for band, alpha, label in (((lower, higher), 0.3, "50 % range"), ((low, high), 0.15, "80 % range")):
        axes.fill_between(hours, *band, step=step, color=colour(0), alpha=alpha, lw=0, label=label)
