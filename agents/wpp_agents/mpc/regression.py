"""Ridge regressions with a set of weights for each group of samples, shrunk as far as held-out days advise."""

from __future__ import annotations

import numpy as np

from wpp_gym.arrays import Floats, Ints
from wpp_gym.compiling import compiled

FOLDS = 5
# Penalties, as shares of each feature's own variance. The first finds an exact rule exactly.
_STRENGTHS = np.array([1e-9, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 1e3])


def fit_weights(features: Floats, groups: Ints, targets: Floats, folds: Ints, group_count: int) -> Floats:
    """Weights [group, feature] for `features[example, slot ahead, feature]`, whose first is the constant 1.

    Even groups shrink towards a fit to all even groups, and odd ones likewise. `folds` is by example.
    """
    columns = np.concatenate([features, targets[..., None]], axis=2).reshape(groups.size, -1)
    cell = (groups * FOLDS + folds[:, None]).ravel()
    blocks = np.split(np.argsort(cell), np.bincount(cell, minlength=group_count * FOLDS).cumsum()[:-1])
    products = np.array([(block := columns[members]).T @ block for members in blocks])
    products = products.reshape(group_count, FOLDS, *products.shape[1:])
    weights = np.empty((group_count, features.shape[2]))
    for parity in range(2):
        common = _ridge(products[parity::2].sum(axis=0), np.zeros((FOLDS + 1, features.shape[2])))
        for group in range(parity, group_count, 2):
            weights[group] = _ridge(products[group], common)[-1]
    return weights


def _ridge(products: Floats, priors: Floats) -> Floats:
    """Weights without each fold in turn, then with all, at the strength that predicts the left-out folds best.

    `products[fold]` is ZᵀZ for the features with the target as a last column.
    """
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
    errors = np.concatenate([weights[:, :-1], -np.ones((len(_STRENGTHS), FOLDS, 1))], axis=2)
    return np.asarray(weights[np.einsum("sfi,fij,sfj->s", errors, products, errors).argmin()])


@compiled
def fitted_values(features: Floats, groups: Ints, weights: Floats) -> Floats:
    """The regression's values [row, slot ahead]."""
    values = np.empty(groups.shape)
    for row in range(groups.shape[0]):
        for ahead in range(groups.shape[1]):
            total, group = 0.0, groups[row, ahead]
            for index in range(features.shape[2]):
                total += features[row, ahead, index] * weights[group, index]
            values[row, ahead] = total
    return values
