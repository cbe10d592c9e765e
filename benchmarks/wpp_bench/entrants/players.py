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

from wpp_agents import make_agent
from wpp_agents.registry import AGENTS
from wpp_agents.rl.saved import SavedAgent
from wpp_gym.policies.calling import PolicyLike, Wrapped, Wrappers
from wpp_gym.scenario import Scenario


class Player(ABC):
    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells it from others, as plain data."""

    @abstractmethod
    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        """The policy, bare or `Wrapped`, which can play until the block ends."""

    @property
    def is_storable(self) -> bool:
        """Whether its identity changes whenever its play could, so that a later run may reuse its score."""
        return True


@dataclass(frozen=True)
class Named(Player):
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def identity(self) -> dict[str, Any]:
        return {"agent": self.name, "options": dict(self.options)}

    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        return nullcontext(make_agent(self.name, scenario, **self.options))


@dataclass(frozen=True)
class Saved(Player):
    """An agent from `wpp train`. It travels whole, so a worker needs no shared disk."""

    agent: SavedAgent

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.agent.to_json().encode()).hexdigest()
        return {"saved": self.agent.algo, "seed": self.agent.seed, "sha256": digest}

    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        return nullcontext(self.agent.ready())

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

    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        from wpp_agents.rl.training import train  # Few runs need it, and every worker would load it.

        recipe = dict(self.options)
        with tempfile.TemporaryDirectory() as folder:
            agent = train(scenario, folder, algo=self.algo, seed=recipe.pop("seed", 0), recipe=recipe)
        return nullcontext(agent.ready())


@dataclass(frozen=True)
class AtHand(Player):
    """An object in this process."""

    policy: PolicyLike | Wrapped
    is_storable = False

    def identity(self) -> dict[str, Any]:
        return {"object": id(self.policy)}

    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        return nullcontext(self.policy)


@dataclass(frozen=True)
class InWrappers(Player):
    """Another player, in wrappers that are at hand in this process."""

    player: Player
    wrappers: Wrappers
    is_storable = False

    def identity(self) -> dict[str, Any]:
        return self.player.identity() | {"wrappers": id(self.wrappers)}

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Any]:
        with self.player.build(scenario) as policy:
            yield Wrapped(policy, self.wrappers)


@dataclass(frozen=True)
class BuiltElsewhere(Player):
    """Another player, built for `assumed(scenario)` and paid by the scenario itself. `marks` say so in the results."""

    player: Player
    assumed: Callable[[Scenario], Scenario]
    marks: Mapping[str, Any]

    def identity(self) -> dict[str, Any]:
        return self.player.identity() | dict(self.marks)

    def build(self, scenario: Scenario) -> AbstractContextManager[Any]:
        return self.player.build(self.assumed(scenario))

    @property
    def is_storable(self) -> bool:
        return self.player.is_storable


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
