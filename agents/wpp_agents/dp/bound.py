"""An upper bound on the best expected profit of an episode, over all policies and continuous actions.

For the paper's plant that profit V is concave in the sizes θ: the largest contract, the capacity, the initial
level and the wind levels. Round θ to the nearest θ0 whose grid is exact, and take θ1 on the far side of it,
θ1 = θ0 − k (θ − θ0). Concavity gives

    V(θ) <= V(θ0) + (V(θ0) − V(θ1)) / k,

and any grid's value at θ1 is at most V(θ1). Where no price is negative, the paper's plant can copy the levels of
one with losses and limits and export no less, so its bound holds for that one too.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.dp.iteration import solve
from wpp_agents.dp.problem import TableProblem
from wpp_agents.dp.table_grid import check_size, default_grid, even_grid, even_shape, sweep_work
from wpp_gym.support.arrays import Floats

# The finest grid tried has this much work in a day's sweep, a few tenths of a second.
_MOST_SWEEP = 130_000_000
# Rounding by less than this share of a step costs so little that a finer step does not pay.
_CLOSE = 0.2
# The value bends more sharply in the wind levels than in the plant's sizes.
_WIND_WEIGHT = 4
_TIGHT = 0.005


def upper_bound(problem: TableProblem, tolerance: float, value: float) -> float | None:
    """`value` is a profit that can be had, and only tells when the bound is tight enough."""
    if problem.model.fitted or (problem.has_negative_prices and not problem.is_plain):
        return None
    step_mw = _best_step_mw(problem)
    if step_mw is None:
        return None
    nearest_mw, other_mw = _rounded_mw(problem, step_mw), _rounded_mw(problem, step_mw, far_side=True)
    most = _extrapolated(problem, nearest_mw, step_mw, tolerance)
    if (
        most is None
        or most - value < _TIGHT * abs(value)
        or not problem.is_plain
        or nearest_mw[1] == other_mw[1]
    ):
        return most
    # V may bend between θ0 and θ1, and not on the capacity's other side.
    return min(most, _extrapolated(problem, other_mw, step_mw, tolerance) or most)


def _extrapolated(
    problem: TableProblem, rounded_mw: Floats, step_mw: float, tolerance: float
) -> float | None:
    sizes_mw = problem.sizes_mw
    rounded = _plain(problem, rounded_mw)
    try:
        near = solve(rounded, even_grid(rounded, step_mw * problem.rules.slot_hours, step_mw), tolerance)
        most = near.value + near.error_bound
        del near
        if np.abs(sizes_mw - rounded_mw).max() < 1e-10 * step_mw:
            return most
        stretch = _stretch(sizes_mw - rounded_mw, step_mw)
        beyond = _plain(problem, rounded_mw - stretch * (sizes_mw - rounded_mw))
        grid = default_grid(beyond)
        check_size(beyond, *grid.shape)
    except UnsupportedScenario:
        return None
    far = solve(beyond, grid, tolerance)
    return most + (most - (far.value - far.error_bound)) / stretch


def _best_step_mw(problem: TableProblem) -> float | None:
    """The affordable step for which rounding × step, the error's second-order term, is least."""
    errors = {}
    for steps in range(1, 101):
        step_mw = (problem.rules.contract_mw or problem.rules.wind_mw) / steps
        shape = even_shape(problem, step_mw * problem.rules.slot_hours, step_mw)
        if sweep_work(problem, *shape) > _MOST_SWEEP:
            break
        offsets_mw = np.abs(problem.sizes_mw - _rounded_mw(problem, step_mw))
        rounding_mw = offsets_mw[:3].max() + _WIND_WEIGHT * offsets_mw[3:].max()
        if rounding_mw < _CLOSE * step_mw and rounding_mw * step_mw < 5e-3 * problem.rules.wind_mw**2:
            return step_mw
        errors[step_mw] = rounding_mw * step_mw
    return min(errors, key=errors.__getitem__, default=None)


def _rounded_mw(problem: TableProblem, step_mw: float, *, far_side: bool = False) -> Floats:
    """The nearest multiples. One that is not at its limit is not rounded to it, or θ1 would lie beyond."""
    steps = problem.sizes_mw / step_mw
    rounded = np.rint(steps)
    capacity, initial = steps[1:3]
    if far_side:
        rounded[1] += np.sign(np.round(capacity - rounded[1], 9))
    rounded[2] = max(rounded[2], initial > 0)
    rounded[1] = max(rounded[1], rounded[2] + 1) if capacity > initial else rounded[2]
    return np.asarray(rounded * step_mw)


def _stretch(offset_mw: Floats, step_mw: float) -> float:
    """The k that puts θ1 one step from θ0, where the initial level still lies between 0 and the capacity."""
    return float(step_mw / max(np.abs(offset_mw).max(), offset_mw[1] - offset_mw[2]))


def _plain(problem: TableProblem, sizes_mw: Floats) -> TableProblem:
    contract_mw, stored_mw, initial_mw = sizes_mw[:3].clip(0).tolist()
    hours = problem.rules.slot_hours
    rules = problem.rules._replace(
        contract_mw=contract_mw,
        battery_mwh=stored_mw * hours,
        battery_mw=math.inf,
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
        wear_cost=0.0,
        export_mw=math.inf,
        import_mw=math.inf,
        curtailment=False,
    )
    model = dataclasses.replace(problem.model, wind_mw=sizes_mw[3:].reshape(problem.model.wind_mw.shape))
    return dataclasses.replace(
        problem, rules=rules, model=model, initial_mwh=min(initial_mw, stored_mw) * hours
    )
