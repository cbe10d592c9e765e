"""The scenario turns on the markets whose prices were given, and no others."""

from pathlib import Path

import numpy as np
import pytest

import wpp_gym
from wpp_gym.sources.episodes import unbroken_series

ALWAYS = {"cash_when_published": True}


@pytest.fixture
def blocks(farm):
    """Save a price for every four hours under a name, and give it for each hour."""

    def save(name):
        farm.save("r.csv", farm.hours[::4], **{name: farm.noise[::4], "down EUR/MW/h": 2})
        return farm.noise[::4].repeat(4)

    return save


def test_a_single_price_gets_lines_to_edit_and_two_prices_do_not(farm):
    farm.run()
    scenario = Path("out.toml")
    assert wpp_gym.load_scenario(scenario).stacking_fields == ALWAYS
    assert wpp_gym.load_scenario(scenario).currency is None
    edited = scenario.read_text().replace("price_impact = 0.0", "price_impact = 0.1")
    Path("edited.toml").write_text(edited.replace("imbalance_cost = 0.0", "imbalance_cost = 2"))
    assert wpp_gym.load_scenario("edited.toml").stacking_fields == ALWAYS | {
        "price_impact": 0.1,
        "imbalance_cost": 2,
    }
    farm.save("p.csv", up=farm.price + 1)
    farm.run({"realtime_price": [], "buy_price": "p.csv", "sell_price": "farm.csv::da"})
    assert "price_impact" not in scenario.read_text()


def test_all_markets_with_each_assumption_marked(farm, blocks):
    hourly = blocks("up [£/MW/h]")
    series = {"intraday_price": "farm.csv::rt", "reserve_up_price": "r.csv::up"}
    table, _ = farm.run(series | {"reserve_down_price": "r.csv::#3::unit=GBP/MW/h"}, nameplate_mw=100)
    assert list(table)[5:] == ["intraday_price", "reserve_up_price", "reserve_down_price"]
    assert list(table["reserve_up_price"]) == list(hourly)
    scenario = wpp_gym.load_scenario("out.toml")
    assert scenario.stacking_fields == ALWAYS | {"intraday_mw": 50, "reserve_mw": 50}
    assert (scenario.market.slot_hours, scenario.reserve.reserve_block_slots) == (1, 4)
    assert (scenario.reserve.directions, scenario.currency) == (("up", "down"), "GBP")
    lines = [
        line
        for line in Path("out.toml").read_text().splitlines()
        if line.startswith(("intraday_", "reserve_"))
    ]
    assert len(lines) == 9
    assert all("# Assumed" in line for line in lines)


@pytest.mark.parametrize(
    ("name", "unit", "factor"),
    [
        ("price", "", 1),
        ("price [(EUR/MW)/h]", "", 1),
        ("price [EUR/MWh]", "", 1),
        ("price [EUR/MW]", "::unit=EUR/MW/h", 1),
        ("price [EUR/MW]", "::unit=EUR/MW/block", 1 / 4),
        ("price [ct/kW/h]", "", 10),
    ],
)
def test_reserve_is_per_mw_and_hour_and_one_price_is_symmetric(farm, blocks, name, unit, factor):
    hourly = blocks(name)
    table, _ = farm.run({"reserve_up_price": f"r.csv::price{unit}"})
    assert table["reserve_up_price"].to_numpy() == pytest.approx(factor * hourly)
    assert wpp_gym.load_scenario("out.toml").reserve.reserve_symmetric


def test_a_price_per_mw_alone_is_open_unless_its_rows_are_hours(farm, blocks):
    hourly = blocks("price [EUR/MW]")
    with pytest.raises(ValueError, match=r"whole block of 4 h.*unit=EUR/MW/block"):
        farm.run({"reserve_up_price": "r.csv::price"})
    farm.save("r.csv", **{"price [EUR/MW]": np.roll(hourly, 1)})
    _, report = farm.run({"reserve_up_price": "r.csv"})
    assert "blocks of 4 h" in report
    assert "100% of the reserve price's changes fall inside one" in report
    with pytest.raises(ValueError, match="needs --reserve-up-price"):
        farm.run({"reserve_down_price": "r.csv"})


def test_a_bare_dollar_sign_is_any_dollar(farm):
    farm.save("p.csv", **{"a ($/MWh)": farm.price, "b (AUD/MWh)": farm.price})
    for realtime, currency in (("a", "$"), ("b", "AUD")):
        farm.run({"forward_price": "p.csv::a", "realtime_price": f"p.csv::{realtime}"})
        assert wpp_gym.load_scenario("out.toml").currency == currency


def test_a_stored_import_with_a_cut_a_blank_forecast_and_all_markets_opens():
    scenario = wpp_gym.load_scenario(Path(__file__).parents[3] / "fixtures/v2/imported.toml")
    assert (set(scenario.stacking_fields), scenario.currency) == ({"intraday_mw", "reserve_mw"}, "GBP")
    stretches = unbroken_series(scenario)
    assert [list(series[0, ::4]) for series in stretches] == [[1, 2], [4, 5, 6]]
    assert all(np.isfinite(series).all() for series in stretches)
