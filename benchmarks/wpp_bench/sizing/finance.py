"""From a yearly value to money today. The battery is paid for now, and earns at the end of each year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wpp_gym.sections import declared
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

MOST_LIFE_YEARS = 200


@dataclass(frozen=True, kw_only=True)
class Finance:
    cost_per_mwh: float | None = declared("CAPEX per MWh", None)
    cost_per_mw: float | None = declared("CAPEX per MW", None)
    upkeep: float = declared("OPEX a year, as a share of CAPEX", 0.0)
    life_years: int = declared("Years of operation, at most", 15)
    interest: float = declared("Discount rate", 0.07)

    def __post_init__(self) -> None:
        checks.store(
            self,
            cost_per_mwh=checks.optional_number("cost_per_mwh", self.cost_per_mwh, least=0),
            cost_per_mw=checks.optional_number("cost_per_mw", self.cost_per_mw, least=0),
            upkeep=checked_share("upkeep", self.upkeep),
            life_years=checks.whole_number("life_years", self.life_years, least=1, most=MOST_LIFE_YEARS),
            interest=checked_share("interest", self.interest, least=-0.5),
        )

    @property
    def has_costs(self) -> bool:
        return self.cost_per_mwh is not None or self.cost_per_mw is not None

    def investment(self, battery_mwh: float, battery_mw: float | None) -> float:
        return (self.cost_per_mwh or 0) * battery_mwh + (self.cost_per_mw or 0) * (battery_mw or 0)


@dataclass(frozen=True, kw_only=True)
class Operation:
    """How the battery is run, and what it earns and pays beside the markets."""

    cycles_a_year: float | None = declared("Warranty: full cycles a year, at most", None)
    availability: float = declared("Availability", 1.0)
    cost_per_mwh_discharged: float = declared("Variable OPEX per MWh discharged", 0.0)
    fixed_income_per_mw: float = declared("Fixed income per MW and year", 0.0)
    value_change: float | Sequence[float] = declared("Change in market value, year on year", 0.0)

    def __post_init__(self) -> None:
        rates = checks.listed("value_change", np.ravel(np.array(self.value_change, dtype=object)), "rates")
        checks.store(
            self,
            cycles_a_year=checks.optional_number("cycles_a_year", self.cycles_a_year, least=1),
            availability=checks.number("availability", self.availability, positive=True, most=1),
            cost_per_mwh_discharged=checks.number(
                "cost_per_mwh_discharged", self.cost_per_mwh_discharged, least=0
            ),
            fixed_income_per_mw=checks.number("fixed_income_per_mw", self.fixed_income_per_mw, least=0),
            value_change=[checked_share("value_change", rate, least=-0.99) for rate in rates],
        )

    def value_index(self, years: int) -> Floats:
        """[year]: the market's value, as a share of that in the first."""
        rates = np.pad(np.ravel(self.value_change), (0, years), "edge")[: years - 1]
        return np.append(1.0, (1 + rates).cumprod())


@dataclass(frozen=True)
class CashFlow:
    """One battery's cash over its life."""

    finance: Finance
    investment: float
    earnings: Floats  # [year, stretch]
    working: Floats  # [year]: the share of it in which the battery works
    capacity: Floats  # [year]: the mean state of health in that time
    fixed_income: float = 0.0  # a year

    @property
    def net_present_value(self) -> Floats:
        return np.asarray(self._discounts @ self._income - self.investment * self._cost_per_investment)

    @property
    def break_even_investment(self) -> Floats:
        return np.asarray(self._discounts @ self._income / self._cost_per_investment)

    @property
    def internal_rate_of_return(self) -> float | None:
        """The interest at which the net present value is 0, or the highest such. None if there is none."""
        if not self.investment:
            return None
        # Times (1 + interest) ** life_years, the net present value is a polynomial in 1 + interest.
        roots = np.roots([-1, *self._net_cash / self.investment])
        growths = roots.real[(roots.imag == 0) & (roots.real > 0)]
        return float(growths.max()) - 1 if len(growths) else None

    @property
    def payback_year(self) -> int | None:
        """The first year by whose end the undiscounted cash has covered the investment."""
        (years,) = np.nonzero(self._net_cash.cumsum() >= self.investment * (1 - 1e-12))
        return int(years[0]) + 1 if len(years) else None

    def rows(self) -> list[dict[str, float]]:
        """Year 0, and each year in which the battery works."""
        net_cash = np.append(-self.investment, self._net_cash)
        columns = {
            "capex": np.append(-self.investment, 0 * self.working),
            "market_value": np.append(0, self.earnings.mean(axis=1)),
            "fixed_income": np.append(0, self.fixed_income * self.working),
            "opex": np.append(0, -self.finance.upkeep * self.investment * self.working),
            "net_cash": net_cash,
            "discounted_cash": net_cash * np.append(1, self._discounts),
            "cumulative_cash": net_cash.cumsum(),
            "state_of_health": np.append(1, self.capacity),
        }
        years = range(np.count_nonzero(self.working) + 1)
        return [
            {"year": year} | {name: float(each[year]) + 0 for name, each in columns.items()} for year in years
        ]

    @property
    def _income(self) -> Floats:
        return self.earnings + self.fixed_income * self.working[:, None]

    @property
    def _discounts(self) -> Floats:
        return np.asarray((1 + self.finance.interest) ** -np.arange(1.0, len(self.working) + 1))

    @property
    def _cost_per_investment(self) -> float:
        """Today's cost of 1 invested, with its upkeep."""
        return 1 + self.finance.upkeep * float(self._discounts @ self.working)

    @property
    def _net_cash(self) -> Floats:
        return np.asarray(self._income.mean(axis=1) - self.finance.upkeep * self.investment * self.working)


def checked_share(field: str, value: float, least: float = 0) -> float:
    if (share := checks.number(field, value, least=least)) >= 1:
        raise checks.refusal(field, "a share below 1 (0.07 for 7 %)", value)
    return share
