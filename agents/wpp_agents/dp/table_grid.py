"""Which battery levels and contracts the table holds, and whether it fits in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.dp.problem import TableProblem
from wpp_gym.support.arrays import Floats

MOST_TABLE_BYTES = 2**30
# The default grid is refined for as long as a day's sweep has no more work than this, a few milliseconds.
_CHEAP_SWEEP = 5_000_000
# With more wind levels than this, wind is as good as continuous, and the contracts need not hold them.
_FEW_WIND_LEVELS = 5
_EVEN_STEPS = 12
_LEAST_CONTRACTS = 7
_ROUNDING = 1e-9


@dataclass(frozen=True)
class TableGrid:
    """Both axes rise from 0."""

    levels_mwh: Floats
    contracts_mw: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.levels_mwh), len(self.contracts_mw)


def _books(problem: TableProblem, contracts: int) -> int:
    return int((contracts * problem.model.tags) ** (problem.rules.lead_slots - 1))


def sweep_work(problem: TableProblem, levels: int, contracts: int) -> int:
    """The entries that a day's sweep visits, and what it takes to set the sweep up."""
    model = problem.model
    per_contract = _books(problem, contracts) * max(model.signals, model.tags) + 50 * model.outcomes
    return problem.rules.slots_per_day * levels * contracts * per_contract


def check_size(problem: TableProblem, levels: int, contracts: int, *, search: bool = False) -> None:
    model, day = problem.model, problem.rules.slots_per_day
    per_book = 8 * contracts * model.tags + (12 * day + 16) * model.signals
    per_outcome = 2000 + day * (8 * levels if search else 200)
    size_bytes = levels * (_books(problem, contracts) * per_book + contracts * model.outcomes * per_outcome)
    if size_bytes > MOST_TABLE_BYTES:
        raise UnsupportedScenario(
            f"dp's table would not fit in {MOST_TABLE_BYTES / 2**30:g} GiB. It has {levels:,} battery levels, and "
            f"{contracts:,} contract levels for each of {problem.rules.lead_slots:,} booked slots. "
            "Use look-ahead, mpc or stochastic-mpc."
        )


def even_shape(problem: TableProblem, step_mwh: float, step_mw: float) -> tuple[int, int]:
    levels, contracts = (
        math.ceil(most / step * (1 - _ROUNDING)) + 1 if most else 1
        for most, step in ((problem.rules.battery_mwh, step_mwh), (problem.rules.contract_mw, step_mw))
    )
    return levels, contracts


def even_grid(problem: TableProblem, step_mwh: float, step_mw: float, *, search: bool = False) -> TableGrid:
    """Multiples of the two steps, with both ends and the initial level."""
    levels, contracts = even_shape(problem, step_mwh, step_mw)
    check_size(problem, levels, contracts, search=search)
    return _grid(problem, np.arange(levels) * step_mwh, np.arange(contracts) * step_mw)


def _exact_grid(problem: TableProblem, is_small: Callable[[int, int], bool]) -> TableGrid | None:
    """A grid on which the best policy is the best of all, if one is known and its shape `is_small`."""
    if not problem.rules.battery_mwh:  # Each contract is a newsvendor's, which bends at the wind levels.
        grid = _grid(problem, [], _exports_mw(problem))
        return grid if not problem.model.fitted and is_small(*grid.shape) else None
    step_mw, hours = problem.common_step_mw(), problem.rules.slot_hours
    if step_mw and is_small(*even_shape(problem, step_mw * hours, step_mw)):
        return even_grid(problem, step_mw * hours, step_mw)
    return None


def is_exact(problem: TableProblem, grid: TableGrid) -> bool:
    """Whether the best policy on the grid is the best of all."""
    needed = _exact_grid(
        problem, lambda levels, contracts: levels <= grid.shape[0] and contracts <= grid.shape[1]
    )
    if needed is None:
        return False
    both = np.append(grid.levels_mwh, needed.levels_mwh), np.append(grid.contracts_mw, needed.contracts_mw)
    return _grid(problem, *both).shape == grid.shape


def default_grid(problem: TableProblem) -> TableGrid:
    """An exact grid where that is cheap. Otherwise the standard one, refined for as long as that is cheap."""
    chosen = _shaped_grid(problem, 1)
    affordable = max(sweep_work(problem, *chosen.shape), _CHEAP_SWEEP)
    if exact := _exact_grid(
        problem,
        lambda levels, contracts: levels < 1000 and sweep_work(problem, levels, contracts) <= affordable,
    ):
        return exact
    for fineness in (2, 3, 4, 8):
        finer = _shaped_grid(problem, fineness)
        if sweep_work(problem, *finer.shape) <= affordable:
            chosen = finer
    return chosen


def _exports_mw(problem: TableProblem) -> Floats:
    return np.unique(np.minimum(problem.model.wind_mw, problem.rules.export_mw))


def _shaped_grid(problem: TableProblem, fineness: int) -> TableGrid:
    """The points at which the value bends most.

    The best contracts are a wind level, or a wind level plus all that the battery can give. The levels that
    follow lie a whole number of gaps between wind levels from empty or from full.
    """
    rules, winds_mw = problem.rules, np.unique(problem.model.wind_mw)
    stored_mw = rules.battery_mwh / rules.slot_hours
    most_mw = min(rules.contract_mw, rules.export_mw)
    few = not problem.model.fitted and len(winds_mw) <= _FEW_WIND_LEVELS
    gap_mw = float(np.ptp(winds_mw)) / max(len(winds_mw) - 1, 1)
    if not (few and rules.wind_mw / 5 <= gap_mw <= rules.wind_mw / 2):
        gap_mw = rules.wind_mw / 3
    cover_mw = min(stored_mw * rules.discharge_efficiency, rules.battery_mw)
    # A large battery smooths the value, as continuous wind does, and even grids serve it as well.
    large = cover_mw > 2.7 * gap_mw

    step_mw, even_steps = gap_mw / 2 / fineness, _EVEN_STEPS * fineness
    steps = stored_mw / step_mw
    if (not few or (large and abs(steps - round(steps)) < 0.13)) and steps <= 2 * even_steps:
        levels_mw = np.linspace(0, stored_mw, max(round(steps), 2) + 1)
    else:
        ends_mw = _spreading(step_mw, stored_mw, even_steps)
        levels_mw = np.append(ends_mw, stored_mw - ends_mw)
    if rules.battery_mw < stored_mw <= 6 * rules.battery_mw:  # Whole slots at full power from either end.
        full_power_mw = np.arange(1, 6) * rules.battery_mw
        to_empty_mw, to_full_mw = (
            full_power_mw / rules.discharge_efficiency,
            full_power_mw * rules.charge_efficiency,
        )
        levels_mw = np.concatenate([levels_mw, to_empty_mw, stored_mw - to_full_mw])

    if few:
        contracts_mw = _shaped_contracts_mw(
            _exports_mw(problem), gap_mw, 0.0 if large else cover_mw, fineness
        )
    else:
        contracts_mw = np.linspace(0, min(most_mw, rules.wind_mw), 6 * fineness + 1)
    contracts_mw = _distinct(contracts_mw, most_mw)
    while 1 < len(contracts_mw) < _LEAST_CONTRACTS:
        widest = np.diff(contracts_mw).argmax()
        contracts_mw = np.insert(contracts_mw, widest + 1, contracts_mw[widest : widest + 2].mean())
    return _grid(problem, levels_mw * rules.slot_hours, contracts_mw)


def _shaped_contracts_mw(winds_mw: Floats, gap_mw: float, cover_mw: float, fineness: int) -> Floats:
    if cover_mw:
        covered_mw = winds_mw + cover_mw - np.arange(cover_mw // gap_mw + 2)[:, None] * gap_mw
        others_mw = _thinned(covered_mw, gap_mw / 3)
    else:
        others_mw = (winds_mw[1:] + winds_mw[:-1]) / 2
    even_mw = winds_mw[0] + np.arange(-3 * fineness, 6 * fineness) * gap_mw / fineness
    finer_mw = [even_mw, even_mw + (cover_mw or gap_mw / fineness / 2)] if fineness > 1 else []
    return np.concatenate([winds_mw, others_mw, *finer_mw])


def _spreading(step: float, most: float, even_steps: int) -> Floats:
    """Points from 0 to `most`: even at first, then ever further apart up to the middle."""
    points = list(np.arange(even_steps + 1) * step)
    while 1.3 * points[-1] < most / 2:
        points.append(1.3 * points[-1])
    return np.array(points)


def _thinned(values: Floats, apart: float) -> Floats:
    """The values that lie `apart` from all those before them."""
    kept: list[float] = []
    for value in values.ravel():
        if all(abs(value - other) >= apart for other in kept):
            kept.append(value)
    return np.array(kept)


def _grid(problem: TableProblem, levels_mwh: ArrayLike, contracts_mw: ArrayLike) -> TableGrid:
    rules = problem.rules
    levels_mwh = np.append(levels_mwh, problem.initial_mwh)
    return TableGrid(_distinct(levels_mwh, rules.battery_mwh), _distinct(contracts_mw, rules.contract_mw))


def _distinct(values: ArrayLike, most: float) -> Floats:
    """The values inside [0, most] and both ends, rising, without those that differ by rounding alone."""
    inside = np.sort(np.ravel(values))
    inside = inside[(inside > _ROUNDING * most) & (inside < (1 - _ROUNDING) * most)]
    return np.unique([0.0, *inside[np.diff(inside, prepend=0) > _ROUNDING * most], most])
