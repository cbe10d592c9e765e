"""A market as the controller sees it."""

from __future__ import annotations

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats, Records


class MarketTerms:
    def __init__(self, scenario: Scenario, packed_rules: Floats, constant_terms: Records) -> None:
        self._scenario, self._packed_rules = scenario, packed_rules
        self._set_constant_terms(constant_terms)

    def is_on(self) -> bool:
        """Whether it has terms that vary, or orders."""
        return True

    def _set_constant_terms(self, terms: Records) -> None:
        """Fill its fields of the terms that are the same in every slot."""

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        """Fill its other fields of `terms[row, slot ahead]`."""

    def orders(
        self, known: Knowledge, expected: Expected, terms: Records, exports_mw: Floats
    ) -> dict[str, Floats]:
        """Its keywords of `Decision`, for a plan that exports `exports_mw[row, slot ahead, case of the wind]`."""
        return {}
