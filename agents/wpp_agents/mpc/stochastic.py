"""`stochastic-mpc`: the best contracts and battery policy over a lattice of futures."""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.chains import ExactChain, FittedChain, fit_price_futures
from wpp_agents.mpc.deterministic import Mpc
from wpp_agents.mpc.examples import Examples
from wpp_agents.mpc.sweeps import improve
from wpp_agents.planner import WIND
from wpp_gym import checks, trace
from wpp_gym.arrays import Floats
from wpp_gym.scenario import Scenario
from wpp_gym.sources.periodic import Discrete
from wpp_gym.spaces import Knowledge


class StochasticMpc(Mpc):
    def __init__(
        self,
        scenario: Scenario,
        *,
        tail_hours: float = 24.0,
        wind_outcomes: int = 5,
        price_outcomes: int = 3,
        cells: int = 24,
        sweeps: int = 2,
    ) -> None:
        self._wind_outcomes, self._price_outcomes, self._cells, self._sweeps = (
            wind_outcomes,
            price_outcomes,
            cells,
            sweeps,
        )
        super().__init__(scenario, tail_hours=tail_hours)

    def _fit(self, examples: Examples) -> None:
        super()._fit(examples)
        source, market = self.scenario.source, self.scenario.market
        expected = np.array(self.forecaster(examples.known))[:, :, : market.horizon_slots]
        actual = examples.outcomes[: len(expected), :, : market.horizon_slots]
        self._wind: ExactChain | FittedChain
        if isinstance(source, Discrete):
            self._wind = ExactChain(source, market)
        else:
            self._wind = FittedChain(
                expected[trace.WIND], actual[trace.WIND], self._wind_outcomes, examples.days
            )
        errors = actual - expected
        spread_errors = np.moveaxis(errors[[trace.BUY, trace.SELL]] - errors[trace.FORWARD], 0, 2)
        self._prices = fit_price_futures(spread_errors, self._price_outcomes, market.realtime_price_known)

    def _plan(self, known: Knowledge, terms: Floats) -> tuple[Floats, Floats]:
        contracts_mw, _ = super()._plan(known, terms)
        wind = self._wind(known.slot_of_day, terms[:, : self.scenario.market.horizon_slots, WIND].copy())
        target_mwh = improve(
            self.rules,
            self.scenario.discount,
            terms,
            wind,
            self._prices,
            known.slots_to_gate,
            known.battery_mwh,
            contracts_mw,
            self._cells,
            self._sweeps,
        )
        return contracts_mw, target_mwh
