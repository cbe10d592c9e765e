"""The `dp` agent."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from wpp_agents.agent import Decision
from wpp_agents.dp import table_grid as grids
from wpp_agents.dp.bound import upper_bound
from wpp_agents.dp.drift import Drift
from wpp_agents.dp.finite_model import build_model, seen_prices
from wpp_agents.dp.iteration import solve
from wpp_agents.dp.lookup import best_moves, interpolate
from wpp_agents.dp.problem import TableProblem
from wpp_agents.planning.slot_cash import cash_curves, marginal_costs
from wpp_agents.rolling import RollingAgent
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Ints

_FITTED_WIND_LEVELS = 12
_PAPER_WIND_LEVELS = 3


class ThresholdDP(RollingAgent):
    """The paper's threshold policy (sections III and IV-A), from a table over the booked contracts.

    Options:
        levels: the paper's coarse discretisation: this many battery levels and contracts, and none between.
        step_mw: an even grid of this step, in place of the one chosen for the scenario.
        tolerance: the iteration's error, as a share of the turnover at full wind and the highest price.

    Attributes:
        value: the expected profit of an episode on the grid, in the model, to within `error_bound`.
        exact: whether `value` is the scenario's optimum over all policies, to within `error_bound`.
        levels_mwh, contracts_mw: the grid.
    """

    _name = "dp"

    def __init__(
        self,
        scenario: Scenario,
        *,
        levels: int | None = None,
        step_mw: float | None = None,
        tolerance: float = 1e-5,
    ) -> None:
        super().__init__(scenario)
        if levels is not None and step_mw is not None:
            raise ValueError(f"Give levels or step_mw, not both ({levels!r} and {step_mw!r}).")
        self._levels = None if levels is None else checks.whole_number("levels", levels, least=2, most=100)
        step_mw = checks.optional_number("step_mw", step_mw, least=1e-9)
        self._tolerance = checks.number("tolerance", tolerance, least=1e-13, most=1)
        self._model = build_model(scenario, _PAPER_WIND_LEVELS if self._levels else _FITTED_WIND_LEVELS)
        self._problem = TableProblem(
            rules=self.rules,
            model=self._model,
            initial_mwh=scenario.plant.initial_mwh,
            episode_slots=scenario.episode_slots,
            discount=scenario.discount,
        )
        grid = self._choose_grid(step_mw)
        self.levels_mwh, self.contracts_mw = grid.levels_mwh, grid.contracts_mw
        self._solution = solve(self._problem, grid, self._tolerance, search=bool(self._levels))
        self.value, self.error_bound = self._solution.value, self._solution.error_bound
        self.exact = not self._model.fitted and grids.is_exact(self._problem, grid)
        self._drift = Drift(scenario) if self._model.fitted and not self._levels else None

    def _choose_grid(self, step_mw: float | None) -> grids.TableGrid:
        rules, problem = self.rules, self._problem
        if self._levels:
            steps = self._levels - 1
            return grids.even_grid(problem, rules.battery_mwh / steps, rules.contract_mw / steps, search=True)
        if step_mw:
            return grids.even_grid(problem, step_mw * rules.slot_hours, step_mw)
        grid = grids.default_grid(problem)
        grids.check_size(problem, *grid.shape)
        return grid

    def upper_bound(self) -> float | None:
        """A profit that no policy exceeds on average, or None where none is known, as on real data.

        Unless `exact`, each call solves two to four more tables, which can take some seconds.
        """
        if self.exact:
            return self.value + self.error_bound
        return upper_bound(self._problem, self._tolerance, self.value)

    def decide(self, known: Knowledge) -> Decision:
        values, contracts_mw = self._look_up(known)
        buy_price, sell_price = self._realtime_prices(known)
        curves = cash_curves(
            self.rules, known.battery_mwh, known.wind_mw, known.contracts_mw[:, 0], buy_price, sell_price
        )
        signed_mw, target_mwh = moves = np.empty((2, len(known)))
        best_moves(self.levels_mwh, values, contracts_mw, *curves, bool(self._levels), moves)
        if self._newsvendor.is_bet:  # The table would stake the largest contract on the least gap in prices.
            signed_mw = self._newsvendor.contracts_mw(known)[:, 0]
        if self._levels:
            signed_mw = self.contracts_mw[np.abs(signed_mw[:, None] - self.contracts_mw).argmin(axis=1)]
        return self._decision(known, signed_mw, target_mwh, buy_price, sell_price)

    def thresholds(self, observation: ArrayLike) -> tuple[Floats, Floats]:
        """Theorem 2's lower and upper threshold in MWh, each [row].

        The agent buys to charge up to the lower one, and discharges to sell down to the upper one.
        """
        known = self.spaces.decode(observation)
        values, costs = self._look_up(known)[0], marginal_costs(self.rules, *self._realtime_prices(known))
        lower, upper = (
            self.levels_mwh[(values - cost[:, None] * self.levels_mwh).argmax(axis=1)]
            for cost in (costs[:, 0, 0], costs[:, 1, 1])
        )
        return lower, upper

    def cost_to_go(self, observation: ArrayLike) -> Floats:
        """The paper's Ṽ (Fig. 1), a cost, at each of `levels_mwh` as the next level: [row, level]."""
        known = self.spaces.decode(observation)
        return -self._look_up(known)[0] - self._solution.unswept[known.slot_of_day, None]

    def _look_up(self, known: Knowledge) -> tuple[Floats, Floats]:
        """Ṽ as a profit, and the best contract: both [row, next level]."""
        if self._drift is None:
            return self._read_tables(known, known.forward_price, known.contracts_mw)
        level, extra_mw = self._drift.price_level(known), self._drift.extra_wind_mw(known)
        values, contracts_mw = self._read_tables(
            known, known.forward_price / level, known.contracts_mw - extra_mw
        )
        return values * level, np.minimum(contracts_mw + extra_mw[:, -1:], self.contracts_mw[-1])

    def _read_tables(
        self, known: Knowledge, forward_price: Floats, booked_mw: Floats
    ) -> tuple[Floats, Floats]:
        model, lead = self._model, self.rules.lead_slots
        if model.tag_prices is None:
            signal, tags = self._nearest_signal(known).astype(np.float64), np.zeros((len(known), lead - 1))
        else:
            signal = _position(np.nan_to_num(forward_price[:, lead]), model.signal_prices[:, 0])
            tags = _position(forward_price[:, 1:lead], model.tag_prices)
        contracts = _position(booked_mw[:, 1:lead], self.contracts_mw)
        _, books, signals, levels = self._solution.values.shape
        tag_strides = signals * (len(self.contracts_mw) * model.tags) ** np.arange(lead - 2, -1, -1)
        read = np.zeros((2, len(known), levels))
        interpolate(
            self._solution.values.reshape(-1, levels),
            self._solution.contracts_mw.reshape(-1, levels),
            np.column_stack([known.slot_of_day, signal, tags, contracts]),
            np.concatenate([[books * signals, 1], tag_strides, tag_strides * model.tags]),
            read,
        )
        return read[0], read[1]

    def _nearest_signal(self, known: Knowledge) -> Ints:
        prices = np.column_stack([known.forward_price[:, -1], known.buy_price, known.sell_price])
        seen = np.where(seen_prices(self.scenario.market), prices, 0)
        return np.asarray(np.abs(seen[:, None] - self._model.signal_prices).sum(axis=2).argmin(axis=1))

    def _realtime_prices(self, known: Knowledge) -> tuple[Floats, Floats]:
        """This slot's buy and sell price, or their means given what is seen."""
        if self.scenario.market.realtime_price_known:
            return known.buy_price, known.sell_price
        if self._model.tag_prices is None:
            case = known.slot_of_day, self._nearest_signal(known)
            return self._model.buy_price[case], self._model.sell_price[case]
        _, buy_price, sell_price = self._newsvendor.outlook.prices(known)
        return buy_price[:, 0], sell_price[:, 0]


def _position(values: Floats, knots: Floats) -> Floats:
    return np.asarray(np.interp(values, knots, np.arange(len(knots))))
