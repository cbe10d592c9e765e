"""A job: one piece of work, whose outcome depends on its inputs alone, wherever it runs."""

from __future__ import annotations

import hashlib
import json
import traceback
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wpp_agents import UnsupportedScenario
from wpp_bench.entrants.players import Player
from wpp_bench.support import provenance
from wpp_gym.policies.alerts import collecting_alerts
from wpp_gym.support.arrays import Floats


@dataclass(frozen=True)
class Outcome:
    """What a job found, or why it found nothing."""

    arrays: dict[str, Floats] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)  # plain enough for JSON
    skipped: str | None = None
    failed: str | None = None
    #: Why the figures may be wrong.
    alerts: list[str] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return self.skipped is None and self.failed is None


class Job(ABC):
    title: str

    @abstractmethod
    def inputs(self) -> dict[str, Any]: ...

    @abstractmethod
    def run(self) -> Outcome: ...

    @property
    def is_storable(self) -> bool:
        """Whether `inputs` holds all that the outcome depends on. Any other job runs every time, and for itself."""
        return all(value.is_storable for value in vars(self).values() if isinstance(value, Player))

    def key(self) -> str:
        """A digest of the inputs, our code and the libraries' versions."""
        described = [type(self).__name__, self.inputs(), provenance.code_digest(), provenance.versions()]
        described += [] if self.is_storable else [self.title]
        return hashlib.sha256(json.dumps(described, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def run_or_skip(job: Job) -> Outcome:
    try:
        with collecting_alerts() as alerts:
            return replace(job.run(), alerts=alerts)
    except UnsupportedScenario as reason:
        return Outcome(skipped=str(reason))


def run_guarded(job: Job) -> Outcome:
    """An error becomes an outcome, so that it costs no other job its result."""
    try:
        return run_or_skip(job)
    except (Exception, SystemExit) as error:
        return Outcome(failed=describe(error))


def describe(error: BaseException) -> str:
    """One of our refusals as it is; any other error with its type and the place where it was raised."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    file = Path(frame.filename).resolve()
    if isinstance(error, ValueError) and any(map(file.is_relative_to, provenance.package_folders())):
        return str(error)
    return f"{type(error).__name__}: {error} ({file.name}, line {frame.lineno})"
