from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from wpp_gym.data.choices import ImportOptions, ReadOptions
from wpp_gym.data.importing.writing import import_files


class Farm:
    """A folder with 21 days of wind and prices, and imports from it."""

    hours = pd.date_range("2024-01-01", periods=21 * 24, freq="h", tz="UTC")
    wind, price, noise = np.random.default_rng(0).uniform(10, 90, (3, len(hours))).round(2)

    def save(self, name, times=hours, without=(), **columns):
        pd.DataFrame({"time": times, **columns}).drop(list(without)).to_csv(name, index=False)

    def run(self, series=None, duplicates=None, missing=None, timezone=None, **options):
        """The CSV that was written, and the report as one text."""
        files = {"wind_mw": "farm.csv::mw", "forward_price": "farm.csv::da", "realtime_price": "farm.csv::rt"}
        texts = {
            role: [text] if isinstance(text, str) else text for role, text in (files | (series or {})).items()
        }
        imported = import_files(
            Path("out.csv"),
            texts,
            ReadOptions(duplicates=duplicates, missing=missing, timezone=timezone),
            ImportOptions(**{"max_gap_hours": 3} | options),
        )
        notes = (f"{subject}: {note}" for subject, notes in imported.report.items() for note in notes)
        return pd.read_csv("out.csv"), "\n".join(notes)


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    farm = Farm()
    farm.save("farm.csv", mw=farm.wind, da=farm.price, rt=farm.price + (farm.noise - 50) / 2)
    return farm
