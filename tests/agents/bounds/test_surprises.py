"""The bound is valid only if no surprise can be foreseen. What can be seen comes from the simulator here."""

import collections
import functools
import itertools

import numpy as np
import pytest
from scipy.stats import norm

from wpp_agents import make_agent
from wpp_agents.bounds.penalty import Charges, fit_weights
from wpp_agents.bounds.surprises.autocorrelated import AutocorrelatedSurprises
from wpp_agents.bounds.surprises.discrete import DiscreteSurprises
from wpp_agents.bounds.surprises.gaussian import Normal, mean_sides, ramps, steps, through_table
from wpp_agents.bounds.surprises.guided import GuidedSurprises
from wpp_agents.bounds.surprises.stacked import StackedSurprises
from wpp_gym import load_scenario
from wpp_gym.rules import Markets
from wpp_gym.simulation.rollout import play
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.trace import BUY, FORWARD, SELL, WIND

TINY = {
    "episode_slots": 4,
    "lead_slots": 1,
    "wind_levels_mw": [25, 75],
    "wind_probabilities": [[0.3, 0.7], [0.6, 0.4]],
    "price_levels": [40, 120],
    "price_probabilities": [[0.8, 0.2], [0.5, 0.5], [0.1, 0.9], [0.4, 0.6]],
}
JOINT = {"buy_levels": [150, 130], "sell_levels": [10, 35]}
SURE, UNSURE = [0.0, 1.0], [0.4, 0.6]
# Long enough for the search for a contract to solve only the window's end. Few slots are random.
LONG_LEAD = {
    "slot_hours": 2,
    "episode_slots": 13,
    "lead_slots": 10,
    "battery_mwh": 900,
    "wind_probabilities": [UNSURE if slot in (1, 2, 10) else SURE for slot in range(12)],
    "price_probabilities": [UNSURE if slot in (0, 11) else SURE[::-1] for slot in range(12)],
}
ROLLING = [
    ("paper", {}),
    ("paper", {"lead_slots": 2, "realtime_price_known": False, "initial_mwh": 150}),
    ("paper", LONG_LEAD),
    ("paper-independent", JOINT),
]
OTHERS = [
    ("paper", {"forward_price_known": False}),
    ("paper", {"batch_slots": 2, "gate_slot": 1}),
    ("paper", {"batch_slots": 2, "forward_price_known": False, "realtime_price_known": False}),
    ("paper-independent", {**JOINT, "forward_price_known": False}),
    ("paper-independent", {**JOINT, "forward_price_known": False, "realtime_price_known": False}),
    ("paper-independent", {**JOINT, "batch_slots": 2, "realtime_price_known": False}),
    ("paper-independent", {**JOINT, "forward_price_known": False, "price_floor": 50, "purchase_mw": 20}),
    ("paper-independent", {**JOINT, "wind_mw": 0, "battery_mw": 40, "forward_price_known": False}),
]


def guided(scenario):
    return GuidedSurprises(scenario, first_seed=0, effort=0.002)


@functools.cache
def enumerated(make, scenario):
    """The surprises, and their episode on each of `every_trace`."""
    surprises = make(scenario)
    return surprises, [surprises.of_trace(series) for series in every_trace(scenario)[0]]


def every_trace(scenario):
    """All the traces of a discrete source, and the probability of each."""
    source, market, slots = scenario.source, scenario.market, scenario.episode_slots
    shift, day = source.forward_shift_slots(market), market.slots_per_day
    odds = [source.wind_odds(market)[slot % day] for slot in range(slots)]
    odds += [source.price_odds(market)[slot % day] for slot in range(-shift, slots)]
    draws = np.array(list(itertools.product(*map(np.flatnonzero, odds))))
    forward, buy, sell = source.price_outcomes()[:, draws[:, slots:]]
    wind = np.array(source.wind_levels_mw)[draws[:, :slots]] * bool(scenario.plant.wind_mw)
    traces = np.stack([wind, forward[:, :slots], buy[:, shift:], sell[:, shift:]], axis=1)
    return traces, np.prod([row[draw] for row, draw in zip(odds, draws.T, strict=True)], axis=0)


def decisions(scenario, traces, episodes):
    """For each decision: its column, the observations and flows before it, its surprises, and its usual value.

    A contract's surprises come twice, as a floor voids a sale and leaves a purchase.
    """
    simulator, episodes, slots = Simulator(scenario, len(traces)), list(episodes), traces.shape[2]
    simulator.load(traces)
    seen, flows = [], np.zeros((len(simulator.flow_names), len(traces)))
    simulator.restart()
    surprises = {
        name: np.array(
            [
                np.column_stack([each.surprises[name], each.luck.get(name, np.zeros(slots))])
                for each in episodes
            ]
        )
        for name in episodes[0].surprises
    }
    usual = {name: np.array([each.usual[name] for each in episodes]) for name in surprises}
    if episodes[0].expected_prices is not None:
        luck = traces[:, [BUY, SELL]] - [each.expected_prices for each in episodes]
        surprises["imbalance_mw"], usual["imbalance_mw"] = luck.swapaxes(1, 2), traces[:, WIND]
    for slot in range(slots):
        seen.append(np.hstack([simulator.observe(), flows.T]))
        for name in {"battery_mwh", "imbalance_mw"} & set(surprises):
            yield name, seen, surprises[name][:, slot], usual[name][:, slot]
        for book in simulator.spaces.markets.books:
            if slot % book.gate.period_slots == book.gate.slot:
                for delivery in range(
                    slot + book.gate.lead_slots, min(slot + book.gate.horizon_slots, slots)
                ):
                    values, stands = (
                        surprises[book.column][:, delivery],
                        traces[:, [FORWARD], delivery] >= book.price_floor,
                    )
                    yield (
                        book.column,
                        seen,
                        np.hstack([values, values * stands]),
                        usual[book.column][:, delivery],
                    )
        flows = simulator.step(np.full((len(traces), *simulator.spaces.action_space.shape), 0.9))[0].copy()


@pytest.mark.parametrize(
    ("make", "name", "fields"),
    [(guided, *case) for case in ROLLING] + [(DiscreteSurprises, *case) for case in ROLLING[::3] + OTHERS],
)
def test_discrete_surprises_have_mean_zero_after_every_history(make, name, fields):
    scenario = load_scenario(name, **{**TINY, **fields})
    traces, probability = every_trace(scenario)
    largest = {"battery_mwh": 0, "contract_mw": 0}
    for kind, seen, values, usual in decisions(scenario, traces, enumerated(make, scenario)[1]):
        _, history = np.unique(np.hstack(seen), axis=0, return_inverse=True)
        sums = np.zeros((history.max() + 1, values.shape[1]))
        np.add.at(sums, history, probability[:, None] * values)
        assert np.abs(sums).max() < 1e-9
        assert np.abs(probability * usual @ values).max() < 1e-7
        largest[kind] = max(largest[kind], np.abs(values).max())
    assert min(largest.values()) > 0.01


def check_the_exact_bound(make, scenario, optimum, effort=0.1, sizes=(0.05, 3)):
    """Fitted weights must tighten it, and none may take it below the optimum."""
    (surprises, episodes), probability = enumerated(make, scenario), every_trace(scenario)[1]

    def bound(weights):
        return probability @ [Charges(surprises, episode, weights).best_plan()[0] for episode in episodes]

    fitted, generator = fit_weights(surprises, first_seed=0, effort=effort), np.random.default_rng(0)
    assert optimum <= bound(fitted) * (1 + 1e-12) < bound({name: 0 * each for name, each in fitted.items()})
    for size in sizes:
        random = {name: each * generator.normal(1, size, len(each)) for name, each in fitted.items()}
        assert bound(random) * (1 + 1e-12) >= optimum


@pytest.mark.parametrize(("name", "fields"), [*ROLLING[:2], ROLLING[3]])
@pytest.mark.parametrize("make", [guided, DiscreteSurprises])
def test_the_exact_bound_is_never_below_the_exact_optimum(make, name, fields):
    scenario = load_scenario(name, **{**TINY, **fields})
    dp = make_agent("dp", scenario)
    assert dp.exact
    check_the_exact_bound(make, scenario, dp.value - dp.error_bound)


def test_nor_is_it_with_fields_that_need_the_programme():
    """To `dp`, a fee on imbalances is a wider spread, and a premium on wind that is never spilled a constant."""
    tiny = {**TINY, "episode_slots": 2, "initial_mwh": 150}
    scenario = load_scenario("paper-independent", **tiny, **JOINT, imbalance_cost=5, premium=20)
    dp = make_agent(
        "dp", load_scenario("paper-independent", **tiny, buy_levels=[155, 135], sell_levels=[5, 30])
    )
    assert dp.exact
    traces, probability = every_trace(scenario)
    premiums = 20 * 6 * probability @ traces[:, WIND] @ scenario.discount ** np.arange(2)
    check_the_exact_bound(DiscreteSurprises, scenario, dp.value - dp.error_bound + premiums, 0.3, [1])


def test_nor_is_it_with_blind_blocks_and_a_floor():
    """The episode has one gate, and the wind and prices that it shows say nothing of later ones."""
    market = {"batch_slots": 2, "contract_block_slots": 2, "forward_price_known": False, "price_floor": 50}
    odds = {
        "wind_probabilities": [SURE, UNSURE, UNSURE, SURE],
        "price_probabilities": [SURE, UNSURE, UNSURE, SURE],
    }
    scenario = load_scenario("paper", **TINY | odds | market, purchase_mw=25, battery_mwh=0)
    scenario = load_scenario(scenario, episode_slots=3)
    traces, probability = every_trace(scenario)
    optimum = max(
        probability @ play(lambda seen, bid=bid: np.full((len(seen), 2), bid), scenario, traces).profit
        for bid in np.linspace(-1, 1, 6)  # Every 25 MW, which are the corners of its profit.
    )
    check_the_exact_bound(DiscreteSurprises, scenario, optimum, 0.08, [1])


# Without spikes, so that a z-score means what it says.
GAPS = [-40, -15, 5, 20, 60]
SHORT = {"episode_slots": 80, "lead_slots": 1, "batch_slots": 3, "gate_slot": 1}
DAY_AHEAD = {**SHORT, "spread_quantiles": GAPS}
MARKETS = {
    **SHORT,
    "slot_hours": 3,
    "auction_step_hours": 6,
    "reserve_gate_slot": 5,
    "reserve_block_slots": 2,
    "contract_block_slots": 3,
    "price_floor": 80,
    **dict.fromkeys(("intraday_gap_quantiles", "imbalance_gap_quantiles"), GAPS),
    **dict.fromkeys(("reserve_up_quantiles", "reserve_down_quantiles"), (-3, 1, 4, 12)),
    **dict.fromkeys(("imbalance_persistence", "intraday_persistence", "wind_error_persistence"), 0.93),
    "imbalance_wind_correlation": -0.5,
    "intraday_wind_correlation": 0.4,
}


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("day-ahead", {**DAY_AHEAD, "price_floor": 40, "imbalance_fee": 2}),
        (
            "day-ahead",
            {
                **DAY_AHEAD,
                "forward_price_known": True,
                "realtime_price_known": True,
                "batch_slots": 1,
                "gate_slot": 0,
            },
        ),
        ("day-ahead", {**DAY_AHEAD, "spread_wind_correlation": -0.8, "single_price": True}),
        ("markets-v1", MARKETS),
        ("markets-v1", {**MARKETS, "cash_when_published": False, "intraday_lead_slots": 1}),
        ("markets-v1", {**MARKETS, "realtime_price_known": True, "reserve_symmetric": True, "wind_mw": 0}),
    ],
)
def test_gaussian_surprises_are_uncorrelated_with_every_observed_entry_and_all_cash(name, fields):
    scenario, count = load_scenario(name, **fields), 120
    surprises = (AutocorrelatedSurprises if name == "day-ahead" else StackedSurprises)(scenario)
    episodes = [surprises.episode(seed, 80) for seed in range(count)]
    traces = draw_traces(scenario, count, seed=0)
    np.testing.assert_array_equal([episode.series for episode in episodes], traces)
    known, values = collections.defaultdict(list), collections.defaultdict(list)
    for kind, seen, surprise, usual in decisions(scenario, traces, episodes):
        known[kind].append(
            np.column_stack([np.ones(count), usual, seen[-1], seen[-1] - seen[max(len(seen) - 2, 0)]])
        )
        values[kind].append(surprise)
    assert set(known) == {"battery_mwh", "imbalance_mw", *(book.column for book in Markets(scenario).books)}
    for kind in known:
        products = np.transpose(known[kind], (1, 2, 0)) @ np.swapaxes(values[kind], 0, 1)
        scores = products.mean(axis=0) / (products.std(axis=0) / np.sqrt(count) + 1e-3)
        assert np.abs(scores).max() < 5.5, kind


def test_the_means_of_tables_and_ramps_match_quadrature():
    table = np.array([-50.0, -3, -3, -1, 4, 4, 9, 80, 500])
    score = Normal(np.array([-5.0, 0.3, 2.5]), np.array([0.0, 3.5, 2.5]), np.array([1.0, 0.4, 0.0]))
    knots, grid = np.linspace(-4, 4, 9), np.linspace(-9, 9, 100_001)
    values = np.interp(score.mean[:, None] + np.sqrt(score.variance)[:, None] * grid, knots, table)

    def mean(values):
        return np.trapezoid(values * norm.pdf(grid), grid)

    np.testing.assert_allclose(through_table(table, score)[1], mean(values), rtol=1e-6)
    np.testing.assert_allclose(
        mean_sides(table, score).T, mean([values.clip(0), values.clip(max=0)]), atol=1e-6
    )
    standard = Normal(grid, np.zeros(len(grid)), np.ones(len(grid)))
    np.testing.assert_allclose(mean(ramps(standard, [0, 1.5]).T), 0, atol=1e-6)
    np.testing.assert_allclose(mean(steps(standard, [-1, 0.5]).T), 0, atol=1e-4)
