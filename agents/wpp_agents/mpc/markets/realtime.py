"""The real-time market settles whatever the others leave."""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.markets.base import MarketTerms
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Records


class RealtimeTerms(MarketTerms):
    def _set_constant_terms(self, terms: Records) -> None:
        terms["news"] = 1

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        np.add(expected.buy_price, self._scenario.market.imbalance_cost, out=terms["buy"])
        np.subtract(expected.sell_price, self._scenario.market.imbalance_cost, out=terms["sell"])
