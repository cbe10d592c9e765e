"""What every source provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from wpp_gym.arrays import Floats

if TYPE_CHECKING:
    from wpp_gym.scenario import Market, Scenario

# `fit` and `validation` are the two parts of `train`, for choosing between learners without `test`.
SPLITS = ("train", "test", "fit", "validation")


class Sampler(ABC):
    """Draws the traces of one scenario and split. It keeps no state between draws."""

    #: How many different episodes there are, where the split is cut into consecutive ones.
    episodes: int | None = None

    @abstractmethod
    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        """Fill `out[series, slot]`: by `episode` where episodes are consecutive, else from `generator`."""


class Source(ABC):
    """The fields of a scenario's `[source]`, as a frozen dataclass."""

    kind: ClassVar[str]
    #: A simulated source has a known model and endless traces, and is the same in every split.
    simulated: ClassVar[bool] = True

    def has_forecasts(self, market: Market) -> bool:
        return False

    @abstractmethod
    def sampler(self, scenario: Scenario, split: str) -> Sampler: ...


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
