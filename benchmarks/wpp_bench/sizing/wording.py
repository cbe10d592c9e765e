"""What a reader must be told beside the figures: notes, the verdict, and warnings."""

from __future__ import annotations

import numpy as np

from wpp_bench.entrants.lineup import ANCHOR, GENIE
from wpp_bench.sizing.appraisal import Appraisal
from wpp_bench.sizing.plants import FOLLOWING_FIELDS, NO_BATTERY, market_label, open_markets, size_name
from wpp_bench.sizing.stretches import DAYS_A_YEAR, FEWEST_DAYS_FOR_ALL, Stretches
from wpp_bench.support import text
from wpp_gym.scenario import Scenario
from wpp_gym.sources import folds
from wpp_gym.support.arrays import Floats

# A flaw that moves every yearly value by less than this share is not worth a warning.
_NOTABLE_SHARE = 0.01


def notes(scenario: Scenario, appraisal: Appraisal, yardstick: str) -> list[str]:
    """The last is the verdict."""
    return [
        "Value is undiscounted cash in 365 days, over no battery under the same policy; ± is a 95 % "
        "interval. Extra MWh and MW count from the next smaller size.",
        _yardstick_note(appraisal, yardstick),
        *_days_notes(appraisal.stretches),
        *_market_notes(scenario),
        *_life_notes(scenario, appraisal),
        _verdict(appraisal),
    ]


def _yardstick_note(appraisal: Appraisal, yardstick: str) -> str:
    note = (
        "The genie is the same difference with perfect foresight."
        if yardstick == GENIE
        else "Perfect forecast is the same difference for one who knows wind and all prices in advance, but trades "
        "energy at the forward price alone, and so cannot bet. Share is our value over that."
    )
    for battery in appraisal.batteries.values():
        known = battery.genie_value if yardstick == GENIE else battery.perfect_forecast_value
        if known is not None and known.mean() < 0.999 * battery.value.mean():
            note += " It can gain less than the policy: it has no forecast errors for a battery to absorb"
            return note + ("." if yardstick == GENIE else ", and no later prices to trade on.")
    return note


def _days_notes(stretches: Stretches) -> list[str]:
    if stretches.split is None:
        return []
    days = (
        f"Every day is valued, in {len(stretches.folds)} blocks. For each, the policy is fitted on the other days, "
        f"beyond a gap of {stretches.gap_days} days. So it learns from later days too: this looks across time, "
        "which the benchmark's split does not."
        if stretches.split == "all"
        else "Only the days of the test split are valued, with the policy fitted on train."
    )
    return [days, "Intervals show the variation within this data, not how other years' prices may differ."]


def _market_notes(scenario: Scenario) -> list[str]:
    found = []
    if len(markets := open_markets(scenario)) > 1:
        found.append(
            f"The markets are opened in turn ({', then '.join(map(market_label, markets))}), to the "
            "farm with and without the battery. What one adds is the change in the battery's value, not the cash "
            "that it pays. Another order would divide the same total differently."
        )
    if following := [what for name, what in FOLLOWING_FIELDS.items() if name in scenario.stacking_fields]:
        found.append(
            f"A battery's MW also limit its {' and '.join(following)}. With no battery there are none."
        )
    return found


def _life_notes(scenario: Scenario, appraisal: Appraisal) -> list[str]:
    finance, ageing = appraisal.finance, appraisal.ageing
    found = [
        f"Break-even is the most that the whole battery may cost, per MWh: over {finance.life_years} years, "
        f"at {text.percent(finance.interest)} interest and {text.percent(finance.upkeep)} upkeep a year."
    ]
    if not ageing.is_on:
        return [*found, "The battery does not age."]
    found.append(
        f"Break-even and net present value allow for ageing: {text.percent(ageing.calendar_fade)} of the capacity "
        f"goes each year and {text.percent(ageing.fade_per_1000_cycles)} with each 1,000 full cycles, and the "
        f"battery stops at {text.percent(ageing.end_of_life)}. The value a year is that of a new battery."
    )
    if scenario.plant.wear_cost:
        found.append(
            f"Wear of {scenario.plant.wear_cost:g} per MWh is paid as well. As far as that stands for lost "
            "capacity, ageing counts twice."
        )
    return found


def _verdict(appraisal: Appraisal) -> str:
    if (best := appraisal.best) is None:
        return "Give a cost per MWh or per MW for net present values and the best size."
    if best == NO_BATTERY:
        verdict = "Best: no battery. At these costs none of these sizes pays."
    else:
        worth = text.money(float(appraisal.net_present_value(best).mean()))
        verdict = f"Best: {size_name(best)}, with a net present value of {worth}."
    if rivals := appraisal.rivals(best):
        verdict += f" Not clearly worse: {'; '.join(map(size_name, rivals))}."
    at_the_edge = [
        unit
        for axis, unit in enumerate(("MWh", "MW"))
        if best[axis] and all((size[axis] or np.inf) <= (best[axis] or 0) for size in appraisal.batteries)
    ]
    if at_the_edge:
        verdict += f" No size has more {' or '.join(at_the_edge)}, so try larger ones."
    return verdict


def warnings(
    scenario: Scenario, appraisal: Appraisal, policy: str, shortfall: Floats, chosen_split: str | None
) -> list[str]:
    """`shortfall` is what the policy earns less than no-storage on each day, when neither has a battery."""
    found, stretches, is_real = [], appraisal.stretches, not scenario.source.simulated
    if len(shortfall) < DAYS_A_YEAR:
        found.append(
            f"A year is extrapolated from {text.counted(len(shortfall), 'day')}."
            + is_real * " Other seasons may differ by more than the intervals show."
        )
    if stretches.split == "test" and chosen_split is None:
        found.append(f"The data has fewer than {FEWEST_DAYS_FOR_ALL} days, so only its test split is valued.")
    derived = folds.derived_wind_forecast(scenario)[stretches.day_numbers].mean() if is_real else 0
    if scenario.has_forecasts and derived >= _NOTABLE_SHARE:
        days = "" if derived == 1 else f" for {text.percent(derived)} of the time"
        found.append(
            f"The data has no wind forecast{days}, so one is derived from past output. The value is probably too "
            "high: a real forecast leaves smaller errors for a battery to absorb."
        )
    lost = appraisal.mean(stretches.yearly(shortfall))
    least_value = DAYS_A_YEAR * min(abs(battery.value.mean()) for battery in appraisal.batteries.values())
    if lost.low is not None and lost.low > _NOTABLE_SHARE * max(least_value, scenario.reward_scale):
        found.append(
            f"Without a battery, {policy} earns {text.money(lost.value)} a year less than {ANCHOR}. "
            "If the farm bids that well today, take this off each yearly value."
        )
    for name in FOLLOWING_FIELDS:
        limit_mw = scenario.stacking_fields.get(name)
        if limit_mw not in (None, scenario.plant.battery_mw) and any(
            mw not in (None, limit_mw) for _, mw in appraisal.batteries
        ):
            found.append(f"The scenario's {name} of {limit_mw:g} gives way to each size's MW.")
    return found
