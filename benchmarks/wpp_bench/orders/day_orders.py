"""A delivery day's orders, as a table, a file and a few lines of text."""

from __future__ import annotations

import datetime as dt
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wpp_bench.orders.delivery import show_time
from wpp_bench.support.text import counted, money, printable
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats
from wpp_gym.support.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Orders:
    """What `bid` returns. Printing it gives a summary."""

    day: dt.date
    #: A row for each product: `market`, `start`, `end` and `mw`. A forward sale is positive, and a purchase negative.
    table: pd.DataFrame
    #: The start of the slot in which each market's gate closes. The scenario does not say when in that slot.
    gates: dict[str, pd.Timestamp]
    #: The delivery day's cash in each future, from all markets and after wear.
    cash: Floats
    #: [future, slot], before curtailment.
    generation_mw: Floats
    #: [future, slot]: the state of charge after each slot.
    battery_mwh: Floats
    #: The scenario whose `train` is the days before the gate.
    scenario: Scenario
    #: What was assumed or left out.
    notes: tuple[str, ...]

    @property
    def expected_cash(self) -> float:
        return float(self.cash.mean())

    @property
    def cash_range(self) -> tuple[float, float]:
        """The middle 80 % of the futures' cash lies between these."""
        low, high = np.quantile(self.cash, [0.1, 0.9])
        return float(low), float(high)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as CSV, with each time's offset."""
        times = {name: [time.isoformat() for time in self.table[name]] for name in ("start", "end")}
        write_atomically(path, self.table.assign(**times).to_csv(index=False, lineterminator="\n"))

    def plot(self) -> Figure:
        """The orders, with the futures' fans of generation and state of charge."""
        from wpp_bench.orders.chart import draw_orders  # Loads matplotlib.

        title = f"Orders for {self.day}. {repr(self).splitlines()[-1]}"
        return draw_orders(title, self.table, self.generation_mw, self.battery_mwh)

    def __repr__(self) -> str:
        table, floor = self.table, self.scenario.market.price_floor
        lines = [
            f"Orders for {self.day:%A} {self.day}, from {show_time(table['start'].min())} to "
            f"{show_time(table['end'].max())}"
        ]
        slot, width = pd.Timedelta(hours=self.scenario.market.slot_hours), max(map(len, self.gates))
        for market, start in self.gates.items():
            own = table[table["market"] == market]
            hours = pd.to_timedelta(own["end"] - own["start"]) / pd.Timedelta(hours=1)
            mwh = own["mw"] * hours
            limit = "" if floor is None else f" at a price of {floor:g} or more"
            volume = (
                f"sell {mwh.clip(lower=0).sum():,.1f} MWh{limit}, buy {(-mwh).clip(lower=0).sum():z,.1f} MWh"
                if market == "forward"
                else f"offer {mwh.sum() / hours.sum():,.1f} MW on average"
            )
            gate = f"gate on {start:%a} between {start:%H:%M} and {start + slot:%H:%M}"
            lines.append(f"  {market:{width}}  {gate}  {counted(len(own), 'product'):>11}: {volume}")
        currency = printable(f" {self.scenario.known_currency or ''}".rstrip())
        low, high = map(money, self.cash_range)
        lines.append(f"Expected cash: {money(self.expected_cash)}{currency} (80 % range: {low} to {high})")
        return "\n".join(lines)
