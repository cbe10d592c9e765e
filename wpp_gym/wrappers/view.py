"""What a learner sees and chooses, in place of the plain env's observations and actions."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import NDArray

from wpp_gym.rules import Rules
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.wrappers import maps
from wpp_gym.wrappers.auction import energy, reserve, summary

# In the order in which they wrap the env. Saved agents hold these names, so each keeps its meaning for good.
WRAPPERS: dict[str, type[maps.ActionMap]] = {
    "spill-by-rule": energy.SpillByRule,
    "held-reserve": reserve.HeldReserve,
    "shaped-reserve": reserve.ShapedReserve,
    "thresholds": maps.Thresholds,
    "battery-power": maps.Power,
    "power-band": energy.PowerBand,
    "forecast-offsets": maps.Offsets,
    "shaped-bids": energy.ShapedBids,
    "discrete": maps.EvenLevels,
}
INPUTS = ("plain", "summary")


class View:
    """`wrappers` lists tables of a `name` and its options, in any order. They restate `inner`, or the env's action."""

    def __init__(
        self,
        scenario: Scenario,
        wrappers: Sequence[Mapping[str, Any]],
        inputs: str = "plain",
        inner: Space[Any] | None = None,
    ) -> None:
        self.scenario, self.spaces = scenario, Spaces(scenario)
        self.action_space: Space[Any] = self.spaces.action_space if inner is None else inner
        self.maps: list[maps.ActionMap] = []
        for wrapper in sorted(wrappers, key=_depth):
            self.maps.append(_action_map(scenario, self.action_space, wrapper))
            self.action_space = self.maps[-1].space
        maps.refuse_repeats(self.maps)
        self._rules = Rules.of(scenario)
        self._summarises = checks.choice("inputs", inputs, INPUTS) == "summary"
        if self._summarises and not scenario.has_forecasts:
            raise ValueError(
                f"inputs = 'summary' needs forecasts, and the scenario {scenario.name} has none."
            )
        self.input_space = (
            summary.summary_space(scenario) if self._summarises else self.spaces.observation_space
        )

    def inputs(self, observations: Floats32, known: Knowledge) -> Floats32:
        """For one observation or a batch, which `known` decodes."""
        if not self._summarises:
            return observations
        return summary.summary(self._rules, known).reshape(*np.shape(observations)[:-1], -1)

    def checked_actions(self, known: Knowledge, actions: Any, rows: tuple[int, ...]) -> Any:
        """`plain_actions` for a user's action, or for `rows` of them."""
        if not self.maps:
            return actions
        checked = self.maps[-1].checked(actions, rows)
        return self.plain_actions(known, checked) if rows else self.plain_actions(known, checked[None])[0]

    def plain_actions(self, known: Knowledge, actions: NDArray[Any]) -> Floats:
        for action_map in reversed(self.maps):
            actions = action_map.apply(known, actions)
        return actions

    def thresholds_mwh(self, known: Knowledge, actions: NDArray[Any]) -> tuple[Floats, Floats]:
        for action_map in reversed(self.maps):
            if isinstance(action_map, maps.Thresholds):
                return action_map.levels_mwh(actions)
            actions = action_map.apply(known, actions)
        raise ValueError("This agent has no thresholds: its recipe lacks the wrapper 'thresholds'.")


def auction_wrappers(scenario: Scenario) -> list[dict[str, Any]]:
    """Those of `SimpleAuction`, and of the recipes for auctions."""
    of_reserve = ["held-reserve", "shaped-reserve"] if scenario.reserve.directions else []
    return [{"name": name} for name in ("spill-by-rule", *of_reserve, "power-band", "shaped-bids")]


def auction_view(scenario: Scenario, inner: Space[Any]) -> View:
    if scenario.market.batch_slots == 1 or not scenario.has_forecasts:
        raise ValueError(
            f"SimpleAuction needs an auction with forecasts, and {scenario.name} has none. Use ThresholdActions."
        )
    if inner != Spaces(scenario).action_space:
        raise ValueError(
            "SimpleAuction restates the whole plain action. Apply it before other action wrappers."
        )
    return View(scenario, auction_wrappers(scenario), "summary")


def _depth(wrapper: Mapping[str, Any]) -> int:
    if not isinstance(wrapper, Mapping):
        raise checks.refusal("a wrapper", 'a table such as { name = "thresholds" }', wrapper)
    return list(WRAPPERS).index(checks.choice("a wrapper's name", wrapper.get("name"), tuple(WRAPPERS)))


def _action_map(scenario: Scenario, inner: Space[Any], wrapper: Mapping[str, Any]) -> maps.ActionMap:
    options = dict(wrapper)
    name = options.pop("name")
    accepted = list(inspect.signature(WRAPPERS[name]).parameters)[2:]
    for option in options:
        if option not in accepted:
            raise ValueError(
                f"The wrapper {name} has no option {option!r}. It takes: {', '.join(accepted) or 'none'}."
            )
    return WRAPPERS[name](scenario, inner, **options)
