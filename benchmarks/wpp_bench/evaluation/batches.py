"""Play any agent: side by side where it takes batches, and otherwise one episode after another."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Iterable
from contextlib import ExitStack

import numpy as np

from wpp_agents import Agent
from wpp_agents.rl.saved import SavedAgent
from wpp_bench.evaluation.in_turn import Loop, playing_in_turn
from wpp_bench.evaluation.scoring_env import ScoringEnv
from wpp_gym.policies.calling import PolicyLike, Wrapped, owner_of, takes_batches
from wpp_gym.policies.suitability import Fitted
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.rollout import Decider, Rollout, Watch, play
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources.episodes import draw_traces


def play_batches(
    agent: PolicyLike | Wrapped,
    scenario: Scenario,
    batches: Iterable[range],
    split: str,
    *,
    record: bool = False,
    watch: Watch | None = None,
    own_traces: bool = False,
) -> Generator[Rollout, None, None]:
    """A rollout for each range of seeds, on the episodes that `reset(seed=...)` gives in an env of this split.

    With `own_traces`, a wrapper may replace them through the options of `reset`.
    """
    policy, wrappers = (agent.agent, agent.wrappers) if isinstance(agent, Wrapped) else (agent, None)
    if is_ours := isinstance(own := owner_of(policy), Agent | SavedAgent):
        own.check_fits(scenario)
    with ExitStack() as stack:

        def in_turn() -> Loop:
            return stack.enter_context(
                playing_in_turn(policy, wrappers, ScoringEnv(scenario, split, own_traces))
            )

        player: Decider | Loop
        if wrappers is None and takes_batches(policy):
            spaces = Spaces(scenario)
            player = Decider(Fitted(policy, spaces.observation_space, spaces.action_space))
        else:
            player = in_turn()
        for seeds in batches:
            try:
                played = _play(player, scenario, seeds, split, record, watch)
            except Exception:
                # Only a failure of the very first decision can mean that the policy takes no batch.
                if isinstance(player, Loop) or player.calls != 1 or is_ours:
                    raise
                player = in_turn()
                played = _play(player, scenario, seeds, split, record, watch)
            yield played


def _play(
    player: Decider | Loop, scenario: Scenario, seeds: range, split: str, record: bool, watch: Watch | None
) -> Rollout:
    seconds_before = player.seconds
    if isinstance(player, Loop):
        traces, actions = map(np.array, zip(*map(player.episode, seeds), strict=True))
        slots = iter(actions.swapaxes(0, 1))
        played = play(lambda _: next(slots), scenario, traces, record=record, watch=watch)
    else:
        player.start(len(seeds))
        traces = draw_traces(scenario, len(seeds), seeds.start, split)
        played = play(player, scenario, traces, record=record, watch=watch)
    return dataclasses.replace(played, decision_seconds=player.seconds - seconds_before)
