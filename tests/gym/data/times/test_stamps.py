"""Which end of its interval a time marks, and which of several time columns counts."""

import pandas as pd
import pytest

from wpp_gym.data import read_series

HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize("name", ["SETTLEMENTDATE", "Settlement Date"])
def test_a_time_of_day_under_settlement_date_marks_an_end(write, name):
    def rows(first):
        return [f"{name},x", *(f"{time},1" for time in pd.date_range(first, periods=24, freq="h"))]

    series = read_series(write(rows("2024-01-13 05:00")), timezone="UTC")
    assert series.index[0].hour == 4
    assert "as the end of its interval" in series.attrs["notes"][0]
    assert read_series(write(rows("2024-01-13 05:00")), timezone="UTC", stamps="start").index[0].hour == 5
    with pytest.raises(ValueError, match=r"start at midnight.*--stamps"):
        read_series(write(rows("2024-01-13")), timezone="UTC")


def test_a_settlement_date_beside_a_period_is_only_a_date(write):
    rows = ["Settlement Date,Settlement Period,x", *(f"2024-01-13 00:00,{n},1" for n in range(1, 49))]
    assert read_series(write(rows), timezone="UTC").index[0] == pd.Timestamp("2024-01-13", tz="UTC")


@pytest.mark.parametrize(
    ("header", "between", "mark"), [("Date,Hour Ending", ",", "X"), ("Date (HE)", " ", "*")]
)
@pytest.mark.parametrize("spring_hour", [2, 3])
def test_a_marked_repeated_hour_with_either_spring_hour(write, header, between, mark, spring_hour):
    days = [
        pd.date_range(day, periods=n, freq="h", tz="America/New_York")
        for day, n in (("2024-03-10", 23), ("2024-11-03", 25))
    ]
    times = days[0].append(days[1])
    hours = [spring_hour if time == times[1] else time.hour + 1 for time in times]
    rows = [
        f"{t:%F}{between}{hour:02}{mark * t.fold},{n}"
        for n, (t, hour) in enumerate(zip(times, hours, strict=True))
    ]
    series = read_series(write([f"{header},x", *rows]), timezone="America/New_York")
    assert (list(series.index), list(series)) == (list(times), list(range(48)))


@pytest.mark.parametrize("slip", [-24 * HOUR, -HOUR, 24 * HOUR])
def test_one_wrong_end_among_sound_starts_gets_a_note_and_many_are_refused(write, slip):
    times = pd.date_range("2024-01-13", periods=24, freq="h", tz="UTC")

    def read(wrong):
        rows = [f"{t:%F %H:%M},{t + HOUR + slip * int(t.hour in wrong):%F %H:%M},1" for t in times]
        return read_series(write(["from,to,x", *rows]), timezone="UTC")

    assert list(read([5]).index) == list(times)
    assert "does not fit the starts in 1 row, from row 7" in read([5]).attrs["notes"][0]
    with pytest.raises(ValueError, match=r"does not end after it starts|overlaps"):
        read([5, 9, 14])


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 0), ("Etc/GMT-3", 3)])
def test_a_title_shows_two_time_columns_to_be_the_same_instants(write, zone, hours):
    times = pd.date_range("2024-06-13", periods=4, freq="h")
    rows = ["time,local_time,x", *(f"{t + hours * HOUR},{t + 2 * HOUR},1" for t in times)]
    series = read_series(write([f"# Units: time in {zone}, local_time in Europe/Rome, x in kW", *rows]))
    assert list(series.index) == list(times.tz_localize("UTC"))
    with pytest.raises(ValueError, match="--time-column"):
        read_series(write(["# Units: time in Asia/Tokyo, local_time in Europe/Rome", *rows]))
