import numpy as np
import pytest
from scipy.signal import lfilter

from strategies import farm_frame
from wpp_agents import make_agent
from wpp_agents.mpc.forecasts.examples import training_examples
from wpp_agents.mpc.forecasts.premiums import Premiums
from wpp_agents.mpc.forecasts.wind import ODDS
from wpp_agents.mpc.markets.sales import book_sales
from wpp_agents.mpc.terms import TERMS
from wpp_gym import load_scenario
from wpp_gym.rules import IMBALANCE, Rules
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.trace import BUY

pytestmark = pytest.mark.usefixtures("quick_fits")
DAYS = 180
NOISE = np.random.default_rng(1).normal(0, 15, DAYS * 24)


def single_price_frame(premium):
    """A steady 50 MW, and a real-time price that lies `premium` above the other two."""
    frame = farm_frame(DAYS)
    frame["forward_price"] += 60
    frame["wind_mw"] = frame["wind_forecast_mw"] = 50.0
    frame["intraday_price"] = frame["forward_price"]
    frame["buy_price"] = frame["sell_price"] = frame["forward_price"] + premium
    return frame


def single_price(data, **fields):
    market = {"price_impact": 0.2, "episode_slots": 96, "realtime_price_known": False}
    return load_scenario("day-ahead", data=data, battery_mwh=0, initial_mwh=0, **market | fields)


def play(scenario, name="mpc"):
    return rollout(make_agent(name, scenario), scenario, draw_traces(scenario, 6, 0, "test"), record=True)


def imbalances_mw(scenario):
    return play(scenario).flows[:, 24:, IMBALANCE]  # The first day has no contracts.


@pytest.mark.parametrize("fields", [{}, {"price_impact": 0, "intraday_mw": 30}])
def test_without_a_gap_it_sells_what_it_expects_to_deliver(fields):
    assert np.abs(imbalances_mw(single_price(single_price_frame(NOISE), **fields))).max() < 0.5


def test_a_planted_gap_is_sized_by_the_price_impact_and_the_imbalance_cost():
    frame = single_price_frame(NOISE + 10)
    bets_mw = [imbalances_mw(single_price(frame, imbalance_cost=cost)).mean() for cost in (0, 4, 12)]
    assert 0.75 * 10 / (2 * 0.2) < bets_mw[0] < 10 / (2 * 0.2)
    assert bets_mw[1:] == pytest.approx([bets_mw[0] - 4 / (2 * 0.2), 0], abs=0.1)


def test_a_gap_that_the_latest_prices_foretell_is_traded_intraday():
    premium = lfilter([0.6], [1, -0.8], NOISE)
    scenario = single_price(single_price_frame(premium), intraday_mw=50, intraday_lead_slots=1)
    gain = (play(scenario).profit - play(scenario, "forecast").profit).mean()
    best = 96 * 0.8**4 * premium.var() / (4 * 0.2)  # from a price two slots before delivery
    assert gain > 0.5 * best


def test_a_gap_that_the_winds_error_foretells_is_expected():
    error_mw = lfilter([0.3], [1, -0.8], np.roll(NOISE, 1000))
    frame = single_price_frame(NOISE / 3 - 2 * error_mw).assign(wind_mw=50 + error_mw)
    scenario = single_price(frame)
    examples = training_examples(scenario, 49)
    expected = make_agent("mpc", scenario).expect(examples.known)
    missed = examples.outcomes[BUY, :, 0] - expected.buy_price[:, 0]
    assert missed.std() < 0.85 * np.hypot(5, 2 * 0.3 * 15)  # the least without the present error


def test_no_lag_is_fitted_across_a_cut():
    premium = np.repeat(lfilter([0.5], [1, -0.7], NOISE[:DAYS]), 24)
    scenario = single_price(single_price_frame(premium))
    whole, cut = (
        Premiums(folds.with_days(scenario, train, []), 40, True)._seeing.weights[..., 32]
        for train in ([range(DAYS)], [range(day, day + 1) for day in range(0, DAYS, 2)])
    )
    assert whole.any()
    assert not cut.any()


def test_a_file_that_changes_under_its_name_is_fitted_again(tmp_path):
    bets_mw = []
    for gap in (10.0, -10.125):
        single_price_frame(gap).to_csv(tmp_path / "farm.csv", index=False)
        bets_mw.append(imbalances_mw(single_price(tmp_path / "farm.csv")).mean())
    assert bets_mw[0] > 15 > -15 > bets_mw[1]


def sale_mw(impact, cases_mw, **fields):
    """Of one block, whose slots are the first axis of `cases_mw`."""
    terms = np.zeros((1, len(cases_mw)), TERMS)
    for name, value in ({"least_mw": -50, "most_mw": 100, "spill_price": -np.inf} | fields).items():
        terms[name] = value
    terms["sale_slots"][0, 0] = len(cases_mw)
    book_sales(
        np.array(Rules.of(load_scenario("paper"))._replace(price_impact=impact)), terms, cases_mw[None]
    )
    assert np.ptp(terms["most_mw"]) == 0
    return terms["most_mw"][0, 0]


@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_under_dual_prices_the_sale_is_the_newsvendors_quantile(share):
    cases_mw, price = 10.0 * np.arange(len(ODDS)), 40 + 100 * share
    found_mw = sale_mw(1e-9, cases_mw[None], bid=price, ask=price, buy=140, sell=40)
    assert found_mw == pytest.approx(cases_mw[np.searchsorted(ODDS.cumsum(), share)], abs=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_blocks_sale_is_the_best_of_all_by_plain_trial(seed):
    rng = np.random.default_rng(seed)
    cases_mw, impact, cost = rng.uniform(-40, 80, (3, len(ODDS))), rng.uniform(0.01, 0.4), rng.uniform(0, 5)
    price, (sell, buy) = rng.uniform(40, 70, 3), np.sort(rng.uniform(40, 70, (2, 3)), axis=0)
    tried_mw = np.linspace(-50, 100, 3001)
    left_mw = cases_mw - tried_mw[:, None, None]
    settled = left_mw * np.where(left_mw > 0, sell[:, None], buy[:, None]) - impact * left_mw**2
    cash = tried_mw * price.sum() - 3 * cost * np.abs(tried_mw) + (settled @ ODDS).sum(axis=1)
    found_mw = sale_mw(impact, cases_mw, bid=price - cost, ask=price + cost, buy=buy, sell=sell)
    assert found_mw == pytest.approx(tried_mw[cash.argmax()], abs=0.06)


def test_a_block_does_not_bet_on_a_slope_inside_it():
    price, cases_mw = np.array([50.0, 110.0]), np.full((2, len(ODDS)), 30.0)
    assert sale_mw(1e-6, cases_mw, bid=80, ask=80, buy=price, sell=price, caution=0.03) == pytest.approx(30)
