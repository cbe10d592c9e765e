"""The episodes that `pathwise` and `tuned-mpc` train on."""

from __future__ import annotations

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterator

import numpy as np

from wpp_agents.rl.recipes import PathwiseRecipe
from wpp_gym.scenario import Scenario
from wpp_gym.sources.autocorrelated import Autocorrelated
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.sources.stacked import Stacked
from wpp_gym.support.arrays import Floats

_log = logging.getLogger("wpp_gym")
_DISCOUNT_TIMES = 1.5


def training_scenario(scenario: Scenario, recipe: PathwiseRecipe) -> Scenario:
    """Simulated episodes end once the discount has left little, so that their start counts as it does in a score."""
    # No policy sees the cash, so it need not wait for its price, nor slip out of a window.
    market = dataclasses.replace(scenario.market, cash_when_published=False)
    scenario = dataclasses.replace(scenario, market=market)
    if not scenario.source.simulated or scenario.discount == 1:
        return scenario
    windows = math.ceil(_DISCOUNT_TIMES / (1 - scenario.discount) / recipe.window_slots)
    slots = min(scenario.episode_slots, windows * recipe.window_slots)
    return dataclasses.replace(scenario, episode_slots=slots)


def batches(scenario: Scenario, copies: int, simulated_share: float, first_seed: int) -> Iterator[Floats]:
    """Traces [copy, series, slot] without end."""
    count = round(simulated_share * copies)
    simulated = _fitted(scenario) if count and not scenario.source.simulated else None
    for seed in itertools.count(first_seed, copies):
        if simulated is None:
            yield draw_traces(scenario, copies, seed, "fit")
        else:
            real = draw_traces(scenario, copies - count, seed + count, "fit")
            yield np.concatenate([draw_traces(simulated, count, seed), real])


def _fitted(scenario: Scenario) -> Scenario | None:
    try:
        if not scenario.has_forecasts:
            raise ValueError("The simulators have forecasts, and this scenario has none.")
        source = (Stacked if scenario.market_series else Autocorrelated).fit(scenario)
        return dataclasses.replace(scenario, source=source)
    except ValueError as error:
        _log.warning("note: training on the real data alone, since no simulator can be fitted. %s", error)
        return None
