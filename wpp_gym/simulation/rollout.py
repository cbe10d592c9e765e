"""Play any policy over a batch of traces."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wpp_gym.policies.calling import Policy, PolicyLike, takes_batches
from wpp_gym.policies.suitability import Fitted
from wpp_gym.rules import CASH_LABELS
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.support.compiling import working_seconds

__all__ = ["Decider", "Policy", "Rollout", "Watch", "play", "replay", "replay_with_books", "rollout"]

#: Called after each slot with its number, the flows [flow, episode], the trace [series, episode], the MW that fell due
#: [book, episode] and the actions [episode, entry].
Watch = Callable[[int, Floats, Floats, Floats, Floats], None]


@dataclass(frozen=True)
class Rollout:
    """What each episode earned, discounted, and where it came from."""

    profit: Floats
    cash: dict[str, Floats]  # for each of `rules.CASH_LABELS`; 0 in a market that is off
    decision_seconds: float  # CPU time inside `predict`, in all, without compiling
    actions: Floats | None  # [episode, slot, entry], if recorded
    flows: Floats | None  # [episode, slot, flow] in the order of `Markets.flows`, undiscounted, if recorded


class Decider:
    """Times a policy, and carries a recurrent one's state through an episode."""

    def __init__(self, predict: Fitted) -> None:
        self._predict = predict
        self.seconds, self.calls = 0.0, 0

    def start(self, episodes: int) -> None:
        self._state, self._episode_start = None, np.ones(episodes, dtype=bool)

    def __call__(self, observations: Any) -> Any:
        self.calls += 1
        start = working_seconds()
        action, self._state = self._predict(
            observations, state=self._state, episode_start=self._episode_start, deterministic=True
        )
        self.seconds += working_seconds() - start
        self._episode_start = np.zeros(len(self._episode_start), dtype=bool)
        return action


def rollout(
    policy: PolicyLike,
    scenario: Scenario,
    traces: Floats,
    *,
    record: bool = False,
    watch: Watch | None = None,
    slots: int | None = None,
) -> Rollout:
    """Play `traces[episode, series, slot]` side by side. The policy gets the observations and nothing else.

    So cash is counted in its own slot, whatever `cash_when_published` says. With `slots`, only that many are played.
    """
    spaces = Spaces(scenario)
    decide = Decider(Fitted(policy, spaces.observation_space, spaces.action_space))
    if not takes_batches(policy):
        raise checks.refusal(
            "agent", "an object with a predict(observations) method that takes a batch", policy
        )
    decide.start(len(traces))
    played = play(decide, scenario, traces, record=record, watch=watch, slots=slots)
    return dataclasses.replace(played, decision_seconds=decide.seconds)


def play(
    decide: Callable[[Floats32], Any],
    scenario: Scenario,
    traces: Floats,
    *,
    record: bool = False,
    watch: Watch | None = None,
    slots: int | None = None,
) -> Rollout:
    """`rollout` for a function from a batch of observations to its actions, which is neither checked nor timed."""
    episodes, slots = len(traces), scenario.episode_slots if slots is None else slots
    simulator = Simulator(scenario, episodes, cash_by_slot=True)
    simulator.load(traces)
    observations = simulator.restart()
    action_shape = (episodes, *simulator.spaces.action_space.shape)
    actions = np.empty((episodes, slots, action_shape[1])) if record else None
    recorded_flows = np.empty((episodes, slots, len(simulator.flow_names))) if record else None
    totals = np.zeros((len(simulator.flow_names), episodes))
    for slot in range(slots):
        action = decide(observations)
        if np.shape(action) != action_shape:
            raise ValueError(
                f"predict() got {episodes} observations at once and must return actions of shape "
                f"{action_shape}, not {np.shape(action)}."
            )
        due_mw = simulator.due_mw if watch else None
        flows, observations = simulator.step(action)
        if watch and due_mw is not None:
            watch(slot, flows, simulator.series[slot], due_mw, np.array(action, dtype=np.float64))
        totals += scenario.discount**slot * flows
        if actions is not None and recorded_flows is not None:
            actions[:, slot], recorded_flows[:, slot] = action, flows.T
    total = dict(zip(simulator.flow_names, totals, strict=True))
    cash = {name: total.get(name, np.zeros(episodes)) for name in CASH_LABELS}
    return Rollout(total["cash"], cash, 0.0, actions, recorded_flows)


def replay(scenario: Scenario, series: Floats, actions: Floats) -> Floats:
    """The flows [slot, flow] of playing `actions[slot, entry]` from the start of `series[series, slot]`."""
    return replay_with_books(scenario, series, actions)[0]


def replay_with_books(scenario: Scenario, series: Floats, actions: Floats) -> tuple[Floats, Floats]:
    """`replay`, and the MW that fell due [slot, book]."""
    simulator = Simulator(scenario, copies=1, cash_by_slot=True)
    simulator.load(series[None])
    simulator.restart()
    flows = np.empty((len(actions), len(simulator.flow_names), 1))
    due_mw = np.empty((len(actions), *simulator.due_mw.shape))
    for slot, action in enumerate(actions):
        due_mw[slot] = simulator.due_mw
        flows[slot] = simulator.step(action[None])[0]
    return flows[..., 0], due_mw[..., 0]
