"""The sizes of a study, and the scenario in which each is played."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from wpp_bench.sizing.ageing import AGED_SHARE
from wpp_gym.rules import CASH_LABELS
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks

Size = tuple[float, float | None]  # MWh, and MW or no limit
NO_BATTERY: Size = (0.0, None)
MOST_SIZES = 1_000

FIRST_MARKET = "forward"  # with the imbalance price; it is always open

# The default sweeps: beside a farm in hours of its nameplate and in shares of it, and alone in hours of the battery.
_HOURS, _POWER_SHARES, _HOURS_ALONE = (0.5, 1, 2, 4), (0.25, 0.5), (1, 2, 4)
# A site with nothing is no scenario, so the trader who has no plant keeps a battery of this many hours.
_TRADER_HOURS = 1e-9


def size_name(size: Size) -> str:
    mwh, mw = size
    if not mwh:
        return "no battery"
    return f"{mwh:,.10g} MWh" + ("" if mw is None else f" / {mw:,.10g} MW")


def size_of(row: Mapping[str, Any]) -> Size:
    return row["battery_mwh"], row["battery_mw"]


def aged(size: Size) -> Size:
    """The smaller size whose value tells what a faded battery earns."""
    return AGED_SHARE * size[0], size[1]


def sweep(scenario: Scenario, mwh: Sequence[float] | None, mw: Sequence[float | None] | None) -> list[Size]:
    farm_mw, own_mw = scenario.generation_mw, scenario.plant.battery_mw
    if mw is None:
        mw = [share * farm_mw for share in _POWER_SHARES] if farm_mw and own_mw is not None else [own_mw]
    powers = {
        checks.optional_number("mw", power, positive=True) for power in checks.listed("mw", mw, "numbers")
    }
    if not farm_mw and None in powers:
        raise ValueError("A battery that stands alone needs a power limit. Give one, as in --mw 50.")
    given = None if mwh is None else sorted(set(checks.number_list("mwh", mwh, least=0)) - {0.0})
    count = len(powers) * len(_HOURS if given is None else given)
    if not 0 < count <= MOST_SIZES:
        raise ValueError(f"Give 1 to {MOST_SIZES:,} sizes above 0 MWh, not {count:,}.")
    return [
        (capacity, power)
        for power in sorted(powers, key=lambda limit: limit or math.inf)
        for capacity in given
        or [hours * (farm_mw or power or 0) for hours in (_HOURS if farm_mw else _HOURS_ALONE)]
    ]


def open_markets(scenario: Scenario) -> list[str]:
    """In the order in which a study opens them. Each but the first is a section that has prices of its own."""
    return [FIRST_MARKET, *(title for title, section in scenario.sections.items() if section.prices)]


def market_label(market: str) -> str:
    return CASH_LABELS[f"{market}_cash"] + " and imbalance" * (market == FIRST_MARKET)


def own_limits_mw(scenario: Scenario, mw: float | None) -> dict[str, float]:
    """The limits on orders that a battery of this power changes. One that is off stays off."""
    if mw is None:
        return {}
    market, limits_mw = scenario.market, dict.fromkeys(("purchase_mw", "intraday_mw", "reserve_mw"), mw)
    if scenario.generation_mw:  # A farm's own limits on trade only ever grow.
        limits_mw = {"purchase_mw": max(mw, market.purchase_mw), "reserve_mw": mw}
    limits_mw = {name: limit for name, limit in limits_mw.items() if name in scenario.stacking_fields}
    if market.contract_mw is None and 0 < scenario.generation_mw < mw:
        limits_mw["contract_mw"] = mw
    return limits_mw


def plant(scenario: Scenario, size: Size, last_market: str, wear_price: float) -> Scenario:
    """The scenario with this battery, empty, and with the markets after `last_market` closed."""
    (mwh, mw), markets = size, open_markets(scenario)
    fields = own_limits_mw(scenario, mw)
    fields |= {scenario.sections[market].switch: 0.0 for market in markets[markets.index(last_market) + 1 :]}
    if not mwh:
        fields["reserve_mw"] = 0.0
        mwh, mw = NO_BATTERY if scenario.generation_mw or mw is None else (_TRADER_HOURS * mw, mw)
    return changed(scenario, battery_mwh=mwh, battery_mw=mw, initial_mwh=0, wear_cost=wear_price, **fields)


def changed(scenario: Scenario, **fields: Any) -> Scenario:
    """With other fields of its sections. `load_scenario` would note what is out of scale, for each size anew."""
    sections: dict[str, Any] = {
        title: dataclasses.replace(section, **{name: fields[name] for name in fields.keys() & vars(section)})
        for title, section in scenario.sections.items()
    }
    return dataclasses.replace(scenario, **sections)
