"""Keep a policy within a warranty's cycles, by the price of wear that it plans with."""

from __future__ import annotations

import math
from collections.abc import Mapping

MOST_TRIALS = 9
# Shares of the cap: the search aims at one, and takes anything from the other up to the cap.
_AIM, _LEAST = 0.98, 0.96
# A first guess: this many `price_scale` more for wear halve the cycles.
_HALVING_PRICE = 0.3


def settled_price(cycles_at: Mapping[float, float], cap: float) -> float | None:
    """The lowest of the prices tried that will do: the first if it keeps the cap, or one that just does."""
    first = min(cycles_at)
    serving = (
        price for price, cycles in cycles_at.items() if (price != first) * _LEAST * cap <= cycles <= cap
    )
    return min(serving, default=None)


def next_price(cycles_at: Mapping[float, float], cap: float, price_scale: float) -> float:
    """By the secant, on the logarithm of the cycles, which falls about evenly with the price."""
    (low, high), first = bracket(cycles_at, cap), min(cycles_at)
    excess = {price: math.log2((cycles / cap + 0.02) / (_AIM + 0.02)) for price, cycles in cycles_at.items()}
    if high is not None:
        return low + min(max(excess[low] / (excess[low] - excess[high]), 0.1), 0.9) * (high - low)
    if low == first:
        return low + _HALVING_PRICE * price_scale * excess[low]
    before = max(price for price in cycles_at if price < low)
    fall, longest = excess[before] - excess[low], max(3 * (low - first), _HALVING_PRICE * price_scale)
    return low + (min((low - before) * excess[low] / fall, longest) if fall > 0 else longest)


def bracket(cycles_at: Mapping[float, float], cap: float) -> tuple[float, float | None]:
    """The highest price that breaks the cap, and the next above it."""
    low = max(price for price, cycles in cycles_at.items() if cycles > cap)
    return low, min((price for price in cycles_at if price > low), default=None)


def shares_of_time(cycles_at: Mapping[float, float], cap: float, policy: str) -> dict[float, float]:
    """The price to steer by. Where cycles jump past the cap, as under a fixed tariff, two prices take turns."""
    if (price := settled_price(cycles_at, cap)) is not None:
        return {price: 1.0}
    low, high = bracket(cycles_at, cap)
    if high is None:
        raise ValueError(
            f"{policy} cannot be steered to {cap:g} cycles a year: it still makes {cycles_at[low]:,.0f} where wear "
            f"costs {low:,.0f} per MWh. Use a policy that heeds wear_cost, such as mpc."
        )
    share = (_AIM * cap - cycles_at[high]) / (cycles_at[low] - cycles_at[high])
    return {low: share, high: 1 - share}
