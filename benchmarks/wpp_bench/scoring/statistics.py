"""Means and ratios over episodes, with 95 % intervals.

Values are [episode], or [run, episode] for a learner trained with several seeds. Intervals are Student's t,
so they widen with few episodes, and one episode gives none. Two things widen them further:

- Runs add the variance of their means, with Welch's degrees of freedom.
- Consecutive episodes of real data share their season, so only the slowest swings of the series tell how far its mean
  may be off. The variance is then the mean square of its first few cosine terms, each a degree of freedom: the
  equal-weighted cosine estimator of Lazarus, Lewis, Stock and Watson (2018), "HAR Inference: Recommendations for
  Practice". All n − 1 terms give Student's interval.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from wpp_gym.support.arrays import Floats

CONFIDENCE = 0.95
# Below this many episodes a t interval leans on profits being bell-shaped, and results say so.
FEW_EPISODES = 30
#: Fewer consecutive episodes give no interval: one that covers would rest on a single cosine term.
FEWEST_CONSECUTIVE = 16


class Estimate(NamedTuple):
    """A figure and its interval. What the episodes cannot tell is None."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    def widened(self, margin: float) -> Estimate:
        if self.low is None or self.high is None:
            return self
        return Estimate(self.value, self.low - margin, self.high + margin)

    def named(self, name: str) -> dict[str, float | None]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def t_quantile(freedom: float, *, one_sided: bool = False) -> float:
    """The multiple of a standard error that holds at 95 %: for both limits, or with `one_sided` for one."""
    return float(stdtrit(freedom, CONFIDENCE if one_sided else (1 + CONFIDENCE) / 2))


def supports_interval(episodes: int, *, consecutive: bool) -> bool:
    return episodes >= (FEWEST_CONSECUTIVE if consecutive else 2)


def mean(values: Floats, *, consecutive: bool = False) -> Estimate:
    """The mean of `values`. With `consecutive`, the episodes follow each other, and are given in the order of time."""
    runs = np.atleast_2d(values)
    centre = float(runs.mean())
    if not supports_interval(runs.shape[1], consecutive=consecutive):
        return Estimate(centre)
    margin = _margin(runs, consecutive)
    return Estimate(centre, centre - margin, centre + margin)


def ratio(
    numerator: Floats, denominator: Floats, *, consecutive: bool = False, one_sided: bool = False
) -> Estimate:
    """The ratio of two means over the same episodes, with Fieller's interval. The denominator is [episode].

    Both means' errors and their correlation count. With `one_sided`, each limit alone holds at 95 %.
    There is no interval unless the denominator is clearly positive. `consecutive` is as for `mean`.
    """
    runs, base = np.atleast_2d(numerator), float(denominator.mean())
    if base <= 0:
        return Estimate()
    centre = float(runs.mean()) / base
    if not supports_interval(len(denominator), consecutive=consecutive):
        return Estimate(centre)
    residuals, limits = runs - centre * denominator, []
    for terms in _term_counts(len(denominator), consecutive):
        variance, freedom = _variance_of_mean(residuals, terms)
        t_squared = t_quantile(freedom, one_sided=one_sided) ** 2
        covariance, base_variance = _covariance_of_means([residuals.mean(axis=0), denominator], terms)[1]
        # The limits are centre + x, where (x base)² = t² Var(mean of residuals − x denominator).
        curvature = base**2 - t_squared * base_variance
        if curvature <= 0:
            return Estimate(centre)
        shift = float(-t_squared * covariance / curvature)
        margin = math.sqrt(shift**2 + t_squared * variance / curvature)
        limits += [centre + shift - margin, centre + shift + margin]
    return Estimate(centre, min(limits), max(limits))


def effective_count(values: Floats, consecutive: bool) -> float:
    """How many draws from `values` have a mean that spreads as far as the interval of their own mean reaches."""
    if len(values) < 2 or not (margin := _margin(values[None], consecutive)):
        return len(values)
    return float(values.var() * (ndtri((1 + CONFIDENCE) / 2) / margin) ** 2)


def _term_counts(episodes: int, consecutive: bool) -> set[int]:
    """The widest interval of these counts, since a few terms may all be small by chance.

    The fewest are the paper's rule, but at most one for 8 episodes: 3 for a year of fortnights.
    """
    if not consecutive:
        return {episodes - 1}
    fewest = max(min(episodes // 8, int(0.4 * episodes ** (2 / 3))), 1)
    return {min(terms, episodes - 1) for terms in (fewest, 2 * fewest, episodes)}


def _margin(runs: Floats, consecutive: bool) -> float:
    found = (_variance_of_mean(runs, terms) for terms in _term_counts(runs.shape[1], consecutive))
    return max(t_quantile(freedom) * math.sqrt(variance) for variance, freedom in found)


def _variance_of_mean(runs: Floats, terms: int) -> tuple[float, float]:
    """The variance and its degrees of freedom."""
    parts = [(float(_covariance_of_means([runs.mean(axis=0)], terms)[0, 0]), terms)]
    if len(runs) > 1:
        parts.append((float(runs.mean(axis=1).var(ddof=1)) / len(runs), len(runs) - 1))
    total = sum(variance for variance, _ in parts)
    if total == 0:
        return 0.0, terms
    return total, 1 / sum((variance / total) ** 2 / freedom for variance, freedom in parts)


def _covariance_of_means(series: Sequence[Floats], terms: int) -> Floats:
    swings: Floats = np.array([values - values.mean() for values in series])
    episodes = swings.shape[1]
    if terms < episodes - 1:
        angles = np.outer(np.arange(episodes) + 0.5, np.arange(1, terms + 1)) * math.pi / episodes
        swings = swings @ np.cos(angles) * math.sqrt(2 / episodes)
    return np.asarray(swings @ swings.T / terms / episodes)
