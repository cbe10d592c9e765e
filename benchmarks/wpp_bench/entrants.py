"""Who plays: a reference agent, a saved agent, a user's factory, or an object at hand.

Each is a recipe that can travel to a worker, with an `identity` that changes whenever its play could.
"""

from __future__ import annotations

import hashlib
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import wpp_agents
from wpp_gym.rollout import Policy
from wpp_gym.scenario import Scenario


@dataclass(frozen=True)
class Built:
    policy: Policy
    #: (training steps, validation profit), for a learner.
    learning_curve: list[tuple[float, float]] = field(default_factory=list)
    #: Digests of the user's files that it read, by path. Complete once its block has ended.
    files_read: dict[str, str] = field(default_factory=dict)


class Recipe(ABC):
    @abstractmethod
    def identity(self) -> dict[str, Any]: ...

    @abstractmethod
    def build(self, scenario: Scenario) -> AbstractContextManager[Built]:
        """The agent, which can play until the block ends."""


@dataclass(frozen=True)
class Named(Recipe):
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def identity(self) -> dict[str, Any]:
        return {"agent": self.name, "options": dict(self.options)}

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Built]:
        yield Built(wpp_agents.make_agent(self.name, scenario, **self.options))


@dataclass(frozen=True)
class Saved(Recipe):
    """The files of a saved agent, held so that a worker needs no shared disk."""

    name: str
    files: Mapping[str, bytes] = field(repr=False)

    @classmethod
    def read(cls, folder: Path) -> Saved:
        files = sorted(path for path in folder.iterdir() if path.is_file())
        return cls(folder.resolve().name, {path.name: path.read_bytes() for path in files})

    def identity(self) -> dict[str, Any]:
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}
        return {"saved": self.name, "sha256": digests}

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Built]:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.files.items():
                (Path(folder) / name).write_bytes(content)
            yield Built(wpp_agents.load_agent(folder, scenario))


@dataclass(frozen=True)
class AtHand(Recipe):
    """An object in this process. Its results are never saved for a rerun."""

    policy: Policy

    def identity(self) -> dict[str, Any]:
        return {"object": id(self.policy)}

    @contextmanager
    def build(self, scenario: Scenario) -> Iterator[Built]:
        yield Built(self.policy)


@dataclass(frozen=True)
class Entrant:
    """A row of the table. A learner has one run for each training seed."""

    label: str
    runs: tuple[Recipe, ...]

    @classmethod
    def named(cls, name: str) -> Entrant:
        return cls(name, (Named(name),))

    @property
    def is_baseline(self) -> bool:
        return all(isinstance(run, Named) for run in self.runs)
