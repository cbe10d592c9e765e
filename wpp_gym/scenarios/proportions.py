"""Limits that are far out of scale with the site, as when one field is changed and those that went with it are not."""

from __future__ import annotations

import math

from wpp_gym.scenario import Scenario
from wpp_gym.sources.periodic import Discrete

_SOLAR_SHARE = 0.6  # Panels seldom reach their rating, and seldom in a strong wind.
_USUAL_BATTERY_HOURS = (0.25, 12)


def scale_notes(scenario: Scenario) -> list[str]:
    """A sentence for each limit that will decide the result, and probably was not meant to."""
    plant, market, source = scenario.plant, scenario.market, scenario.source
    peak_mw = plant.wind_mw + _SOLAR_SHARE * plant.solar_mw
    farm = " and ".join(f"{name}={mw:g}" for name in ("wind_mw", "solar_mw") if (mw := getattr(plant, name)))
    rated_mw, battery = plant.battery_mw or 0.0, f"battery_mw={plant.battery_mw or 0:g}"
    power_mw = min(math.inf if plant.battery_mw is None else rated_mw, plant.battery_mwh / market.slot_hours)
    usable_mw, site_mw = min(rated_mw, power_mw), scenario.generation_mw + power_mw
    trades_mw = {"purchase_mw": market.purchase_mw, "intraday_mw": scenario.intraday.intraday_mw}
    limits_mw = vars(plant) | vars(market) | vars(scenario.reserve) | trades_mw
    notes = [
        f"{name}={limits_mw[name]:g} is small for {beside}, so {effect}."
        for name, least_mw, beside, effect in (
            ("grid_mw", peak_mw / 1.5, farm, "much of the output is lost"),
            ("contract_mw", peak_mw / 1.5, farm, "much of the output cannot be sold ahead"),
            ("grid_mw", usable_mw / 1.5, battery, "much of its power cannot be used"),
            ("contract_mw", usable_mw / 3, battery, "it can sell little ahead"),
            ("import_mw", usable_mw / 3 * plant.grid_charging, battery, "the grid charges it slowly"),
            ("reserve_mw", usable_mw / 3, battery, "it can offer little reserve"),
            *((name, usable_mw / 3, battery, "it can trade little") for name in trades_mw),
        )
        if limits_mw[name] and limits_mw[name] <= least_mw
    ]
    notes += [
        f"{name}={mw:g} is large for a site that can deliver {site_mw:g} MW, so bets on prices may outweigh it."
        for name, mw in (trades_mw | {"contract_mw": market.contract_mw}).items()
        if mw and mw > 3 * site_mw
    ]
    hours = plant.battery_mwh / rated_mw if rated_mw else 0
    if hours and not _USUAL_BATTERY_HOURS[0] <= hours < _USUAL_BATTERY_HOURS[1]:
        notes.append(f"battery_mwh={plant.battery_mwh:g} and {battery} make a battery of {hours:.3g} hours.")
    if isinstance(source, Discrete) and plant.wind_mw:
        most_mw = max(source.wind_levels_mw)
        if not plant.wind_mw / 2 <= most_mw <= 1.25 * plant.wind_mw:
            notes.append(
                f"wind_levels_mw reach {most_mw:g} MW: they do not follow wind_mw={plant.wind_mw:g}."
            )
    return [f"{note} If you did not mean that, set both." for note in notes]
