"""The Gymnasium environment."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import FIELD_HOMES, ScenarioLike, UnknownField, load_scenario
from wpp_gym.simulation.feeding import TraceFeed
from wpp_gym.simulation.simulator import Simulator, checked_actions
from wpp_gym.sources.episodes import as_trace
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats32
from wpp_gym.trace import Trace

if TYPE_CHECKING:
    import pandas as pd

RENDER_MODES = ("rgb_array", "ansi")
_ARGUMENTS = {*FIELD_HOMES, "split", "episode_stride", "source"}


class FixedScenario:
    """For an env, whose spaces, rules and traces are built once. Python would let an assignment pass unheeded."""

    _scenario: Scenario
    split: str
    #: Every seed that `reset` was given, by which a score can tell that an agent was trained on its episodes.
    reset_seeds: set[int]

    @property
    def scenario(self) -> Scenario:
        """What it plays. It cannot be changed."""
        return self._scenario

    def _take(self, scenario: ScenarioLike, split: str, overrides: dict[str, Any]) -> None:
        try:
            self._scenario = load_scenario(scenario, **overrides)
        except UnknownField as error:
            # In Python's own words, which TorchRL looks for when it probes for `frameskip`.
            raise UnknownField(
                f"{error} The env got an unexpected keyword argument {error.field!r}"
            ) from None
        super().__setattr__("split", split)
        self.reset_seeds = set()

    def _note_seeds(self, seeds: Iterable[int | None]) -> None:
        # Or a loop that seeds every reset would fill the memory.
        if len(self.reset_seeds) < limits.MOST_COPIES:
            self.reset_seeds.update(seed for seed in seeds if seed is not None)

    def __setattr__(self, name: str, value: Any) -> None:
        # A user's subclass may have attributes of its own by these names.
        if name == "scenario" or (name in _ARGUMENTS and type(self).__module__.startswith("wpp_")):
            raise AttributeError(f"An env's {name} cannot be changed. Make another env with {name}=...")
        super().__setattr__(name, value)


class WindStorageEnv(FixedScenario, gym.Env[Floats32, Floats32]):
    """A wind farm with a battery sells power ahead, and settles the difference at real-time prices.

    **The score is `info["profit"]` at the episode's end**: the discounted cash so far. The reward is the slot's
    cash / (`scale_mw` × `slot_hours` × `price_scale`), undiscounted, so on `paper` the return that RL libraries log
    weighs late slots far more than the score does. An episode is truncated after `episode_slots`, and never
    terminates. `reset(options={"trace": trace})` plays a `Trace` of your own.

    **A copy of the env (`copy.deepcopy`, pickle) knows the future**: it holds the episode's true wind and prices, so a
    search over copies is no honest agent. Plan with `wpp_agents.WorldModel`. `trace`, `ledger` and `render` are for
    you and not for an agent, too.

    Arguments: `scenario` (a built-in name, a TOML path or a `Scenario`), `split` (for real data: "train" draws
    random windows, "test" plays consecutive episodes), `render_mode`, and any scenario field by name. For n separate
    envs seeded s, s + 1, ..., pass `episode_stride=n`: they then play each consecutive episode once before any twice.

    Action, float32 in [-1, 1], clipped. Entries for a gate are ignored away from it. u is (a + 1) / 2.

    | Entries                             | Meaning                                                         |
    |-------------------------------------|-----------------------------------------------------------------|
    | 1 for each contract that a gate has | contracts, u × (`contract_mw` + `purchase_mw`) − `purchase_mw`  |
    | 1                                   | target battery level, u × `battery_mwh`                         |
    | 1, with `curtailment`               | share of the wind to spill, max(a, 0)                           |
    | 1, with `intraday_mw`               | intraday sale, a × `intraday_mw`; negative is a purchase        |
    | a day's blocks, with `reserve_mw`   | tomorrow's reserve up, u × `reserve_mw`                         |
    | as many, unless `reserve_symmetric` | tomorrow's reserve down, likewise                               |

    Observation, with H = `lead_slots` + `batch_slots` and R = the slots of two days − `reserve_gate_slot`. Windows
    run from this slot on, and show 0 for a price that is not yet known. `Spaces.decode` gives the units shown.

    | Entries                  | Meaning                                                                |
    |--------------------------|------------------------------------------------------------------------|
    | 2                        | sine and cosine of the time of day                                     |
    | 2                        | battery level, and the level that would balance this slot (MWh)        |
    | 1                        | wind plus solar (MW)                                                   |
    | 2                        | buy and sell price: this slot's if known, else `publication_slots` ago |
    | 1, if `batch_slots` > 1  | slots until the gate                                                   |
    | H − 1                    | booked contracts (MW)                                                  |
    | H, or H − 1 if bid blind | forward prices, as far as known                                        |
    | 2 H, with forecasts      | wind (MW) and price forecasts, as far as offered                       |
    | 1, with `intraday_mw`    | the intraday price of `publication_slots` ago                          |
    | `intraday_lead_slots`    | booked intraday sales (MW)                                             |
    | 1, with `reserve_mw`     | slots until the reserve gate, unless a slot is a whole day             |
    | R − 1 for each direction | booked reserve up, then down (MW)                                      |
    | R − 1 for each direction | reserve prices up, then down, where their gate has passed              |
    | N − 1                    | the last forward prices, where `negative_hours` is N slots             |

    `info` has `profit`, `cash`, its parts `forward_cash`, `realtime_cash` and `wear_cash`, `battery_mwh`,
    `export_mw`, `imbalance_mw` and `spilled_mw`. Intraday trade adds `intraday_cash`, and reserve adds `reserve_cash`
    and `reserve_short_mw`, what was booked and not held. Grid fees add `grid_cash`, and support `support_cash`.
    `reset` gives the same keys.

    With `cash_when_published`, as in `WindStorageMarkets-v1`, cash at a price that is not yet shown reaches the reward
    and `info` in the step whose observation first shows it. The last step pays all that is left.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 4}  # noqa: RUF012
    _spec: EnvSpec | None = None

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        split: str = "train",
        render_mode: str | None = None,
        *,
        episode_stride: int = 1,
        **overrides: Any,
    ) -> None:
        self._take(scenario, split, overrides)
        self.render_mode = (
            None if render_mode is None else checks.choice("render_mode", render_mode, RENDER_MODES)
        )
        self._simulator = Simulator(self.scenario, copies=1)
        self._feed = TraceFeed(self._simulator, split, episode_stride)
        self.observation_space = self._simulator.spaces.observation_space
        self.action_space = self._simulator.spaces.action_space
        self._action_shape = self._simulator.spaces.action_space.shape
        self._actions = np.zeros((self.scenario.episode_slots, *self._action_shape))
        self._flows = self._simulator.first_flows()
        self._reward_scale = self.scenario.reward_scale

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Other libraries read the episode's length from the spec, and store it as JSON."""
        if spec is not None:
            kwargs = spec.kwargs
            try:
                json.dumps(kwargs)
            except TypeError:
                kwargs = {name: kwargs[name] for name in ("split", "render_mode") if name in kwargs}
                kwargs |= {"scenario": self.scenario.to_dict(), "episode_stride": self._feed.stride}
            spec = dataclasses.replace(spec, kwargs=kwargs, max_episode_steps=self.scenario.episode_slots)
        self._spec = spec

    @property
    def trace(self) -> Trace:
        """This episode's wind and prices, the future included: for bounds and plots, not for agents."""
        if not self._feed.has_started:
            raise gym.error.ResetNeeded("There is no trace yet: call reset() first.")
        return as_trace(self.scenario, self._simulator.series[:, :, 0].T)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        given = self._feed.given(options)
        seed = None if seed is None else checks.whole_number("seed", seed)
        super().reset(seed=seed)
        self._note_seeds([seed])
        self._feed.load_next([seed], given, self.np_random)
        flows = self._simulator.first_flows().ravel().tolist()
        return self._simulator.restart()[0], dict(zip(self._simulator.flow_names, flows, strict=True))

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        checked = checked_actions(action, self._action_shape)
        observation, slot = simulator.step_into(checked[None], self._flows), simulator.slot
        self._actions[slot - 1] = checked
        info = dict(zip(simulator.flow_names, self._flows.ravel().tolist()))  # noqa: B905 (A keyword costs 5 %.)
        return observation, info["cash"] / self._reward_scale, False, slot == len(self._actions), info

    def ledger(self) -> pd.DataFrame:
        """A row for each slot played so far: what was requested, what happened, and the cash."""
        from wpp_gym.simulation.ledger import ledger  # Loads pandas.

        return ledger(self.scenario, self.trace, self._actions[: self._simulator.slot])

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from wpp_gym import render  # Loads matplotlib, which SB3's default render mode must not pay for.

        ledger = self.ledger()
        return render.frame(ledger) if self.render_mode == "rgb_array" else render.text(self.scenario, ledger)
