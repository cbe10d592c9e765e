"""A concave quadratic programme over bounded variables, solved by Clarabel, with a proof of how good it can be.

The proof is weak duality, so it does not depend on how well the solver converged.
"""

from __future__ import annotations

import heapq
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wpp_gym.support.arrays import Floats, Ints

_EXACT = 1e-10
# A solution must earn its bound to within this many tolerances, as shares of the money that it turns over.
_ACCEPTED_TOLERANCES = 100
# If no attempt is accepted, a bound that may be looser than this share gets a warning.
_NOTICEABLE = 1e-5
# A pair counts as both used if each has this share of its range, and a search ends this near to its bound.
_USED_SHARE, _SEARCH_TOLERANCE = 1e-7, 2e-7
_LEAST, _MOST, _GAIN, _CURVATURE, _LEAST_BINDS, _MOST_BINDS = range(6)

#: Σ factor × variable, with one row for each element of the index arrays.
Terms = Sequence[tuple[ArrayLike, Ints]]


class Solution(NamedTuple):
    values: Floats
    bound: float  # No feasible values earn more, however far the solver got.


class _Attempt(NamedTuple):
    refined: bool  # Refining each linear solve doubles the time, and is seldom needed.
    # The solver sees these quantiles as 1, so that a few vast or tiny costs and limits do not set its scale.
    gain_quantile: float
    range_quantile: float


_ATTEMPTS = (
    _Attempt(False, 0.9, 0.8),
    _Attempt(True, 0.5, 0.5),
    _Attempt(True, 1, 1),
    _Attempt(True, 0.1, 0.2),
)


class Programme:
    """Maximise Σ (gain × v − curvature × v²) under linear constraints. Variables are known by their indices."""

    def __init__(self) -> None:
        self._columns = np.empty((6, 0))
        self._entries: list[tuple[Floats, Ints, Ints]] = []
        self._limits, self._is_equal = np.empty(0), np.empty(0, dtype=bool)
        self._pairs = np.empty((2, 0), dtype=np.int64)

    def variables(
        self, least: ArrayLike, most: ArrayLike, gain: ArrayLike = 0.0, curvature: ArrayLike = 0.0
    ) -> Ints:
        first = self._columns.shape[1]
        self._columns = np.hstack([self._columns, np.broadcast_arrays(least, most, gain, curvature, 1, 1)])
        return np.arange(first, self._columns.shape[1])

    def never_binds(self, least: Ints, most: Ints) -> None:
        """These limits follow from the rest. The proof still uses them, but the solver is spared their rows."""
        self._columns[_LEAST_BINDS, least] = self._columns[_MOST_BINDS, most] = 0

    def largest(self, terms: Terms) -> Floats:
        """A size that these terms cannot exceed, row by row."""
        sizes = np.abs(self._columns[:_GAIN]).max(axis=0)
        return np.asarray(np.sum([np.abs(factor) * sizes[own] for factor, own in terms], axis=0))

    def earn(self, terms: Terms, price: ArrayLike) -> None:
        """Add price × terms, row by row, to what is maximised."""
        for factor, own in terms:
            np.add.at(self._columns[_GAIN], own, np.multiply(factor, price))

    def at_most(self, terms: Terms, limit: ArrayLike, where: ArrayLike = True) -> None:
        """An infinite limit is no constraint."""
        self._constrain(terms, limit, np.isfinite(limit) & np.asarray(where), is_equal=False)

    def equal(self, terms: Terms, value: ArrayLike) -> None:
        self._constrain(terms, value, True, is_equal=True)

    def exclusive(self, first: Ints, second: Ints) -> None:
        """Of each pair of variables from 0 up, one must be 0. `solve` allows any mixture of the two cases."""
        most = self._columns[_MOST]
        pairs = np.array([first, second])[:, (most[first] > 0) & (most[second] > 0)]
        wider = most[pairs].max(axis=0, initial=0.0)
        self.at_most([(wider / most[side], side) for side in pairs], wider)
        self._columns[_MOST_BINDS, pairs] = 0  # That row holds both limits.
        self._pairs = np.hstack([self._pairs, pairs])

    def _constrain(self, terms: Terms, limit: ArrayLike, where: ArrayLike, *, is_equal: bool) -> None:
        shape = terms[0][1].shape
        kept = np.broadcast_to(np.asarray(where, dtype=bool), shape)
        rows = len(self._limits) + np.arange(kept.sum())
        self._entries += [(np.broadcast_to(factor, shape)[kept], rows, own[kept]) for factor, own in terms]
        self._limits = np.append(self._limits, np.broadcast_to(limit, shape)[kept])
        self._is_equal = np.append(self._is_equal, np.full(len(rows), is_equal))

    def solve(self, zeros: Sequence[int] = (), tolerance: float = _EXACT) -> Solution:
        """The best values, with the variables `zeros` held at 0.

        Where the solver fails, or its values fall short of their bound, it tries again with other settings. If none
        helps, the result is the tightest bound that was found, with a warning.
        """
        columns = self._columns.copy()
        columns[_MOST, list(zeros)] = 0.0
        least, most, gain, curvature = columns[:_LEAST_BINDS]
        factors, rows, own = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, own)), shape=(len(self._limits), len(gain)))
        tried = []
        for attempt in _ATTEMPTS:
            status, values, multipliers = self._interior_point(matrix, columns, attempt, tolerance)
            charged = multipliers @ matrix
            # A branch of the search may have no feasible values, which the multipliers then prove.
            cheapest = charged @ np.where(charged > 0, least, most)
            if status == "PrimalInfeasible" and multipliers @ self._limits < cheapest:
                return Solution(values, -math.inf)
            # Any multipliers give a bound: charge for each constraint, and let each variable do its best alone.
            net_gain = gain - charged
            peak = np.divide(net_gain, 2 * curvature, out=np.copysign(np.inf, net_gain), where=curvature > 0)
            best = peak.clip(least, most)
            bound = float(multipliers @ self._limits + best @ (net_gain - curvature * best))
            earned = values * (gain - curvature * values)
            doubt = abs(bound - earned.sum()) / max(np.abs(earned).sum(), 1.0)
            if status == "Solved" and doubt <= _ACCEPTED_TOLERANCES * tolerance:
                return Solution(values, bound)
            tried.append((bound, doubt if status.endswith("Solved") else math.inf, status, values))
        bound, doubt, status, values = min(tried, key=lambda result: result[0])
        if doubt > max(_NOTICEABLE, _ACCEPTED_TOLERANCES * tolerance):
            warnings.warn(
                f"The genie's solver fell short in {len(tried)} attempts (Clarabel: {status}). Its profit is still "
                "a bound, but may be loose, and its plan may not be the best. The usual cause is a field that is "
                "millions of times the size of the others.",
                stacklevel=2,
            )
        return Solution(values, bound)

    def _interior_point(
        self, matrix: sparse.csr_array, columns: Floats, attempt: _Attempt, tolerance: float
    ) -> tuple[str, Floats, Floats]:
        """Clarabel's status, values within their ranges, and a multiplier of the right sign for each constraint."""
        free = np.flatnonzero(columns[_LEAST] < columns[_MOST])
        values, multipliers = columns[_LEAST].copy(), np.zeros(len(self._limits))
        if not len(free):
            return "Solved", values, multipliers
        least, most, gain, curvature, least_binds, most_binds = columns[:, free]
        values[free], free_matrix = 0.0, matrix[:, free]
        rows = np.argsort(~self._is_equal, kind="stable")
        room = self._limits - matrix @ values
        # Rows without a free variable are left out, and so are limits that the variables' ranges cannot reach.
        sizes = abs(free_matrix)
        reach = (free_matrix @ (most + least) + sizes @ (most - least)) / 2
        rows = rows[((sizes.sum(axis=1) > 0) & (self._is_equal | (reach > room)))[rows]]
        equalities, box = int(self._is_equal[rows].sum()), sparse.eye_array(len(free), format="csr")
        above, below = most_binds > 0, least_binds > 0
        limits = np.concatenate([room[rows], most[above], -least[below]])
        unit = float(np.quantile(most - least, attempt.range_quantile))
        price = float(np.quantile(np.abs(gain[gain != 0]), attempt.gain_quantile)) if gain.any() else 1.0
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"  # It starts no threads.
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        settings.iterative_refinement_enable = attempt.refined
        solved = clarabel.DefaultSolver(
            sparse.diags_array(2 * curvature * unit / price, format="csc"),
            -gain / price,
            sparse.vstack([free_matrix[rows], box[above], -box[below]], format="csc"),
            limits / unit,
            [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limits) - equalities)],
            settings,
        ).solve()
        values[free] = (np.nan_to_num(solved.x) * unit).clip(least, most)
        multipliers[rows] = np.nan_to_num(solved.z[: len(rows)]) * price
        return str(solved.status), values, np.where(self._is_equal, multipliers, multipliers.clip(0))

    def search(self, earned: Callable[[Floats], float], most_solves: int) -> Solution:
        """Branch and bound on the exclusive pairs, until some values have `earned` the bound.

        If the solves run out first, the result is the best values so far and a bound that still holds.
        """
        root = self.solve()
        best_values, best_earned = root.values, -math.inf
        # The highest bound comes first. Branches differ in their zeros, so their values are never compared.
        branches: list[tuple[float, tuple[int, ...], Floats]] = [(-root.bound, (), root.values)]
        for _ in range(most_solves // 2):
            negated_bound, zeros, values = branches[0]
            mixing = (values[self._pairs] / self._columns[_MOST, self._pairs]).min(axis=0)
            if mixing.max(initial=0.0) < _USED_SHARE:
                return Solution(values, -negated_bound)
            if (profit := earned(values)) > best_earned:
                best_values, best_earned = values, profit
            if best_earned + negated_bound >= -_SEARCH_TOLERANCE * abs(negated_bound):
                break
            heapq.heappop(branches)
            for variable in self._pairs[:, mixing.argmax()]:
                narrower = (*zeros, int(variable))
                solution = self.solve(narrower)
                heapq.heappush(branches, (max(-solution.bound, negated_bound), narrower, solution.values))
        return Solution(best_values, -branches[0][0])
