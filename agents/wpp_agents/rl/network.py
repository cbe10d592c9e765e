"""A trained policy's network in NumPy, and the actor that plays it behind its view."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete, Space
from numpy.typing import NDArray

from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.wrappers.view import View

ACTIVATIONS = ("tanh", "relu", "none")


@dataclass(frozen=True)
class Layer:
    weights: Floats  # [input, output]
    bias: Floats
    activation: str


@dataclass(frozen=True)
class Network:
    """Inputs are normalised as (input − mean) / scale, clipped to ± `bound`, and then pass through the layers."""

    mean: Floats
    scale: Floats
    bound: float
    layers: tuple[Layer, ...]

    def __call__(self, inputs: NDArray[Any]) -> Floats:
        values: Floats = ((inputs - self.mean) / self.scale).clip(-self.bound, self.bound)
        for layer in self.layers:
            values = values @ layer.weights + layer.bias
            if layer.activation != "none":
                values = np.tanh(values) if layer.activation == "tanh" else np.maximum(values, 0)
        return values

    def actions(self, inputs: Floats32, space: Space[Any]) -> NDArray[Any]:
        """The most likely action for each row."""
        values = self(inputs)
        if isinstance(space, Discrete):
            return np.asarray(values.argmax(axis=1))
        if isinstance(space, MultiDiscrete):
            return np.column_stack(
                [part.argmax(axis=1) for part in np.split(values, space.nvec.cumsum()[:-1], axis=1)]
            )
        return values.clip(-1, 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "normalisation": {"mean": self.mean.tolist(), "scale": self.scale.tolist(), "bound": self.bound},
            "layers": [
                {
                    "activation": layer.activation,
                    "bias": layer.bias.tolist(),
                    "weights": layer.weights.tolist(),
                }
                for layer in self.layers
            ],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Network:
        normalisation = stored["normalisation"]
        return cls(
            np.array(normalisation["mean"], dtype=np.float64),
            np.array(normalisation["scale"], dtype=np.float64),
            checks.number("bound", normalisation["bound"], positive=True),
            tuple(
                Layer(
                    np.array(layer["weights"], dtype=np.float64),
                    np.array(layer["bias"], dtype=np.float64),
                    checks.choice("activation", layer["activation"], ACTIVATIONS),
                )
                for layer in stored["layers"]
            ),
        )


class ViewActor:
    def __init__(self, view: View, network: Network) -> None:
        self._view, self._network = view, network

    def actions(self, observations: Floats32) -> Floats:
        return self._view.plain_actions(*self._choose(observations))

    def thresholds_mwh(self, observations: Floats32) -> tuple[Floats, Floats]:
        return self._view.thresholds_mwh(*self._choose(observations))

    def _choose(self, observations: Floats32) -> tuple[Knowledge, NDArray[Any]]:
        known = self._view.spaces.decode(observations)
        return known, self._network.actions(self._view.inputs(observations, known), self._view.action_space)
