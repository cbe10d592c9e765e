"""One page for a client: the verdict first and every assumption last. It has no script, and its pictures inside."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from wpp_bench.report.page import svg_uri, template
from wpp_bench.report.tables import Table
from wpp_bench.sizing.plants import NO_BATTERY, size_name, size_of
from wpp_bench.sizing.showing import value_charts, value_tables
from wpp_bench.sizing.showing.assumptions import assumptions
from wpp_bench.support import text
from wpp_gym.scenario import SECTIONS


def page(sizing: Mapping[str, Any], shown: Mapping[str, Table], size_chart: Figure) -> str:
    """`sizing` holds the fields of a `Sizing`, and `shown` the tables that it prints."""
    sizes, currency = sizing["sizes"], sizing["currency"]
    featured = next(
        (row for row in sizes if size_of(row) == (sizing["featured"] or sizing["best"])), sizes[0]
    )
    pictures, tables = {"sizes": size_chart} if len(sizes) > 1 else {}, dict(shown)
    worth = "NPV" if sizing["best"] else "present value of the earnings"
    if sizing["cash_flows"]:
        pictures["cash"] = value_charts.cash_flow_chart(sizing["cash_flows"], currency)
        tables["cash"] = value_tables.cash_flow(sizing["cash_flows"])
    if sizing["example_days"]:
        pictures["days"] = value_charts.days_chart(sizing["example_days"], featured["battery_mwh"], currency)
    if "markets" in shown:
        pictures["markets"] = value_charts.market_chart(sizes, sizing["markets"], currency)
    if "quarters" in shown:
        quarters = [row for row in sizing["periods"] if row["quarter"] and size_of(row) == size_of(featured)]
        pictures["quarters"] = value_charts.quarter_chart(quarters, featured["yearly_value"], currency)
    if swings := sizing["sensitivities"]:
        pictures["swings"] = value_charts.swing_chart(swings, worth, currency)
    return template("sizing/showing", "sizing.html").render(
        sizing=sizing,
        site=_site(sizing["fields"]["plant"]),
        headline=_headline(sizing["best"], featured, currency, len(sizes)),
        featured=size_name(size_of(featured)),
        key_figures=_key_figures(featured, sizing["finance"]["interest"]),
        worth=worth,
        tables=tables,
        pictures={name: svg_uri(figure) for name, figure in pictures.items()},
        assumptions=assumptions(sizing),
        optional_markets=[title for title, kind in SECTIONS.items() if kind.switch],
        money=text.money,
    )


def _site(plant: Mapping[str, Any]) -> str:
    farms = [f"{mw:,.10g} MW of {kind}" for kind in ("wind", "solar") if (mw := plant.get(f"{kind}_mw"))]
    return f"A battery beside {text.joined(farms)}" if farms else "A stand-alone battery"


def _headline(best: Any, featured: Mapping[str, Any], currency: str | None, sizes: int) -> str:
    name = size_name(size_of(featured))
    if best is None:
        return f"{name} adds {text.money(featured['yearly_value'])} {currency or 'in cash'} a year"
    if best == NO_BATTERY:
        return "At these costs, " + ("none of these batteries pays" if sizes > 1 else f"{name} does not pay")
    is_clear = (featured["net_present_value_low"] or 0) > 0
    return f"{name} pays" + " best" * (sizes > 1) + ("" if is_clear else ", but a loss cannot be ruled out")


def _key_figures(size: Mapping[str, Any], interest: float) -> list[tuple[str, str, str]]:
    """A name, a figure, and a remark under it. A result of format 1 lacks some."""

    def estimated(name: str, figure: str) -> tuple[str, str, str]:
        margin = text.margin(size.get(f"{figure}_low"), size.get(f"{figure}_high"))
        return name, text.money(size.get(figure)), margin.replace("± ?", "too few days for an interval")

    found = []
    if has_costs := size["investment"] is not None:
        found.append(("CAPEX", text.money(size["investment"]), "the whole investment"))
        found.append(estimated(f"NPV at {text.percent(interest)}", "net_present_value"))
    if has_costs and "payback_year" in size:
        rate, year = size["internal_rate_of_return"], size["payback_year"]
        found.append(("IRR", "none" if rate is None else text.percent(rate), "before tax"))
        found.append(("Payback", f"year {year}" if year else "never", "undiscounted"))
    found.append(estimated("Market value a year, when new", "yearly_value"))
    found.append(estimated("Per MW and year", "yearly_value_per_mw"))
    found.append(estimated("Break-even CAPEX per MWh", "break_even_per_mwh"))
    if "full_cycles_a_year" in size:
        fade = f"{text.percent(size['fade'])} degradation a year"
        found.append(("Full cycles a year", f"{size['full_cycles_a_year']:,.0f}", fade))
    return [each for each in found if each[1] != text.MISSING]
