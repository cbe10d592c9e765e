import numpy as np
import pandas as pd
import pytest

from wpp_gym import load_scenario
from wpp_gym.data.datasets import belgium
from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.sources import folds
from wpp_gym.sources.historical import load_history

pytestmark = pytest.mark.usefixtures("real_data")
TRAIN, TEST = slice(190 * 96), slice(190 * 96, None)


def test_be_has_the_means_of_an_independent_reading():
    columns = dict(load_history("be").columns)
    columns["wind_error"] = np.abs(columns["wind_forecast_mw"] - columns["wind_mw"])
    means = {name: [round(each[part].mean(), 3) for part in (TRAIN, TEST)] for name, each in columns.items()}
    assert means == {
        "wind_mw": [0.203, 0.244],
        "forward_price": [71.384, 101.985],
        "buy_price": [76.042, 102.910],
        "sell_price": [76.042, 102.910],
        "wind_forecast_mw": [0.206, 0.239],
        "wind_error": [0.036, 0.035],
    }
    assert (columns["buy_price"].min(), columns["buy_price"].max()) == (-999, 2450)


def test_gaps_are_counted_and_days_are_the_markets_own():
    raw, columns = belgium.raw_columns(DATASETS["be"].get()), load_history("be").columns
    gaps = {"wind_mw": 72, "forward_price": 4, "imbalance_price": 0, "wind_forecast_mw": 4}
    assert raw.isna().sum().to_dict() == gaps
    blank = raw["wind_mw"].isna().to_numpy()
    np.testing.assert_array_equal(columns["wind_mw"][blank], columns["wind_forecast_mw"][blank])
    assert np.ptp(columns["forward_price"].reshape(-1, 4), axis=1).max() == 0

    stamped = pd.read_csv(DATASETS["be"].folder / "imbalance_actual.csv", index_col=0)["price_eur_mwh"]
    for clock_time, utc in (
        ("2024-07-15 12:00", "2024-07-15 10:00"),
        ("2024-10-27 02:15", "2024-10-27 00:15"),
        ("2024-10-27 03:00", "2024-10-27 02:00"),
        ("2025-03-30 02:15", "2025-03-30 00:15"),
    ):
        assert raw["imbalance_price"][clock_time] == stamped[f"{utc}:00"]
    dates = folds.dates(load_scenario("be"))
    assert dates[[0, 190, -1]].astype(str).tolist() == ["2024-05-22", "2024-11-28", "2025-04-30"]
