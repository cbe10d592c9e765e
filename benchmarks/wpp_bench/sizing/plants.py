"""The sizes of a study, and the scenario in which each is played."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from wpp_bench.sizing.ageing import AGED_SHARE
from wpp_gym.rules import CASH_LABELS
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.support import checks

Size = tuple[float, float | None]  # MWh, and MW or no limit
NO_BATTERY: Size = (0.0, None)
MOST_SIZES = 1_000

FIRST_MARKET = "forward"  # with the imbalance price; it is always open
#: Limits that are a battery's own, so that each size has them at its MW, and what they limit.
FOLLOWING_FIELDS = {"purchase_mw": "forward purchases", "reserve_mw": "reserve offers"}

# The default sweep, in hours at the farm's nameplate and in shares of it.
_HOURS, _POWER_SHARES = (0.5, 1, 2, 4), (0.25, 0.5)


def size_name(size: Size) -> str:
    if size == NO_BATTERY:
        return "no battery"
    mwh, mw = size
    return f"{mwh:,.10g} MWh" + ("" if mw is None else f" / {mw:,.10g} MW")


def size_of(row: Mapping[str, Any]) -> Size:
    return row["battery_mwh"], row["battery_mw"]


def aged(size: Size) -> Size:
    """The smaller size whose value tells what a faded battery earns."""
    return AGED_SHARE * size[0], size[1]


def sweep(scenario: Scenario, mwh: Sequence[float] | None, mw: Sequence[float | None] | None) -> list[Size]:
    plant = scenario.plant
    if mwh is None:
        mwh = [hours * plant.wind_mw for hours in _HOURS]
    if mw is None:
        mw = [None] if plant.battery_mw is None else [share * plant.wind_mw for share in _POWER_SHARES]
    capacities = sorted(set(checks.number_list("mwh", mwh, least=0)) - {0.0})
    powers = {
        checks.optional_number("mw", power, positive=True) for power in checks.listed("mw", mw, "numbers")
    }
    if not 0 < len(capacities) * len(powers) <= MOST_SIZES:
        raise ValueError(
            f"Give 1 to {MOST_SIZES:,} sizes above 0 MWh, not {len(capacities) * len(powers):,}."
        )
    return [
        (capacity, power)
        for power in sorted(powers, key=lambda limit: limit or math.inf)
        for capacity in capacities
    ]


def open_markets(scenario: Scenario) -> list[str]:
    """In the order in which a study opens them. Each but the first is a section that has prices of its own."""
    return [FIRST_MARKET, *(title for title, section in scenario.sections.items() if section.prices)]


def market_label(market: str) -> str:
    return CASH_LABELS[f"{market}_cash"] + " and imbalance" * (market == FIRST_MARKET)


def plant(scenario: Scenario, size: Size, last_market: str) -> Scenario:
    """The scenario with this battery, empty, and with the markets after `last_market` closed."""
    mwh, mw = size
    limit_mw = mw if mwh else 0.0
    fields = {name: limit_mw for name in FOLLOWING_FIELDS if name in scenario.stacking_fields}
    if limit_mw is None:
        fields = {}  # With no limit on power, the scenario's own stay.
    markets = open_markets(scenario)
    fields |= {scenario.sections[market].switch: 0.0 for market in markets[markets.index(last_market) + 1 :]}
    return load_scenario(scenario, battery_mwh=mwh, battery_mw=mw, initial_mwh=0, **fields)
