"""One size's operation slot by slot, and the two days of it that the page shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wpp_bench.sizing.jobs import LEDGER
from wpp_bench.sizing.stretches import Stretches
from wpp_gym.scenario import Scenario
from wpp_gym.sources import folds
from wpp_gym.support.arrays import Floats

_TRADE_WORDS = {"battery_mwh": "state_of_charge_mwh", "spilled_mw": "curtailed_mw"}
_LEFT_OUT = ("hour", "requested_", "discounted_cash", "profit")


def dispatch_table(
    scenario: Scenario,
    stretches: Stretches,
    own: Mapping[str, Floats],
    without: Mapping[str, Floats],
    paid_per_mwh: float,
) -> pd.DataFrame:
    """From the arrays of the jobs with and without the battery. `wear_cash` is what is really paid."""
    day, hours = scenario.market.slots_per_day, scenario.market.slot_hours
    left_out = (*_LEFT_OUT, *([] if scenario.plant.wind_mw else ["wind_"]))
    columns = {name.removeprefix(LEDGER): values for name, values in own.items() if name.startswith(LEDGER)}
    table = pd.DataFrame({name: values for name, values in columns.items() if not name.startswith(left_out)})
    cash = table.pop("cash") - table["wear_cash"]
    table["wear_cash"] = -paid_per_mwh * hours * table["discharge_mw"]
    table["cash"], table["cash_without_battery"] = cash + table["wear_cash"], without[f"{LEDGER}cash"]
    days, slots = np.divmod(table.index.to_numpy(), day)
    when: dict[str, Any] = {"day": days + 1, "hour": (slots * hours).round(4)}
    if not scenario.source.simulated:
        times = [time.isoformat() for each in stretches.counted for time in folds.slot_times(scenario, each)]
        dates = folds.dates(scenario)[stretches.day_numbers].astype(str)
        when = {"time": times[: len(table)], "day": dates[days], "hour": when["hour"]}
    return pd.concat([pd.DataFrame(when), table.rename(columns=_TRADE_WORDS).round(4) + 0.0], axis=1)


def example_days(dispatch: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """The days on which the battery added the median cash, and the most."""
    added = (dispatch["cash"] - dispatch["cash_without_battery"]).groupby(dispatch["day"]).sum()
    ranked, found = added.sort_values(kind="stable").index, {}
    for kind, day in (("typical", ranked[len(ranked) // 2]), ("best", ranked[-1])):
        slots = dispatch[dispatch["day"] == day].drop(columns=["time", "day"], errors="ignore")
        name = day if isinstance(day, str) else f"day {day}"
        found[kind] = {"day": name, "added": float(added[day]), "slots": slots.to_dict("list")}
    return found
