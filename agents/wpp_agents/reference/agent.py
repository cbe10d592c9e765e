"""The `reference` agent."""

from __future__ import annotations

import numpy as np

from wpp_agents.agent import Decision, UnsupportedScenario
from wpp_agents.reference.model import refusal_of
from wpp_agents.reference.policy import Rows, play_rows
from wpp_agents.reference.terminal_value import fit_model
from wpp_agents.rolling import RollingAgent
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.episodes import reserved_seed
from wpp_gym.support import checks

MOST_EFFORT = 20


class Reference(RollingAgent):
    """The strongest policy that we have for a rolling market whose lead is too long for `dp`.

    It is fitted when it is built, on simulated traces that no score uses. `effort` scales their length.
    """

    _name = "reference"

    def __init__(self, scenario: Scenario, *, effort: float = 1.0, seed: int = 0) -> None:
        super().__init__(scenario)
        effort = checks.number("effort", effort, positive=True, most=MOST_EFFORT)
        if lacking := refusal_of(scenario):
            raise UnsupportedScenario(f"reference needs {lacking}. Use mpc or stochastic-mpc.")
        self._model = fit_model(scenario, reserved_seed("tuning", seed), effort)

    def decide(self, known: Knowledge) -> Decision:
        forward, buy, sell = self._newsvendor.outlook.prices(known)
        contracts_mw, target_mwh = known.contracts_mw.copy(), np.empty(len(known))
        windows = contracts_mw.ravel(), forward.ravel(), buy.ravel(), sell.ravel()
        starts = known.slot_of_day, known.battery_mwh, known.wind_mw
        play_rows(self.rules, self._model, Rows(*starts, contracts_mw.shape[1], *windows, target_mwh))
        target_mwh = target_mwh.clip(0, self.rules.battery_mwh)
        return self._decision(known, contracts_mw[:, -1], target_mwh, buy[:, 0], sell[:, 0])
