"""Intraday trade: open in the slots whose auction has closed."""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.forecasts.expectations import Expected
from wpp_agents.mpc.forecasts.wind import ODDS
from wpp_agents.mpc.markets.base import MarketTerms
from wpp_agents.mpc.markets.sales import book_sales
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Bools, Floats, Ints, Records


class IntradayTerms(MarketTerms):
    def is_on(self) -> bool:
        return self._scenario.intraday.intraday_mw > 0

    def add_terms(self, known: Knowledge, expected: Expected, terms: Records) -> None:
        lead, ahead = self._scenario.intraday.intraday_lead_slots, np.arange(terms.shape[1])
        self._open(terms, expected.intraday_price, (ahead >= lead) & (ahead < self._first_open(known)))
        terms["sold_mw"][:, : lead + 1] += known.intraday_mw
        terms["due"][:, lead] = 1

    def orders(
        self, known: Knowledge, expected: Expected, terms: Records, exports_mw: Floats
    ) -> dict[str, Floats]:
        fields = self._scenario.intraday
        due = np.s_[:, fields.intraday_lead_slots : fields.intraday_lead_slots + 1]
        trade, exports_mw = terms[due].copy(), exports_mw[due].copy()
        if fields.intraday_lead_slots >= self._scenario.market.lead_slots:
            # A contract that is still to be signed will cover the mean export.
            covered_mw = (exports_mw @ ODDS).clip(trade["least_mw"], trade["most_mw"])
            trade["sold_mw"] += (self._first_open(known) <= fields.intraday_lead_slots) * covered_mw
        trade["sale_slots"], trade["absorbed"] = 1, 0
        self._open(trade, expected.intraday_price[due], True)
        book_sales(self._packed_rules, trade, exports_mw)
        return {"intraday_mw": trade["most_mw"][:, 0]}

    def _first_open(self, known: Knowledge) -> Ints:
        return self._scenario.market.lead_slots + known.slots_to_gate[:, None]

    def _open(self, terms: Records, price: Floats, where: Bools | bool) -> None:
        cost, most_mw = self._scenario.intraday.intraday_cost, self._scenario.intraday.intraday_mw
        np.subtract(price, cost, out=terms["bid"], where=where)
        np.add(price, cost, out=terms["ask"], where=where)
        np.copyto(terms["least_mw"], -most_mw, where=where)
        np.copyto(terms["most_mw"], most_mw, where=where)
