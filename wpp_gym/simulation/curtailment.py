"""How much wind to spill, once the battery's target is chosen."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules import Rules, dispatch
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import in_place


def best_spill_share(
    rules: Rules, known: Knowledge, target_mwh: Floats, buy_price: Floats, sell_price: Floats
) -> Floats:
    """Spill the surplus at a negative sell price, and all that the battery does not need at a negative buy price.

    `imbalance_cost` and `price_impact` count as part of those prices.
    """
    share = np.zeros(len(known))
    if not rules.curtailment:
        return share
    sold_mw = known.contracts_mw[:, 0]
    if known.intraday_mw is not None:
        sold_mw = sold_mw + known.intraday_mw[:, 0]
    states = np.array([known.battery_mwh, target_mwh, known.wind_mw, sold_mw, buy_price, sell_price])
    _fill_shares(rules, states, share)
    return share


@in_place
def _fill_shares(rules: Rules, states: Floats, share: Floats) -> None:
    for row in range(len(share)):
        level_mwh, target_mwh, wind_mw = states[0, row], states[1, row], states[2, row]
        sold_mw, imbalance_mw = states[3, row], 0.0
        buy, sell = states[4, row] + rules.imbalance_cost, states[5, row] - rules.imbalance_cost
        if buy < 0:
            imbalance_mw = buy / (2 * rules.price_impact)  # Without an impact that is infinite.
        elif sell >= 0:
            imbalance_mw = sell / (2 * rules.price_impact) if rules.price_impact else np.inf
        if wind_mw > 0:
            _, charge_mw, _ = dispatch(rules, level_mwh, target_mwh, wind_mw)
            kept_mw = max(sold_mw + imbalance_mw, -rules.import_mw) + charge_mw
            share[row] = 1 - min(max(kept_mw / wind_mw, 0.0), 1.0)
