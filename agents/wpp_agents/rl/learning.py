"""What a run asks of a learner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class Learner(ABC):
    """It is made from a scenario, a recipe and a seed, within its `isolated`."""

    #: The slots played so far, in all copies.
    steps = 0

    @abstractmethod
    def learn(self, env_seed: int, between_updates: Callable[[], None]) -> None:
        """Train up to the recipe's steps. The state is whole whenever `between_updates` is called."""

    @abstractmethod
    def network(self) -> Any:
        """A copy of what it has learned, in NumPy, as a `SavedAgent` holds it."""

    @abstractmethod
    def state(self) -> Arrays: ...

    @abstractmethod
    def restore(self, arrays: Arrays) -> None: ...

    @staticmethod
    def isolated() -> AbstractContextManager[None]:
        """Keeps global settings and generators from the rest of the process."""
        return nullcontext()

    def logging_to(self, folder: Path) -> AbstractContextManager[None]:
        return nullcontext()

    def log(self, name: str, value: float) -> None:  # noqa: B027
        """For TensorBoard, where the learner has it."""
