"""Shapes that several sources give their series."""

from __future__ import annotations

import numpy as np

from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import inlined

# A table holds the quantiles at evenly spaced normal scores from minus this to plus this.
LARGEST_SCORE = 4.0


@inlined
def quantile(table: Floats, score: float) -> float:
    """The value of a table at a normal score."""
    last = len(table) - 1
    position = min(max((score + LARGEST_SCORE) / (2 * LARGEST_SCORE), 0.0), 1.0) * last
    below = min(int(position), last - 1)
    # Unsigned, so not checked for wrapping round.
    low, high = table[np.uint64(below)], table[np.uint64(below + 1)]
    value: float = low + (position - below) * (high - low)
    return value


def step_slots(values: Floats, slots_per_day: int) -> int:
    """For how many slots a series always holds its value, as an hourly price does."""
    return int(np.gcd.reduce(np.flatnonzero(np.diff(values)) + 1, initial=slots_per_day))


def rows_by_slot(rows: Floats, slots_per_day: int) -> Floats:
    """Turn rows that each cover an equal part of the day into one row a slot, weighted by their overlap."""
    row_edges = np.arange(len(rows) + 1) * slots_per_day
    slot_edges = np.arange(slots_per_day + 1)[:, None] * len(rows)
    overlap = np.minimum(row_edges[1:], slot_edges[1:]) - np.maximum(row_edges[:-1], slot_edges[:-1])
    return np.asarray(overlap.clip(0) / len(rows) @ rows)


def realtime_prices(forward_price: Floats, buy_factor: float, sell_factor: float) -> tuple[Floats, Floats]:
    """The paper's rule for buy and sell prices, in a form that keeps buy >= sell at negative prices."""
    size = np.abs(forward_price)
    return forward_price + (buy_factor - 1) * size, forward_price - (1 - sell_factor) * size
