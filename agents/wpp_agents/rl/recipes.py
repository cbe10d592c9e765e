"""The fields of a training recipe. recipes.toml holds the built-in values."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from wpp_gym.scenario import Scenario
from wpp_gym.sections import check_declared, declared
from wpp_gym.support import checks, limits
from wpp_gym.support.toml_files import read_toml
from wpp_gym.wrappers.quiet_reward import SHORT_SPAN_SLOTS
from wpp_gym.wrappers.view import INPUTS, auction_wrappers

ALGOS = ("ppo", "pathwise", "tuned-mpc", "plain-ppo", "sac", "td3", "dqn")
RecipeLike = Mapping[str, Any] | str | os.PathLike[str] | None

_MOST_STEPS = 10**12
_MOST_WIDTH = 4096
_LEAST_COPIES = 8
_SIMULATED_SHARE = "Of the episodes on real data that come from a simulator fitted to `train`"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The fields that every learner has."""

    #: The class that trains by it, which is imported only then, and the packages that it needs beyond ours.
    learner: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()

    algo: str
    steps: int = declared("Slots to train on", least=1, most=_MOST_STEPS)
    copies: int = declared("Episodes played side by side", least=1, most=limits.MOST_COPIES)
    checkpoints: int = declared("How often a run is validated and saved", least=1)
    validation_episodes: int = declared("Episodes of each validation", least=1)
    learning_rate: float = declared("At the start; it falls linearly", positive=True, most=1)

    def __post_init__(self) -> None:
        check_declared(self)


@dataclass(frozen=True, kw_only=True)
class NetworkRecipe(Recipe):
    needs = ("stable-baselines3", "torch", "tensorboard")
    layers: list[int]  # The widths of every network's hidden layers.
    activation: str = declared("Of every network", options=("tanh", "relu"))

    def __post_init__(self) -> None:
        super().__post_init__()
        widths = checks.listed("layers", self.layers, "widths")
        checks.store(
            self, layers=[checks.whole_number("layers", own, least=1, most=_MOST_WIDTH) for own in widths]
        )


@dataclass(frozen=True, kw_only=True)
class StableBaselinesRecipe(NetworkRecipe):
    learner = "wpp_agents.rl.stable_baselines:StableBaselinesLearner"
    wrappers: list[dict[str, Any]]  # Tables of a `name` in `view.WRAPPERS` and its options.
    inputs: str = declared("The env's observation, or the features of SimpleAuction", options=INPUTS)
    shaped_reward: bool = declared("Train on the quiet reward, which has less noise and delay")
    normalise_inputs: bool = declared("By running means and variances")
    normalise_rewards: bool = declared("Likewise")
    daily_gamma: float = declared(
        "The discount over a day, whatever the slot's length", positive=True, most=1
    )
    noise: float = declared("Standard deviation of actions: PPO's first, and TD3's", positive=True, most=10)
    options: dict[str, Any]  # Further arguments of the Stable-Baselines3 class.

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.wrappers, list):
            raise checks.refusal("wrappers", "a list of tables", self.wrappers)


@dataclass(frozen=True, kw_only=True)
class PathwiseRecipe(NetworkRecipe):
    learner = "wpp_agents.rl.pathwise.learner:PathwiseLearner"
    policy: str = declared("The planner needs forecasts", options=("thresholds", "planner"))
    window_slots: int = declared("How far each gradient is followed back", least=1)
    tail_slots: int = declared("A window's last slots, which teach nothing: it ends before their effects do")
    answer_cost: float = declared(
        "On the squares of the networks' answers. It fades out, and until then keeps them from sticking at a limit",
        least=0,
        most=1000,
    )
    weight_decay: float = declared("AdamW's", least=0)
    simulated_share: float = declared(_SIMULATED_SHARE, least=0, most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("tail_slots", self.tail_slots, most=self.window_slots - 1)
        checks.number("weight_decay", self.weight_decay, most=1 / self.learning_rate)


@dataclass(frozen=True, kw_only=True)
class TunedMpcRecipe(Recipe):
    learner = "wpp_agents.rl.tuned_mpc.learner:TunedMpcLearner"
    noise: float = declared(
        "How far a pair of episodes moves each assumption's logarithm", positive=True, most=2
    )
    bid_rate: float = declared("The learning rate of the bids' correction; 0 for none", least=0, most=1)
    weight_decay: float = declared("Draws all that is learned back to stochastic-mpc's", least=0, most=1)
    simulated_share: float = declared(_SIMULATED_SHARE, least=0, most=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.copies % 2:
            raise checks.refusal("copies", "even, since episodes are played in pairs", self.copies)


# All others are of Stable-Baselines3.
_OWN_KINDS: dict[str, type[Recipe]] = {"pathwise": PathwiseRecipe, "tuned-mpc": TunedMpcRecipe}


def load_recipe(
    algo: str, scenario: Scenario, changes: RecipeLike = None, steps: int | None = None
) -> Recipe:
    """The built-in recipe for the scenario, with the fields of a mapping or TOML file over it."""
    if algo not in ALGOS:
        raise checks.unknown_name("algo", algo, ALGOS)
    fields: dict[str, Any] = {}
    for table in _tables(algo, scenario):
        fields = _merged(fields, table)
    if algo not in _OWN_KINDS:
        fields.setdefault("wrappers", auction_wrappers(scenario))
    built_in = {"algo": algo} | _stretched(fields, scenario)
    recipe = changed_recipe(built_in, changes, steps)
    if algo == "dqn" and scenario.market_series and getattr(recipe, "wrappers", []) == built_in["wrappers"]:
        raise ValueError(
            f"dqn has no built-in actions for {' or '.join(dict.fromkeys(scenario.market_series.values()))}. "
            "Use ppo or pathwise, or give wrappers of your own in a recipe."
        )
    return recipe


def changed_recipe(fields: Mapping[str, Any], changes: RecipeLike, steps: int | None) -> Recipe:
    """The recipe of these fields, such as a saved agent's, with a user's changes over them."""
    kind = _OWN_KINDS.get(fields["algo"], StableBaselinesRecipe)
    own = read_toml(changes) if isinstance(changes, str | os.PathLike) else changes or {}
    names = [field.name for field in dataclasses.fields(kind) if field.name != "algo"]
    for name, value in own.items():
        if name not in names:
            raise checks.unknown_name(f"field of {fields['algo']}'s recipe", name, names)
        if name == "options" and not isinstance(value, Mapping):
            raise checks.refusal("options", "a table", value)
    length: dict[str, Any] = {} if steps is None else {"steps": steps}
    return kind(**_merged(fields, own) | length)


def span_slots(scenario: Scenario) -> int:
    """How far an action's consequences reach: a contract's mean wait for delivery, and at least a day."""
    market = scenario.market
    return max(market.lead_slots + market.batch_slots // 2, market.slots_per_day)


def _tables(algo: str, scenario: Scenario) -> Iterator[dict[str, Any]]:
    book = read_toml(Path(__file__).with_name("recipes.toml"))
    if scenario.market.batch_slots > 1 and scenario.has_forecasts:
        real, stacked = not scenario.source.simulated, bool(scenario.market_series)
        kinds = {"auction": True, "betting": scenario.market.purchase_mw > 0}
        kinds |= {"real": real, "stacked": stacked, "stacked-real": stacked and real}
    else:
        kinds = {"rolling": True, "long-lead": span_slots(scenario) > SHORT_SPAN_SLOTS}
    for kind in ["all", *(kind for kind, applies in kinds.items() if applies)]:
        for learner in ("any", algo) if algo in _OWN_KINDS else ("any", "stable-baselines", algo):
            yield book[kind].get(learner, {})


def _merged(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return dict(fields) | {
        name: {**fields.get(name, {}), **value} if name in ("options", "per_span") else value
        for name, value in changes.items()
    }


def _stretched(fields: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Turn what is stated for a span into the scenario's slots."""
    span, per_span = span_slots(scenario), fields.pop("per_span", {})
    lengths = {
        name: math.ceil(per_span[name] * span)
        for name in ("n_steps", "window_slots", "tail_slots")
        if name in per_span
    }
    if "steps_per_update" in fields:
        fields["copies"] = max(fields.pop("steps_per_update") // max(lengths.values()), _LEAST_COPIES)
    if "gamma" not in per_span:
        return fields | lengths
    fields["daily_gamma"] = round(per_span["gamma"] ** (scenario.market.slots_per_day / span), 6)
    if "gae_lambda" in per_span:
        fields["options"] |= lengths | {"gae_lambda": round(per_span["gae_lambda"] ** (1 / span), 6)}
        # Whole minibatches, of about the size that the recipe states.
        steps = lengths["n_steps"] * fields["copies"]
        batches = max(round(steps / fields["options"]["batch_size"]), 1)
        fields["options"]["batch_size"] = steps // next(n for n in range(batches, 0, -1) if steps % n == 0)
    return fields
