"""Files that say the time in two ways, of which one is right."""

import pandas as pd
import pytest

from wpp_gym.data import read_series


def span(first, days, step, zone):
    return pd.date_range(
        first, pd.Timestamp(first) + pd.Timedelta(days=days), freq=step, tz=zone, inclusive="left"
    )


def assert_reads(series, starts):
    assert (list(series.index), list(series)) == (list(starts), list(range(len(starts))))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"])
@pytest.mark.parametrize("names", ["Zeitzone;bis;Zeitzone", "Zeitzone von;bis;Zeitzone bis"])
def test_a_zone_in_the_row_wins(write, zone, names):
    starts, step = span("2023-10-28", 2, "15min", zone), pd.Timedelta("15min")
    rows = [f"{t:%d.%m.%Y;%H:%M;%Z};{t + step:%H:%M;%Z};{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write([f"Datum;von;{names};x", *rows]), "x", "Europe/Helsinki"), starts)


@pytest.mark.parametrize("given", [None, "UTC", "Europe/Helsinki", "Europe/Oslo"])
@pytest.mark.parametrize("first", ["2024-01-13", "2024-07-13"])
def test_one_zone_in_every_row_wins_too(write, first, given):
    starts = span(first, 1, "h", "Europe/Berlin")
    rows = [f"{t:%F %H:%M,%Z},{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["time,timezone,x", *rows]), "x", given), starts)


@pytest.mark.parametrize(
    ("zone", "label"), [("Europe/Berlin", "CEST"), ("Europe/Berlin", "+02:00"), ("America/New_York", "WEST")]
)
def test_a_column_of_any_name_may_hold_the_clock_but_a_price_zone_is_none(write, zone, label):
    starts = span("2024-07-13", 1, "h", zone)
    rows = [f"{t:%F %H:%M},{label},{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["time,zone,x", *rows]), "x", "America/New_York"), starts)


@pytest.mark.parametrize("clock", ["UTC", "Europe/London"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_period_wins_over_a_bare_time_that_is_not_of_its_date(write, clock, direction):
    starts = span("2024-06-10", 2, "30min", "Europe/London")
    ends = (starts + pd.Timedelta("30min")).tz_convert(clock)
    rows = [f"{t:%F},{at % 48 + 1},{ends[at]:%H:%M},{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["Date,Period,End,x", *rows[::direction]]), "x", "Europe/London"), starts)


def test_australias_est_is_left_to_the_option(write):
    starts = span("2024-01-13", 1, "h", "Australia/Brisbane")
    rows = [f"{t:%F %H:%M} EST,{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["time,x", *rows]), "x", "+10:00"), starts)


def test_a_sites_zone_beside_a_time_in_utc_does_not(write):
    starts = span("2024-07-13", 1, "h", "UTC")
    rows = [f"{t:%F %H:%M},Europe/Oslo,{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["time UTC,timezone,x", *rows]), "x"), starts)


@pytest.mark.parametrize(("name", "minutes"), [("halfHourEndTime", 30), ("startTime", 0), ("stamp", 30)])
@pytest.mark.parametrize(
    ("clock", "given"), [("UTC", "Europe/London"), ("UTC", "UTC"), ("Europe/London",) * 2]
)
def test_a_time_beside_a_settlement_period_may_be_utc(write, name, minutes, clock, given):
    if name == "stamp" and clock == given:
        name = "end"  # Nothing else would say that it is one.
    starts = span("2024-06-10", 2, "30min", "Europe/London")
    shown = (starts + pd.Timedelta(minutes=minutes)).tz_convert(clock)
    rows = [f"{t:%d/%m/%Y},{at % 48 + 1},{shown[at]:%FT%T},{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write([f"settlementDate,settlementPeriod,{name},x", *rows]), "x", given), starts)


@pytest.mark.parametrize("first_hour", [0, 1])
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin"])
def test_a_local_time_beside_its_hour_stays_local(write, zone, first_hour):
    starts = span("2024-01-13", 2, "h", zone)
    rows = [f"{t:%F %H:%M},{t.hour + first_hour},{at}" for at, t in enumerate(starts)]
    series = read_series(write(["time,hour,x", *rows]), "x", zone)
    assert_reads(series, starts)
    assert not series.attrs["notes"]


@pytest.mark.parametrize("midnight", ["T00:00:00Z", "T00:00:00.000+02:00"])
def test_a_day_written_as_a_moment_beside_its_hours(write, midnight):
    starts = span("2024-06-13", 2, "h", "Europe/Budapest")
    rows = [f"{t:%F}{midnight},{t.hour + 1},{at}" for at, t in enumerate(starts)]
    assert_reads(read_series(write(["Delivery day,Hour,x", *rows]), "x", "Europe/Budapest"), starts)


@pytest.mark.parametrize("spelling", ["%a %d/%m", "%m/%d", "%d.%m.", "%d %b", "%b %d", "price %F"])
def test_a_day_in_a_columns_name_wins_over_the_title(write, spelling):
    names = [f"{day:{spelling}}" for day in pd.to_datetime(["2024-12-30", "2025-01-02"])]
    path = write(
        ["Results", "2025-01-02", f"Hour,{','.join(names)}", *(f"H{at + 1},{at},7" for at in range(24))]
    )
    assert_reads(read_series(path, names[0], "UTC"), span("2024-12-30", 1, "h", "UTC"))
    with pytest.raises(ValueError, match="a column for each day"):
        read_series(path, timezone="UTC")


def test_a_weekday_alone_names_no_day(write):
    path = write(["Results 2025-01-02", "Hour,Mon,Tue", *(f"H{at + 1},{at},7" for at in range(24))])
    with pytest.raises(ValueError, match="which day 'Mon' is"):
        read_series(path, "Mon", "UTC")


def test_stamps_with_a_colon_after_the_date(write):
    starts = span("2016-01-01 00:10", 1, "h", "UTC")
    assert_reads(
        read_series(write(["time,P", *(f"{t:%Y%m%d:%H%M},{at}" for at, t in enumerate(starts))]), "P", "UTC"),
        starts,
    )


@pytest.mark.parametrize(("step", "direction"), [("h", 1), ("15min", -1)])
def test_a_spring_hour_that_copies_the_one_before_is_dropped(write, step, direction):
    starts, walls = (span("2024-03-30", 2, step, zone) for zone in ("Europe/Berlin", None))
    values = pd.Series(range(len(starts)), starts.tz_localize(None))
    rows = [f"{t:%F %H:%M},{values.get(t, values.get(t - pd.Timedelta('1h')))}" for t in walls]
    series = read_series(write(["time,x", *rows[::direction]]), "x", "Europe/Berlin")
    assert_reads(series, starts)
    assert "only copies" in series.attrs["notes"][0]
    with pytest.raises(
        ValueError, match="clock change skips"
    ):  # As solar at night, on a clock without summer time.
        read_series(write(["time,x", *(f"{t:%F %H:%M},0" for t in walls)]), "x", "Europe/Berlin")
