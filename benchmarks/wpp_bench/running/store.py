"""Finished jobs on disk, one file each, named by the job's key."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from wpp_bench.running.job import Outcome
from wpp_gym.support.files import atomic_path

_HEADER = "header.json"


class Store:
    def __init__(self, out: Path) -> None:
        self._folder = out / "cells"  # The released name, which people's scripts delete to start afresh.
        self._folder.mkdir(parents=True, exist_ok=True)  # A bad folder should fail before the work.

    def save(self, key: str, outcome: Outcome) -> None:
        header = json.dumps({"facts": outcome.facts, "alerts": outcome.alerts})
        content: dict[str, Any] = {_HEADER: np.array(header), **outcome.arrays}
        with atomic_path(self._folder / f"{key}.npz") as temporary:
            np.savez(temporary, **content)

    def load(self, key: str) -> Outcome | None:
        """None if the job has to run: its file is missing or damaged."""
        try:
            with (
                (self._folder / f"{key}.npz").open("rb") as file,
                np.load(file, allow_pickle=False) as stored,
            ):
                arrays = dict(stored)
            return Outcome(arrays, **json.loads(str(arrays.pop(_HEADER))))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
