"""A battery's value by size, market and quarter, what moves it, its cash flow and its days."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from wpp_bench.entrants.lineup import GENIE
from wpp_bench.report import charts
from wpp_bench.sizing.plants import Size, market_label, size_name, size_of
from wpp_bench.sizing.showing.value_tables import Rows
from wpp_bench.support.text import money, printable

_MOST_TICKS = 16
_PRICES = {"forward_price": "forward", "buy_price": "imbalance", "intraday_price": "intraday"}


def _in(label: str, currency: str | None) -> str:
    return label if currency is None else f"{label}, " + printable(currency).replace("$", r"\$")


def _finish(axes: Axes, across: str, up: str, currency: str | None = None) -> None:
    charts.finish(axes, across, _in(up, currency))
    axes.axhline(0, color="0.4", linewidth=0.8)
    axes.set_axisbelow(True)


def size_chart(
    table: pd.DataFrame, title: str, best: Size | None, yardstick: str, currency: str | None
) -> Figure:
    panels = {"yearly_value": "value a year"} | ({} if best is None else {"net_present_value": "NPV"})
    figure = charts.new_figure(8.4 if best is None else 9.2, 3.9)
    all_axes = figure.subplots(1, len(panels), squeeze=False)[0]
    lines, known = {}, "genie" if yardstick == GENIE else "perfect_forecast"
    for index, (power, sizes) in enumerate(table.groupby("battery_mw", dropna=False)):
        colour, mwh = charts.colour(index), [0, *sizes["battery_mwh"]]
        name = "no MW limit" if sizes["battery_mw"].isna().all() else f"{power:,g} MW"
        for axes, column in zip(all_axes, panels, strict=True):
            # The investment in MW does not shrink with the MWh, so its line does not start at zero.
            start = 0 if column == "yearly_value" else 1
            value, low, high = ([0, *sizes[column + end]][start:] for end in ("", "_low", "_high"))
            (lines[name],) = axes.plot(mwh[start:], value, "o-", color=colour, markersize=4)
            axes.fill_between(mwh[start:], low, high, color=colour, alpha=0.12, linewidth=0)
        name += f", {known.replace('_', ' ')}"
        (lines[name],) = all_axes[0].plot(mwh, [0, *sizes[f"{known}_value"]], "--", color=colour)
    for axes, label in zip(all_axes, panels.values(), strict=True):
        _finish(axes, "battery, MWh", label, currency)
    if best is not None:
        all_axes[1].set_title(f"best: {size_name(best)}", loc="right", fontsize="medium")
    charts.title(all_axes[0], title)
    charts.legend(figure, lines)
    return figure


def cash_flow_chart(years: Rows, currency: str | None) -> Figure:
    figure, table = charts.new_figure(9.2, 2.4), pd.DataFrame(years)
    axes = figure.subplots()
    bars = axes.bar(table["year"], table["net_cash"], 0.7, color=charts.colour(0))
    (total,) = axes.plot(table["year"], table["cumulative_cash"], "o-", color="0.1", markersize=3)
    (today,) = axes.plot(table["year"], table["discounted_cash"].cumsum(), "--", color=charts.colour(1))
    _finish(axes, "year", "cash", currency)
    axes.set_xticks(table["year"][:: 1 + len(table) // 32])
    charts.legend(figure, {"net cash": bars[0], "cumulative": total, "cumulative, discounted": today})
    return figure


def days_chart(days: Mapping[str, Mapping[str, Any]], battery_mwh: float, currency: str | None) -> Figure:
    """A column for each day: prices, power, and the state of charge. Power is positive toward the grid."""
    figure = charts.new_figure(9.2, 6.4)
    grid = figure.subplots(3, len(days), sharex=True, height_ratios=(3, 3, 1.6), squeeze=False)
    keys: dict[str, Artist] = {}
    for (kind, day), (prices, power, stored) in zip(days.items(), grid.T, strict=True):
        slots = pd.DataFrame(day["slots"])
        edges, output_mw = [*slots["hour"], 24], slots["discharge_mw"] - slots["charge_mw"]
        for index, (column, name) in enumerate(_PRICES.items()):
            if column in slots:
                style: dict[str, Any] = {"color": charts.colour(index), "linewidth": 1 if index else 2}
                keys[f"{name} price"] = prices.stairs(slots[column], edges, baseline=None, **style)
        prices.stairs(slots["sell_price"], edges, baseline=None, color=charts.colour(1), linewidth=1)
        for column, sign in (("reserve_up_mw", 1), ("reserve_down_mw", -1)):
            if column in slots:
                keys["reserve up, down"] = power.stairs(sign * slots[column], edges, fill=True, color="0.88")
        keys["battery output"] = power.stairs(output_mw, edges, fill=True, color=charts.colour(6), alpha=0.75)
        if (generated_mw := slots.filter(["wind_mw", "solar_mw"]).sum(axis=1)).any():
            keys["generation"] = power.stairs(generated_mw, edges, baseline=None, color=charts.colour(4))
        sold_mw = slots.filter(["contract_mw", "intraday_mw"]).sum(axis=1)
        keys["sold ahead"] = power.stairs(sold_mw, edges, baseline=None, color="0.1", linestyle="--")
        stored.plot(edges[1:], slots["state_of_charge_mwh"], color=charts.colour(6))
        _finish(prices, "", "price per MWh", currency)
        _finish(power, "", "MW")
        _finish(stored, "hour of the market's day", "state of charge,\nMWh")
        stored.set(xlim=(0, 24), xticks=range(0, 25, 4), ylim=(-0.04 * battery_mwh, 1.04 * battery_mwh))
        charts.title(prices, f"{kind.capitalize()}: {day['day']}")
        reserve = f"\nreserve pays {money(slots['reserve_cash'].sum())}" if "reserve_cash" in slots else ""
        prices.set_title(f"adds {money(day['added'])}{reserve}", loc="right", fontsize="medium")
    charts.legend(figure, keys)
    return figure


def _bars_across(labels: Sequence[str], across: str) -> Figure:
    figure = charts.new_figure(9.2, 1.1 + 0.3 * len(labels))
    axes = figure.subplots()
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=across, ylim=(len(labels) - 0.5, -0.5))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(EngFormatter())
    return figure


def market_chart(sizes: Rows, markets: Sequence[str], currency: str | None) -> Figure:
    """Gains stack to the right of zero, and losses to the left."""
    figure = _bars_across([size_name(size_of(size)) for size in sizes], _in("value a year", currency))
    axes, places = figure.axes[0], range(len(sizes))
    left, right = np.zeros((2, len(sizes)))
    keys: dict[str, Artist] = {}
    for index, market in enumerate(markets):
        added = np.array([size[f"added_by_{market}"] for size in sizes])
        bars = axes.barh(places, added, 0.7, np.where(added < 0, left, right), color=charts.colour(index))
        keys["+ " * bool(index) + market_label(market)] = bars[0]
        left, right = left + added.clip(None, 0), right + added.clip(0)
    (keys["in all"],) = axes.plot(left + right, places, "D", color="0.1", markersize=4, clip_on=False)
    axes.axvline(0, color="0.4", linewidth=0.8)
    charts.legend(figure, keys)
    return figure


def quarter_chart(quarters: Rows, yearly_value: float, currency: str | None) -> Figure:
    """At a yearly rate, so that a quarter with missing days does not look poor."""
    figure = charts.new_figure(9.2, 2.6)
    axes = figure.subplots()
    places = [4 * row["year"] + row["quarter"] for row in quarters]
    bars = axes.bar(places, [row["yearly_value"] for row in quarters], 0.7, color=charts.colour(0))
    shown = slice(None, None, 1 + (places[-1] - places[0]) // _MOST_TICKS)
    axes.set_xticks(places[shown], [f"Q{row['quarter']}\n{row['year']}" for row in quarters][shown])
    mean = axes.axhline(yearly_value, color="0.1", linestyle="--", linewidth=1)
    _finish(axes, "", "value per 365 days", currency)
    charts.legend(figure, {"the quarter's rate": bars[0], "all days": mean})
    return figure


def swing_chart(sensitivities: Rows, figure_name: str, currency: str | None) -> Figure:
    """A bar from the base to each case, which is named at its end."""
    figure = _bars_across([row["assumption"] for row in sensitivities], _in(figure_name, currency))
    axes, base = figure.axes[0], sensitivities[0]["base"]
    for end in ("low", "high"):
        moves = np.array([row[f"at_{end}"] - base for row in sensitivities])
        bars = axes.barh(range(len(moves)), moves, 0.65, base, color=[*map(charts.colour, moves < 0)])
        axes.bar_label(bars, [f"{row[end]}: {money(row[f'at_{end}'])}" for row in sensitivities], padding=4)
    axes.axvline(base, color="0.1", linewidth=1)
    axes.use_sticky_edges = False
    axes.margins(x=0.42)
    return figure
