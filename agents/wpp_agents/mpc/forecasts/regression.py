"""Ridge regressions with a set of weights for each group of samples, shrunk as far as held-out days advise."""

from __future__ import annotations

import numpy as np

from wpp_gym.support.arrays import Floats, Ints
from wpp_gym.support.compiling import in_place

_FOLDS = 5
# A few held-out days are a poor guide, so weights shrink at least as if this many more had shown no effect.
_PRIOR_DAYS = 100
# Penalties, as shares of each feature's own variance. The first finds an exact rule exactly.
_STRENGTHS = np.array([1e-9, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 1e3])


def fit_weights(features: Floats, groups: Ints, targets: Floats, day: Ints, group_count: int) -> Floats:
    """Weights [group, feature] for `features[example, slot ahead, feature]`, whose first is the constant 1.

    Even groups shrink towards a fit to all even groups, and odd ones likewise. `day` numbers each
    example's day from 0.
    """
    days, samples = int(day.max()) + 1, np.dstack([features, targets])
    products = np.zeros((group_count, _FOLDS, samples.shape[2], samples.shape[2]))
    _add_products(samples, groups, day * _FOLDS // days, products)
    weights = np.empty((group_count, features.shape[2]))
    for parity in range(2):
        common = _ridge(products[parity::2].sum(axis=0), np.zeros((_FOLDS + 1, features.shape[2])), days)
        for group in range(parity, group_count, 2):
            weights[group] = _ridge(products[group], common, days)[-1]
    return weights


@in_place
def _add_products(samples: Floats, groups: Ints, folds: Ints, products: Floats) -> None:
    """ZᵀZ [group, fold], where Z holds the features and, as a last column, the target."""
    for example in range(len(groups)):
        for ahead in range(groups.shape[1]):
            sample, out = samples[example, ahead], products[groups[example, ahead], folds[example]]
            for first in range(len(sample)):
                value = sample[first]
                for second in range(len(sample)):
                    out[first, second] += value * sample[second]


def _ridge(products: Floats, priors: Floats, days: int) -> Floats:
    """Weights without each fold in turn, then with all, at the strength that best predicts the one left out."""
    total = products.sum(axis=0)
    count = total[0, 0]
    if count == 0:
        return priors
    kept = np.concatenate([total - products, total[None]])
    gram, moments = kept[:, :-1, :-1], kept[:, :-1, -1]
    variation = np.maximum(np.diag(total) - total[0] ** 2 / count, 0.0)[:-1]
    penalties = (_STRENGTHS[:, None] * variation + 1e-9 * count)[:, None, :, None] * np.eye(len(variation))
    weights = (
        priors + np.linalg.solve(gram + penalties, moments[..., None] - gram @ priors[..., None])[..., 0]
    )
    errors = np.concatenate([weights[:, :-1], -np.ones((len(_STRENGTHS), _FOLDS, 1))], axis=2)
    squared = np.einsum("sfi,fij,sfj->s", errors, products, errors)
    unexplained = min(squared.min() / (squared[-1] + 1e-12 * count), 1.0)
    allowed = _STRENGTHS + _STRENGTHS[1] >= unexplained * _PRIOR_DAYS / days
    return np.asarray(weights[np.where(allowed, squared, np.inf).argmin()])


def fitted_values(features: Floats, groups: Ints, weights: Floats) -> Floats:
    """The regression's values [row, slot ahead]."""
    return np.asarray(np.einsum("rak,rak->ra", features, weights[groups]))
