"""What the policies share. Their networks run in torch to learn and in NumPy to act; the rest is always NumPy.

That rest brings its own adjoint, as the market's rules do, because many small steps in torch are slow.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.spaces import Spaces

Array = Any  # of NumPy or of torch
Networks = Mapping[str, Callable[[Array], Array]]
Adjoint = Callable[[NDArray[Any]], Sequence[NDArray[Any]]]


class Library(NamedTuple):
    constant: Callable[[NDArray[Any]], Array]
    values: Callable[[Array], NDArray[Any]]
    #: `linked(values, adjoint, *inputs)`, where `adjoint` turns a gradient by the values into one by each input.
    linked: Callable[..., Array]


NUMPY = Library(np.asarray, np.asarray, lambda values, *_: values)


class Shape(NamedTuple):
    inputs: int
    #: What the network answers before it has learned anything.
    first_outputs: list[float]


class PathwisePolicy(ABC):
    """Saved agents hold a policy's name and its networks, so what a policy computes must never change."""

    shapes: dict[str, Shape]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.spaces, self.rules = scenario, Spaces(scenario), Rules.of(scenario)

    @abstractmethod
    def actions(self, library: Library, networks: Networks, observations: Array) -> Array:
        """The env's actions [row, entry]. The env clips those beyond [-1, 1]."""
