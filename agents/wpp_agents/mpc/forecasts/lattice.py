"""How wind and real-time prices may differ from what is expected: two independent Markov chains."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from wpp_agents.mpc.forecasts.expectations import Expectations
from wpp_agents.mpc.forecasts.regressors import distance_groups
from wpp_agents.mpc.forecasts.wind import ODDS, ranks
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support.arrays import Bools, Floats, Ints

# Errors below this share of `price_scale` are rounding: real-time prices follow from the forward price.
_NO_ERROR = 1e-3
# Forecasts of a gap are cautious, so later plans will act on only about this share of its news.
_FOLLOWED_NEWS = 0.5


class Lattice(NamedTuple):
    """A node is an outcome of the wind and one of prices. Odds are [slot ahead, outcome before, outcome].

    A node has four columns: its wind in MW, and the shifts of the buy price, the sell price and the open market's.
    Then comes the weight of each of the wind's cases, which adds to its wind.
    """

    outcomes: Floats  # [slot ahead, node, those columns]
    wind_odds: Floats  # after a first axis: the present slot of the day, or one table for all
    price_odds: Floats


AS_EXPECTED = Lattice(np.zeros((0, 1, 0)), np.zeros((1, 0, 1, 1)), np.zeros((0, 1, 1)))


def fitted_lattice(expectations: Expectations, winds: int | None, prices: int) -> Lattice:
    """Outcomes are equally likely classes of the errors on `train`. With no `winds`, only prices vary."""
    scenario, in_view = expectations.scenario, expectations.in_view
    source, slots, day = scenario.source, in_view.shape[1], scenario.market.slots_per_day
    if winds and scenario.generation_mw and isinstance(source, Discrete):
        levels_mw = np.array(source.wind_levels_mw)
        weights = np.zeros((len(levels_mw), len(ODDS)))
        odds = source.wind_odds(scenario.market)[np.add.outer(range(day), range(slots)) % day, None]
        odds = odds.repeat(len(levels_mw), axis=2)
    else:
        winds = winds if winds and scenario.generation_mw else 1
        # How much of each outcome's range of percentiles lies below the top of each case's.
        below = (winds * ODDS.cumsum() - np.arange(winds)[:, None]).clip(0, 1)
        levels_mw, weights = np.zeros(winds), np.diff(below, prepend=0)
        odds = _counted_odds((expectations.wind_cases.ranks * winds).astype(np.int64), in_view, winds)[None]
    shifts, price_odds = _price_chain(expectations, prices)
    if expectations.has_fitted_gap:
        shifts *= _FOLLOWED_NEWS
    outcomes = np.empty((slots, len(weights), shifts.shape[1], 4 + len(ODDS)))
    outcomes[..., 0], outcomes[..., 1:3] = levels_mw[:, None], shifts[:, None]
    # A single price takes the open market along, or a plan would bet on news that comes after the trade.
    outcomes[..., 3] = expectations.has_fitted_gap * shifts.mean(axis=2)[:, None]
    outcomes[..., 4:] = weights[:, None]
    return Lattice(outcomes.reshape(slots, -1, outcomes.shape[3]), odds, price_odds)


def _price_chain(expectations: Expectations, outcomes: int) -> tuple[Floats, Floats]:
    """An outcome is what will be known by then: how the latest prices came out. It shifts by the errors that follow."""
    errors, in_view, market = expectations.price_errors, expectations.in_view, expectations.scenario.market
    if errors[:, : market.lead_slots].std() <= _NO_ERROR * expectations.scenario.price_scale:
        outcomes = 1
    groups = distance_groups(errors.shape[1])
    news = np.roll(errors.sum(axis=2), 0 if market.realtime_price_known else market.publication_slots, axis=1)
    outcome, shifts = np.zeros(news.shape, dtype=np.int64), np.empty((len(groups), outcomes, 2))
    for group in range(groups[-1] + 1):
        members = in_view & (groups == group)
        outcome[members] = ranks(news[members]) * outcomes
        classes = outcome[members] == np.arange(outcomes)[:, None]
        means = classes @ errors[members] / classes.sum(axis=1, keepdims=True).clip(1)
        shifts[groups == group] = means - means.mean(axis=0)
    return shifts, _counted_odds(outcome, in_view, outcomes)


def _counted_odds(outcome: Ints, in_view: Bools, outcomes: int) -> Floats:
    """The present is known, so the next slot's outcomes are at even odds."""
    groups = distance_groups(outcome.shape[1])
    shape = (groups[-1] + 1, outcomes, outcomes)
    moves = np.ravel_multi_index((groups[2:], outcome[:, 1:-1], outcome[:, 2:]), shape)
    counts = 1 + np.bincount(moves[in_view[:, 2:]], minlength=np.prod(shape)).reshape(shape)
    return np.asarray((counts / counts.sum(axis=2, keepdims=True))[groups])
