"""Gymnasium environments for a wind farm that trades with a battery. Importing registers them."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.trace import Trace

if TYPE_CHECKING:
    from wpp_gym import data, wrappers
    from wpp_gym.render import plot_episode

__all__ = ["Scenario", "Spaces", "Trace", "data", "load_scenario", "plot_episode", "wrappers"]

for _id, _scenario in (
    ("WindStorage-v0", "paper"),
    ("WindStorageDayAhead-v0", "day-ahead"),
    ("WindStorageMarkets-v0", "markets"),
    ("WindStorageMarkets-v1", "markets-v1"),
):
    gymnasium.register(
        _id,
        entry_point="wpp_gym.env:WindStorageEnv",
        vector_entry_point="wpp_gym.vector:WindStorageVectorEnv",
        kwargs={"scenario": _scenario},
        # The env checks its own calls, and a wrapper would take `env.scenario = ...` for itself, unheeded.
        order_enforce=False,
        disable_env_checker=True,
    )


def __getattr__(name: str) -> Any:
    # On first use, because pandas and matplotlib take longer to load than everything else together.
    if name in ("data", "wrappers"):
        return importlib.import_module(f"wpp_gym.{name}")
    if name == "plot_episode":
        return importlib.import_module("wpp_gym.render").plot_episode
    raise AttributeError(f"module 'wpp_gym' has no attribute {name!r}")
