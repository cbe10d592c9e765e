"""What the agents of the paper's rolling market share."""

from __future__ import annotations

from typing import ClassVar

from wpp_agents.agent import Agent, Decision, UnsupportedScenario
from wpp_agents.heuristics import NoStorage
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import best_spill_share
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats

_ADVICE = "Use mpc or stochastic-mpc."


class RollingAgent(Agent):
    """Signs one contract in every slot, and refuses by name each field beyond the paper's task."""

    _name: ClassVar[str]

    def __init__(self, scenario: Scenario) -> None:
        self._refuse_fields(scenario)
        if scenario.market.batch_slots > 1:
            raise UnsupportedScenario(
                f"{self._name} cannot bid in an auction. It signs one contract in every slot, and "
                f"{scenario.name} has batch_slots={scenario.market.batch_slots}. {_ADVICE}"
            )
        super().__init__(scenario)
        self._newsvendor = NoStorage(scenario)  # For its expected prices, and its bids where those are bets.

    def check_fits(self, scenario: Scenario) -> None:
        self._refuse_fields(scenario)
        super().check_fits(scenario)

    def _decision(
        self, known: Knowledge, signed_mw: Floats, target_mwh: Floats, buy: Floats, sell: Floats
    ) -> Decision:
        return Decision(signed_mw, target_mwh, best_spill_share(self.rules, known, target_mwh, buy, sell))

    def _refuse_fields(self, scenario: Scenario) -> None:
        # When cash arrives changes neither what an agent sees nor what it earns.
        fields = [name for name in scenario.stacking_fields if name != "cash_when_published"]
        if fields := ["wind_mw=0" if name == "wind_mw" else name for name in fields]:
            others = f" The same goes for {', '.join(fields[1:])}." if fields[1:] else ""
            raise UnsupportedScenario(f"{self._name} does not model {fields[0]}.{others} {_ADVICE}")
