"""What a result depends on, beside its seeds: code, libraries and scenarios."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.metadata
import platform
from pathlib import Path
from typing import Any

import wpp_agents
import wpp_gym
from wpp_gym.scenario import Scenario
from wpp_gym.sources import Historical

_LIBRARIES = (
    "wpp-gym",
    "gymnasium",
    "numpy",
    "numba",
    "scipy",
    "pandas",
    "clarabel",
    "rainflow",
    "stable-baselines3",
    "torch",
)


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    return found


def package_folders() -> list[Path]:
    own = Path(__file__).resolve().parents[1]
    return [*(Path(package.__file__ or "").resolve().parent for package in (wpp_gym, wpp_agents)), own]


@functools.cache
def code_digest() -> str:
    """Of our source, recipes and weights, because an editable install changes without a new version number."""
    digest = hashlib.sha256()
    for folder in package_folders():
        for path in sorted(folder.rglob("*"), key=Path.as_posix):
            if path.suffix in (".py", ".toml", ".json", ".npz"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def portable(scenario: Scenario) -> Scenario:
    """The scenario with its data inside, so that a worker needs neither the file nor a download."""
    if isinstance(scenario.source, Historical):
        return wpp_gym.load_scenario(scenario, data=scenario.source.held(solar=scenario.plant.solar_mw > 0))
    return scenario


def scenario_fields(scenario: Scenario) -> dict[str, Any]:
    """`to_dict`, with data that is held in memory given by its name."""
    fields = scenario.to_dict()
    if isinstance(scenario.source, Historical) and not isinstance(scenario.source.data, str):
        fields["source"]["data"] = scenario.source.held().history.name
    return fields


def data_digest(scenario: Scenario) -> str | None:
    source = scenario.source
    return source.held(solar=scenario.plant.solar_mw > 0).digest if isinstance(source, Historical) else None


def scenario_identity(scenario: Scenario) -> dict[str, Any]:
    """Equal for scenarios that play alike, wherever their data is kept."""
    fields = scenario.to_dict()
    fields["source"]["data"] = data_digest(scenario)
    return fields
