"""How much to sell in the open market, for an export that is uncertain and whose rest is settled in real time.

The hedge is the best sale if its price lay between sell and buy: the newsvendor's, on errors of the wind that are
smaller by the share `absorbed`. A bet on a price beyond them adds to that, and is sized as if the price impact were at
least `caution`. An order for a block sees only the sums over its slots, so it cannot bet on a slope inside.
"""

from __future__ import annotations

import numpy as np

from wpp_agents.mpc.forecasts.wind import ODDS, mean_mw
from wpp_gym.rules.constants import unpacked
from wpp_gym.support.arrays import Floats, Records
from wpp_gym.support.compiling import in_place, inlined_part


@inlined_part
def _best_mw(gain: float, curvature: float, kinks: Floats) -> float:
    """Where `gain` − `curvature` × sale, less the steps that the sale has passed, turns negative.

    `kinks[kink]` is a place, its step, and the sum of the steps at lower places.
    """
    best_mw, passed = -np.inf, 0.0
    for kink in range(len(kinks)):
        best_mw = max(best_mw, min(kinks[kink, 0], (gain - kinks[kink, 2]) / curvature))
        passed += kinks[kink, 1]
    return max(best_mw, (gain - passed) / curvature)


@inlined_part
def _book_block(impact: float, block: Records, exports_mw: Floats, kinks: Floats) -> None:
    bid = ask = sell = buy = unsold_mw = 0.0
    least_mw, most_mw = block[0].least_mw, block[0].most_mw
    for index in range(len(block)):
        slot, export_mw = block[index], mean_mw(exports_mw[index])
        surplus_price = min(max(slot.sell, slot.spill_price), slot.buy)
        for case in range(len(ODDS)):
            error_mw = max(1 - slot.absorbed, 0.0) * (exports_mw[index, case] - export_mw)
            kinks[index * len(ODDS) + case, 0] = export_mw + error_mw - slot.sold_mw
            kinks[index * len(ODDS) + case, 1] = ODDS[case] * (slot.buy - surplus_price)
        bid, ask, sell, buy = bid + slot.bid, ask + slot.ask, sell + surplus_price, buy + slot.buy
        unsold_mw, most_mw = unsold_mw + export_mw - slot.sold_mw, max(most_mw, slot.most_mw)
    for kink in range(len(kinks)):
        passed = 0.0
        for other in range(len(kinks)):
            passed += kinks[other, 1] * (kinks[other, 0] < kinks[kink, 0])
        kinks[kink, 2] = passed

    price, cost, sale_mw = (bid + ask) / 2, (ask - bid) / 2, 0.0
    for paid, caution in ((min(max(price, sell), buy), 0.0), (price, max(block[0].caution - impact, 0.0))):
        gain = paid - sell + 2 * (impact * unsold_mw + caution * len(block) * sale_mw)
        curvature = 2 * (impact + caution) * len(block)
        sale_mw = _best_mw(gain - cost, curvature, kinks)
        if sale_mw < 0:
            sale_mw = min(_best_mw(gain + cost, curvature, kinks), 0.0)
        sale_mw = min(max(sale_mw, least_mw), most_mw)
    for index in range(len(block)):
        block[index].least_mw = block[index].most_mw = sale_mw
    block[0].cap_mw = most_mw


def book_sales(packed_rules: Floats, terms: Records, exports_mw: Floats) -> None:
    """Book each order that `terms[row, slot ahead]` calls for, given `exports_mw[row, slot ahead, case]`."""
    _book_all(packed_rules, terms, exports_mw, np.empty((terms.shape[1] * len(ODDS), 3)))


@in_place
def _book_all(packed_rules: Floats, terms: Records, exports_mw: Floats, kinks: Floats) -> None:
    rules = unpacked(packed_rules)
    for row in range(len(terms)):
        for first in range(terms.shape[1]):
            slots = int(terms[row, first].sale_slots)
            if slots:
                block, own = terms[row, first : first + slots], kinks[: slots * len(ODDS)]
                _book_block(rules.price_impact, block, exports_mw[row, first:], own)
