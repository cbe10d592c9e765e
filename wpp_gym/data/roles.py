"""The series of an import and of its CSV, by the names that they have in a trace."""

from wpp_gym.support.arrays import Floats
from wpp_gym.trace import MARKET_SERIES, SERIES, SOLAR_SERIES

Columns = dict[str, Floats]

COLUMNS = SERIES + SOLAR_SERIES
PRICES = ("forward_price", "buy_price", "sell_price")
"""Those that every scenario needs."""
OUTPUTS = ("wind_mw", "solar_mw")
OPTIONAL_MARKETS = MARKET_SERIES
REALTIME = ("buy_price", "sell_price", "realtime_price")
FORECAST_OF = {
    "wind_forecast_mw": "wind_mw",
    "price_forecast": "forward_price",
    "solar_forecast_mw": "solar_mw",
}
RESERVES = ("reserve_up_price", "reserve_down_price")
AHEAD = ("forward_price", *RESERVES, *FORECAST_OF)
"""Known before their day, so that they may run past the last measured value."""
MAY_BE_ZERO = (*OUTPUTS, *RESERVES)
"""Where no value can well mean no output, or no auction."""


def size_option(role: str) -> str:
    return "--solar-nameplate-mw" if role.startswith("solar") else "--nameplate-mw"


def kind_of(role: str) -> str:
    """Which checks of its values apply."""
    if role.endswith("_mw"):
        return "output" if role in OUTPUTS else "output forecast"
    return "reserve" if role in RESERVES else "price"
