"""Series over time, with their gaps and doubts marked. A person sees at once what no check catches."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from wpp_gym.data.importing.inspection import Checked
from wpp_gym.data.series.intervals import find_gaps, with_gaps
from wpp_gym.support.files import atomic_path

_MOST_PANELS = 12


def plot_series(path: Path, series: Checked) -> None:
    """Save a panel for each series, with each doubt on the intervals beside it, in the format that `path` ends in."""
    shown = list(series.items())[:_MOST_PANELS]
    figure = Figure(figsize=(11, 0.7 + 1.6 * len(shown)), layout="constrained")
    if path.suffix[1:].lower() not in ("png", "svg", "pdf"):
        raise ValueError(f"The plot's name must end in .png, .svg or .pdf, and {path} does not.")
    if not shown:
        raise ValueError("No series could be read, so there is nothing to plot. Settle what is open first.")
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, (title, (intervals, doubts)) in zip(panels, shown, strict=True):
        gaps = find_gaps(intervals)
        gaps["value"] = np.nan  # That breaks the line.
        line = with_gaps(intervals, gaps)
        # As steps, so that a lone value shows.
        bounds = np.column_stack([line["start"], line["end"]]).ravel()
        axes.plot(bounds.astype("datetime64[s]"), line["value"].repeat(2), lw=0.7)
        if len(gaps):
            starts, ends = (gaps[bound].astype("datetime64[s]") for bound in ("start", "end"))
            style = {"color": "0.5", "alpha": 0.35, "lw": 1, "transform": axes.get_xaxis_transform()}
            spans = list(zip(starts, ends - starts, strict=True))
            axes.broken_barh(spans, (0, 1), label=f"gaps: {len(gaps):,}", **style)
        for (checked, doubt), colour in zip(doubts, ("C3", "C1", "C4", "C5"), strict=False):
            rows = checked[doubt.rows]
            times = rows["start"].astype("datetime64[s]")
            axes.plot(times, rows["value"], ".", color=colour, ms=5, label=doubt.problem)
        if len(gaps) or doubts:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), fontsize=8, frameon=False)
        axes.set_title(title[:40], loc="left", fontsize=10, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    axis = panels[-1].xaxis
    axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))  # type: ignore[no-untyped-call]
    more = f". Only the first {_MOST_PANELS} of {len(series)} series are shown" * (len(series) > _MOST_PANELS)
    panels[-1].set_xlabel(f"Time in UTC{more}")
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=120)
