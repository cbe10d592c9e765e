"""How much of a gap between two prices the training data supports, and how large a bet that justifies.

Cash is linear in a position, so only the gap's mean counts, spikes included. A history shows that mean through
noise that persists for days, and may hold none of the spikes that pay the gap back. So each estimate is moved
towards 0 by a margin for both, and is exactly 0 where the margin is the larger. docs/agents.md has the figures.
"""

from __future__ import annotations

import functools

import numpy as np

from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats, Ints

# The odds that noise alone passes the margin: for the level, and again for all other terms together.
_FALSE_ALARMS = 0.05
# The history may have missed one day whose mean gap is this many `price_scale`, against the bet.
_UNSEEN_SPIKE = 1.0
# Shares for `sizing_impact`. One settles every tie. The other sizes bets, or the least gap would call for the largest.
TIE_IMPACT, BET_IMPACT = 1e-6, 0.04
_DAILY_WAVES = 3
_SWEEPS = 4
# Gaps below this share of the spread between buy and sell are flaws in the data of a dual-price market.
_NEGLIGIBLE = 0.01


def forward_gap(forward: Floats, buy: Floats, sell: Floats) -> Floats:
    """How far the forward price lies above buy or (if negative) below sell: what a contract can bet on.

    It is 0 under dual prices, which enclose the forward price, and the whole difference under a single price.
    """
    gap: Floats = forward - forward.clip(sell, buy)
    return gap if np.abs(gap).mean() > _NEGLIGIBLE * (buy - sell).mean() else np.zeros_like(gap)


def supported_by_slot_of_day(gap: Floats, scenario: Scenario) -> Floats:
    """The gap to expect in each slot of the day, from `gap[slot]` over whole days: a level and a smooth shape."""
    day = scenario.market.slots_per_day
    angles = np.outer(np.arange(day), np.arange(1, min(_DAILY_WAVES, day // 2) + 1)) * 2 * np.pi / day
    terms = np.column_stack([np.ones(day), np.cos(angles), np.sin(angles)])
    days, slots_of_day = np.divmod(np.arange(len(gap)), day)
    return np.asarray(terms @ supported_weights(terms[slots_of_day], gap, days, scenario.price_scale))


def supported_weights(
    regressors: Floats, gap: Floats, day: Ints, price_scale: float, *, garrote: bool = False
) -> Floats:
    """Least-squares weights of `regressors[sample, term]`, each reduced to what the data supports.

    The first term is the constant 1, and `day` numbers each sample's day, rising with time. Each term in turn
    is fitted to what the others leave, less its margin: a lasso whose penalties are the margins. With `garrote`,
    a term other than the level loses the less of its margin the further it passes it (the non-negative garrote:
    Breiman, Technometrics 37, 1995).
    """
    weights, firsts = np.zeros(regressors.shape[1]), np.flatnonzero(np.diff(day, prepend=-1))
    if len(firsts) < 2:
        return weights
    by_day = functools.partial(np.add.reduceat, indices=firsts)
    unseen = _UNSEEN_SPIKE * price_scale / len(firsts)
    columns = np.ascontiguousarray(regressors.T)
    means, sizes = columns.mean(axis=1), columns.std(axis=1)
    varying = np.flatnonzero(sizes > 1e-9 * (1 + np.abs(means)))
    terms, left = [(columns[index] - means[index]) / sizes[index] for index in varying], gap - gap.mean()
    squares = [by_day(term**2) for term in terms]
    for _ in range(_SWEEPS):
        for index, term, own in zip(varying, terms, squares, strict=True):
            products = by_day(term * left) + weights[index] * own
            weight = _supported(products, own, _FALSE_ALARMS / len(varying), unseen, garrote)
            left += (weights[index] - weight) * term
            weights[index] = weight
        if not weights.any():
            break
    weights[varying] /= sizes[varying]
    level = _supported(by_day(gap), np.diff(firsts, append=len(gap)), _FALSE_ALARMS, unseen)
    weights[0] = level - means @ weights
    return weights


def _supported(
    products: Floats, squares: Floats, false_alarms: float, unseen: float, garrote: bool = False
) -> float:
    """The weight of one term, moved towards 0 by its margin, from each day's sums of term × gap and of term²."""
    from scipy.fft import dct  # Slow to load, and only a price gap needs it.
    from scipy.special import stdtrit

    estimate = products.sum() / squares.sum()
    # How far each day pulls the estimate. A spike draws the fit to itself, so this is against the other days' fit.
    pulls = (products - estimate * squares) / np.maximum(squares.sum() - squares, 1e-9)
    # Only the slowest waves in the pulls tell how far the estimate may stray. They are nearly independent however
    # the days are correlated, so Student's t applies.
    waves = max(round(0.4 * len(pulls) ** (2 / 3)), 1)
    stderr = np.sqrt((dct(pulls, norm="ortho")[1 : waves + 1] ** 2).mean() * len(pulls))
    margin = stdtrit(waves, 1 - false_alarms / 2) * stderr + unseen
    if garrote and abs(estimate) > margin:
        margin *= margin / abs(estimate)
    return float(estimate - min(max(estimate, -margin), margin))


def sizing_impact(scenario: Scenario, share: float = BET_IMPACT) -> float:
    """`price_impact`, but at least as if a position of the site's size moved the price by `share` of `price_scale`."""
    return max(scenario.market.price_impact, share * scenario.price_scale / scenario.scale_mw)
