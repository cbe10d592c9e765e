"""Real sites and real projects, on prices so simple that every figure can be worked out by hand."""

import numpy as np
import numpy_financial
import pandas as pd
import pytest

import wpp_bench
import wpp_gym
from bench.benchmark_support import skip_pictures
from wpp_bench.entrants.players import Named
from wpp_bench.sizing import plants, warranty
from wpp_bench.sizing.jobs import DailyCashJob
from wpp_bench.sizing.stretches import Stretches
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.trace import SERIES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

POLICIES = '''
import numpy as np
from wpp_agents import Agent, Decision

class Cycle(Agent):
    """Fills before noon and empties after, unless wear takes the 32.2 that a MWh discharged brings."""

    def decide(self, known):
        pays = self.rules.wear_cost < 60 - 20 / 0.72
        return Decision(0 * known.wind_mw, pays * (known.slot_of_day < 12) * self.rules.battery_mwh)

class Either(Agent):
    """Cycles, or else holds reserve."""

    def decide(self, known):
        offer_mw, none = 0.7 * self.scenario.reserve.reserve_mw, 0 * known.wind_mw
        target_mwh = none + 5 if offer_mw else (known.slot_of_day < 12) * self.rules.battery_mwh
        return Decision(none, target_mwh, 0.0, 0.0, offer_mw, offer_mw)

class Lose(Agent):
    def decide(self, known):
        return Decision(np.repeat([5.0, -5.0], 12) + 0 * known.wind_mw[:, None], known.battery_mwh)

class Deaf(Agent):
    def decide(self, known):
        return Decision(0 * known.wind_mw, (known.slot_of_day < 12) * self.rules.battery_mwh)

class Bet(Agent):
    """Buys all that it may forward in the morning, sells all in the afternoon and intraday, and offers all reserve."""

    def decide(self, known):
        site, none = self.scenario, 0 * known.wind_mw
        contracts_mw = np.repeat([-site.market.purchase_mw, site.largest_contract_mw], 12) + none[:, None]
        others_mw = site.intraday.intraday_mw, site.reserve.reserve_mw, site.reserve.reserve_mw
        return Decision(contracts_mw, none + self.rules.battery_mwh / 2, 0.0, *others_mw)
'''
PLANT = {
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.9,
    "wear_cost": 2,
    "grid_mw": None,
    "wind_mw": 10,
}
MARKETS = {
    "purchase_mw": 5,
    "intraday_mw": 5,
    "reserve_mw": 5,
    "reserve_gate_slot": 9,
    "reserve_block_slots": 4,
}
# A stored MWh costs 20 / 0.8 and brings 0.9 × 60.
A_DAY = 29


@pytest.fixture
def site(tmp_path, monkeypatch):
    """12 days with 10 MW of wind, and an imbalance price of 20 before noon and 60 after."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site_policies.py").write_text(POLICIES)
    times = pd.date_range("2023-01-01", periods=12 * 24, freq="h", tz="UTC")
    price = np.where(times.hour < 12, 20.0, 60.0)
    columns = {"wind_mw": 10.0, "wind_forecast_mw": 10.0, "buy_price": price, "sell_price": price}
    columns |= {"forward_price": price * 1.25 - 10, "intraday_price": price + 5}
    columns |= {"solar_mw": 4.0 * (times.hour == 11), "reserve_up_price": 9.0, "reserve_down_price": 9.0}
    data = pd.DataFrame(columns, times)
    return lambda **fields: wpp_gym.load_scenario("day-ahead", data=data, **PLANT | fields)


def sized(scenario, policy="Cycle", mwh=10, mw=5, **options):
    return wpp_bench.size_battery(scenario, [mwh], [mw], policy=f"site_policies:{policy}", **options)


@pytest.mark.parametrize(("wind_mw", "mw"), [(10, 5), (10, 500), (10, None), (0, 50)])
def test_bets_that_need_no_battery_are_not_credited_to_one(site, wind_mw, mw):
    sizing = sized(site(wind_mw=wind_mw, **MARKETS), "Bet", 1e-6, mw, ageing=False)
    (size,) = sizing.sizes
    assert sizing.cash_without_battery > 365 * 24 * 5 * 10
    for figure in ("yearly_value", "added_by_forward", "added_by_intraday", "perfect_forecast_value"):
        assert size[figure] == pytest.approx(0, abs=2), figure


def test_mpc_values_a_kilowatt_hour_as_one_whatever_its_power():
    sizing = wpp_bench.size_battery("markets", [0.001], [50], ageing=False, years=0.02)
    # Even at 300 a day for a MWh and 100 an hour for the 4 kW of reserve that it can hold.
    assert abs(sizing.sizes[0]["yearly_value"]) < 0.001 * 300 * 365 + 0.004 * 100 * 8760
    assert sum("markets-v1" in warning for warning in sizing.warnings) == 1


@pytest.mark.parametrize(
    ("options", "paid"),
    [
        ({}, 0),
        ({"ageing": False}, 2),
        ({"cost_per_mwh_discharged": 3}, 3),
        ({"ageing": False, "cost_per_mwh_discharged": 3}, 5),
    ],
)
def test_wear_is_cash_only_where_ageing_does_not_count_it(site, options, paid):
    sizing = sized(site(), **options)
    assert sizing.sizes[0]["yearly_value"] == pytest.approx(3650 * (A_DAY - 0.9 * paid))
    assert sizing.dispatch().wear_cash.sum() == pytest.approx(-sizing.days * 9 * paid, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "a_day"),
    [
        ({"wind_mw": 0}, 10 * A_DAY),
        ({"wind_mw": 0, "import_fee": 4, "export_fee": 1}, 10 * (A_DAY - 4 / 0.8 - 0.9)),
        ({"wind_mw": 0, "import_mw": 0.5}, 12 * 0.5 * 0.8 * A_DAY),
        # It stores the one hour of sun, of which the connection would lose 2 MW, with their premium.
        (
            {"wind_mw": 0, "solar_mw": 4, "grid_mw": 2, "grid_charging": False, "premium": 7},
            4 * 0.72 * 60 - 2 * 20 + 2 * 7,
        ),
    ],
)
def test_each_field_of_a_site_reaches_the_value(site, fields, a_day):
    sizing = sized(site(**fields))
    assert sizing.sizes[0]["yearly_value"] == pytest.approx(365 * a_day, rel=1e-6)
    slots = sizing.dispatch()
    assert (slots.cash - slots.cash_without_battery).sum() == pytest.approx(sizing.days * a_day, rel=1e-5)
    np.testing.assert_allclose(slots.filter(regex="_cash$").sum(axis=1), slots.cash, atol=1e-3)


def test_a_derived_solar_forecast_is_warned_of(site):
    assert any("no solar forecast" in warning for warning in sized(site(solar_mw=4), ageing=False).warnings)


def test_default_sizes_follow_the_farm_or_else_the_battery(site):
    alone = wpp_bench.size_battery(site(wind_mw=0, battery_mw=20), policy="site_policies:Cycle", ageing=False)
    assert list(map(plants.size_of, alone.sizes)) == [(20, 20), (40, 20), (80, 20)]
    np.testing.assert_allclose(alone.table().yearly_value, np.array([20, 40, 80]) * 365 * 27.2, rtol=1e-6)
    assert plants.sweep(site(wind_mw=0, solar_mw=4), None, None)[::7] == [(2, 1), (16, 2)]
    with pytest.raises(ValueError, match="stands alone needs a power limit"):
        plants.sweep(site(wind_mw=0), [10], [None])


def test_the_cash_flow_is_that_worked_out_by_hand_and_gives_numpy_financials_figures(
    site, tmp_path, monkeypatch
):
    skip_pictures(monkeypatch)
    money = {"cost_per_mwh": 20_000, "cost_per_mw": 10_000, "upkeep": 0.02, "interest": 0.08, "life_years": 6}
    terms = {"availability": 0.9, "fixed_income_per_mw": 1_000, "value_change": [-0.2, 0.1]}
    ageing = {"calendar_fade": 0.1, "fade_per_1000_cycles": 0, "end_of_life": 0.55}
    (size,) = sized(site(), **money, **terms, **ageing, out="out").sizes

    working = np.array([1, 1, 1, 1, 0.5])
    value = 0.9 * 3650 * A_DAY * np.array([0.95, 0.85, 0.75, 0.65, 0.575]) * [1, 0.8, 0.88, 0.968, 1.0648]
    table = pd.read_csv(tmp_path / "out/cash_flow.csv")
    np.testing.assert_allclose(table.net_cash, [-250_000, *working * (value + 5_000 - 5_000)], rtol=1e-6)
    np.testing.assert_allclose(table.fixed_income[1:], 5_000 * working)
    np.testing.assert_allclose(
        table[["capex", "market_value", "fixed_income", "opex"]].sum(axis=1), table.net_cash
    )
    assert size["net_present_value"] == pytest.approx(numpy_financial.npv(0.08, table.net_cash))
    assert size["net_present_value"] == pytest.approx(table.discounted_cash.sum())
    assert size["internal_rate_of_return"] == pytest.approx(numpy_financial.irr(table.net_cash))
    assert size["payback_year"] == table.year[table.cumulative_cash >= 0].min() == 4
    assert size["full_cycles_a_year"] == pytest.approx(0.9 * 365)


def test_the_dispatch_has_each_slots_time_prices_orders_and_charge(site):
    sizing = sized(site(**MARKETS), "Bet", mw=5, ageing=False)
    slots = sizing.dispatch()
    times = pd.to_datetime(slots.time)
    assert times.tolist() == pd.date_range("2023-01-09", periods=4 * 24, freq="h", tz="UTC").tolist()
    morning = times.dt.hour < 12
    np.testing.assert_allclose(slots.forward_price, np.where(morning, 15, 65))
    np.testing.assert_allclose(slots.contract_mw, np.where(morning, -5, 10))
    np.testing.assert_allclose(slots[["intraday_mw", "reserve_up_mw", "state_of_charge_mwh"]], 5)
    np.testing.assert_allclose(slots.reserve_cash, 2 * 5 * 9)
    assert sizing.example_days["best"]["added"] == pytest.approx(24 * 90)
    assert sum("Reserve pays 788,400 a year" in each and "_depth_mw" in each for each in sizing.warnings) == 1
    (swing,) = (row for row in sizing.sensitivities if row["assumption"] == "reserve prices")
    assert swing["at_low"] == pytest.approx(swing["base"] / 2, rel=1e-3)

    shallow = sized(site(**MARKETS, reserve_depth_mw=20), "Bet", mw=5, ageing=False)
    assert shallow.sizes[0]["added_by_reserve"] == pytest.approx(0.75 * 90 * 8760)
    assert not any("reserve_depth_mw" in warning for warning in shallow.warnings)


def test_mpc_is_steered_to_just_within_the_warranty_and_pays_nothing_for_that():
    options = {"years": 0.1, "ageing": False, "availability": 0.9}
    free, loose, capped = (
        wpp_bench.size_battery("day-ahead", [100], [50], cycles_a_year=cap, **options)
        for cap in (None, 2_000, 150)
    )
    assert loose.sizes == free.sizes and free.sizes[0]["full_cycles_a_year"] > 200
    (size,), slots = capped.sizes, capped.dispatch()
    assert 0.95 * 150 <= size["full_cycles_a_year"] <= 150 and size["wear_price"] > 5
    assert slots.discharge_mw.sum() / 0.95 / 100 * 365 / capped.days * 0.9 == pytest.approx(147, rel=0.08)
    assert slots.wear_cash.sum() == pytest.approx(-5 * slots.discharge_mw.sum(), rel=1e-4)


@pytest.mark.parametrize("halving_price", [1, 10, 100, 1000])
@pytest.mark.parametrize("cap", [20, 200, 490])
def test_the_search_finds_the_price_of_wear_on_any_scale(halving_price, cap):
    cycles_at, price = {}, 0.0
    while len(cycles_at) < warranty.MOST_TRIALS:
        cycles_at[price] = 500 * 0.5 ** (price / halving_price)
        if warranty.settled_price(cycles_at, cap) is not None:
            break
        price = warranty.next_price(cycles_at, cap, 50)
    ((price, share),) = warranty.shares_of_time(cycles_at, cap, "").items()
    assert share == 1 and 0.95 * cap <= cycles_at[price] <= cap


def test_where_cycles_jump_past_the_cap_two_prices_take_turns_and_a_deaf_policy_is_refused(site):
    sizing = sized(site(), cycles_a_year=200, ageing=False)
    (size,) = sizing.sizes
    assert 190 <= size["full_cycles_a_year"] <= 200 and any("take turns" in each for each in sizing.warnings)
    assert size["yearly_value"] == pytest.approx(size["full_cycles_a_year"] * 10 * (A_DAY - 1.8))
    with pytest.raises(ValueError, match="cannot be steered to 200 cycles a year: it still makes 365"):
        sized(site(), "Deaf", cycles_a_year=200)


def test_reserve_is_warned_of_by_what_it_pays_though_it_adds_little(site):
    sizing = sized(site(**MARKETS), "Either", mwh=60, mw=5, ageing=False)
    (size,) = sizing.sizes
    assert 0 < size["added_by_reserve"] < 0.25 * size["yearly_value"]
    assert any("Reserve pays 551,880" in warning for warning in sizing.warnings)
    # At half the price it would rather cycle.
    (swing,) = (row for row in sizing.sensitivities if row["assumption"] == "reserve prices")
    assert swing["at_low"] / swing["base"] == pytest.approx(size["added_by_forward"] / size["yearly_value"])


def test_a_trader_that_loses_with_no_site_is_pointed_out(site):
    sizing = sized(site(wind_mw=0, purchase_mw=5), "Lose", ageing=False)
    assert sizing.cash_without_battery == pytest.approx(-5 * 5 * 8760)
    assert any("earns 219,000 a year less than no-storage" in warning for warning in sizing.warnings)


def test_the_short_run_up_of_a_planner_gives_the_value_of_a_long_one():
    slow = wpp_gym.load_scenario("day-ahead", battery_mwh=400, battery_mw=25)
    series = draw_traces(wpp_gym.load_scenario(slow, episode_slots=170 * 24), 1, 0)[0]
    times = pd.date_range("2023-01-01", periods=170 * 24, freq="h", tz="UTC")
    slow = wpp_gym.load_scenario(slow, data=pd.DataFrame(dict(zip(SERIES, series, strict=False)), times))
    long, short = (Stretches.of([slow], "test", 1, 0, plans=plans) for plans in (False, True))
    assert (long.run_up_days, short.run_up_days) == (9, 2)

    def value(stretches):
        both = (slow, plants.changed(slow, battery_mwh=0))
        own, bare = (DailyCashJob("", each, stretches, Named("mpc")).run().arrays["cash"] for each in both)
        return (own - bare).sum()

    assert value(short) == pytest.approx(value(long), rel=0.01)


def test_a_connection_that_an_override_left_behind_is_warned_of():
    farm = wpp_gym.load_scenario("day-ahead", wind_mw=400)
    sizing = wpp_bench.size_battery(farm, [100], [50], policy="balance", ageing=False, years=0.02)
    assert any("grid_mw" in warning for warning in sizing.warnings)
