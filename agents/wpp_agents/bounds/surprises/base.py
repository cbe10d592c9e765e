"""What every kind of surprise shares: its shape, and sums over ranges of lags."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from wpp_agents.bounds.gates import discounts
from wpp_gym.scenario import Scenario
from wpp_gym.sources.episodes import draw_traces, make_sampler
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import WIND_FORECAST

CONTRACT, LEVEL = "contract_mw", "battery_mwh"


class Episode(NamedTuple):
    """A trace and its surprises, which are prices in money of their slot, by the ledger's column for a decision.

    Each row has mean zero given all that is known when that slot's decision is made. `usual` is known by then too.
    """

    series: Floats  # [series, slot]
    surprises: dict[str, Floats]  # [slot, surprise], each with a fitted weight
    usual: dict[str, Floats]
    luck: dict[str, Floats]  # What a decision's own price turned out above its mean. It is charged in full.
    expected_prices: Floats | None = None  # [buy/sell, slot]: as the slot expects them; the genie's


class Surprises(ABC):
    """Draws a scenario's episodes with their surprises."""

    #: The weight of each surprise before any fitting.
    prior_weight = 0.0
    #: How far fitting may move them, beside its usual steps.
    step_share = 1.0
    #: Slots to fit the weights on, and to estimate the bound on, at effort 1.
    fitting_slots = 100_000
    estimation_slots = 100_000

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        make_sampler(scenario, "train")  # It refuses a field whose series the source lacks.
        # A floor makes what is booked depend on its price, so that price is then no surprise to a contract.
        market = scenario.market
        self.market = (
            market if market.price_floor is None else dataclasses.replace(market, forward_price_known=True)
        )

    @abstractmethod
    def episode(self, seed: int, slots: int) -> Episode:
        """The trace is that of `reset(seed=seed)`, if an episode had this many slots."""

    def _episode_of(self, series: Floats, surprises: dict[str, list[Floats]]) -> Episode:
        scenario = self.scenario
        expected_mw = series[WIND_FORECAST] if scenario.has_forecasts else scenario.generation_mw / 2
        usual = {
            CONTRACT: np.minimum(expected_mw, scenario.largest_contract_mw),
            # A vast battery is never half full, and the distance from there would be all noise.
            LEVEL: min(scenario.plant.battery_mwh / 2, 24 * scenario.scale_mw),
        }
        return Episode(
            series,
            {column: np.column_stack(each) for column, each in surprises.items()},
            {column: np.broadcast_to(usual.get(column, 0.0), series.shape[1]) for column in surprises},
            {},
        )


class DiscreteDraws(Surprises):
    """For a source whose trace shows all of its draws."""

    def episode(self, seed: int, slots: int) -> Episode:
        return self.of_trace(draw_traces(dataclasses.replace(self.scenario, episode_slots=slots), 1, seed)[0])

    @abstractmethod
    def of_trace(self, series: Floats) -> Episode: ...


def lag_edges(before: int, after: int) -> Ints:
    """Ranges of lags that reach this far either way: one lag each near 0, and wider further out."""
    steps = np.unique(np.floor(1.5 ** np.arange(24)).astype(np.int64))
    earlier, later = steps[: np.searchsorted(steps, before) + 1], steps[: np.searchsorted(steps, after) + 1]
    return np.concatenate([-earlier[::-1] if before else earlier[:0], [0], later])


def lagged_surprises(values: Floats, persistence: float, first_unknown: Ints, edges: Ints) -> Floats:
    """[slot, range]: the sum, over a range of lags, of what was not expected of an AR(1) process of mean 0.

    Row t takes `values[:first_unknown[t]]` as known. Independent draws have a persistence of 0.
    """
    slot = np.arange(len(values))
    total, decayed = np.append(0, values.cumsum()), np.append(0, discounts(persistence, slot + 1).cumsum())
    first = first_unknown.clip(0, len(slot))[:, None]
    ends = (slot[:, None] + edges).clip(first, len(slot))
    return np.asarray(np.diff(total[ends] - np.append(0, values)[first] * decayed[ends - first]))


def next_row(values: Floats) -> Floats:
    """Row t holds row t + 1, and the last holds 0."""
    return np.concatenate([values[1:], np.zeros_like(values[:1])])
