"""Of a forecast's several issues, only one from before the gate is taken."""

import numpy as np
import pandas as pd
import pytest

from wpp_gym.data import read_series

ISSUE_HOURS = (-30, -15.5, -13.5, -12, -1)  # From the midnight, in UTC, of the day that they forecast.


@pytest.fixture
def issues(farm):
    """Each issue's value is its number. Gives the table, in no order."""
    table = pd.concat(
        pd.DataFrame(
            {"made": farm.hours.floor("D") + pd.Timedelta(hours=hours), "delivery": farm.hours, "mw": number}
        )
        for number, hours in enumerate(ISSUE_HOURS, 20)
    ).sample(frac=1, random_state=0)
    table.rename(columns={"made": "issue time"}).to_csv("f.csv", index=False)
    return table


@pytest.mark.parametrize(
    ("options", "noon_value"),
    [({}, 22), ({"duplicates": "last"}, 22), ({"gate": "09:50"}, 21), ({"market_timezone": "+02:00"}, 21)],
)
def test_the_last_issue_before_the_gate_is_taken(farm, issues, options, noon_value):
    table, report = farm.run({"wind_forecast_mw": "f.csv"}, **options)
    assert set(table["wind_forecast_mw"][12::24]) == {noon_value}
    assert "took the last issue before the gate, by 'issue time'" in report


def test_issues_may_be_files_and_their_column_may_have_any_name(farm, issues):
    for number, rows in issues.groupby("mw"):
        rows.rename(columns={"made": "published"}).to_csv(f"f{number}.csv", index=False)
    issues.to_csv("g.csv", index=False)
    for text in ("f2?.csv", "g.csv::time-column=delivery"):
        assert set(farm.run({"wind_forecast_mw": text})[0]["wind_forecast_mw"]) == {22}


def test_a_forecast_from_after_the_gate_is_refused_or_warned_of(farm, issues):
    with pytest.raises(ValueError, match=r"after the gate.*issue=last"):
        farm.run({"wind_forecast_mw": "f.csv::where=mw=24"})
    assert "504 values came after the gate" in farm.run({"wind_forecast_mw": "f.csv::issue=last"})[1]


def test_a_column_of_lead_times_is_named_and_its_remedy_works(farm, issues):
    table = issues.assign(lead_hours=(issues.delivery - issues.made) / pd.Timedelta(hours=1))
    table.drop(columns="made").to_csv("g.csv", index=False)
    with pytest.raises(ValueError, match=r"'lead_hours' tells apart.*time of issue") as question:
        farm.run({"wind_forecast_mw": "g.csv::mw"})
    assert "--duplicates" not in str(question.value)
    table.rename(columns={"made": "issue time"}).to_csv("g.csv", index=False)
    assert set(farm.run({"wind_forecast_mw": "g.csv::mw"})[0]["wind_forecast_mw"]) == {22}


def test_revisions_name_their_column_and_never_the_option_duplicates(issues):
    with pytest.raises(ValueError, match=r"'issue time'.*--issue last or --issue first") as question:
        read_series("f.csv")
    assert "--duplicates" not in str(question.value)
    for issue, value in (("first", 20), ("last", 24)):
        assert np.array_equal(read_series("f.csv", issue=issue), [value] * 504)
