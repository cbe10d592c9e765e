"""The named datasets: where their raw files come from, and how they become columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from wpp_gym.data.datasets import belgium, britain
from wpp_gym.data.datasets.download import RawFile, Wheel, cache_folder, fetch
from wpp_gym.data.market_clock import MarketClock
from wpp_gym.data.roles import Columns

_DANISH_STANDARD_TIME = MarketClock.named("+01:00")


@dataclass(frozen=True)
class Dataset:
    """Prices in `currency`, and wind as a share of nameplate."""

    name: str
    summary: str
    credit: str
    first_day: str
    train_days: int
    files: tuple[RawFile, ...]
    read: Callable[[Path, int], Columns]
    """From the folder of raw files and the number of hours in `train`."""
    notes: tuple[str, ...]
    slot_hours: float = 1.0
    currency: str = "EUR"
    clock: MarketClock = _DANISH_STANDARD_TIME

    @property
    def folder(self) -> Path:
        return cache_folder() / self.name

    def get(self) -> Path:
        """The folder of checked raw files, downloaded if they are missing."""
        fetch(self.name, self.files, self.folder)
        return self.folder


def _read_dk1(folder: Path, train_hours: int) -> Columns:
    market = pd.read_csv(folder / "Market2021.csv")
    wind = pd.read_csv(folder / "Winddata2021_15min.csv")
    return {
        "wind_mw": wind["Measurement"].to_numpy(float).reshape(-1, 4).mean(axis=1),
        "forward_price": market["SM_cleared"].to_numpy(float),
        "buy_price": market["BM_Up_cleared"].to_numpy(float),
        "sell_price": market["BM_Down_cleared"].to_numpy(float),
        "wind_forecast_mw": wind["DA_1"].to_numpy(float).reshape(-1, 4).mean(axis=1),
        "price_forecast": market["SM_forecast_2"].to_numpy(float),
    }


def _read_dk2(folder: Path, train_hours: int) -> Columns:
    # The file's production_FC and forward_FC are the true values plus noise, so they are never read.
    table = pd.read_csv(
        folder / "2020_data.csv", usecols=["forward_RE", "UP", "DW", "production_RE", "Offshore DK2"]
    )
    wind = table["production_RE"].to_numpy(float)
    zone_forecast = table["Offshore DK2"].to_numpy(float)
    slope, intercept = np.polyfit(zone_forecast[:train_hours], wind[:train_hours], deg=1)
    return {
        "wind_mw": wind,
        "forward_price": table["forward_RE"].to_numpy(float),
        "buy_price": table["UP"].to_numpy(float),
        "sell_price": table["DW"].to_numpy(float),
        "wind_forecast_mw": np.clip(slope * zone_forecast + intercept, 0.0, 1.0),
    }


_HYDESIGN = Wheel("hydesign==1.7.0", "2092eec66f8e569503b47d07070df1d4a7fffe69c88987e3c85aaf4a86045100", 87)
_GITHUB = "https://raw.githubusercontent.com"
_HEFTCOM_TEAM = f"{_GITHUB}/P-AEL/Energy_production_price_prediction"
_GB_FOLDER = f"{_HEFTCOM_TEAM}/061c368a771d4b7d4f990605ec4efa19daa3dc10/basic_files"
_ELIA_WIND = f"{_GITHUB}/LeemanF/DataScientistEindwerkJaar1"

# Folders, each with the SHA-256 of its files.
_DK1_FILES = {
    "hydesign/examples/HiFiEMS_inputs": {
        "Market/Market2021.csv": "912e06745b5f347e884546524f0f85cde4bd8539ceefc4ee6619b082acfeb657",
        "Power/Winddata2021_15min.csv": "7cc2633b7b06c40ea6862fbe5ac2fa5dff61ac8e22eaabeff63612540c47c8a7",
    }
}
_DK2_FILES = {
    f"{_GITHUB}/yahei-DTU/betting_vs_trading/b0b668af34ff661794be50d1d576c4d4a0c7136c/Data": {
        "2020_data.csv": "1fd1652a7ae2c685d2731d62422a63cdaeb60889757cf923265595f72fa57c62",
    }
}
_GB_FILES = {
    _GB_FOLDER: {
        "wind_total_production.csv": "67e3e39a2273aa82e5e53318649f3fab3ad06b6e222e896380ceb838a7be21ff",
        "day_ahead_price.csv": "d5d39dfb5974a86c6b11ea33f64705c34769b7b7e3586cbbdc949884abe0791e",
        "imbalance_price.csv": "9cf3387d5fea4685adfaaeac3bf08c138c2432e94eaa4a9209b3064002601b8d",
        "market_index.csv": "e631f06e9f446f62fdfbb0a6a269f0dcc98ef079fb18ca85562715c12784a669",
    },
    f"{_HEFTCOM_TEAM}/585d188033ae359fbfe6fcf1ca4c83635af98359/basic_files": {
        "solar_wind_forecast.csv": "40a06706c80b164aaa8a9185b1c3a0c4c3ea0bc3e62923894d3cc3f7977964d2",
    },
    f"{_GITHUB}/finbarrhodes/Halfcell/b2f1b595301a37f31d5d54cb12a6e5513a0fc11a/data/processed": {
        "auctions.parquet": "0bd7c9862bb768b32cbe8fe3dfbdfac2dd6c6f10da1b3038e4c6b6a8945ef432",
    },
}
_GB_SOLAR_SHA256 = "ebf7ddcd3c5a3b313fa0980d722007d9479a2eeb38b9c346d10133ea03a811d2"
_BE_FILES = {
    f"{_ELIA_WIND}/3a302fdfec68ae0918d4b35461240458e0a0aed2/Energie": {
        "WindForecast_20240501-20240531.xls": "e432641be955013e822dd0dfb3e71d6e215a015a0b36a1bdbd6498fc398e283b",
        "WindForecast_20240601-20240630.xls": "966fccb92b183404d0555fc86568194b61b0d8d7abf481172e470e6bcb0c4ad5",
        "WindForecast_20240701-20240731.xls": "c3e9f78755777bf203a15517ee1bc89b608eefde3da3421289e2e39af22502f8",
        "WindForecast_20240801-20240831.xls": "e1b64f5c46ae4cacecbc5eec2a3e6f71b53b756cf6474b2f44fb217644b93f98",
        "WindForecast_20240901-20240930.xls": "d2518f38bf0937f75880e2a1c4ffc567414dc19ef55e9f6f8d54b4a830fb89cc",
        "WindForecast_20241001-20241031.xls": "80c4fccab01061cace906c3de1851c2f6f25ad3bfe6a3abe748e9e27c03b0f51",
        "WindForecast_20241101-20241130.xls": "b9ebd498bc151bc27ee367f646c0a844363ce27793be992d0b571ba483127923",
        "WindForecast_20241201-20241231.xls": "59d7ab952950ebae8c6ffd4952693ad46e4ec771a2a85625ab74e73432525e4b",
    },
    f"{_ELIA_WIND}/275b8e002a20da4c02483c95a8161d530edcf8da/Data/WindForecast": {
        "WindForecast_2025.zip": "5e7a6764957ad1d21617b74101e1c0ef26df02978ba7e31dc1362fb7f81ee769",
    },
    f"{_GITHUB}/yuxin0924/NOXxGDGKUL_AIAccelerate2025/fba4361b079499454ae1b65a22bd0e9643355e63/data": {
        "dam_prices.csv": "375d56634ced9419acb038fe27b7cdad9a49c531494534368ba615ac51a483f6",
        "imbalance_actual.csv": "4a8fec806de5bd968439d27d8738873194a0b252163107628aa3e7a2de50478a",
    },
}


def _raw_files(folders: dict[str, dict[str, str]], wheel: Wheel | None = None) -> tuple[RawFile, ...]:
    return tuple(
        RawFile(f"{at}/{name}", sha256, wheel) for at in folders for name, sha256 in folders[at].items()
    )


DATASETS = {
    "dk1": Dataset(
        name="dk1",
        summary="Western Denmark, 2021",
        credit="DTU Wind's hydesign package (MIT)",
        first_day="2021-01-01",
        train_days=243,
        files=_raw_files(_DK1_FILES, _HYDESIGN),
        read=_read_dk1,
        notes=("dk1's publisher does not say where its wind series comes from, or whether it is measured.",),
    ),
    "dk2": Dataset(
        name="dk2",
        summary="Rødsand 2 offshore wind farm, 2019 and 2020",
        credit="ENTSO-E and Energinet (CC BY 4.0), compiled at DTU by E. Helgren",
        first_day="2019-01-01",
        train_days=365,
        files=_raw_files(_DK2_FILES),
        read=_read_dk2,
        notes=(
            "dk2's wind forecast is the system operator's forecast for the zone, fitted to the farm on "
            "train. Operators may publish it after the noon gate.",
        ),
    ),
    "gb": Dataset(
        name="gb",
        summary="Hornsea 1 offshore wind farm and the British markets, 2023 and 2024",
        credit="Rebase Energy's HEFTCom24 service, saved by P-AEL; NESO's reserve prices, saved by finbarrhodes",
        first_day=britain.FIRST_DAY,
        train_days=314,
        files=_raw_files(_GB_FILES),
        read=britain.read_gb,
        notes=(
            "gb's wind forecast is the system operator's for all offshore wind, fitted to the farm on train. "
            "It probably appears after the gate.",
        ),
        slot_hours=0.5,
        currency="GBP",
        clock=britain.CLOCK,
    ),
    "be": Dataset(
        name="be",
        summary="Belgium's wind and markets, May 2024 to April 2025",
        credit="Elia (CC BY 4.0) and ENTSO-E, saved by LeemanF and yuxin0924",
        first_day=belgium.FIRST_DAY,
        train_days=190,
        files=_raw_files(_BE_FILES),
        read=belgium.read_be,
        notes=(
            "be's wind is a whole country's. It is smoother and easier to forecast than one farm's, so imbalance "
            "costs, and what a battery saves of them, come out low.",
        ),
        slot_hours=0.25,
        clock=belgium.CLOCK,
    ),
}
WITH_SOLAR = {
    "gb": replace(
        DATASETS["gb"],
        files=(*DATASETS["gb"].files, RawFile(f"{_GB_FOLDER}/solar_total_production.csv", _GB_SOLAR_SHA256)),
        read=britain.read_gb_solar,
        notes=(
            "gb's solar is that of all East England (Sheffield's PV_Live), which is smoother than one solar park. "
            "Its forecast is the system operator's for Britain, and probably appears after the gate.",
        ),
    )
}
"""The solar series of a dataset, which are fetched and read only for a site that has solar."""
