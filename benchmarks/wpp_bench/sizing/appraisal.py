"""From each size's daily value to the figures of a result: a year's value, its parts, and its worth over a life."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wpp_bench.scoring import statistics
from wpp_bench.sizing.ageing import Ageing, faded_values
from wpp_bench.sizing.finance import MOST_LIFE_YEARS, CashFlow, Finance, Operation
from wpp_bench.sizing.plants import NO_BATTERY, Size
from wpp_bench.sizing.stretches import DAYS_A_YEAR, Stretches
from wpp_bench.support import text
from wpp_gym.support.arrays import Floats

_MWH, _MW = 0, 1
# A calendar year stands for a whole one if it has this many days.
_LEAST_YEAR_DAYS = 300


@dataclass(frozen=True)
class Battery:
    """What one size added to the cash of each counted day."""

    value: Floats
    aged_value: Floats  # with less capacity, if it ages
    by_market: dict[str, Floats]  # They add up to `value`.
    perfect_forecast_value: Floats
    genie_value: Floats | None
    cycles: Floats  # a row of depths, and one of how many cycles a year have each
    reserve_cash: float  # a year: more than reserve adds, and what is at stake if its price falls
    wear_prices: Mapping[float, float]  # that its policy plans with, each with its share of the time


@dataclass(frozen=True)
class Appraisal:
    """All sizes have the same days and stretches, so all differences are paired."""

    batteries: Mapping[Size, Battery]
    stretches: Stretches
    dates: NDArray[np.datetime64] | None  # of the counted days; a simulation has none
    finance: Finance
    ageing: Ageing
    operation: Operation

    def row(self, size: Size) -> dict[str, Any]:
        battery, finance, (mwh, mw) = self.batteries[size], self.finance, size
        value, flow, yearly = self._value(size), self.cash_flow(size), self.stretches.yearly
        perfect, ageless = yearly(battery.perfect_forecast_value), self.cash_flow(size, fade=0.0)
        row: dict[str, Any] = {"battery_mwh": mwh, "battery_mw": mw}
        row |= self._estimates(
            yearly_value=value,
            genie_value=None if battery.genie_value is None else yearly(battery.genie_value),
            marginal_per_mwh=self._marginal(size, _MWH),
            marginal_per_mw=self._marginal(size, _MW),
            break_even_per_mwh=flow.break_even_investment / mwh,
            net_present_value=flow.net_present_value if finance.has_costs else None,
        )
        if_costs = {
            "investment": flow.investment,
            "internal_rate_of_return": flow.internal_rate_of_return,
            "payback_year": flow.payback_year,
            "net_present_value_without_ageing": float(ageless.net_present_value.mean()),
        }
        row |= if_costs if finance.has_costs else dict.fromkeys(if_costs)
        row["break_even_per_mwh_without_ageing"] = float(ageless.break_even_investment.mean()) / mwh
        row |= self._estimates(yearly_value_per_mw=value / mw if mw else None, perfect_forecast_value=perfect)
        share = statistics.ratio(value, perfect, consecutive=self.dates is not None)
        row |= share.named("perfect_forecast_share")
        for market, daily in battery.by_market.items():
            row |= self._estimates(**{f"added_by_{market}": yearly(daily)})
            row[f"added_by_{market}_per_mw"] = row[f"added_by_{market}"] / mw if mw else None
        depths, cycles_a_year = battery.cycles
        lasting_years = self.ageing.lasting_years(self._fade(size))
        return row | {
            "full_cycles_a_year": float(depths @ cycles_a_year),
            "fade": self._fade(size),
            "end_of_life_year": math.ceil(lasting_years) if lasting_years < math.inf else None,
            "wear_price": max(battery.wear_prices),
            "fixed_income": flow.fixed_income,
        }

    def periods(self, size: Size) -> list[dict[str, Any]]:
        """What it added in the counted days of each calendar year and quarter, and at which rate."""
        if self.dates is None:
            return []
        (mwh, mw), dates, rows = size, pd.DatetimeIndex(self.dates), []
        for year, in_year in pd.Series(self.batteries[size].value, dates).groupby(dates.year):
            for quarter, daily in [(None, in_year), *in_year.groupby(lambda date: date.quarter)]:
                rate = DAYS_A_YEAR * float(daily.mean())
                row = {"battery_mwh": mwh, "battery_mw": mw, "year": year, "quarter": quarter}
                row |= {"days": len(daily), "value": float(daily.sum()), "yearly_value": rate}
                rows.append(row | {"yearly_value_per_mw": rate / mw if mw else None})
        return rows

    def ranking(self) -> list[Size]:
        """The size with the highest NPV, which may be no battery, and then those that are not clearly worse."""
        worth = {NO_BATTERY: np.zeros(len(self.stretches.counted))}
        worth |= {size: self.cash_flow(size).net_present_value for size in self.batteries}
        top = worth.pop(best := max(worth, key=lambda size: worth[size].mean()))
        return [best, *(size for size, values in worth.items() if (self.mean(top - values).low or 0) <= 0)]

    def featured(self, own: Size) -> Size:
        """The size to show in depth: the best battery, or without costs the one nearest to the scenario's own."""
        if self.finance.has_costs:
            return max(self.batteries, key=lambda size: self.cash_flow(size).net_present_value.mean())
        return min(
            self.batteries, key=lambda size: (abs(size[0] - own[0]), abs((size[1] or 0) - (own[1] or 0)))
        )

    def sensitivities(self, size: Size) -> list[dict[str, Any]]:
        """The net present value with one assumption moved down and up, the widest swing first.

        Without costs the investment is 0, so it is the present value of the earnings.
        """
        finance, flow, fade = self.finance, self.cash_flow(size), self._fade(size)
        value, battery = float(self._value(size).mean()), self.batteries[size]

        def earning(yearly_value: float) -> CashFlow:
            return replace(flow, earnings=flow.earnings * yearly_value / value)

        def financed(**changes: Any) -> CashFlow:
            return self.cash_flow(size, replace(finance, **changes))

        rates = np.clip([finance.interest - 0.02, finance.interest + 0.02], -0.5, 0.999).tolist()
        shares = np.clip([finance.upkeep - 0.01, finance.upkeep + 0.01], 0, 0.999).tolist()
        lives = np.clip([finance.life_years - 5, finance.life_years + 5], 1, MOST_LIFE_YEARS).tolist()
        fades = fade / 2, fade * 2
        cases = {
            "CAPEX": [(name, replace(flow, investment=flow.investment * by)) for name, by in _steps(20)],
            "discount rate": [(text.percent(rate), financed(interest=rate)) for rate in rates],
            "OPEX": [(text.percent(share), financed(upkeep=share)) for share in shares],
            "life": [(text.counted(life, "year"), financed(life_years=life)) for life in lives],
            "fade a year": [(text.percent(each), self.cash_flow(size, fade=each)) for each in fades],
        }
        if value > 0:
            cases["value a year"] = [(name, earning(value * by)) for name, by in _steps(20)]
            whole_years = (row for row in self.periods(size) if row["days"] >= _LEAST_YEAR_DAYS)
            if years := sorted((row["yearly_value"], row["year"]) for row in whole_years):
                ends = years[0], years[-1]
                cases["every year like"] = [(str(year), earning(rate)) for rate, year in ends]
            # With the same dispatch, but at worst it would leave that market and lose what it adds.
            added = max(DAYS_A_YEAR * float(np.mean(battery.by_market.get("reserve", 0.0))), 0.0)
            moves = [(name, max(battery.reserve_cash * (by - 1), -added)) for name, by in _steps(50)]
            cases["reserve prices"] = [(name, earning(value + move)) for name, move in moves]
        rows = []
        for assumption, ((low, low_flow), (high, high_flow)) in cases.items():
            at_low, base, at_high = (
                float(each.net_present_value.mean()) for each in (low_flow, flow, high_flow)
            )
            if not math.isclose(at_low, at_high):
                row = {"assumption": assumption, "low": low, "high": high}
                rows.append(row | {"at_low": at_low, "base": base, "at_high": at_high})
        return sorted(rows, key=lambda row: -abs(row["at_high"] - row["at_low"]))

    def mean(self, values: Floats) -> statistics.Estimate:
        return statistics.mean(values, consecutive=self.dates is not None)

    def _value(self, size: Size) -> Floats:
        return self.stretches.yearly(self.batteries[size].value)

    def _estimates(self, **figures: Floats | None) -> dict[str, float | None]:
        found: dict[str, float | None] = {}
        for name, values in figures.items():
            found |= (statistics.Estimate() if values is None else self.mean(values)).named(name)
        return found

    def _fade(self, size: Size) -> float:
        return self.ageing.fade(*self.batteries[size].cycles)

    def cash_flow(self, size: Size, finance: Finance | None = None, fade: float | None = None) -> CashFlow:
        finance = finance or self.finance
        life = self.ageing.life(self._fade(size) if fade is None else fade, finance.life_years)
        new, aged = self._value(size), self.stretches.yearly(self.batteries[size].aged_value)
        earnings = faded_values(life, new, aged) * self.operation.value_index(finance.life_years)[:, None]
        fixed_income = self.operation.fixed_income_per_mw * (size[_MW] or 0)
        return CashFlow(finance, finance.investment(*size), earnings, *life, fixed_income)

    def _marginal(self, size: Size, axis: int) -> Floats | None:
        """The gain for each unit over the next smaller size along `axis`, or over no battery."""
        if (amount := size[axis]) is None:
            return None
        smaller = {
            less: other
            for other in self.batteries
            if other[1 - axis] == size[1 - axis] and (less := other[axis]) is not None and less < amount
        }
        before = max(smaller, default=0.0)
        return (self._value(size) - (self._value(smaller[before]) if smaller else 0)) / (amount - before)


def _steps(percent: int) -> list[tuple[str, float]]:
    """Down and up: a name and a factor."""
    return [(f"{step:+d} %", 1 + step / 100) for step in (-percent, percent)]
