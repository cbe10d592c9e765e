"""The paper's sources: a few levels of wind and price, drawn independently, with odds by time of day."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wpp_gym.scenario import BatchSampler, Sampler, Scenario, Source
from wpp_gym.sections import Market, check_declared, declared
from wpp_gym.sources.shaping import realtime_prices, rows_by_slot
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.support.compiling import in_place
from wpp_gym.trace import FORWARD, WIND

if TYPE_CHECKING:
    from wpp_gym.support.streams import Streams

Rows = tuple[tuple[float, ...], ...]
_DRAWS_AT_ONCE = 32  # for each copy of a batch, so that they stay in the cache


@dataclass(frozen=True, kw_only=True)
class Discrete(Source):
    """Wind levels and price outcomes, independent of each other and from slot to slot."""

    wind_levels_mw: tuple[float, ...]
    wind_probabilities: Rows
    price_levels: tuple[float, ...]
    price_probabilities: Rows

    def __post_init__(self) -> None:
        wind = checks.number_list("wind_levels_mw", self.wind_levels_mw, least=0)
        price = checks.number_list("price_levels", self.price_levels)
        checks.store(
            self,
            wind_levels_mw=wind,
            price_levels=price,
            wind_probabilities=_checked_rows("wind_probabilities", self.wind_probabilities, len(wind)),
            price_probabilities=_checked_rows("price_probabilities", self.price_probabilities, len(price)),
        )

    def wind_odds(self, market: Market) -> Floats:
        """Probabilities [slot of day, wind level]."""
        return _odds_by_slot(self.wind_probabilities, market)

    def price_odds(self, market: Market) -> Floats:
        """Probabilities [slot of day, price outcome], by the slot that its buy and sell price belong to."""
        return _odds_by_slot(self.price_probabilities, market)

    @abstractmethod
    def price_outcomes(self) -> Floats:
        """Forward, buy and sell price of each outcome: [3, outcome]."""

    @abstractmethod
    def forward_shift_slots(self, market: Market) -> int:
        """The outcome of slot t sets that slot's buy and sell price, and the forward price of t + this."""

    def sampler(self, scenario: Scenario, split: str) -> Sampler:
        return _DiscreteSampler(self, scenario)


@dataclass(frozen=True, kw_only=True)
class Periodic(Discrete):
    """Section V: a slot's buy and sell price follow from its own forward price."""

    kind = "periodic"
    buy_factor: float = declared("The buy price, as a multiple of a positive forward price")
    sell_factor: float = declared("The sell price, likewise")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_declared(self)
        if self.buy_factor < self.sell_factor:
            raise checks.refusal(
                "buy_factor", f"at least sell_factor ({self.sell_factor:g})", self.buy_factor
            )

    def price_outcomes(self) -> Floats:
        forward = np.array(self.price_levels)
        return np.array([forward, *realtime_prices(forward, self.buy_factor, self.sell_factor)])

    def forward_shift_slots(self, market: Market) -> int:
        return 0


@dataclass(frozen=True, kw_only=True)
class Joint(Discrete):
    """Section II: each slot draws its buy and sell price together with the forward price `lead_slots` ahead."""

    kind = "joint"
    buy_levels: tuple[float, ...]
    sell_levels: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in ("buy_levels", "sell_levels"):
            levels = checks.number_list(field, getattr(self, field))
            if len(levels) != len(self.price_levels):
                raise checks.refusal(field, f"as long as price_levels ({len(self.price_levels)})", levels)
            checks.store(self, **{field: levels})
        for index, (buy, sell) in enumerate(zip(self.buy_levels, self.sell_levels, strict=True)):
            if buy < sell:
                raise checks.refusal(f"buy_levels[{index}]", f"at least sell_levels[{index}] ({sell:g})", buy)

    def price_outcomes(self) -> Floats:
        return np.array([self.price_levels, self.buy_levels, self.sell_levels])

    def forward_shift_slots(self, market: Market) -> int:
        return market.lead_slots


def _checked_rows(field: str, rows: Any, levels: int) -> Rows:
    checked = tuple(
        checks.number_list(f"{field}[{index}]", row, least=0, most=1)
        for index, row in enumerate(checks.listed(field, rows, "rows"))
    )
    for index, row in enumerate(checked):
        if len(row) != levels:
            raise checks.refusal(
                f"{field}[{index}]", f"{levels} probabilities, one for each level", list(row)
            )
        if abs(sum(row) - 1) > 1e-6:
            raise ValueError(f"{field}[{index}] must sum to 1, but {list(row)} sums to {sum(row):.7g}.")
    return checked


def _odds_by_slot(rows: Rows, market: Market) -> Floats:
    odds = rows_by_slot(np.array(rows), market.slots_per_day)
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


class _DiscreteSampler(BatchSampler):
    def __init__(self, source: Discrete, scenario: Scenario) -> None:
        market = scenario.market
        self._shift_slots = source.forward_shift_slots(market)
        # Draws start before slot 0, where the first forward prices are set.
        slot_of_day = np.arange(-self._shift_slots, scenario.episode_slots) % market.slots_per_day
        self._wind_edges = _edges(source.wind_odds(market), slot_of_day)
        self._price_edges = _edges(source.price_odds(market), slot_of_day)
        self._wind_levels_mw = np.array([source.wind_levels_mw]) * bool(scenario.plant.wind_mw)
        self._price_outcomes = source.price_outcomes()

    def draw(self, generator: np.random.Generator, episode: int, out: Floats) -> None:
        uniform = generator.random((2, self._wind_edges.shape[1]), dtype=np.float32)
        _pick_levels(uniform[0], self._wind_edges, self._wind_levels_mw, self._shift_slots, out[:FORWARD])
        _pick_levels(uniform[1], self._price_edges, self._price_outcomes, self._shift_slots, out[FORWARD:])

    def draw_batch(self, streams: Streams, out: Floats) -> None:
        draws = self._wind_edges.shape[1]
        for first in range(0, 2 * draws, _DRAWS_AT_ONCE):
            uniform = streams.uniforms(min(_DRAWS_AT_ONCE, 2 * draws - first) // 2)
            _pick_for_batch(
                uniform, first, self._wind_edges, self._wind_levels_mw, self._shift_slots, WIND, out
            )
            prices = self._price_edges, self._price_outcomes, self._shift_slots
            _pick_for_batch(uniform, first - draws, *prices, FORWARD, out)


def _edges(odds: Floats, slot_of_day: Any) -> Floats32:
    """Cumulative odds [level, slot], without the last level's 1."""
    return np.ascontiguousarray(odds.cumsum(axis=1)[slot_of_day, :-1].T, dtype=np.float32)


def _pick_levels(uniform: Floats32, edges: Floats32, levels: Floats, shift_slots: int, out: Floats) -> None:
    """Invert the cumulative odds. The first series takes each draw `shift_slots` later than the others."""
    reached = np.add.reduce(uniform >= edges, dtype=np.intp)
    levels[0].take(reached[: out.shape[1]], out=out[0], mode="clip")
    levels[1:].take(reached[shift_slots:], axis=1, out=out[1:], mode="clip")


@in_place
def _pick_for_batch(
    uniform: Floats32,
    first: int,
    edges: Floats32,
    levels: Floats,
    shift_slots: int,
    first_series: int,
    out: Floats,
) -> None:
    """`_pick_levels` for `uniform[draw - first, copy]` and `out[slot, series, copy]`, where the draw is in `edges`."""
    for draw in range(max(first, 0), min(first + len(uniform), edges.shape[1])):
        for series in range(len(levels)):
            slot = draw - shift_slots if series else draw
            if not 0 <= slot < len(out):
                continue
            values, draws = out[slot, first_series + series], uniform[draw - first]
            for level in range(levels.shape[1]):
                value, edge = levels[series, level], edges[level - 1, draw] if level else np.float32(0)
                for copy in range(len(values)):
                    values[copy] = value if draws[copy] >= edge else values[copy]
