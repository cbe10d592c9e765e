"""The genie: the most that could be earned on a trace that is known in advance."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from wpp_agents.bounds.gates import discounts, gate_of, payment_slot
from wpp_agents.planning import planner
from wpp_gym.rules import CASH, Rules
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sections import Intraday, Market
from wpp_gym.simulation.rollout import replay
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources.episodes import as_trace
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats
from wpp_gym.trace import BUY, FORWARD, INTRADAY, SELL, WIND, Trace, as_rows

_OPTIONAL_BOOKS = ("intraday_mw", "reserve_up_mw", "reserve_down_mw")
# The genie waits for no news, and to the planner solar is wind.
_PLANNED_FIELDS = {"publication_slots", "cash_when_published", "wind_mw", "solar_mw", "import_mw"}
# The search for an exact plan solves at most this many slots, summed over its programmes.
_MOST_SEARCHED_SLOTS = 20_000


@dataclass(frozen=True, eq=False)
class GeniePlan:
    """`profit` bounds what any agent can earn on this trace.

    The arrays are by delivery slot. Those of a market that is off are 0.
    """

    scenario: Scenario = dataclasses.field(repr=False)
    trace: Trace = dataclasses.field(repr=False)
    profit: float
    contract_mw: Floats
    battery_mwh: Floats  # after the slot
    export_mw: Floats
    spilled_mw: Floats
    intraday_mw: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats

    @functools.cached_property
    def actions(self) -> Floats:
        """The plan as actions [slot, entry] for the env, in double precision."""
        spaces, wind_mw = Spaces(self.scenario), _priced_series(self.scenario, self.trace)[WIND]
        slot, offers_mw = np.arange(len(wind_mw))[:, None], {}
        for book in spaces.markets.books:
            offered = slot + book.gate.lead_slots + np.arange(book.gate.period_slots)
            padded_mw = np.pad(getattr(self, book.column), (0, book.gate.horizon_slots))
            blocks_mw = padded_mw[offered].reshape(len(wind_mw), book.blocks, book.block_slots)
            # A block's slots hold its offer, or 0 where that is void.
            offers_mw[book.name] = blocks_mw.max(axis=2).clip(min=0) + blocks_mw.min(axis=2).clip(max=0)
        spill_share = np.divide(self.spilled_mw, wind_mw, out=np.zeros(len(wind_mw)), where=wind_mw > 0)
        return spaces.encode_exactly(target_mwh=self.battery_mwh, spill_share=spill_share, **offers_mw)

    @functools.cached_property
    def replayed_profit(self) -> float:
        """What the plan earns in the env: `profit`, or a little less where prices are negative."""
        scenario = dataclasses.replace(self.scenario, episode_slots=len(self.trace))
        cash = replay(scenario, _priced_series(scenario, self.trace), self.actions)[:, CASH]
        return float(cash @ scenario.discount ** np.arange(len(cash)))


def genie(scenario: ScenarioLike, trace: Trace) -> GeniePlan:
    """The perfect-foresight bound: the best plan for a `trace` of any length, on the `scenario`'s site and markets."""
    scenario = load_scenario(scenario)
    _check_trace(trace)
    series = _priced_series(scenario, trace)
    idle = dict.fromkeys(_OPTIONAL_BOOKS, np.broadcast_to(0.0, len(trace)))

    def plan(profit: float, decided: dict[str, Floats]) -> GeniePlan:
        return GeniePlan(scenario, trace, profit, **idle | decided)

    if not needs_programme(scenario):
        return plan(*planned(scenario, known_terms(scenario, series)))
    from wpp_agents.bounds.programme import episode_programme  # It imports the solver.

    programme = episode_programme(scenario, series)
    # At negative prices so many slots would burn energy that a search would take long and gain little.
    prices = series[[FORWARD, SELL, INTRADAY] if scenario.intraday.intraday_mw else [FORWARD, SELL]]
    most_solves = 0 if prices.min() < 0 else _MOST_SEARCHED_SLOTS // len(trace)
    values, most = programme.search(lambda each: plan(0, programme.plan(each)).replayed_profit, most_solves)
    return plan(most, programme.plan(values))


def genie_profits(scenario: Scenario, traces: Floats) -> Floats:
    """The genie's profit on each of `traces[episode, series, slot]`."""
    if needs_programme(scenario):
        return np.array([genie(scenario, as_trace(scenario, each)).profit for each in traces])
    return np.array([planned(scenario, known_terms(scenario, each))[0] for each in traces])


def perfect_forecast(scenario: ScenarioLike, trace: Trace) -> GeniePlan:
    """The genie where all export is paid the forward price on delivery. Reserve, fees and support are as they are.

    It knows the `trace`, but has no gap between two prices to bet on. So it is a yardstick and not a bound.
    The plan's `scenario` and `trace` are those of that simpler market, which needs no contracts.
    """
    _check_trace(trace)
    one_price = dataclasses.replace(trace, buy_price=trace.forward_price, sell_price=trace.forward_price)
    return genie(_without_trading(load_scenario(scenario)), one_price)


def perfect_forecast_profits(scenario: Scenario, traces: Floats) -> Floats:
    """The profit of `perfect_forecast` on each of `traces[episode, series, slot]`."""
    one_price = traces.copy()
    one_price[:, BUY] = one_price[:, SELL] = traces[:, FORWARD]
    return genie_profits(_without_trading(scenario), one_price)


def _without_trading(scenario: Scenario) -> Scenario:
    market = dataclasses.replace(
        scenario.market,
        contract_mw=0,
        contract_block_slots=1,
        purchase_mw=0,
        price_floor=None,
        price_impact=0,
        imbalance_cost=0,
    )
    return dataclasses.replace(scenario, market=market, intraday=Intraday())


def _check_trace(trace: object) -> None:
    if not isinstance(trace, Trace):
        raise checks.refusal("trace", "a wpp_gym.Trace", trace)


def needs_programme(scenario: Scenario) -> bool:
    """Whether the scenario has a field that the planner, which is far quicker, cannot state."""
    return bool(scenario.stacking_fields.keys() - _PLANNED_FIELDS)


def _priced_series(scenario: Scenario, trace: Trace) -> Floats:
    """The trace as [series, slot], with 0 for any forecast that it lacks: those move no money."""
    given = {name: getattr(trace, name) for name in scenario.series_names if getattr(trace, name) is not None}
    scenario.check_has_series(given, "The trace")
    if not scenario.plant.wind_mw:
        del given["wind_mw"]
    return as_rows(dict.fromkeys(scenario.series_names, np.zeros(len(trace))) | given)


def known_terms(scenario: Scenario, series: Floats) -> Floats:
    """The planner's terms for a whole episode from its start."""
    terms = _unit_terms(Rules.of(scenario), scenario.market, scenario.discount, series.shape[1]).copy()
    for column, row in zip((planner.WIND, planner.FORWARD, planner.BUY, planner.SELL), series, strict=False):
        terms[:, column] *= row
    return terms


def planned(scenario: Scenario, terms: Floats) -> tuple[float, dict[str, Floats]]:
    """The planner's profit and plan. It ignores the fields that need the programme."""
    plan = np.empty((len(terms), len(planner.PLAN)))
    profit = planner.solve(Rules.of(scenario), terms, scenario.plant.initial_mwh, plan)
    return profit, dict(zip(planner.PLAN, plan.T, strict=True))


@functools.lru_cache(maxsize=1)
def _unit_terms(rules: Rules, market: Market, discount: float, slots: int) -> Floats:
    """Those of a trace of ones. They take as long as a plan, so they are kept for the next trace."""
    slot, terms = np.arange(slots), np.zeros((slots, len(planner.TERMS)))
    terms[:, planner.WIND], terms[:, planner.FORWARD] = 1, discounts(discount, payment_slot(market, slot))
    terms[:, planner.BUY] = terms[:, planner.SELL] = discounts(discount, slot)
    terms[:, planner.WEAR] = terms[:, planner.BUY] * rules.wear_cost
    terms[:, planner.MOST] = rules.contract_mw * (gate_of(market, slot) >= 0)
    return terms
