"""Why a score may flatter its agent: it has seen the scored episodes, or the scenario tells a price early."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wpp_agents import Agent
from wpp_agents.rl.saved import SavedAgent
from wpp_gym.policies import layers
from wpp_gym.policies.calling import PolicyLike, Wrapped, owner_of
from wpp_gym.policies.seen import seen_dates, training_envs
from wpp_gym.scenario import Scenario
from wpp_gym.sources import Historical

_SUCCESSORS = {"markets": "markets-v1", "gb": "gb-v1"}
# Unless told otherwise, scores play seeds below this.
_USUAL_SEEDS = 1000


def successor_notes(scenario: Scenario) -> list[str]:
    """One note where a built-in scenario has been superseded, with or without overrides."""
    if scenario.name not in _SUCCESSORS or not _cash_tells_prices(scenario):
        return []
    return [
        f"{scenario.name} is kept for old results: use {_SUCCESSORS[scenario.name]}. Here a bid can bet on the slope "
        "within an hour, which no real auction allows, and a slot's cash tells its price before that is published."
    ]


def prices_come_late(scenario: Scenario) -> bool:
    """Whether a slot is settled at a price that the next observation does not show yet."""
    market = scenario.market
    return market.publication_slots > 1 and not (market.realtime_price_known and scenario.intraday.is_off)


def _cash_tells_prices(scenario: Scenario) -> bool:
    return prices_come_late(scenario) and not scenario.market.cash_when_published


def caveats(agent: PolicyLike | Wrapped, scenario: Scenario, split: str, seeds: range) -> Iterator[str]:
    """For a score on these episodes."""
    if isinstance(agent, Wrapped) and _cash_tells_prices(scenario):
        remedy = _SUCCESSORS.get(scenario.name, "cash_when_published=true")
        yield (
            "Wrappers see the reward and info, which here leak a slot's imbalance or intraday price before it is "
            f"published. If they pass any of that on, the score is not a fair one. Use {remedy}."
        )
    policy = owner_of(agent.agent if isinstance(agent, Wrapped) else agent)
    policy = owner_of(getattr(policy, "wrapped_policy", policy))
    if not getattr(policy, "num_timesteps", True):
        return
    if not scenario.source.simulated:
        yield from _on_days(policy, scenario, split)
        return
    yield from _on_seeds(policy, seeds)
    if split == "validation" and seeds.start < _USUAL_SEEDS:
        yield (
            "A simulated scenario has the same episodes in every split, so these are the ones that test scores. "
            "To choose among models, give other seeds, such as seed=10**6."
        )


def _on_seeds(policy: Any, scored: range) -> Iterator[str]:
    remedy = "Train with seeds far from the scored ones, such as 2**31."
    given = {seed for own, _, seeds in training_envs(policy) if own.source.simulated for seed in seeds}
    if shared := [seed for seed in given if seed in scored]:
        yield (
            f"The envs that this model was trained in have played {len(shared)} of the {len(scored)} scored seeds, "
            f"from {min(shared)} on, so its score may be too high. {remedy}"
        )
    # A model's file keeps no env, but Stable-Baselines3 seeds the envs with the model's seed + i.
    seed = policy.seed if not given and layers.is_a(policy, "BaseAlgorithm") else None
    if seed is not None and scored.start - policy.n_envs < seed < scored.stop:
        yield (
            f"This model was trained with seed={seed}. Unless its envs were seeded again, they played scored seeds, "
            f"so its score may be too high. {remedy}"
        )


def _on_days(policy: Any, scenario: Scenario, split: str) -> Iterator[str]:
    scored = _days(seen_dates(scenario, split))
    if shared := scored & _days(_training_dates(policy, scenario)):
        remedy = (
            "Train it on split='fit'."
            if split == "validation"
            else "Train it on other days than it is scored on."
        )
        yield (
            f"This agent was trained, fitted or chosen on {len(shared)} of the {len(scored)} days of the scored split "
            f"{split}, from {min(shared)} on, so its score is no fair test. {remedy}"
        )


def _training_dates(policy: Any, scored: Scenario) -> list[list[str]] | None:
    if isinstance(policy, Agent):
        # The heuristics fit next to nothing, and what a user's own class fits is not known.
        module = type(policy).__module__
        fits = module.startswith("wpp_agents.") and module != "wpp_agents.heuristics"
        return seen_dates(getattr(policy, "fitted_on", policy.scenario)) if fits else None
    if not isinstance(policy, SavedAgent):
        used = {(own, split) for own, split, _ in training_envs(policy)}
        return [run for own, split in used for run in seen_dates(own, split) or ()]
    if policy.seen_dates is not None:
        return policy.seen_dates
    # Older files only name their data, which is not worth a download, and may be gone.
    source = policy.scenario.source
    if isinstance(source, Historical) and isinstance(scored.source, Historical):
        name = scored.source.held().history.name
        with contextlib.suppress(ValueError, OSError):
            if not isinstance(source.data, str) or source.data == name or Path(source.data).is_file():
                return seen_dates(policy.scenario)
    return None


def _days(runs: list[list[str]] | None) -> set[np.datetime64]:
    return {
        day for first, last in runs or () for day in np.arange(np.datetime64(first), np.datetime64(last) + 1)
    }
