"""Who plays: a baseline, a learner, a user's factory, or an object at hand.

A player can travel to a worker, where it builds the policy for a scenario.
"""

from __future__ import annotations

import hashlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from wpp_agents import make_agent
from wpp_agents.registry import AGENTS
from wpp_agents.rl.saved import SavedAgent
from wpp_gym.policies.calling import PolicyLike
from wpp_gym.scenario import Scenario
from wpp_gym.support import checks

#: From our env to a Gymnasium env or vector env, a Stable-Baselines3 `VecEnv` or a TorchRL env around it.
Wrappers = Callable[[gym.Env[Any, Any]], Any]


@dataclass(frozen=True)
class Wrapped:
    """An agent with the wrappers that it was trained in. `evaluate`, `compare` and `record` take it as an agent.

    Return this from a `module:factory`, or give `compare` a list of them where each seed has its own statistics.

    Args:
        agent: An object with `predict`, a torch module, or a function of the observation.
        wrappers: A function from our env to the wrapped one.
    """

    agent: PolicyLike
    wrappers: Wrappers

    def __post_init__(self) -> None:
        if isinstance(self.agent, Wrapped):
            raise ValueError("This agent already has its wrappers. Give them all in one function.")
        if not callable(self.wrappers):
            raise checks.refusal("wrappers", "a function from our env to the wrapped one", self.wrappers)


@dataclass(frozen=True)
class Built:
    policy: Any  # a `PolicyLike`, or one that is `Wrapped`


class Player(ABC):
    """One that holds another passes on its `is_storable` and its `playing_field`."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells it from others, as plain data."""

    @abstractmethod
    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        """The policy, which can play until the block ends."""

    @property
    def is_storable(self) -> bool:
        """Whether its identity changes whenever its play could, so that a later run may reuse its score."""
        return all(inner.is_storable for inner in players_in(self))

    def playing_field(self, scenario: Scenario) -> Scenario:
        """The scenario in which it plays a task's episodes."""
        return next((inner.playing_field(scenario) for inner in players_in(self)), scenario)


def players_in(holder: object) -> list[Player]:
    return [value for value in vars(holder).values() if isinstance(value, Player)]


@dataclass(frozen=True)
class Named(Player):
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def identity(self) -> dict[str, Any]:
        return {"agent": self.name, "options": dict(self.options)}

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        return nullcontext(Built(make_agent(self.name, scenario, **self.options)))


@dataclass(frozen=True)
class Saved(Player):
    """An agent from `wpp train`. It travels whole, so a worker needs no shared disk."""

    agent: SavedAgent

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.agent.to_json().encode()).hexdigest()
        return {"saved": self.agent.algo, "seed": self.agent.seed, "sha256": digest}

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        return nullcontext(Built(self.agent.ready()))

    @property
    def is_storable(self) -> bool:
        """A tuned MPC fits its forecasts again on the data that it names, and that file may have changed."""
        return self.agent.algo != "tuned-mpc" or self.agent.scenario.source.simulated


@dataclass(frozen=True)
class Trained(Player):
    """A learner that is trained on the scenario first. `options` are its seed and fields of its recipe."""

    algo: str
    options: Mapping[str, Any]

    def identity(self) -> dict[str, Any]:
        return {"trained": self.algo, "options": dict(self.options)}

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        from wpp_agents.rl.training import train  # Few runs need it, and every worker would load it.

        recipe = dict(self.options)
        with tempfile.TemporaryDirectory() as folder:
            agent = train(scenario, folder, algo=self.algo, seed=recipe.pop("seed", 0), recipe=recipe)
        return nullcontext(Built(agent.ready()))


@dataclass(frozen=True)
class AtHand(Player):
    """An object in this process."""

    policy: PolicyLike | Wrapped
    is_storable = False

    def identity(self) -> dict[str, Any]:
        return {"object": id(self.policy)}

    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        return nullcontext(Built(self.policy))


@dataclass(frozen=True)
class InWrappers(Player):
    """Another player, in wrappers that are at hand in this process."""

    player: Player
    wrappers: Wrappers
    is_storable = False

    def identity(self) -> dict[str, Any]:
        return self.player.identity() | {"wrappers": id(self.wrappers)}

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Built]:
        with self.player.build(scenario) as built:
            yield Built(Wrapped(built.policy, self.wrappers))


@dataclass(frozen=True)
class Entrant:
    """A row of the table. A learner has one run for each training seed."""

    label: str
    runs: tuple[Player, ...]

    @classmethod
    def named(cls, name: str) -> Entrant:
        return cls(name, (Named(name),))

    @property
    def is_baseline(self) -> bool:
        return all(isinstance(run, Named) and run.name in AGENTS for run in self.runs)
