"""Ridge regressions with a set of weights for each group of samples, shrunk as far as held-out days advise."""

from __future__ import annotations

import numpy as np

from wpp_gym.support.arrays import Floats, Ints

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
    days = int(day.max()) + 1
    # ZᵀZ [group, fold], where Z holds the features and, as a last column, the target.
    fold = day * _FOLDS // days
    cell = (groups * _FOLDS + fold[:, None]).astype(np.int16).ravel()  # It sorts in linear time.
    samples = np.dstack([features, targets]).reshape(len(cell), -1)
    members = np.split(
        cell.argsort(kind="stable"), np.bincount(cell, minlength=group_count * _FOLDS).cumsum()[:-1]
    )
    products = np.array([own.T @ own for own in (samples[rows] for rows in members)])
    products = products.reshape(group_count, _FOLDS, *products.shape[1:])
    weights = np.empty((group_count, features.shape[2]))
    for parity in range(2):
        common = _ridge(products[parity::2].sum(axis=0), np.zeros((_FOLDS + 1, features.shape[2])), days)
        for group in range(parity, group_count, 2):
            weights[group] = _ridge(products[group], common, days)[-1]
    return weights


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
