"""Exact means of what a simulated source makes of its Gaussian scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from wpp_gym.sources.shaping import LARGEST_SCORE
from wpp_gym.support.arrays import Floats

_CERTAIN = 1e-9  # A variance below this is rounding.


class Normal(NamedTuple):
    """A Gaussian score in each slot: what it was, and its mean and variance beforehand."""

    value: Floats
    mean: Floats
    variance: Floats


def mixed(correlation: float, shared: Normal, own: Normal) -> Normal:
    """The score that has this correlation with `shared`, and the rest from the independent `own`."""
    rest = math.sqrt(1 - correlation**2)
    return Normal(
        correlation * shared.value + rest * own.value,
        correlation * shared.mean + rest * own.mean,
        correlation**2 * shared.variance + rest**2 * own.variance,
    )


def through_table(table: Floats, score: Normal, knots: Floats | None = None) -> tuple[Floats, Floats]:
    """The values that a table of quantiles gives the score, and their exact expectations.

    A table is a sum of ramps, one from each knot, and a Gaussian's mean excess over a knot has a closed form.
    """
    knots = _even_knots(table) if knots is None else knots
    bends = np.diff(np.diff(table) / np.diff(knots), prepend=0, append=0)
    deviation = np.sqrt(np.maximum(score.variance, 1e-24))[:, None]
    excess = deviation * _mean_excess((score.mean[:, None] - knots[bends != 0]) / deviation)
    return np.interp(score.value, knots, table), table[0] + excess @ bends[bends != 0]


def mean_sides(table: Floats, score: Normal) -> Floats:
    """[slot, side]: the expectations of the table's value where it is above 0, and where it is below."""
    even = _even_knots(table)
    # Each side has a corner where the table crosses 0.
    knots = np.union1d(even, np.interp(0, table, even).round(9))
    table = np.interp(knots, even, table)
    return np.column_stack(
        [through_table(side, score, knots)[1] for side in (table.clip(min=0), table.clip(max=0))]
    )


def _even_knots(table: Floats) -> Floats:
    return np.linspace(-LARGEST_SCORE, LARGEST_SCORE, len(table)).round(9)


def _mean_excess(mean: Floats) -> Floats:
    """E max(X, 0) for a Gaussian X of variance 1."""
    return np.asarray(mean * ndtr(mean) + np.exp(-(mean**2) / 2) / math.sqrt(2 * math.pi))


def standardised(score: Normal) -> Floats:
    """The surprise in standard deviations. It is symmetric, so any odd function of it has mean zero."""
    deviation = np.sqrt(np.where(score.variance > _CERTAIN, score.variance, np.inf))
    return (score.value - score.mean) / deviation


def steps(score: Normal, knots: Sequence[float]) -> Floats:
    """[slot, function]: whether the surprise passed each knot, in standard deviations, less the odds of that."""
    passed = standardised(score)[:, None] > knots
    return np.asarray((passed - ndtr(np.negative(knots))) * (score.variance > _CERTAIN)[:, None])


def ramps(score: Normal, knots: ArrayLike) -> Floats:
    """[slot, function]: the surprise in standard deviations, and its excess over each knot less the mean of that."""
    surprise, knots = standardised(score)[:, None], np.asarray(knots)
    excess = (surprise - knots).clip(0) - _mean_excess(-knots)
    return np.hstack([surprise, excess * (score.variance > _CERTAIN)[:, None]])


def products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
