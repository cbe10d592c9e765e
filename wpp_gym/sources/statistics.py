"""Statistics by which a simulated source can be set beside real data."""

from __future__ import annotations

import numpy as np
import pandas as pd

from wpp_gym.scenario import Scenario
from wpp_gym.sources.episodes import lag_pairs, wind_stretches
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import INTRADAY, PRICE_FORECAST, RESERVE_UP, WIND_FORECAST


def describe(scenario: Scenario, split: str = "train") -> pd.Series:
    """The traits of a scenario's wind and prices that matter to a bidder. A gap is a price less the forward price."""
    stretches = wind_stretches(scenario, split)
    series = np.hstack(stretches)
    wind_mw, forward, buy, sell = series[:WIND_FORECAST]
    share, days = wind_mw / scenario.plant.wind_mw, forward.reshape(-1, scenario.market.slots_per_day)

    def persistence(values: Floats, hours: float) -> float:
        earlier, later = lag_pairs(stretches, max(round(hours / scenario.market.slot_hours), 1))
        return float(np.corrcoef(values[earlier], values[later])[0, 1])

    rows = {
        "wind, mean share of nameplate": share.mean(),
        "wind, standard deviation": share.std(),
        **{f"wind, correlation over {hours} h": persistence(share, hours) for hours in (1, 6, 24)},
        "price, mean": forward.mean(),
        "price, standard deviation": forward.std(),
        "price, mean daily range": np.ptp(days, axis=1).mean(),
        **{f"price, correlation over {hours} h": persistence(forward, hours) for hours in (1, 24)},
        "price, correlation with wind": np.corrcoef(forward, share)[0, 1],
        "price, % negative": 100 * (forward < 0).mean(),
        "buy above forward, % of slots": 100 * (buy > forward).mean(),
        "buy above forward, mean": (buy - forward).mean(),
        "buy above forward, 99.9th percentile": np.quantile(buy - forward, 0.999),
        "sell below forward, % of slots": 100 * (sell < forward).mean(),
        "sell below forward, mean": (forward - sell).mean(),
    }
    error = (wind_mw - series[WIND_FORECAST]) / scenario.plant.wind_mw if scenario.has_forecasts else None
    if error is not None:
        rows["wind forecast, mean absolute error"] = np.abs(error).mean()
        rows["wind forecast error, correlation over 1 h"] = persistence(error, 1)
        rows["price forecast, mean absolute error"] = np.abs(forward - series[PRICE_FORECAST]).mean()
    if "intraday_price" in scenario.market_series:
        gaps = {"intraday gap": series[INTRADAY] - forward, "imbalance gap": (buy + sell) / 2 - forward}
        for name, gap in gaps.items():
            rows[f"{name}, mean"] = gap.mean()
            rows[f"{name}, standard deviation"] = gap.std()
            rows |= {f"{name}, correlation over {hours} h": persistence(gap, hours) for hours in (2, 24)}
            if error is not None:
                rows[f"{name}, correlation with wind forecast error"] = np.corrcoef(gap, error)[0, 1]
        rows["intraday gap, correlation with imbalance gap"] = np.corrcoef(*gaps.values())[0, 1]
    for direction, prices in zip(scenario.reserve.directions, series[RESERVE_UP:], strict=False):
        rows[f"reserve {direction}, mean"] = prices.mean()
        rows[f"reserve {direction}, standard deviation"] = prices.std()
        rows[f"reserve {direction}, correlation over 24 h"] = persistence(prices, 24)
        rows[f"reserve {direction}, % zero or negative"] = 100 * (prices <= 0).mean()
    return pd.Series(rows, name=scenario.name)
