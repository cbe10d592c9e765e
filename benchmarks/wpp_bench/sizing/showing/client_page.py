"""One page for a client: the verdict first and every assumption last. It has no script, and its pictures inside."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from matplotlib.figure import Figure

from wpp_bench.report.page import svg_uri, template
from wpp_bench.report.tables import Table
from wpp_bench.sizing.ageing import Ageing
from wpp_bench.sizing.finance import Finance
from wpp_bench.sizing.plants import FOLLOWING_FIELDS, NO_BATTERY, size_name, size_of
from wpp_bench.sizing.showing import value_charts, value_tables
from wpp_bench.support import text
from wpp_gym.scenario import SECTIONS

# A field that declares no meaning is shown by its name. The letters that the rules give to some are left out.
_MEANINGS = {
    field.name: re.sub(r"^\S{1,2}, (.)", lambda start: start[1].upper(), field.metadata["meaning"])
    for kind in (Finance, Ageing, *SECTIONS.values())
    for field in dataclasses.fields(kind)
}
_SHARES = {"upkeep", "interest", "calendar_fade", "fade_per_1000_cycles", "end_of_life"}
_SHARES |= {"charge_efficiency", "discharge_efficiency"}
# The study sets these itself.
_UNUSED = ("battery_mwh", "battery_mw", "initial_mwh")


def page(sizing: Mapping[str, Any], shown: Mapping[str, Table], size_chart: Figure) -> str:
    """`sizing` holds the fields of a `Sizing`, and `shown` the tables that it prints."""
    sizes, currency, has_costs = sizing["sizes"], sizing["currency"], sizing["best"] is not None
    by_size = {size_of(size): size for size in sizes}
    featured = by_size.get(sizing["featured"] or sizing["best"], sizes[0])
    pictures = {"sizes": size_chart}
    worth = "NPV" if has_costs else "present value of the earnings"
    if "markets" in shown:
        pictures["markets"] = value_charts.market_chart(sizes, sizing["markets"], currency)
    if "quarters" in shown:
        quarters = [row for row in sizing["periods"] if row["quarter"] and size_of(row) == size_of(featured)]
        pictures["quarters"] = value_charts.quarter_chart(quarters, featured["yearly_value"], currency)
        shown = {**shown, "years": value_tables.by_year(sizes, sizing["periods"])}
    if swings := sizing["sensitivities"]:
        pictures["swings"] = value_charts.swing_chart(swings, swings[0]["base"], worth, currency)
    return template("sizing/showing", "sizing.html").render(
        sizing=sizing,
        headline=_headline(sizing["best"], featured, currency),
        featured=size_name(size_of(featured)),
        key_figures=_key_figures(featured, has_costs),
        worth=worth,
        tables=shown,
        pictures={name: svg_uri(figure) for name, figure in pictures.items()},
        assumptions=_assumptions(sizing),
        default_ageing=sizing["ageing"] == vars(Ageing()),
        closed_markets=[
            title for title, kind in SECTIONS.items() if kind.switch and title not in sizing["markets"]
        ],
        money=text.money,
    )


def _headline(best: Any, featured: Mapping[str, Any], currency: str | None) -> str:
    name = size_name(size_of(featured))
    if best is None:
        return (
            f"{name} adds {text.money(featured['yearly_value'])}{f' {currency}' if currency else ''} a year"
        )
    if best == NO_BATTERY:
        return "At these costs, none of these batteries pays"
    is_clear = (featured["net_present_value_low"] or 0) > 0
    return f"{name} pays best" + ("" if is_clear else ", but a loss cannot be ruled out")


def _key_figures(size: Mapping[str, Any], has_costs: bool) -> list[tuple[str, str, str]]:
    """A name, a figure, and a remark under it."""

    def estimated(name: str, figure: str) -> tuple[str, str, str]:
        return name, text.money(size[figure]), text.margin(size[f"{figure}_low"], size[f"{figure}_high"])

    found = [estimated("Value a year, when new", "yearly_value")]
    if size.get("yearly_value_per_mw") is not None:
        found.append(estimated("Per MW and year", "yearly_value_per_mw"))
    found.append(estimated("Break-even, per MWh", "break_even_per_mwh"))
    if has_costs:
        found.append(estimated("NPV", "net_present_value"))
    if has_costs and "payback_year" in size:
        payback = f"paid back in year {size['payback_year']}" if size["payback_year"] else "never paid back"
        found.append(("IRR", text.percent(size["internal_rate_of_return"]), payback))
    return found


def _assumptions(sizing: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    fields, ageing = sizing["fields"], sizing["ageing"]
    source = dict(fields["source"])
    if "data" in source:  # A client has no use for the analyst's folders. This splits at either slash.
        source["data"] = PureWindowsPath(source["data"]).name
    ages = ageing["calendar_fade"] or ageing["fade_per_1000_cycles"]
    study = {"Trading policy": sizing["policy"], "Days valued": sizing["days"]}
    if sizing["data_sha256"] is None:
        study["Seed of the simulation"] = sizing["seed"]
    groups = {
        "Money": sizing["finance"],
        "Ageing": ageing if ages else {"Capacity lost": None},
        "Study": study | {name: fields[name] for name in ("discount", "price_scale")},
        **{title.capitalize(): fields[title] for title in SECTIONS if title in fields},
        "Wind and prices": source,
    }
    follows = all(size["battery_mw"] for size in sizing["sizes"])
    return {
        title: [
            (_MEANINGS.get(name, name.replace("_", " ").capitalize()), _shown(name, value, follows))
            for name, value in group.items()
            if name not in _UNUSED
        ]
        for title, group in groups.items()
    }


def _shown(name: str, value: Any, follows_mw: bool) -> str:
    if name in FOLLOWING_FIELDS and value and follows_mw:
        return "the battery's"
    if name in _SHARES:
        return f"{100 * value:.10g} %"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return "none" if value is None else str(value)
