"""What a reader must be told beside the figures: notes, the verdict, and warnings."""

from __future__ import annotations

import math
from collections.abc import Iterator

from wpp_bench.entrants.lineup import ANCHOR, GENIE
from wpp_bench.evaluation.caveats import successor_notes
from wpp_bench.scoring.statistics import supports_interval
from wpp_bench.sizing import plants
from wpp_bench.sizing.appraisal import Appraisal
from wpp_bench.sizing.plants import NO_BATTERY, Size, size_name
from wpp_bench.sizing.stretches import DAYS_A_YEAR, FEWEST_DAYS_FOR_ALL, Stretches
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.support import text
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.proportions import scale_notes
from wpp_gym.sources import folds
from wpp_gym.support.arrays import Floats

# A flaw that moves every yearly value by less than this share is not worth a warning.
_NOTABLE_SHARE = 0.01
_LARGE_RESERVE_SHARE = 0.25
_YARDSTICKS = {
    GENIE: "The genie is the same difference with perfect foresight.",
    PERFECT_FORECAST: "Perfect forecast is the same difference for one who knows output and all prices in advance, but "
    "trades energy at the forward price alone, and so cannot bet. Share is our value over that.",
}


def notes(scenario: Scenario, appraisal: Appraisal, yardstick: str) -> list[str]:
    """The last is the verdict."""
    return [
        "Value is undiscounted cash in 365 days, over the same site, policy and limits on trade with no battery, so "
        "bets that need none do not count. ± is a 95 % interval. Extra MWh and MW count from the next smaller size.",
        _YARDSTICKS[yardstick]
        + " It can gain less than the policy: it has no forecast errors for a battery to absorb.",
        *_method_notes(appraisal.stretches, plants.open_markets(scenario)),
        *_life_notes(scenario, appraisal),
        _verdict(appraisal),
    ]


def _method_notes(stretches: Stretches, markets: list[str]) -> Iterator[str]:
    if stretches.split == "all":
        yield (
            f"Every day is valued, in {len(stretches.folds)} blocks. For each, the policy is fitted on the other days, "
            f"beyond a gap of {stretches.gap_days} days. So it learns from later days too, unlike a strict backtest."
        )
    elif stretches.split == "test":
        yield "Only the days of the test split are valued, with the policy fitted on train."
    if stretches.split:
        yield "Intervals show the variation within this data, not how other years' prices may differ."
    if len(markets) > 1:
        yield (
            f"The markets are opened in turn ({', then '.join(map(plants.market_label, markets))}), with and without "
            "the battery. What one adds is the change in the battery's value, not the cash that it pays, and can be "
            "negative. Another order would divide the same total differently."
        )


def _life_notes(scenario: Scenario, appraisal: Appraisal) -> Iterator[str]:
    finance, ageing, operation = appraisal.finance, appraisal.ageing, appraisal.operation
    yield (
        f"Break-even is the highest CAPEX that pays, per MWh: over {finance.life_years} years, at a discount rate of "
        f"{text.percent(finance.interest)} and OPEX of {text.percent(finance.upkeep)} a year."
    )
    yield (
        f"Break-even and NPV allow for degradation: {text.percent(ageing.calendar_fade)} of the capacity goes each "
        f"year and {text.percent(ageing.fade_per_1000_cycles)} with each 1,000 full cycles, and the battery stops "
        f"at {text.percent(ageing.end_of_life)}. The value a year is that of a new battery."
        if ageing.is_on
        else "The battery does not age."
    )
    if wear_cost := scenario.plant.wear_cost:
        role = "steers the policy, and is not cash: degradation counts it" if ageing.is_on else "is paid"
        yield f"Wear of {wear_cost:g} per MWh discharged {role}."
    if operation.cycles_a_year is not None:
        yield f"The wear price shown steers each size to {operation.cycles_a_year:g} cycles a year at most."
    if operation.availability < 1:
        yield f"Values and cycles are those at {text.percent(operation.availability)} availability."
    if operation.fixed_income_per_mw:
        yield (
            f"A fixed income of {text.money(operation.fixed_income_per_mw)} per MW and year is in break-even and NPV, "
            "and not in the value a year. It is not de-rated for a short battery, as capacity payments are."
        )


def _verdict(appraisal: Appraisal) -> str:
    if not appraisal.finance.has_costs:
        return "Give a cost per MWh or per MW for the NPV, the IRR and the best size."
    best, *rivals = appraisal.ranking()
    if best == NO_BATTERY:
        verdict = "Best: no battery. At these costs none of these sizes pays."
    else:
        worth = text.money(float(appraisal.cash_flow(best).net_present_value.mean()))
        verdict = f"Best: {size_name(best)}, with a net present value (NPV) of {worth}."
    if rivals:
        verdict += f" Not clearly worse: {'; '.join(map(size_name, rivals))}."
    for axis, unit in enumerate(("MWh", "MW")):
        tried = {size[axis] or math.inf for size in appraisal.batteries}
        if len(tried) > 1 and best[axis] == max(tried):
            verdict += f" No size has more {unit}, so try larger ones."
    return verdict


def data_warnings(scenario: Scenario, appraisal: Appraisal, chosen_split: str | None) -> Iterator[str]:
    stretches, is_real = appraisal.stretches, not scenario.source.simulated
    if (days := len(stretches.day_numbers)) < DAYS_A_YEAR:
        has_intervals = supports_interval(len(stretches.counted), consecutive=is_real)
        yield (
            f"A year is extrapolated from {text.counted(days, 'day')}"
            + (", which are too few for intervals." if not has_intervals else ".")
            + is_real * " Other seasons may differ widely."
        )
    if stretches.split == "test" and chosen_split is None:
        yield f"The data has fewer than {FEWEST_DAYS_FOR_ALL} days, so only its test split is valued."
    missing = folds.missing_forecasts(scenario) if is_real else {}
    for kind in (kind for kind in ("wind", "solar") if f"{kind}_forecast_mw" in missing):
        if (derived := missing[f"{kind}_forecast_mw"][stretches.day_numbers].mean()) >= _NOTABLE_SHARE:
            part = "" if derived == 1 else f" for {text.percent(derived)} of the time"
            yield (
                f"The data has no {kind} forecast{part}, so one is derived from past output. The value is probably "
                "too high: a real forecast leaves smaller errors for a battery to absorb."
            )


def site_warnings(scenario: Scenario, appraisal: Appraisal) -> Iterator[str]:
    own_mw = scenario.plant.battery_mw
    largest = max(appraisal.batteries, key=lambda size: (size[1] or 0, size[0]))
    played = plants.plant(scenario, largest, plants.open_markets(scenario)[-1], 0.0)
    yield from (*successor_notes(scenario), *scale_notes(played))
    limits_mw = [plants.own_limits_mw(scenario, mw) for _, mw in appraisal.batteries]
    for name, limit_mw in scenario.stacking_fields.items():
        if limit_mw != own_mw and any(each.get(name, limit_mw) != limit_mw for each in limits_mw):
            yield f"The scenario's {name} of {limit_mw:g} gives way to each size's MW."
    if not scenario.generation_mw and not scenario.market.purchase_mw:
        yield "With purchase_mw at 0 the battery cannot buy forward, so the value may be too low."


def value_warnings(
    scenario: Scenario, appraisal: Appraisal, featured: Size, policy: str, shortfall: Floats
) -> Iterator[str]:
    """`shortfall` is what the policy earns less than no-storage on each day, when neither has a battery."""
    batteries, lost = appraisal.batteries, appraisal.mean(appraisal.stretches.yearly(shortfall))
    values = {size: DAYS_A_YEAR * float(battery.value.mean()) for size, battery in batteries.items()}
    least_lost = lost.value if lost.low is None else lost.low
    if (least_lost or 0) > _NOTABLE_SHARE * max(min(map(abs, values.values())), scenario.reward_scale):
        yield (
            f"Without a battery, {policy} earns {text.money(lost.value)} a year less than {ANCHOR}. "
            "If the site bids that well today, take this off each yearly value."
        )
    exposed = [
        size for size in values if batteries[size].reserve_cash > _LARGE_RESERVE_SHARE * abs(values[size])
    ]
    if exposed and scenario.reserve.reserve_depth_mw is None:
        size = featured if featured in exposed else exposed[0]
        yield (
            f"Reserve pays {text.money(batteries[size].reserve_cash)} a year to {size_name(size)}, whose value is "
            f"{text.money(values[size])}. It is sold without moving its price, but reserve markets are shallow. So the "
            "value is probably too high: set reserve_depth_mw."
        )
    if jumping := [size_name(size) for size, battery in batteries.items() if len(battery.wear_prices) > 1]:
        yield (
            f"No one price of wear just keeps the warranty for {text.joined(jumping)}, so two take turns. "
            "The dispatch shows the more frequent."
        )
    net_cash = [row["net_cash"] for row in appraisal.cash_flow(featured).rows()]
    if net_cash[-1] < 0 < max(net_cash):
        yield (
            f"In its last years {size_name(featured)} costs more than it earns. A shorter life would raise its NPV, "
            "and of the two rates at which that is 0, the IRR is the higher."
        )
