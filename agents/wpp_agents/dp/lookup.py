"""Read the solved tables at any state, on the grid or off it."""

from __future__ import annotations

import numpy as np

from wpp_gym.support.arrays import Floats, Floats32, Ints
from wpp_gym.support.compiling import in_place, part

# Observations are float32, so a state this close to the grid, in steps, is on it.
_ROUNDING = 1e-4


@in_place
def interpolate(
    values: Floats, contracts_mw: Floats32, positions: Floats, strides: Ints, out: Floats
) -> None:
    """Add to `out[table, row, level]` both tables [state, level], multilinear in `positions[row, axis]`.

    A state is Σ index × stride.
    """
    for row in range(len(positions)):
        corner, corners = 0, 1
        while corner < corners:  # Its bits say which side it lies on, along each axis that is between points.
            state, weight, corners = 0, 1.0, 1
            for axis in range(len(strides)):
                index = int(positions[row, axis] + _ROUNDING)
                share = positions[row, axis] - index
                if share > _ROUNDING:
                    index += corner & corners > 0
                    weight *= share if corner & corners else 1 - share
                    corners *= 2
                state += index * strides[axis]
            for level in range(values.shape[1]):
                out[0, row, level] += weight * values[state, level]
                out[1, row, level] += weight * contracts_mw[state, level]
            corner += 1


@part
def _read(knots: Floats, heights: Floats, at: float) -> float:
    """`np.interp` for one point and a few knots, which may repeat."""
    if at <= knots[0]:
        return float(heights[0])
    for knot in range(1, len(knots)):
        if at < knots[knot]:
            share = (at - knots[knot - 1]) / (knots[knot] - knots[knot - 1])
            return float(heights[knot - 1] + share * (heights[knot] - heights[knot - 1]))
    return float(heights[-1])


@in_place
def best_moves(
    levels_mwh: Floats,
    values: Floats,
    contracts_mw: Floats,
    corners_mwh: Floats,
    cash: Floats,
    on_grid: bool,
    out: Floats,
) -> None:
    """Equations 8 to 10: each row's contract and next level, as `out[:, row]`.

    Cash plus Ṽ peaks at a corner of one of them. Trying each gives the threshold rule where cash is concave,
    and stays right at the negative prices of real data, where it is not.
    """
    signed_mw, target_mwh = out[0], out[1]
    slack_mwh = 1e-6 * levels_mwh[-1]
    for row in range(len(values)):
        corners, best = corners_mwh[row], -np.inf
        for level in range(len(levels_mwh)):
            if corners[0] - slack_mwh <= levels_mwh[level] <= corners[-1] + slack_mwh:
                profit = values[row, level] + _read(corners, cash[row], levels_mwh[level])
                if profit > best:
                    best, target_mwh[row] = profit, levels_mwh[level]
        if not on_grid or best == -np.inf:
            for corner in range(len(corners)):
                profit = cash[row, corner] + _read(levels_mwh, values[row], corners[corner])
                if profit > best:
                    best, target_mwh[row] = profit, corners[corner]
        signed_mw[row] = _read(levels_mwh, contracts_mw[row], target_mwh[row])
