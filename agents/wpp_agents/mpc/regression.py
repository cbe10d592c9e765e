"""Ridge regressions with a set of weights for each group of samples."""

from __future__ import annotations

import numpy as np

from wpp_gym.arrays import Floats, Ints
from wpp_gym.compiling import compiled

# Weights shrink as if this many further days had shown no effect. Slots of one day are far from independent.
_PRIOR_DAYS = 10.0


def fit_weights(features: Floats, groups: Ints, targets: Floats, group_count: int, days: float) -> Floats:
    """Weights [group, feature] for `features[..., feature]`. A group without samples gets zeros."""
    features, groups, targets = features.reshape(-1, features.shape[-1]), groups.ravel(), targets.ravel()
    weights = np.zeros((group_count, features.shape[1]))
    for group in np.flatnonzero(np.bincount(groups)):
        members = np.flatnonzero(groups == group)
        weights[group] = _ridge(features[members], targets[members], _PRIOR_DAYS / days)
    return weights


def _ridge(features: Floats, targets: Floats, strength: float) -> Floats:
    """The penalty grows with the share of the targets left unexplained, so an exact rule is found exactly."""
    gram, moments, total = features.T @ features, features.T @ targets, targets @ targets
    sizes = np.diag(np.diag(gram) + 1e-9 * len(targets))
    unpenalised = np.linalg.solve(gram + 1e-9 * sizes, moments)
    unexplained = max(1 - unpenalised @ moments / total, 0.0) if total > 0 else 0.0
    return np.asarray(np.linalg.solve(gram + (strength * unexplained + 1e-9) * sizes, moments))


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
