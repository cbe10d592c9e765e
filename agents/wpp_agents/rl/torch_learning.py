"""What the learners in torch share."""

from __future__ import annotations

import itertools
import random
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.distributions import Distribution

from wpp_agents.rl.learning import Arrays, Learner
from wpp_gym.support.arrays import Floats


@contextmanager
def isolated() -> Iterator[None]:
    """Train on one thread, which suits networks this small, and restore the global generators that learners seed."""
    threads, python_state = torch.get_num_threads(), random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    validates = Distribution._validate_args
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)  # Checks on every sample, of values that cannot be wrong.
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validates)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


class TorchLearner(Learner):
    logger = Logger(None, [])
    isolated = staticmethod(isolated)

    @contextmanager
    def logging_to(self, folder: Path) -> Iterator[None]:
        self.logger = Logger(None, [TensorBoardOutputFormat(str(folder))])
        try:
            yield
        finally:
            self.logger.close()

    def log(self, name: str, value: float) -> None:
        self.logger.record(name, value)
        self.logger.dump(self.steps)

    @abstractmethod
    def _tensors(self) -> dict[str, torch.Tensor]: ...

    @abstractmethod
    def _optimisers(self) -> dict[str, torch.optim.Optimizer]: ...

    def state(self) -> Arrays:
        arrays = {name: tensor.detach().numpy() for name, tensor in self._tensors().items()}
        for title, optimiser in self._optimisers().items():
            for index, entries in optimiser.state_dict()["state"].items():
                arrays |= {f"{title}/{index}/{name}": value.numpy() for name, value in entries.items()}
        return arrays | {"steps": np.array(self.steps)}

    def restore(self, arrays: Arrays) -> None:
        self.steps = int(arrays["steps"])
        for name, tensor in self._tensors().items():
            tensor.detach().copy_(torch.from_numpy(arrays[name]))
        for title, optimiser in self._optimisers().items():
            state: dict[int, dict[str, torch.Tensor]] = {}
            for key in arrays:
                if key.startswith(f"{title}/"):
                    _, index, name = key.split("/")
                    state.setdefault(int(index), {})[name] = torch.tensor(arrays[key])
            optimiser.load_state_dict({**optimiser.state_dict(), "state": state})


def weight_count(inputs: int, layers: Sequence[int]) -> int:
    return sum(rows * columns for rows, columns in itertools.pairwise([inputs, *layers]))


def check_memory(values: Mapping[str, int]) -> None:
    """Refuse a recipe that cannot fit. `values` counts its float32 numbers, by the fields that set each count."""
    needed_bytes, most_bytes = 4 * sum(values.values()), psutil.virtual_memory().total
    if needed_bytes > most_bytes:
        raise ValueError(
            f"This recipe needs about {needed_bytes / 2**30:,.1f} GiB, and the limit on this machine is "
            f"{most_bytes / 2**30:,.1f} GiB. Lower {max(values, key=values.__getitem__)}."
        )


def shortest(tensor: torch.Tensor) -> Floats:
    """The shortest decimals that name these float32 values, which halves a saved agent's size."""
    return np.asarray(tensor.detach().numpy().astype(str).astype(np.float64))
