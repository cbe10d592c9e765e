"""Series that do not fit each other get a note, and those that do get none."""

import numpy as np
import pytest


def test_series_that_fit_get_no_note(farm):
    farm.save("f.csv", mw=farm.noise, price=farm.price * 1.3)
    _, report = farm.run({"wind_forecast_mw": "f.csv::mw", "price_forecast": "f.csv::price"})
    assert "times" not in report
    assert "better" not in report


def test_a_scale_that_is_off(farm):
    farm.save("f.csv", da=farm.price / 1000, mw=farm.wind * 10)
    _, report = farm.run({"forward_price": "f.csv::da", "wind_forecast_mw": "f.csv::mw"})
    assert "times below realtime_price" in report
    assert "wind_forecast_mw: is about 10 times above wind_mw" in report


@pytest.mark.parametrize(("hours", "way"), [(1, "later"), (-1, "earlier"), (2, "later")])
@pytest.mark.parametrize("role", ["forward_price", "intraday_price", "price_forecast", "wind_forecast_mw"])
def test_a_shift_is_noted_and_the_option_in_the_note_undoes_it(farm, role, hours, way):
    truth = farm.wind if role.endswith("_mw") else farm.price
    farm.save("f.csv", x=np.roll(truth, -hours))
    _, report = farm.run({role: "f.csv"})
    (note,) = [line for line in report.splitlines() if "better" in line]
    assert note.startswith(role)
    assert f"{abs(hours)} h {way}" in note
    table, report = farm.run({role: "f.csv::" + note.rpartition("::")[2]})
    assert "better" not in report
    assert list(table[role]) == list(truth[hours:] if hours > 0 else truth[:hours])


def test_what_a_long_slot_costs_is_said(farm):
    assert "hide" not in farm.run()[1]
    halves = farm.hours[0] + np.arange(2 * len(farm.hours)) * (farm.hours[1] - farm.hours[0]) / 2
    farm.save("p.csv", halves, rt=farm.price.repeat(2))
    _, report = farm.run({"realtime_price": "p.csv"})
    assert "slots of 1 h hide the price swings" in report
    assert "--slot-hours 0.5 keeps them, but holds the coarser series" in report


def test_without_a_witness_the_imbalance_price_is_the_one_to_move(farm):
    farm.save("farm.csv", mw=farm.wind, da=farm.price, rt=np.roll(farm.price, -1))
    (note,) = [line for line in farm.run()[1].splitlines() if "better" in line]
    assert note.startswith("realtime_price") and note.endswith("::shift-hours=1")
    assert "better" not in farm.run({"realtime_price": "farm.csv::rt::shift-hours=1"})[1]
