"""Score one agent on a scenario's test traces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wpp_bench.entrants import lineup
from wpp_bench.evaluation.batches import play_batches
from wpp_bench.evaluation.caveats import caveats, successor_notes
from wpp_gym.policies.alerts import alert
from wpp_gym.policies.calling import PolicyLike, Wrapped, Wrappers
from wpp_gym.rules import CASH_LABELS
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.rollout import Watch
from wpp_gym.sources.episodes import MOST_SEED, draw_traces, make_sampler
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

MOST_EPISODES = 10_000_000
# Episodes are played in batches of about this many slots, so that memory does not grow with their number.
_BATCH_SLOTS = 1_000_000


@dataclass(frozen=True)
class Evaluation:
    """Discounted money, one value for each episode. `profit` is the sum of the kinds of cash."""

    profit: Floats
    forward_cash: Floats
    realtime_cash: Floats
    wear_cash: Floats
    seconds_per_decision: float  # CPU time in `predict`, with episodes batched where the agent allows
    intraday_cash: Floats
    reserve_cash: Floats
    __annotations__ |= dict.fromkeys(
        CASH_LABELS, "Floats"
    )  # Whatever else the markets declare; 0 where one is off.


def episode_count(scenario: Scenario, episodes: int, split: str = "test") -> int:
    """`episodes`, or fewer where real data has fewer: an episode is never counted twice."""
    wanted = checks.whole_number("episodes", episodes, least=1, most=MOST_EPISODES)
    return min(wanted, make_sampler(scenario, split).episodes or wanted)


def seed_batches(scenario: Scenario, first: int, episodes: int) -> Iterator[range]:
    size = max(_BATCH_SLOTS // (scenario.episode_slots + 4 * scenario.market.horizon_slots), 1)
    return (
        range(start, min(start + size, first + episodes)) for start in range(first, first + episodes, size)
    )


def scoring_traces(scenario: Scenario, episodes: int, seed: int) -> Iterator[Floats]:
    """Batches [episode, series, slot] of the test traces. Episode i is that of `reset(seed=seed + i)`."""
    for seeds in _scoring_seeds(scenario, episodes, seed):
        yield draw_traces(scenario, len(seeds), seeds.start, "test")


def _scoring_seeds(scenario: Scenario, episodes: int, seed: int, split: str = "test") -> Iterator[range]:
    first = checks.whole_number("seed", seed, most=MOST_SEED)
    return seed_batches(scenario, first, episode_count(scenario, episodes, split))


def evaluate(
    agent: lineup.AgentLike,
    scenario: ScenarioLike,
    episodes: int = 100,
    seed: int = 0,
    *,
    split: str = "test",
    wrappers: Wrappers | None = None,
    watch: Watch | None = None,
) -> Evaluation:
    """Play one agent, and return the money of each episode.

    Args:
        agent: An object with `predict()`, a torch module, a function of the observation, a baseline's name, a folder
            from `wpp train` (its best seed) or `module:factory`. One that shows that it was made for other spaces is
            refused. A live Stable-Baselines3 model brings its own `VecNormalize`.
        scenario: A built-in name, a TOML file or a `Scenario`.
        episodes: How many to play. In `test` and `validation` of real data, at most as many as the split holds.
        seed: Episode i plays the trace of `reset(seed=seed + i)` in an env of this split.
        split: The days of real data: "test", "train", or its two parts "fit" and "validation".
        wrappers: A function from our env to the one that the agent was trained in. The agent plays that, with running
            statistics frozen, and the score is the true profit beneath, on any trace that they give `reset`.
        watch: Called as `watch(slot, flows, series, due_mw, actions)` after each slot of each batch of episodes.
    """
    scenario = load_scenario(scenario)
    for note in successor_notes(scenario):
        checks.tell_once(note)
    with lineup.player(agent, wrappers).build(scenario) as policy:
        return evaluate_policy(policy, scenario, episodes, seed, split, watch, own_traces=True)


def evaluate_policy(
    policy: PolicyLike | Wrapped,
    scenario: Scenario,
    episodes: int,
    seed: int,
    split: str = "test",
    watch: Watch | None = None,
    *,
    own_traces: bool = False,
) -> Evaluation:
    batches = list(_scoring_seeds(scenario, episodes, seed, split))
    played = list(play_batches(policy, scenario, batches, split, watch=watch, own_traces=own_traces))
    for reason in caveats(policy, scenario, split, range(batches[0].start, batches[-1].stop)):
        alert(reason)
    money = {name: np.concatenate([batch.cash[name] for batch in played]) for name in CASH_LABELS}
    money["profit"] = np.concatenate([batch.profit for batch in played])
    decisions = len(money["profit"]) * scenario.episode_slots
    return Evaluation(
        **money, seconds_per_decision=sum(batch.decision_seconds for batch in played) / decisions
    )
