"""What the sources that are fitted to real data share: the model of the wind and the forward price."""

from __future__ import annotations

from dataclasses import dataclass

from wpp_gym.scenario import Source
from wpp_gym.sections import Market, check_declared
from wpp_gym.support import checks


@dataclass(frozen=True, kw_only=True)
class FittedSource(Source):
    """A persistence is a correlation over one hour, and `forecast_correlation` how closely wind follows its forecast.

    `daily_prices` is the price's daily shape, and `wind_price_slope` its change from calm to full forecast wind.
    Quantiles stand at evenly spaced normal scores from −4 to 4, the wind's as shares of the nameplate.
    """

    weather_persistence: float
    wind_error_persistence: float
    price_level_persistence: float
    price_error_persistence: float
    forecast_correlation: float
    wind_price_slope: float
    daily_prices: tuple[float, ...]
    wind_quantiles: tuple[float, ...]
    wind_forecast_quantiles: tuple[float, ...]
    price_level_quantiles: tuple[float, ...]
    price_error_quantiles: tuple[float, ...]

    def __post_init__(self) -> None:
        """A field is checked as it is `declared`, or by what its name says that it is."""
        check_declared(self)
        for field, value in vars(self).items():
            if field.endswith(("_persistence", "_correlation")):
                value = checks.number(field, value, least=0 if field.endswith("_persistence") else -1, most=1)
            elif field.endswith("_slope"):
                value = checks.number(field, value)
            elif field.startswith("daily_"):
                value = checks.number_list(field, value)
            elif field.endswith("_quantiles"):
                least = 0 if field.startswith("wind") else -checks.LARGEST_VALUE
                given, value = value, checks.number_list(field, value, least=least)
                if len(value) < 2 or list(value) != sorted(value):
                    raise checks.refusal(field, "two or more numbers in rising order", given)
            checks.store(self, **{field: value})

    def has_forecasts(self, market: Market) -> bool:
        return True
