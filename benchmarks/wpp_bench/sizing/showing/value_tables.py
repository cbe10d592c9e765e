"""A result's figures as tables of text, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wpp_bench.entrants.lineup import GENIE
from wpp_bench.report.tables import TextTable, with_margins
from wpp_bench.sizing.plants import market_label, size_name, size_of
from wpp_bench.support import text

Rows = Sequence[Mapping[str, Any]]


def _plain(sizes: Rows, figure: str, shown: Callable[[Any], str] = text.money) -> list[str]:
    """A result of format 1 lacks some figures."""
    return [text.MISSING if size.get(figure) is None else shown(size[figure]) for size in sizes]


def _with_margin(sizes: Rows, figure: str) -> list[str]:
    cells = _plain(sizes, figure)
    if set(cells) == {text.MISSING}:
        return cells
    margins = [text.margin(size[f"{figure}_low"], size[f"{figure}_high"]) for size in sizes]
    return with_margins(list(zip(cells, margins, strict=True)))


def _table(title: str, sizes: Rows, columns: dict[str, list[str]]) -> TextTable:
    return TextTable.of(title, {"battery": [size_name(size_of(size)) for size in sizes], **columns}, [])


def values(title: str, sizes: Rows, yardstick: str) -> TextTable:
    columns = {
        "value a year": _with_margin(sizes, "yearly_value"),
        "per MW": _plain(sizes, "yearly_value_per_mw"),
        "genie": _plain(sizes, "genie_value"),
        "perfect forecast": _plain(sizes, "perfect_forecast_value"),
        "share": _plain(sizes, "perfect_forecast_share", text.percent),
        "per extra MWh": _plain(sizes, "marginal_per_mwh"),
        "per extra MW": _plain(sizes, "marginal_per_mw"),
    }
    for name in ("perfect forecast", "share") if yardstick == GENIE else ("genie",):
        del columns[name]
    return _table(title, sizes, columns)


def lives(sizes: Rows, ages: bool, is_steered: bool) -> TextTable:
    has_costs = sizes[0]["investment"] is not None
    without_ageing = "net_present_value_without_ageing" if has_costs else "break_even_per_mwh_without_ageing"
    columns = {
        "cycles a year": _plain(sizes, "full_cycles_a_year", "{:,.0f}".format),
        "wear price": _plain(sizes, "wear_price" if is_steered else ""),
        "fade": _plain(sizes, "fade", text.percent),
        "end of life": _plain(sizes, "end_of_life_year", "year {:,}".format),
        "break-even": _plain(sizes, "break_even_per_mwh"),
        "CAPEX": _plain(sizes, "investment"),
        "NPV": _with_margin(sizes, "net_present_value"),
        "without ageing": _plain(sizes, without_ageing),
        "IRR": _plain(sizes, "internal_rate_of_return", text.percent),
        "payback": _plain(sizes, "payback_year", "year {:,}".format),
    }
    if not ages:
        del columns["fade"], columns["without ageing"]
    return _table("Over the battery's life", sizes, columns)


def by_market(sizes: Rows, markets: Sequence[str]) -> TextTable:
    """Per MW, as the trade quotes it, where every size has a limit."""
    suffix = "_per_mw" if all(size["battery_mw"] for size in sizes) else ""
    columns = {
        "+ " * bool(index) + market_label(market): _plain(sizes, f"added_by_{market}{suffix}")
        for index, market in enumerate(markets)
    }
    columns["in all"] = _plain(sizes, f"yearly_value{suffix}")
    return _table(f"What each market adds{', per MW and year' if suffix else ' in a year'}", sizes, columns)


def cash_flow(years: Rows) -> TextTable:
    columns = {
        "year": _plain(years, "year", str),
        "state of health": _plain(years, "state_of_health", text.percent),
    }
    for figure in (name for name in years[0] if name not in ("year", "state_of_health")):
        name = figure.upper() if figure in ("capex", "opex") else figure.replace("_", " ")
        columns[name] = [text.money(year[figure] or None) for year in years]
    return TextTable.of("Cash flow", columns, [])


def by_quarter(periods: Rows) -> TextTable:
    """Of one size: a row for each year, with what was earned in its days."""
    found = {(row["year"], row["quarter"]): row for row in periods}
    years = [row for row in periods if row["quarter"] is None]
    columns = {"year": _plain(years, "year", str), "days": _plain(years, "days", str)}
    for quarter in range(1, 5):
        columns[f"Q{quarter}"] = _plain([found.get((row["year"], quarter), {}) for row in years], "value")
    columns |= {
        "in all": _plain(years, "value"),
        "per 365 days": _plain(years, "yearly_value"),
        "and per MW": _plain(years, "yearly_value_per_mw"),
    }
    return TextTable.of(f"What {size_name(size_of(periods[0]))} added, by year and quarter", columns, [])
