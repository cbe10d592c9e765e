"""How much wind to spill, once the battery's target is chosen."""

from __future__ import annotations

import numpy as np

from wpp_gym.rules import Rules, dispatch
from wpp_gym.rules.support import support_rates
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support.arrays import Floats
from wpp_gym.support.compiling import in_place, part


def site_values(scenario: Scenario, known: Knowledge, forward_price: Floats) -> tuple[Floats, Floats]:
    """What a generated MWh earns beyond the price of energy, if it is exported and if it saves an import.

    Each is [row, slot ahead], like `forward_price`, in which expected prices must stand for the unknown ones.
    """
    rate = support_rates(scenario, forward_price, known.slot_of_day, known.past_forward_price)
    return rate - scenario.plant.export_fee, rate + scenario.plant.import_fee


def best_spill_share(
    rules: Rules,
    known: Knowledge,
    target_mwh: Floats,
    buy_price: Floats,
    sell_price: Floats,
    site: tuple[Floats, Floats] | None = None,
) -> Floats:
    """Spill the surplus at a negative sell price, and all that the battery does not need at a negative buy price.

    `imbalance_cost` and `price_impact` count as part of those prices, and so do the `site_values`.
    """
    share = np.zeros(len(known))
    if not rules.curtailment:
        return share
    sold_mw = known.contracts_mw[:, 0]
    if known.intraday_mw is not None:
        sold_mw = sold_mw + known.intraday_mw[:, 0]
    beyond = np.zeros((2, len(known))) if site is None else np.array(site)[..., 0]
    states = np.array([known.battery_mwh, target_mwh, known.wind_mw, sold_mw, buy_price, sell_price, *beyond])
    _fill_shares(rules, states, share)
    return share


@part
def _best_imbalance_mw(rules: Rules, buy_price: float, sell_price: float) -> float:
    buy, sell = buy_price + rules.imbalance_cost, sell_price - rules.imbalance_cost
    if buy < 0:
        return buy / (2 * rules.price_impact)  # Without an impact that is infinite.
    if sell < 0:
        return 0.0
    return sell / (2 * rules.price_impact) if rules.price_impact else np.inf


@in_place
def _fill_shares(rules: Rules, states: Floats, share: Floats) -> None:
    for row in range(len(share)):
        level_mwh, target_mwh, wind_mw = states[0, row], states[1, row], states[2, row]
        sold_mw, buy, sell = states[3, row], states[4, row], states[5, row]
        exported, imported = states[6, row], states[7, row]
        export_mw = sold_mw + _best_imbalance_mw(rules, buy + exported, sell + exported)
        if export_mw < 0:
            export_mw = min(sold_mw + _best_imbalance_mw(rules, buy + imported, sell + imported), 0.0)
        if wind_mw > 0:
            _, charge_mw, _ = dispatch(rules, level_mwh, target_mwh, wind_mw)
            kept_mw = max(export_mw, -rules.import_mw) + charge_mw
            share[row] = 1 - min(max(kept_mw / wind_mw, 0.0), 1.0)
