"""The episodes that a policy has seen in training, as far as it shows them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from wpp_gym.policies import layers
from wpp_gym.scenario import Scenario
from wpp_gym.sources import folds


def seen_dates(scenario: Scenario, split: str = "train") -> list[list[str]] | None:
    """The first and the last date of each unbroken run of a split. None where the source is simulated."""
    if scenario.source.simulated:
        return None
    dates = folds.dates(scenario)
    return [[str(dates[run[0]]), str(dates[run[-1]])] for run in folds.split_days(scenario, split)]


def training_envs(policy: Any) -> Iterator[tuple[Scenario, str, set[int]]]:
    """The scenario, split and seeds of each of our envs that a live Stable-Baselines3 model holds."""
    if not (found := layers.trained_in(policy)) or getattr(found[-1], "closed", False) is True:
        return
    if hasattr(found[-1], "num_envs") and hasattr(found[-1], "reset_seeds"):  # The native batch is one env.
        yield found[-1].scenario, found[-1].split, found[-1].reset_seeds
    elif policy.env.has_attr("reset_seeds"):
        yield from zip(*map(policy.env.get_attr, ("scenario", "split", "reset_seeds")), strict=True)
