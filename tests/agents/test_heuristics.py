import numpy as np
import pytest

from strategies import flat_trace
from wpp_agents import make_agent
from wpp_bench import evaluate
from wpp_gym import Spaces, Trace, load_scenario
from wpp_gym.env import WindStorageEnv
from wpp_gym.rules import CASH
from wpp_gym.simulation.rollout import rollout
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.sources.episodes import as_trace, draw_traces, trace_array


def ledger_of(name, scenario, trace):
    env, agent = WindStorageEnv(scenario), make_agent(name, scenario)
    observation, _ = env.reset(seed=0, options={"trace": trace})
    for _ in range(scenario.episode_slots):
        observation = env.step(agent.predict(observation)[0])[0]
    return env.ledger()


@pytest.mark.parametrize("name", ["paper", "paper-independent"])
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"discount": 0.9},
        {"discount": 0.8},
        {"discount": 0.8, "payment": "delivery"},
        {"grid_mw": 40, "lead_slots": 3},
        {"imbalance_cost": 25},
        {"imbalance_cost": 5, "price_impact": 0.3, "grid_mw": 60},
        {"price_impact": 2, "discount": 0.8},
        {"purchase_mw": 30},
        {"purchase_mw": 30, "payment": "delivery", "price_impact": 0.1},
    ],
)
def test_no_storage_signs_the_contract_that_a_search_finds(name, overrides):
    scenario = load_scenario(name, episode_slots=40, battery_mwh=0, **overrides)
    source, market = scenario.source, scenario.market
    export_mw = np.minimum(source.wind_levels_mw, scenario.plant.grid_mw or np.inf)
    interest = scenario.discount ** (-market.lead_slots if market.payment == "signing" else 0)
    for slot, row in ledger_of("no-storage", scenario, None)[market.lead_slots :].iterrows():
        buy, sell = row.buy_price, row.sell_price
        if name == "paper-independent":
            _, buy, sell = source.price_outcomes() @ source.price_probabilities[slot % 4]
        contracts_mw = np.append(np.arange(-market.purchase_mw, 101), row.contract_mw)
        surplus_mw = export_mw - contracts_mw[:, None]
        price = np.where(surplus_mw > 0, sell - market.imbalance_cost, buy + market.imbalance_cost)
        realtime = (
            surplus_mw * (price - market.price_impact * surplus_mw) @ source.wind_probabilities[slot % 4]
        )
        earnings = interest * row.forward_price * contracts_mw + realtime
        assert earnings[-1] == pytest.approx(earnings.max(), abs=0.01)


def test_no_storage_earns_the_closed_form_optimum_and_leaves_the_battery_idle():
    profit = evaluate("no-storage", "paper", episodes=1500).profit
    assert profit.mean() == pytest.approx(1_437_626, abs=3 * profit.std() / len(profit) ** 0.5)
    rows = ledger_of("no-storage", load_scenario("day-ahead", initial_mwh=70, episode_slots=48), None)
    np.testing.assert_allclose(rows.battery_mwh, 70, atol=1e-3)


def test_around_a_forecast_the_bid_is_short_as_often_as_the_prices_advise():
    # Symmetric errors away from the nameplate's ends, and a shortfall that costs three times a surplus.
    spread = [-5.0] * 400 + [15.0] * 400
    tables = {
        "wind_quantiles": [0.1, 0.9],
        "wind_forecast_quantiles": [0.15, 0.85],
        "spread_quantiles": spread,
    }
    scenario = load_scenario("day-ahead", spread_wind_correlation=0, curtailment=False, **tables)
    played = rollout(make_agent("no-storage", scenario), scenario, draw_traces(scenario, 100, 0), record=True)
    assert (played.flows[:, 24:, 6] < 0).mean() == pytest.approx(0.25, abs=0.03)


def test_balance_leaves_an_imbalance_only_at_the_battery_s_limits():
    rows = ledger_of(
        "balance", load_scenario("paper", episode_slots=80, discount=0.9, charge_efficiency=0.9), None
    )
    inside = rows.battery_mwh.between(0.01, 299.99)
    assert inside.sum() > 10
    np.testing.assert_allclose(rows.imbalance_mw[inside], 0, atol=1e-3)


@pytest.mark.parametrize("name", ["no-storage", "balance"])
def test_wind_is_spilled_at_a_negative_price(name):
    scenario = load_scenario("day-ahead", episode_slots=48, battery_mwh=0)
    rows = ledger_of(name, scenario, flat_trace(48, forward=-30, buy=-30, sell=-30))
    np.testing.assert_allclose(rows[["export_mw", "contract_mw"]], 0, atol=1e-4)


@pytest.mark.parametrize("price", [-30, -3, 1, 3, 30])
@pytest.mark.parametrize(
    "fields",
    [
        {"price_impact": 0.1},
        {"price_impact": 0.1, "imbalance_cost": 2},
        {"imbalance_cost": 4},
        {"premium": 20},
        {"price_impact": 0.1, "strike_price": 45, "export_fee": 7},
    ],
)
def test_the_spill_is_the_one_that_a_search_finds(price, fields):
    scenario = load_scenario("paper", curtailment=True, realtime_price_known=True, episode_slots=1, **fields)
    spaces, shares = Spaces(scenario), np.linspace(0, 1, 201)
    simulator = Simulator(scenario, len(shares) + 1)
    simulator.load(
        np.tile(trace_array(scenario, flat_trace(1, 80, 40, price, price)), (len(shares) + 1, 1, 1))
    )
    simulator.restart()
    simulator.books_mw[0] = 30
    chosen = make_agent("no-storage", scenario).predict(simulator.observe()[0])[0]
    others = spaces.encode(np.zeros(len(shares)), np.zeros(len(shares)), shares)
    cash = simulator.step(np.vstack([chosen, others]))[0][CASH]
    assert cash[0] == pytest.approx(cash.max(), abs=0.01)


@pytest.mark.parametrize(
    ("price", "negative_hours", "exported_mw"), [(-20, None, 50), (-80, None, 0), (-20, 6, 0)]
)
def test_with_a_premium_wind_is_bid_and_exported_until_the_price_takes_it_all(
    price, negative_hours, exported_mw
):
    scenario = load_scenario("day-ahead", episode_slots=48, premium=50, negative_hours=negative_hours)
    rows = ledger_of("no-storage", scenario, flat_trace(48, 50, price, price, price))
    np.testing.assert_allclose(rows.export_mw, exported_mw, atol=1e-3)
    np.testing.assert_allclose(rows.contract_mw[24:], exported_mw, atol=5)


def test_an_import_fee_keeps_the_wind_that_charges_the_battery():
    fields = {"episode_slots": 1, "realtime_price_known": True}
    exports_mw = [
        ledger_of(
            "balance", load_scenario("day-ahead", import_fee=fee, **fields), flat_trace(1, 30, -5, -5, -5)
        ).export_mw[0]
        for fee in (2, 8)
    ]
    assert exports_mw == pytest.approx([-30, 0], abs=1e-3)


@pytest.mark.parametrize("name", ["forecast", "no-storage", "balance"])
@pytest.mark.parametrize("scenario", ["paper", "day-ahead"])
def test_without_a_farm_there_is_no_wind_to_bid(name, scenario):
    rows = ledger_of(name, load_scenario(scenario, wind_mw=0, battery_mw=50, episode_slots=48), None)
    np.testing.assert_allclose(rows.contract_mw, 0, atol=0.1)


def test_a_blind_bid_is_made_for_the_case_that_the_floor_lets_it_stand():
    trace = Trace(*np.tile([[50.0], [5], [5], [5], [50], [-20]], 48))
    sold_mw = [
        ledger_of(
            "no-storage", load_scenario("day-ahead", episode_slots=48, price_floor=floor), trace
        ).contract_mw
        for floor in (None, 4)
    ]
    assert sold_mw[0].max() == 0
    assert sold_mw[1][24:].min() > 0


@pytest.mark.parametrize(("impact", "stored_mw"), [(0, 0), (0.5, 40 - 8.4125)])
def test_under_a_single_price_balance_stores_only_what_pays_for_the_losses_and_wear(impact, stored_mw):
    """A stored MWh forgoes 40 and later saves 0.95² × (40 − 5), so it takes an impact of 8.4125 to pay."""
    fields = {"single_price": True, "spread_quantiles": [0, 0], "price_impact": impact}
    scenario = load_scenario("day-ahead", episode_slots=1, realtime_price_known=True, **fields)
    rows = ledger_of("balance", scenario, flat_trace(1, 40, 40, 40, 40))
    assert rows.export_mw[0] == pytest.approx(40 - stored_mw, abs=1e-3)


def test_forecast_earns_on_gb_what_a_plain_sum_and_an_outside_programme_give(real_data):
    scenario = load_scenario("gb")
    wind_mw, forward, buy, _, forecast_mw = draw_traces(scenario, 26, 0, "test").transpose(1, 0, 2)[:5]
    sold_mw = forecast_mw * (forward >= 0) * (np.arange(672) >= 48)
    imbalance_mw = wind_mw - sold_mw
    plain_gbp = 0.5 * (sold_mw * forward + imbalance_mw * (buy - 0.035 * imbalance_mw)).sum()
    profit = evaluate(make_agent("forecast", scenario), scenario).profit.sum()
    assert profit == pytest.approx(plain_gbp, rel=1e-7)
    assert profit == pytest.approx(22.84e6, abs=0.005e6)


def test_forecast_bids_the_forecast_or_the_usual_wind_and_nothing_else():
    scenario = load_scenario("markets", episode_slots=96, grid_mw=60, initial_mwh=30)
    trace = as_trace(scenario, draw_traces(scenario, 1, 3)[0])
    rows = ledger_of("forecast", scenario, trace)
    offered_mw = np.minimum(trace.wind_forecast_mw, 60) * (trace.forward_price >= 0)
    np.testing.assert_allclose(rows.contract_mw[48:], offered_mw[48:], atol=1e-3)
    np.testing.assert_allclose(rows.export_mw, np.minimum(trace.wind_mw, 60), atol=1e-3)
    np.testing.assert_allclose(rows[["intraday_mw", "reserve_up_mw", "reserve_down_mw"]], 0, atol=1e-4)
    paper = load_scenario("paper", episode_slots=8)
    usual_mw = np.array(paper.source.wind_probabilities) @ paper.source.wind_levels_mw
    np.testing.assert_allclose(ledger_of("forecast", paper, None).contract_mw[4:], usual_mw, atol=1e-3)


def test_random_covers_the_action_space_and_follows_its_seed():
    observations = np.zeros((2000, *Spaces(load_scenario("paper")).observation_space.shape))
    first, again, other = (
        make_agent("random", "paper", seed=seed).predict(observations)[0] for seed in (1, 1, 2)
    )
    np.testing.assert_allclose(np.quantile(first, [0, 0.25, 1], axis=0).T, [[-1, -0.5, 1]] * 2, atol=0.06)
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("balanse", {}, "Did you mean 'balance'"),
        ("balance", {"x": 1}, "no options"),
        ("random", {"sead": 1}, "'seed'"),
    ],
)
def test_a_bad_name_or_option_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        make_agent(name, "paper", **options)
