"""How far the wind may stray from what is expected."""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.forecasts.regressors import distance_groups
from wpp_gym.support.arrays import Bools, Floats
from wpp_gym.support.compiling import in_place, inlined_part

# Each case is the mean of a range of percentiles. The windiest are narrow, as they decide what reserve is safe.
_PERCENTILES = np.array([0, 8, 25, 50, 70, 85, 93, 98, 100])
ODDS = np.diff(_PERCENTILES) / 100
_MOST_BANDS, _EXAMPLES_PER_BAND = 6, 50


class WindCases:
    """The errors of `train` by distance and by band of expected wind. The arguments are [example, slot ahead]."""

    def __init__(self, expected_mw: Floats, actual_mw: Floats, in_view: Bools) -> None:
        groups = distance_groups(expected_mw.shape[1])
        bands = min(max(len(expected_mw) // _EXAMPLES_PER_BAND, 2), _MOST_BANDS)
        centres_mw = np.zeros((groups[-1] + 1, bands))
        errors_mw = np.zeros((*centres_mw.shape, len(ODDS)))
        #: Of each error among those of its distance and band.
        self.ranks = np.zeros(expected_mw.shape, dtype=np.float32)
        for group in range(1, len(centres_mw)):  # The present wind is known.
            members = np.flatnonzero(in_view & (groups == group))
            for band, own in enumerate(np.array_split(members[expected_mw.flat[members].argsort()], bands)):
                if len(own):
                    errors = actual_mw.flat[own] - expected_mw.flat[own]
                    self.ranks.flat[own] = ranks(errors)
                    centres_mw[group, band] = expected_mw.flat[own].mean()
                    errors = np.sort(errors)[(np.arange(0.5, 100) * len(own) / 100).astype(np.int64)]
                    errors_mw[group, band] = np.add.reduceat(errors - errors.mean(), _PERCENTILES[:-1])
        self._tables = centres_mw[groups], errors_mw[groups] / np.diff(_PERCENTILES), float(actual_mw.max())

    def __call__(self, expected_mw: Floats) -> Floats:
        """The wind [row, slot ahead, case], whose odds are `ODDS`."""
        cases_mw = np.empty((*expected_mw.shape, len(ODDS)))
        _fill_cases(expected_mw, *self._tables, cases_mw)
        return cases_mw


def ranks(values: Floats) -> Floats:
    """The share of the values that lie below each."""
    return np.argsort(np.argsort(values)) / len(values)


@inlined_part
def mean_mw(cases_mw: Floats) -> float:
    total_mw = 0.0
    for case in range(len(ODDS)):
        total_mw += ODDS[case] * cases_mw[case]
    return total_mw


@in_place
def _fill_cases(
    expected_mw: Floats, centres_mw: Floats, errors_mw: Floats, most_mw: float, cases_mw: Floats
) -> None:
    for row in range(len(cases_mw)):
        for ahead in range(cases_mw.shape[1]):
            centre_mw, band = expected_mw[row, ahead], 0
            for inner in range(1, centres_mw.shape[1] - 1):
                band += centres_mw[ahead, inner] < centre_mw
            width_mw = max(centres_mw[ahead, band + 1] - centres_mw[ahead, band], 1e-9)
            share = min(max((centre_mw - centres_mw[ahead, band]) / width_mw, 0.0), 1.0)
            for case in range(cases_mw.shape[2]):
                lower, upper = errors_mw[ahead, band, case], errors_mw[ahead, band + 1, case]
                case_mw = centre_mw + lower + share * (upper - lower)
                cases_mw[row, ahead, case] = min(max(case_mw, 0.0), max(most_mw, centre_mw))
