"""Which traces a seed gives, and seeds that keep training, tuning and scoring apart."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from wpp_gym.scenario import SPLITS, Sampler, Scenario
from wpp_gym.sources import forecasts
from wpp_gym.sources.historical import Historical
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.trace import Trace, as_rows, by_name

# Episode i of a batch is seeded seed + i, so neighbouring seeds share traces. Scores use seeds below
# MOST_SEED, and every other purpose has blocks of its own far above them.
MOST_SEED = 2**32 - 1
PURPOSES = ("training", "validation", "tuning", "bound-fitting")
_SIMULATED_DAYS = 2_000
_MOST_SIMULATED_SLOTS = 500_000


def reserved_seed(purpose: str, run: int = 0) -> int:
    """The first of 2^24 seeds that no score, no other purpose and no other `run` uses."""
    return ((PURPOSES.index(purpose) + 1) << 56) + (checks.whole_number("seed", run, most=MOST_SEED) << 24)


def make_sampler(scenario: Scenario, split: str) -> Sampler:
    source = scenario.source
    if scenario.market_series or scenario.plant.solar_mw:
        names = [*source.market_series(), *["solar_mw"] * source.has_solar()]
        scenario.check_has_series(names, f"The source of {scenario.name}")
    return source.sampler(scenario, checks.choice("split", split, SPLITS))


def draw_traces(scenario: Scenario, episodes: int, seed: int, split: str = "train") -> Floats:
    """Traces [episode, series, slot]. Episode i is that of `reset(seed=seed + i)` in an env of this split."""
    sampler, count = make_sampler(scenario, split), scenario.trace_rows
    limits.check_batch_size(episodes, count * scenario.episode_slots)
    traces = np.empty((episodes, count, scenario.episode_slots))
    for episode, out in enumerate(traces, start=seed):
        sampler.draw(np.random.default_rng(episode), episode, out)
    return traces


def tuning_traces(scenario: Scenario, episodes: int, run: int = 0) -> Floats:
    """Traces to fit or tune on: from `train`, with seeds that no score uses."""
    return draw_traces(scenario, episodes, reserved_seed("tuning", run), "train")


def long_series(scenario: Scenario, split: str = "train") -> Floats:
    """One trace [series, slot] of whole days: a split of real data, or a simulation that no score uses.

    It runs across the data's cuts. For anything with lags or windows, use `unbroken_series`.
    """
    if isinstance(scenario.source, Historical):
        return scenario.source.series(scenario, checks.choice("split", split, SPLITS))
    day = scenario.market.slots_per_day
    slots = min(_SIMULATED_DAYS, _MOST_SIMULATED_SLOTS // day) * day
    return np.asarray(tuning_traces(dataclasses.replace(scenario, episode_slots=slots), 1)[0])


def unbroken_series(scenario: Scenario, split: str = "train") -> list[Floats]:
    """`long_series` as its stretches between cuts, each of one or more whole days."""
    if isinstance(scenario.source, Historical):
        return scenario.source.stretches(scenario, checks.choice("split", split, SPLITS))
    return [long_series(scenario, split)]


def wind_stretches(scenario: Scenario, split: str) -> list[Floats]:
    """`unbroken_series` without solar, for a model or a description of the wind."""
    if not scenario.plant.wind_mw:
        raise checks.refusal("wind_mw", "above 0 to fit or describe a source, which has wind", 0)
    plant = dataclasses.replace(scenario.plant, solar_mw=0.0)
    return unbroken_series(dataclasses.replace(scenario, plant=plant), split)


def lag_pairs(stretches: Sequence[Floats], lag_slots: int) -> tuple[Ints, Ints]:
    """In `np.hstack(stretches)`, the earlier and the later of all slots `lag_slots` apart with no cut between."""
    stretch_of_slot = np.repeat(np.arange(len(stretches)), [stretch.shape[1] for stretch in stretches])
    earlier = np.flatnonzero(stretch_of_slot[:-lag_slots] == stretch_of_slot[lag_slots:])
    return earlier, earlier + lag_slots


def trace_array(scenario: Scenario, trace: Trace) -> Floats:
    """A user's trace as [series, slot], with the series that the scenario observes."""
    if not isinstance(trace, Trace):
        raise checks.refusal("trace", "a wpp_gym.Trace", trace)
    if len(trace) != scenario.episode_slots:
        raise ValueError(
            f"The trace has {len(trace)} slots, but episode_slots is {scenario.episode_slots}. "
            f"Set episode_slots={len(trace)} to play it."
        )
    series = {name: getattr(trace, name) for name in scenario.series_names}
    scenario.check_has_series([name for name, values in series.items() if values is not None], "The trace")
    if not scenario.plant.wind_mw:
        if trace.wind_mw.any():
            warnings.warn("The trace has wind, which is ignored because wind_mw is 0.", stacklevel=3)
        series |= {name: np.zeros(len(trace)) for name in series if name.startswith("wind")}
    for note in forecasts.complete(scenario, series):
        warnings.warn(f"The trace {note}", stacklevel=3)
    return as_rows(series)


def as_trace(scenario: Scenario, series: Floats) -> Trace:
    """The inverse of `trace_array`."""
    return Trace(**by_name(series, scenario.series_names))
