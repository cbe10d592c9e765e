"""What every baseline shares: Stable-Baselines3's `predict`, over decisions in physical units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpp_gym.rules import Rules
from wpp_gym.rules.markets import OPTIONAL_ORDERS
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support.arrays import Floats, Floats32


class UnsupportedScenario(ValueError):
    """An agent or bound cannot serve a scenario. A short first sentence says why, and the last names one that can."""


def check_fit(made_for: Scenario, scenario: Scenario) -> None:
    """The one check of fit, for baselines and learners: observations and actions must mean the same in both."""
    own, other = made_for.shaping_fields, scenario.shaping_fields
    for field, value in own.items():
        if other[field] != value:
            raise UnsupportedScenario(
                f"This agent was made for {field}={value}, and does not fit {scenario.name}: {field}={other[field]} "
                "there, so it would misread observations and actions. Make or train it again for that scenario."
            )


class _Requests(NamedTuple):
    contracts_mw: Floats  # [row, batch_slots], or [row]
    target_mwh: Floats
    spill_share: Floats | float = 0.0


class Decision(_Requests):
    """Requests for a batch of observations: `Spaces.encode`'s arguments, in its order.

    Reserve is [row, block], or [row]. It is a tuple of three, or of six with intraday trade or reserve.
    """

    __slots__ = ()
    intraday_mw: Floats | float
    reserve_up_mw: Floats | float
    reserve_down_mw: Floats | float

    def __new__(
        cls,
        contracts_mw: Floats,
        target_mwh: Floats,
        spill_share: Floats | float = 0.0,
        intraday_mw: Floats | float | None = None,
        reserve_up_mw: Floats | float | None = None,
        reserve_down_mw: Floats | float | None = None,
    ) -> Decision:
        given = locals()
        orders = [given[name] for name in OPTIONAL_ORDERS]
        more = [0.0 if mw is None else mw for mw in orders] if any(mw is not None for mw in orders) else []
        return tuple.__new__(cls, (contracts_mw, target_mwh, spill_share, *more))

    def __getattr__(self, name: str) -> Any:
        return (
            self._asdict().get(name, 0.0) if name in OPTIONAL_ORDERS else object.__getattribute__(self, name)
        )

    def _asdict(self) -> dict[str, Any]:
        return dict(zip((*self._fields, *OPTIONAL_ORDERS), self, strict=False))

    def _replace(self, **changes: Any) -> Decision:
        return Decision(**self._asdict() | changes)

    def __repr__(self) -> str:
        return f"Decision({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"


class Agent(ABC):
    """A policy that sees the env's observation and nothing else. Subclasses implement `decide`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.spaces = Spaces(scenario)
        self.rules = Rules.of(scenario)

    @abstractmethod
    def decide(self, known: Knowledge) -> Decision: ...

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario whose observations or actions this agent would misread. Its model may be wrong."""
        check_fit(self.scenario, scenario)

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, None]:
        """The action for one observation, or the actions for a batch."""
        action = self.spaces.encode(*self.decide(self.spaces.decode(observation)))
        return (action[0] if np.ndim(observation) == 1 else action), None
