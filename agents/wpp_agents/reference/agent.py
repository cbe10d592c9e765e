"""The `reference` agent."""

from __future__ import annotations

import numpy as np

from wpp_agents.agent import Decision, PlainMarketAgent, UnsupportedScenario
from wpp_agents.planning.outlook import Outlook
from wpp_agents.reference.model import refusal_of, window_for
from wpp_agents.reference.policy import decide_rows
from wpp_agents.reference.terminal_value import fit_model
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import best_spill_share
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.episodes import reserved_seed
from wpp_gym.support import checks

MOST_EFFORT = 20


class Reference(PlainMarketAgent):
    """The strongest policy that we have for a rolling market whose lead is too long for `dp`.

    It is fitted when it is built, on simulated traces that no score uses. `effort` scales their length.
    """

    _name = "reference"

    def __init__(self, scenario: Scenario, *, effort: float = 1.0, seed: int = 0) -> None:
        super().__init__(scenario)
        effort = checks.number("effort", effort, positive=True, most=MOST_EFFORT)
        if lacking := refusal_of(scenario):
            raise UnsupportedScenario(f"reference needs {lacking}. Use mpc or stochastic-mpc.")
        self._outlook = Outlook(scenario)
        self._model = fit_model(scenario, reserved_seed("tuning", seed), effort)

    def decide(self, known: Knowledge) -> Decision:
        lead = self.rules.lead_slots
        forward, buy, sell = self._outlook.prices(known)
        priced = slice(None if self._model.prices_follow_contract else 1)
        inputs = known.contracts_mw[:, :lead], forward[:, lead], buy[:, priced], sell[:, priced]
        booked_mw, forward, buy, sell = map(np.ascontiguousarray, inputs)
        contracts_mw, target_mwh = np.empty((2, len(known)))
        decide_rows(
            self.rules,
            self._model,
            window_for(self._model, lead),
            known.slot_of_day,
            known.battery_mwh,
            known.wind_mw,
            booked_mw,
            forward,
            buy,
            sell,
            np.empty(self._model.fit_size),
            contracts_mw,
            target_mwh,
        )
        target_mwh = target_mwh.clip(0, self.rules.battery_mwh)
        return Decision(
            contracts_mw, target_mwh, best_spill_share(self.rules, known, target_mwh, buy[:, 0], sell[:, 0])
        )
