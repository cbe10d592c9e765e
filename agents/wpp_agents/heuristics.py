"""Baselines that follow a simple rule."""

from __future__ import annotations

import numpy as np

from wpp_agents.agent import Agent, Decision
from wpp_agents.planning.gaps import BET_IMPACT, TIE_IMPACT, sizing_impact
from wpp_agents.planning.outlook import Outlook
from wpp_gym.rules import level_changes_mwh
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.curtailment import best_spill_share, site_values
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats


class Random(Agent):
    """Uniform actions, from a generator of its own."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        super().__init__(scenario)
        # The spawn key keeps this stream apart from the trace that has the same seed.
        self._generator = np.random.default_rng(
            np.random.SeedSequence(checks.whole_number("seed", seed), spawn_key=(1,))
        )

    def decide(self, known: Knowledge) -> Decision:
        actions = self._generator.uniform(-1, 1, (len(known), *self.spaces.action_space.shape))
        return Decision(*self.spaces.requests(actions))


class Forecast(Agent):
    """Bids the wind forecast, as far as the connection carries it, and does nothing else. The zero of `capture`.

    In a scenario without forecasts it bids the mean wind at that time of day.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._outlook = None if scenario.has_forecasts else Outlook(scenario)

    def decide(self, known: Knowledge) -> Decision:
        wind_mw = np.nan_to_num(known.wind_forecast_mw)
        if outlook := self._outlook:
            wind_mw = (outlook.wind_levels_mw * outlook.wind_odds).sum(axis=1)[outlook.slots_of_day(known)]
        return Decision(
            np.minimum(wind_mw[:, self.rules.lead_slots :], self.rules.export_mw), known.battery_mwh
        )


class NoStorage(Agent):
    """The newsvendor's contracts, which are optimal without a battery, and the battery idle.

    One more MW earns the forward price, and costs the buy price if the wind falls short, else the sell price.
    So the contract is the wind's quantile at (forward − sell) / (buy − sell), with all three valued at delivery.
    Under a single price it is the expected export, plus a bet on as much of a price gap as `train` supports.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.outlook = Outlook(scenario)
        market = scenario.market
        #: Whether a contract is a bet on fitted prices. With exact odds the largest bet is the best one.
        self.is_bet = self.outlook.single_price and not isinstance(scenario.source, Discrete)
        self._impact = sizing_impact(scenario, BET_IMPACT if self.is_bet else TIE_IMPACT)
        self._offered = slice(market.lead_slots, None)
        wait_slots = np.arange(market.horizon_slots) * (market.payment == "signing")
        self._interest = 1 / np.maximum(scenario.discount**wait_slots, 1e-100)

    def decide(self, known: Knowledge) -> Decision:
        prices = forward, buy, sell = self.outlook.prices(known)
        target_mwh = self._target_mwh(known, buy[:, 0], sell[:, 0])
        spill_share = best_spill_share(
            self.rules, known, target_mwh, buy[:, 0], sell[:, 0], site_values(self.scenario, known, forward)
        )
        return Decision(self.contracts_mw(known, prices), target_mwh, spill_share)

    def _target_mwh(self, known: Knowledge, buy: Floats, sell: Floats) -> Floats:
        return known.battery_mwh

    def contracts_mw(self, known: Knowledge, prices: tuple[Floats, Floats, Floats] | None = None) -> Floats:
        """[row, slot on offer], at the outlook's `prices`. Only the rows at a gate get any."""
        rules, market = self.rules, self.scenario.market
        forward, buy, sell = prices or self.outlook.prices(known)
        if market.price_floor is not None and not market.forward_price_known:
            # A blind bid only counts if the price comes out at the floor or above.
            lift = np.maximum(market.price_floor - forward, 0) * np.isnan(known.forward_price)
            forward, buy, sell = forward + lift, buy + lift, sell + lift
        # What each exported MWh earns on top moves all three prices alike.
        extra = site_values(self.scenario, known, forward)[0]
        forward = forward * self._interest + extra
        buy, sell = buy + rules.imbalance_cost + extra, sell - rules.imbalance_cost + extra
        contracts_mw, gate = np.zeros((len(known), market.batch_slots)), known.slots_to_gate == 0
        forward, buy, sell = (price[gate, self._offered, None] for price in (forward, buy, sell))
        slots = self.outlook.slots_of_day(known)[gate, self._offered]
        odds, levels_mw = self.outlook.wind_odds[slots], self.outlook.wind_levels_mw[slots]
        if not self.scenario.has_forecasts:
            levels_mw = np.minimum(levels_mw, self.rules.export_mw)
        # The mean comes first: errors cut off at the wind's limits would shift it.
        forecast_mw = known.wind_forecast_mw[gate, self._offered, None]
        exported = buy >= 0 if self.rules.curtailment else True
        mean_mw, levels_mw = (
            self._export_mw(forecast_mw, each).clip(0) * exported
            for each in ((levels_mw * odds).sum(axis=2, keepdims=True), levels_mw)
        )

        def best_mw(price: Floats) -> Floats:
            """The best contract if the last MW were sure to cost this price at delivery."""
            return np.asarray(mean_mw + (forward - price) / (2 * self._impact))

        # Where wind can be spilled, a surplus never costs anything, and a shortfall saves nothing below 0.
        surplus_price = np.where(buy < 0, buy, np.maximum(sell, 0)) if rules.curtailment else sell
        # The price rises from that to buy as the contract passes each level of export.
        below_level = best_mw(surplus_price + (buy - surplus_price) * (odds.cumsum(axis=2) - odds))
        sale_mw = np.maximum(np.minimum(below_level, levels_mw).max(axis=2, keepdims=True), best_mw(buy))
        contracts_mw[gate] = np.where(sale_mw > 0, sale_mw, np.minimum(best_mw(sell), 0))[..., 0]
        return contracts_mw.clip(-market.purchase_mw, rules.contract_mw)

    def _export_mw(self, forecast_mw: Floats, level_mw: Floats) -> Floats:
        """The export at one of the outlook's levels, which are errors of the forecast where there is one."""
        if self.scenario.has_forecasts:
            forecast_mw = np.nan_to_num(forecast_mw)
            level_mw = np.minimum(level_mw + forecast_mw, np.maximum(forecast_mw, self.rules.wind_mw))
        return np.minimum(level_mw, self.rules.export_mw)


class Balance(NoStorage):
    """The newsvendor's contracts. The battery absorbs each surplus and covers each shortfall, as far as it can.

    Under a single price an imbalance costs little, so it only stores what saves more than the losses and wear.
    """

    def _target_mwh(self, known: Knowledge, buy: Floats, sell: Floats) -> Floats:
        rules = self.rules
        due_mw = np.minimum(known.contracts_mw[:, 0], rules.export_mw)
        surplus_mw = known.wind_mw - due_mw
        if self.outlook.single_price:
            buy, sell = buy - self.scenario.plant.export_fee, sell - self.scenario.plant.export_fee
            round_trip = rules.charge_efficiency * rules.discharge_efficiency
            covering = round_trip * (buy + rules.imbalance_cost - rules.wear_cost)
            loss = sell - rules.imbalance_cost - covering
            sold_mw = loss / (2 * rules.price_impact) if rules.price_impact else np.where(loss > 0, np.inf, 0)
            surplus_mw -= np.minimum(sold_mw, np.minimum(surplus_mw, rules.export_mw - due_mw)).clip(0)
        return (known.battery_mwh + level_changes_mwh(rules, surplus_mw)).clip(0, rules.battery_mwh)
