import json
import re

import numpy as np
import pandas as pd
import pytest

import wpp_bench
import wpp_gym
from bench.benchmark_support import command_in_process, skip_pictures
from wpp_agents import make_agent
from wpp_bench.sizing.jobs import DailyCashJob
from wpp_gym.rules import CASH, LEVEL
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.trace import SERIES

POLICIES = '''
import numpy as np
from wpp_agents import Agent, Decision

class Cycle(Agent):
    def decide(self, known):
        return Decision(known.wind_mw / 2, (known.slot_of_day < 12) * self.rules.battery_mwh)

class Stack(Agent):
    """Moves 3 MWh a day, offers half its limit as reserve, and sells 1 MW intraday, or 2 with a battery."""

    def decide(self, known):
        mwh, hour = self.rules.battery_mwh, known.slot_of_day
        offer_mw = self.scenario.reserve.reserve_mw / 2
        target_mwh = 3 + np.minimum(hour + 1, 23 - hour) / 4
        return Decision(known.wind_mw / 2, target_mwh, 0.0, 1.0 + bool(mwh), offer_mw, offer_mw)

class Hoard(Agent):
    def decide(self, known):
        return Decision(known.wind_mw / 2, known.battery_mwh + 0.01)
'''
PLANT = ["charge_efficiency=0.8", "discharge_efficiency=0.9", "wear_cost=2", "grid_mw=none"]


@pytest.fixture
def wpp(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    return command_in_process(monkeypatch, capsys)


@pytest.fixture
def size_farm(wpp, tmp_path, monkeypatch):
    """Sizes an imported farm of 32 days: 10 MW of wind, and one price, 20 before noon and 60 after."""
    monkeypatch.chdir(tmp_path)
    skip_pictures(monkeypatch)
    times = pd.date_range("2023-01-01", periods=32 * 24, freq="h", tz="UTC")
    prices = np.where(times.hour < 12, 20, 60)
    pd.DataFrame({"time": times, "wind": 10.0, "price": prices}).to_csv("meter.csv", index=False)
    (tmp_path / "policies.py").write_text(POLICIES)
    series = [
        "--wind=meter.csv::wind",
        "--forward-price=meter.csv::price",
        "--realtime-price=meter.csv::price",
    ]
    assert wpp("data", "import", "farm.csv", *series).returncode == 0
    settings = [f"--set={setting}" for setting in PLANT]
    return lambda *arguments: wpp("size", "--scenario", "farm.toml", "--workers", 0, *settings, *arguments)


def test_the_arithmetic_matches_a_case_worked_out_by_hand(size_farm, tmp_path):
    costs = [
        "--cost-per-mwh",
        10_000,
        "--cost-per-mw",
        5_000,
        "--upkeep",
        "1%",
        "--life-years",
        2,
        "--interest",
        0.1,
        "--no-ageing",
    ]
    done = size_farm(
        "--policy", "policies:Cycle", "--mwh", "10,30", "--mw", "2,5", *costs, "--json", "--out", "out"
    )
    sizing = json.loads(done.stdout)
    table = pd.DataFrame(sizing["sizes"])
    assert table[["battery_mwh", "battery_mw"]].to_numpy().tolist() == [[10, 2], [30, 2], [10, 5], [30, 5]]

    # A stored MWh costs 20 / 0.8 = 25 and brings 0.9 × (60 − 2) = 52.2: 27.2 a day, 9,928 a year.
    # In 12 hours 2 MW store only 12 × 2 × 0.8 = 19.2 MWh.
    value = np.array([99_280, 190_617.6, 99_280, 297_840])
    annuity = 1 / 1.1 + 1 / 1.21
    investment = np.array([110_000, 310_000, 125_000, 325_000])
    expected = {
        "yearly_value": value,
        "yearly_value_per_mw": value / [2, 2, 5, 5],
        "genie_value": value,
        "perfect_forecast_value": value,
        "perfect_forecast_share": 1,
        "added_by_forward": value,
        "full_cycles_a_year": [365, 365 * 19.2 / 30, 365, 365],
        "fade": 0,
        "marginal_per_mwh": [9_928, (190_617.6 - 99_280) / 20, 9_928, 9_928],
        "marginal_per_mw": [99_280 / 2, 190_617.6 / 2, 0, (297_840 - 190_617.6) / 3],
        "break_even_per_mwh": annuity * value / (1 + 0.01 * annuity) / [10, 30, 10, 30],
        "investment": investment,
        "net_present_value": annuity * (value - 0.01 * investment) - investment,
    }
    for column, figures in expected.items():
        np.testing.assert_allclose(table[column], figures, rtol=1e-6, atol=1e-3, err_msg=column)
    assert sizing["cash_without_battery"] == pytest.approx(10 * 12 * (20 + 60) * 365)
    assert sizing["best"] == [30, 5] and "No size has more MWh" in sizing["notes"][-1]
    assert "warning: A year is extrapolated from 32 days" in done.stderr
    assert json.loads((tmp_path / "out/sizing.json").read_text()) == sizing
    np.testing.assert_allclose(pd.read_csv("out/sizing.csv").yearly_value, value, rtol=1e-6)


def test_a_fading_battery_earns_what_a_smaller_one_would(size_farm):
    ageing = [
        "--calendar-fade=2.7%",
        "--fade-per-1000-cycles=0.25",
        "--depth-exponent=1",
        "--end-of-life=75%",
    ]
    money = ["--cost-per-mwh=10000", "--upkeep=1%", "--interest=0.1"]
    done = size_farm(
        "--policy", "policies:Cycle", "--mwh", 24, "--mw", 2, *ageing, *money, "--json", "--split=test"
    )
    sizing = json.loads(done.stdout)
    (size,) = sizing["sizes"]

    # It moves 19.2 of its 24 MWh a day, so 292 cycles take 7.3 % a year, and it lasts 2.5 years.
    assert (size["fade"], size["end_of_life_year"]) == (pytest.approx(0.1), 3)
    new, aged = 19.2 * 29 * 365, 0.7 * 24 * 29 * 365  # Ageing counts the wear, so it is not paid.
    earned = [aged + (new - aged) * (capacity - 0.7) / 0.3 for capacity in (0.95, 0.85, 0.775)]
    cash = np.array([-240_000, earned[0] - 2_400, earned[1] - 2_400, (earned[2] - 2_400) / 2])
    assert size["yearly_value"] == pytest.approx(new)
    assert size["net_present_value"] == pytest.approx(cash @ 1.1 ** -np.arange(4), rel=1e-5)
    assert cash @ (1 + size["internal_rate_of_return"]) ** -np.arange(4) == pytest.approx(0, abs=1)
    assert size["payback_year"] == 2
    annuity = (1 - 1.1**-15) / 0.1
    assert size["net_present_value_without_ageing"] == pytest.approx(
        annuity * (new - 2_400) - 240_000, rel=1e-6
    )

    swings = {row["assumption"]: (row["at_low"], row["at_high"]) for row in sizing["sensitivities"]}
    worth, income = size["net_present_value"], (np.array(earned) * [1, 1, 0.5]) @ 1.1 ** -np.arange(1, 4)
    assert swings["value a year"] == pytest.approx((worth - income / 5, worth + income / 5), rel=1e-5)
    assert swings["CAPEX"][1] == pytest.approx(worth - (income - worth) / 5, rel=1e-5)
    assert swings["discount rate"] == pytest.approx(
        [cash @ growth ** -np.arange(4) for growth in (1.08, 1.12)], rel=1e-5
    )
    assert next(iter(swings)) == "fade a year" and "life" not in swings  # It is worn out long before.


@pytest.mark.filterwarnings("ignore:A year is extrapolated", "ignore:Reserve pays")
def test_what_each_market_adds_is_worked_out_by_hand_and_adds_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "policies.py").write_text(POLICIES)
    times = pd.date_range("2023-12-17", periods=32 * 24, freq="h", tz="UTC")
    price = np.where(times.hour < 12, 20.0, 60.0)
    columns = dict.fromkeys(["forward_price", "buy_price", "sell_price"], price)
    columns |= {
        "wind_mw": 10.0,
        "wind_forecast_mw": 10.0,
        "intraday_price": price + 5,
        "reserve_down_price": 3.0,
    }
    data = pd.DataFrame(columns | {"reserve_up_price": np.where(times.year == 2023, 2.0, 4.0)}, times)
    plant = {
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.9,
        "wear_cost": 2,
        "grid_mw": None,
        "wind_mw": 10,
    }
    markets = {
        "intraday_mw": 5,
        "intraday_cost": 1,
        "reserve_mw": 7,
        "reserve_gate_slot": 9,
        "reserve_block_slots": 4,
    }
    farm = wpp_gym.load_scenario("day-ahead", data=data, **plant, **markets)
    with pytest.warns(UserWarning, match="reserve_mw of 7 gives way to each size's MW"):
        sizing = wpp_bench.size_battery(farm, [10], [2, 4], policy="policies:Stack", ageing=False)

    table, mw = sizing.table(), np.array([2, 4])
    # The first MW of intraday trade is the farm's own, so the battery adds half of that market's gain.
    cycling, trading = 3 * 27.2, 24 * (5 - 1)
    reserve = {2023: 24 * mw / 2 * (2 + 3), 2024: 24 * mw / 2 * (4 + 3)}
    a_day = {
        "forward": cycling,
        "intraday": trading,
        "reserve": (15 * reserve[2023] + 17 * reserve[2024]) / 32,
    }
    for market, added in a_day.items():
        np.testing.assert_allclose(table[f"added_by_{market}"], 365 * added, rtol=1e-5)
        np.testing.assert_allclose(table[f"added_by_{market}_per_mw"], 365 * added / mw, rtol=1e-5)
    np.testing.assert_allclose(
        sum(table[f"added_by_{market}"] for market in a_day), table.yearly_value, rtol=1e-12
    )
    assert table.genie_value.isna().all() and "perfect forecast" in str(sizing)
    np.testing.assert_allclose(
        table.perfect_forecast_share * table.perfect_forecast_value, table.yearly_value
    )

    quarters = sizing.by_quarter().query("battery_mw == 4")
    assert quarters[["year", "quarter", "days"]].to_numpy().tolist() == [[2023, 4, 15], [2024, 1, 17]]
    rates = [365 * (cycling + trading + reserve[year][1]) for year in (2023, 2024)]
    np.testing.assert_allclose(quarters.yearly_value, rates, rtol=1e-5)
    for periods in (sizing.by_year(), sizing.by_quarter()):
        np.testing.assert_allclose(periods.groupby("battery_mw").value.sum() * 365 / 32, table.yearly_value)


def test_a_killed_run_resumes_without_a_folder_and_leaves_nothing(size_farm, monkeypatch, tmp_path):
    run, titles = DailyCashJob.run, []

    def run_until_killed(job):
        titles.append(job.title)
        if len(titles) == 3:
            raise KeyboardInterrupt
        return run(job)

    monkeypatch.setattr(DailyCashJob, "run", run_until_killed)
    arguments = ["--policy", "balance", "--mwh", 10, "--mw", 5, "--split", "test"]
    assert size_farm(*arguments).returncode
    done = size_farm(*arguments)
    assert "2 of 7 jobs were done before" in done.stderr and done.returncode == 0
    assert len(titles) == 7 + 2 + 1 and not list((tmp_path / "cache").rglob("*.npz"))


def test_the_page_gives_each_assumptions_source_with_the_importers_marks(size_farm, tmp_path):
    arguments = ["--policy", "policies:Cycle", "--mwh", 10, "--mw", 5, "--split", "test", "--opex", "2%"]
    assert size_farm(*arguments, "--out", "out").returncode == 0
    page = (tmp_path / "out/sizing.html").read_text(encoding="utf-8")
    sources = dict(re.findall(r"<code>(\w+)</code></th><td>.*?</td><td>(.*?)</td>", page))
    assert sources["imbalance_cost"].startswith("Assumed") and sources["slot_hours"] == "farm.toml"
    assert sources["wear_cost"] == sources["upkeep"] == "Given for this study"
    assert (sources["interest"], sources["grid_charging"]) == ("Default", "Built-in scenario")


def test_a_derived_wind_forecast_is_warned_of_with_the_direction(size_farm):
    arguments = ["--policy", "policies:Cycle", "--mwh", 10, "--mw", 5, "--split", "test"]
    assert "no wind forecast, so one is derived from past output. The value is probably too high" in (
        size_farm(*arguments).stderr
    )
    pd.read_csv("farm.csv").assign(wind_forecast_mw=10).to_csv("farm.csv", index=False)
    assert "too high" not in size_farm(*arguments).stderr


def test_the_default_policy_finds_that_cycle_and_a_dear_battery_is_not_bought(size_farm):
    table = size_farm("--mwh", 10, "--mw", 5, "--cost-per-mwh", 300_000, "--split", "test").stdout
    assert "105,850 ± ?" in table and "Best: no battery" in table


def test_energy_that_is_only_stored_is_not_lost(size_farm):
    done = size_farm("--policy", "policies:Hoard", "--mwh", 50, "--mw", 5, "--json", "--split=test")
    # Each hour 0.01 MWh is stored, for 40 / 0.8 on average, and is worth 0.9 × 40.
    assert json.loads(done.stdout)["sizes"][0]["yearly_value"] == pytest.approx(87.6 * (36 - 50), rel=1e-3)


def test_a_changed_data_file_is_not_answered_from_saved_jobs(size_farm, monkeypatch):
    monkeypatch.setattr("wpp_bench.sizing.findings.Sizing.write", lambda *_: [])
    arguments = ["--policy", "balance", "--mwh", 10, "--mw", 5, "--split", "test", "--json", "--out", "out"]
    before = json.loads(size_farm(*arguments).stdout)["cash_without_battery"]
    data = pd.read_csv("farm.csv", comment="#")
    data.assign(wind_mw=data.wind_mw * 0.9).to_csv("farm.csv", index=False)
    assert json.loads(size_farm(*arguments).stdout)["cash_without_battery"] == pytest.approx(0.9 * before)


def test_yearly_cash_is_undiscounted_and_has_no_empty_first_day():
    scenario = wpp_gym.load_scenario("paper-constant", wind_levels_mw=[50], wind_probabilities=[[1.0]])
    sizing = wpp_bench.size_battery(scenario, [100], policy="no-storage", years=1)
    assert sizing.cash_without_battery == pytest.approx(50 * 75 * 8760, rel=1e-6)
    assert sizing.best is None and not sizing.warnings


def test_stretches_add_up_to_one_unbroken_run():
    series = draw_traces(wpp_gym.load_scenario("day-ahead", episode_slots=63 * 24), 1, 0)[0]
    times = pd.date_range("2023-01-01", periods=63 * 24, freq="h", tz="UTC")
    farm = wpp_gym.load_scenario(
        "day-ahead", data=pd.DataFrame(dict(zip(SERIES, series, strict=False)), times)
    )
    with pytest.warns(UserWarning, match="extrapolated from 21 days"):
        sizing = wpp_bench.size_battery(farm, [50], [50], policy="balance", split="test", ageing=False)
    cash = []
    for mwh in (0, 50):
        scenario = wpp_gym.load_scenario(farm, battery_mwh=mwh, episode_slots=31 * 24)
        flows = rollout(
            make_agent("balance", scenario), scenario, series[None, :, -31 * 24 :], record=True
        ).flows[0]
        gained_mwh = flows[-1, LEVEL] - flows[239, LEVEL]
        cash.append((flows[240:, CASH].sum() + gained_mwh * 0.95 * series[1, -21 * 24 :].mean()) * 365 / 21)
    assert sizing.cash_without_battery == pytest.approx(cash[0], rel=1e-6)
    assert sizing.sizes[0]["yearly_value"] == pytest.approx(cash[1] - cash[0], rel=1e-4)


@pytest.mark.parametrize("setting", ["wind_mw=0", "solar_mw=50"])
def test_a_british_site_is_sized_alone_and_with_solar(real_data, wpp, setting):
    options = ["--policy", "forecast", "--split", "test", "--no-ageing", "--workers", 0, "--json"]
    done = wpp("size", "--scenario", "gb-v1", "--set", setting, "--mwh", 100, "--mw", 50, *options)
    sizing = json.loads(done.stdout)
    assert "kept for old results" not in done.stderr
    assert ("solar_mw" in sizing["example_days"]["best"]["slots"]) == ("solar" in setting)
    # Modo Energy puts real batteries in these months at 39,000 to 62,000 per MW and year.
    assert 30_000 < sizing["sizes"][0]["perfect_forecast_value"] / 50 < 70_000


def test_the_command_tells_once_that_a_limit_is_out_of_scale(wpp, caplog):
    options = [
        "--policy",
        "balance",
        "--mwh",
        100,
        "--mw",
        50,
        "--years",
        0.02,
        "--no-ageing",
        "--workers",
        0,
    ]
    done = wpp("size", "--set", "wind_mw=410", *options)
    assert (caplog.text + done.stderr).count("grid_mw=100 is small for wind_mw=410") == 1


def test_dk2_is_sized_on_both_its_years(real_data):
    sizing = wpp_bench.size_battery("dk2", [200], [50], policy="balance", ageing=False)
    (size,) = sizing.sizes
    assert sizing.by_year().year.tolist() == [2019, 2020] and sizing.days == 730 and not sizing.warnings
    assert size["yearly_value_low"] < size["yearly_value"] < size["yearly_value_high"] < size["genie_value"]


def test_a_policy_that_bids_badly_without_a_battery_is_pointed_out():
    with pytest.warns(UserWarning, match="random earns .* a year less than no-storage"):
        wpp_bench.size_battery("paper", [100], policy="random", years=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--interest", 7], "0.07 for 7 %"),
        (["--interest", "seven"], "--interest takes a share"),
        (["--mwh", "1,000"], "without separators of thousands"),
        (["--mwh", "0"], "sizes above 0 MWh"),
        (["--mwh", "-5"], "at least 0, not -5"),
        (["--life-years", 0], "life_years must be at least 1"),
        (["--calendar-fade", 2], "calendar_fade must be a share below 1"),
        (["--end-of-life", "most"], "--end-of-life takes a share"),
        (["--no-ageing", "--depth-exponent", 2], "--no-ageing or --depth-exponent, not both"),
        (["--availability", 97], "availability must be at most 1"),
        (["--cycles-a-year", 0], "cycles_a_year must be at least 1"),
        (["--value-change", "-5"], "value_change must be at least -0.99"),
        (["--value-change", "-1,5%"], "a % after every rate or after none"),
        (["--value-change", "1%,2%", "--life-years", 2], "2 rates, but 2 years have 1"),
        (["--scenario", "paper", "--fixed-income-per-mw", 1], "needs a power limit"),
        (["--set", "wind_mw=0", "--set", "premium=50"], "paid on what is generated"),
        (["--split", "train"], "split must be 'all' or 'test'"),
        (["--scenario", "paper", "--cost-per-mw", 1], "needs a power limit"),
        (["--scenario", "dk2", "--years", 3], "years is for simulated scenarios"),
        (["--policy", "dp", "--mwh", 1, "--mw", 1, "--years", 0.01], "Cannot play dp"),
    ],
)
def test_a_mistake_is_refused(wpp, arguments, message):
    done = wpp("size", "--workers", 0, *arguments)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
