"""Pictures and text of an episode, drawn from its ledger."""

from __future__ import annotations

import io
import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from wpp_gym.rules.markets import CASH_LABELS, OPTIONAL_ORDERS
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

_BLUE, _ORANGE, _GREEN, _GREY, _BLACK = "#0072b2", "#d55e00", "#009e73", "#999999", "#222222"
_PURPLE, _YELLOW, _SKY = "#cc79a7", "#e69f00", "#56b4e9"
_CASH_COLOURS = (_BLUE, _ORANGE, _GREY, _PURPLE, _GREEN, _SKY, _YELLOW)
_FRAME_SLOTS = 96
_Lines = dict[str, tuple[str, dict[str, Any]]]  # for a column, its label and style
_LEGEND: dict[str, Any] = {
    "ncols": 8,
    "frameon": False,
    "borderaxespad": 0,
    "columnspacing": 1,
    "handlelength": 1.1,
    "handletextpad": 0.5,
}


class Picture(Figure):
    """A figure that a notebook shows without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot_episode(ledger: pd.DataFrame) -> Figure:
    """Wind against contracts, battery, prices and cash, for `env.unwrapped.ledger()` or a run of its rows."""
    if not isinstance(ledger, pd.DataFrame) or "discounted_cash" not in ledger:
        raise checks.refusal("ledger", "the DataFrame from env.unwrapped.ledger()", ledger)
    panels = {"MW": _draw_power, "MWh": _draw_battery, "reserve, MW": _draw_reserve}
    panels |= {"price per MWh": _draw_prices, "cash so far": _draw_cash}
    if "reserve_up_mw" not in ledger:
        del panels["reserve, MW"]
    figure = Picture(figsize=(9, 1.6 * len(panels) + 0.8), dpi=80, layout="constrained")
    all_axes = figure.subplots(len(panels), sharex=True, height_ratios=(3, *[2] * (len(panels) - 1)))
    hours = ledger["hour"].to_numpy()
    slot_hours = ledger.attrs.get("slot_hours", hours[1] - hours[0] if len(hours) > 1 else 1)
    for axes, (label, draw) in zip(all_axes, panels.items(), strict=True):
        axes.set_ylabel(label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
        if len(ledger):
            draw(axes, ledger, np.append(hours, hours[-1] + slot_hours) / 24)
            axes.legend(loc="lower left", bbox_to_anchor=(0, 0.97), **_LEGEND)
    all_axes[-1].yaxis.set_major_formatter(EngFormatter())
    all_axes[-1].set_xlabel("days")
    return figure


def _steps(axes: Axes, ledger: pd.DataFrame, edges: Floats, lines: _Lines) -> None:
    """Draw those of the columns that the ledger has."""
    for column, (label, style) in lines.items():
        if column in ledger:
            style.setdefault("baseline", None)
            axes.stairs(ledger[column], edges, label=label, **style)


def _area(colour: str, alpha: float = 0.25) -> dict[str, Any]:
    return {"baseline": 0, "fill": True, "color": colour, "alpha": alpha}


def _draw_power(axes: Axes, ledger: pd.DataFrame, edges: Floats) -> None:
    lines: _Lines = {}
    if ledger["wind_mw"].any():
        lines["wind_mw"] = "wind", _area(_BLUE)
    if "solar_mw" in ledger:  # It stands on the wind, and the forecast is that of both.
        lines["solar_mw"] = "solar", _area(_YELLOW, 0.35) | {"baseline": ledger["wind_mw"].to_numpy()}
        ledger = ledger.assign(solar_mw=ledger["solar_mw"] + ledger["wind_mw"])
    if lines and len((forecasts := ledger.filter(like="_forecast_mw")).columns):
        ledger = ledger.assign(forecast_mw=forecasts.sum(axis=1))
    lines |= {
        "forecast_mw": ("forecast", {"color": _BLUE, "linestyle": ":"}),
        "contract_mw": ("contract", {"color": _BLACK, "linewidth": 1.6}),
        "intraday_mw": ("intraday sale", {"color": _PURPLE}),
        "export_mw": ("export", {"color": _ORANGE}),
    }
    _steps(axes, ledger, edges, lines)


def _draw_battery(axes: Axes, ledger: pd.DataFrame, edges: Floats) -> None:
    axes.plot(edges[1:], ledger["requested_battery_mwh"], ".", color=_GREY, markersize=3, label="requested")
    axes.plot(edges[1:], ledger["battery_mwh"], color=_GREEN, label="state of charge")
    capacity_mwh = ledger.attrs.get("capacity_mwh", ledger["battery_mwh"].max()) or 1
    axes.set_ylim(-0.05 * capacity_mwh, 1.05 * capacity_mwh)


def _draw_reserve(axes: Axes, ledger: pd.DataFrame, edges: Floats) -> None:
    lines: _Lines = {
        "reserve_up_mw": ("sold up" if "reserve_down_mw" in ledger else "sold both ways", _area(_GREEN)),
        "reserve_down_mw": ("sold down", {"color": _BLUE}),
        "reserve_short_mw": ("not held", _area(_ORANGE, 0.8)),
    }
    _steps(axes, ledger, edges, lines)


def _draw_prices(axes: Axes, ledger: pd.DataFrame, edges: Floats) -> None:
    lines: _Lines = {
        "buy_price": ("buy", {"color": _ORANGE}),
        "sell_price": ("sell", {"color": _BLUE}),
        "intraday_price": ("intraday", {"color": _PURPLE}),
        "forward_price": ("forward", {"color": _BLACK, "linewidth": 1.4}),
    }
    if ledger["buy_price"].equals(ledger["sell_price"]):
        lines["buy_price"] = "imbalance", lines["buy_price"][1]
        del lines["sell_price"]
    _steps(axes, ledger, edges, lines)


def _draw_cash(axes: Axes, ledger: pd.DataFrame, edges: Floats) -> None:
    colours = itertools.chain([_BLACK], itertools.cycle(_CASH_COLOURS))
    for (column, label), colour in zip({"cash": "total", **CASH_LABELS}.items(), colours, strict=False):
        if column in ledger:
            axes.plot(edges, np.append(0, ledger[column].cumsum()), color=colour, label=label)


def frame(ledger: pd.DataFrame) -> NDArray[np.uint8]:
    """The latest slots as an RGB image of a fixed size."""
    canvas: Any = FigureCanvasAgg(plot_episode(ledger.tail(_FRAME_SLOTS)))
    canvas.draw()
    return np.array(np.asarray(canvas.buffer_rgba())[..., :3])


def text(scenario: Scenario, ledger: pd.DataFrame) -> str:
    """The latest slot as one line."""
    if not len(ledger):
        return f"slot 0 of {scenario.episode_slots} is next | battery {scenario.plant.initial_mwh:.1f} MWh\n"
    last = ledger.iloc[-1]
    day, minutes = divmod(round(last["hour"] * 60), 24 * 60)
    powers = ("wind_mw", "solar_mw", "contract_mw", *OPTIONAL_ORDERS, "export_mw")
    shown = [f"{name[:-3].replace('_', ' ')} {last[name]:.1f} MW" for name in powers if name in last]
    return (
        f"day {day + 1} {minutes // 60:02}:{minutes % 60:02} | {', '.join(shown)} | "
        f"battery {last['battery_mwh']:.1f} of {scenario.plant.battery_mwh:g} MWh | "
        f"forward {last['forward_price']:.2f}, buy {last['buy_price']:.2f}, sell {last['sell_price']:.2f} | "
        f"cash {last['cash']:,.0f}, profit {ledger['discounted_cash'].sum():,.0f}\n"
    )
