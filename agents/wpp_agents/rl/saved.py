"""A trained agent, and its file: `agent.json`, which docs/learning.md describes. Nothing here needs torch."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import logging
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wpp_agents.agent import check_fit
from wpp_agents.rl.network import Network, ViewActor
from wpp_agents.rl.pathwise.actor import PathwiseActor
from wpp_agents.rl.tuned_mpc.actor import TunedActor, Tuning
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.support import checks, limits
from wpp_gym.support.arrays import Floats, Floats32, Ints
from wpp_gym.support.files import read_limited, write_atomically
from wpp_gym.wrappers.view import View

AGENT_FILE = "agent.json"
# Version 2 has several named networks, and version 3 a tuning. An agent is written in the oldest that can hold it.
FORMAT, FORMAT_VERSION = "wpp-gym agent", 3

_log = logging.getLogger("wpp_gym")


class LearningCurve(NamedTuple):
    """The mean profit on the validation traces at each checkpoint."""

    steps: Ints
    profit: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedAgent:
    """A run's best checkpoint. It takes the plain env's observations and gives the plain env's actions."""

    scenario: Scenario
    recipe: Mapping[str, Any]
    seed: int
    network: Network | dict[str, Network] | Tuning  # by name for `pathwise`, and a tuning for `tuned-mpc`
    learning_curve: LearningCurve
    cpu_seconds: float
    libraries: Mapping[str, str]
    #: The first and last date of each run of real days that it was trained or chosen on, where it recorded them.
    seen_dates: list[list[str]] | None = None

    @functools.cached_property
    def spaces(self) -> Spaces:
        return Spaces(self.scenario)

    @functools.cached_property
    def _actor(self) -> ViewActor | PathwiseActor | TunedActor:
        if isinstance(self.network, Network):
            return ViewActor(
                View(self.scenario, self.recipe["wrappers"], self.recipe["inputs"]), self.network
            )
        if not isinstance(self.network, Tuning):
            return PathwiseActor(self.scenario, self.recipe["policy"], self.network)
        try:
            return TunedActor(self.scenario, self.network)
        except ValueError as error:
            raise ValueError(
                f"{self!r} fits its forecasts on the data that it was trained on, so it needs that dataset or "
                f"file, and cannot have a DataFrame back. {error}"
            ) from None

    def ready(self) -> SavedAgent:
        """Itself, having done what its first decision would have to: `tuned-mpc` fits its forecasts."""
        _ = self._actor
        return self

    def __repr__(self) -> str:
        return f"<{self.algo} trained on {self.scenario.name} with seed {self.seed}>"

    @property
    def algo(self) -> str:
        return str(self.recipe["algo"])

    @property
    def is_finished(self) -> bool:
        """Whether its run reached the recipe's steps, and was not stopped or killed before."""
        return bool(self.learning_curve.steps[-1] >= self.recipe["steps"])

    @property
    def settings(self) -> dict[str, Any]:
        """The fields of its recipe and scenario: all that the seeds of one experiment share."""
        return {**self.recipe, **plain_fields(self.scenario)}

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, None]:
        """The most likely action for one observation, or the actions for a batch."""
        action = self._actor.actions(self._rows(observation)).astype(np.float32)
        return (action[0] if np.ndim(observation) == 1 else action), None

    def thresholds(self, observation: ArrayLike) -> tuple[Floats, Floats]:
        """The lower and the upper level in MWh, each [row], of an agent that was trained to choose them."""
        if isinstance(self._actor, TunedActor):
            raise ValueError("This agent has no thresholds: it plans, as stochastic-mpc does.")
        return self._actor.thresholds_mwh(self._rows(observation))

    def _rows(self, observation: ArrayLike) -> Floats32:
        rows = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        if rows.shape[1:] != self.spaces.observation_space.shape or not np.isfinite(rows).all():
            self.spaces.decode(observation)  # Says what is wrong.
        return rows

    def check_fits(self, scenario: ScenarioLike) -> None:
        """Refuse a scenario in which observations or actions mean something else. Wind and prices may differ."""
        check_fit(self.scenario, load_scenario(scenario))

    def to_json(self) -> str:
        if isinstance(self.network, Network):
            version, networks = 1, {"network": self.network.to_dict()}
        elif isinstance(self.network, Tuning):
            version, networks = 3, {"tuning": self.network.to_dict()}
        else:
            version, networks = 2, {"networks": {name: own.to_dict() for name, own in self.network.items()}}
        content = {
            "format": FORMAT,
            "format_version": version,
            "libraries": self.libraries,
            "scenario_name": self.scenario.name,
            "scenario": plain_fields(self.scenario),
            "recipe": self.recipe,
            "seed": self.seed,
            "cpu_seconds": self.cpu_seconds,
            **({"seen_dates": self.seen_dates} if self.seen_dates else {}),
            "learning_curve": {
                name: values.tolist() for name, values in self.learning_curve._asdict().items()
            },
            **networks,
        }
        lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in content.items()]
        return "{\n" + ",\n".join([*lines, f'"sha256": "{_digest(content)}"']) + "\n}\n"

    def save(self, folder: Path) -> None:
        write_atomically(folder / AGENT_FILE, self.to_json())


def load_agent(path: str | os.PathLike[str]) -> SavedAgent:
    """The agent that `wpp train` saved in a folder. Of several seeds, the one that did best in validation."""
    return max(load_agents(path), key=lambda agent: agent.learning_curve.profit.max())


def load_agents(path: str | os.PathLike[str]) -> list[SavedAgent]:
    """Every seed's agent in a folder, in the order of their seeds. `path` may also be one agent's file.

    Unfinished runs are left out, with a note, unless no run there has finished.
    """
    if not isinstance(path, str | os.PathLike):
        raise checks.refusal("path", "the folder of a saved agent", path)
    place = Path(path).expanduser()
    candidates = [place, place / AGENT_FILE, *place.glob(f"seed-*/{AGENT_FILE}")]
    if not (files := [file for file in candidates if file.is_file()]):
        for file in (place.parent / f"{place.name}.zip", *place.glob("*.zip")):
            _refuse_foreign_model(file)
        cause = f"it holds no {AGENT_FILE}" if place.is_dir() else "there is no such folder"
        raise ValueError(f"Cannot load an agent from {path}: {cause}. Give the --out folder of `wpp train`.")
    found = sorted(map(read_agent, files), key=lambda agent: agent.seed)
    agents = [agent for agent in found if agent.is_finished] or found
    for agent in found:
        if not agent.is_finished:
            _log.warning(
                "note: seed %d in %s has done %s of its %s steps%s. Finish it with `wpp train --resume`.",
                agent.seed,
                path,
                f"{agent.learning_curve.steps[-1]:,}",
                f"{agent.recipe['steps']:,}",
                "" if agent in agents else ", and is left out",
            )
    for agent in agents[1:]:
        if changes := differences(agents[0].settings, agent.settings):
            _log.warning(
                "note: seeds %d and %d in %s were not trained alike: %s.",
                agents[0].seed,
                agent.seed,
                path,
                changes,
            )
    return agents


def read_agent(file: Path) -> SavedAgent:
    _refuse_foreign_model(file)
    return parse_agent(read_limited(file, limits.MOST_JSON_BYTES, "a saved agent"), file)


def parse_agent(text: str | bytes, file: Path) -> SavedAgent:
    """The inverse of `SavedAgent.to_json`. Errors name `file`."""
    remedy = "Restore it from a copy, or from its checkpoint by repeating `wpp train` with --resume."
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(
            f"{file} is damaged, or is not a saved agent: it is not valid JSON. {remedy}"
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{file} is not an agent that `wpp train` saved.")
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{file} has format_version {content.get('format_version')!r}, and this wpp-gym reads "
            f"up to {FORMAT_VERSION}. Upgrade wpp-gym."
        )
    if content.pop("sha256", None) != _digest(content):
        raise ValueError(f"{file} is damaged: its content does not match its checksum. {remedy}")
    try:
        return _built(content)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{file} does not describe a working agent: {error!r}.") from None


def stored_scenario(content: Mapping[str, Any]) -> Scenario:
    return dataclasses.replace(load_scenario(dict(content["scenario"])), name=str(content["scenario_name"]))


def plain_fields(scenario: Scenario) -> dict[str, Any]:
    """The scenario as JSON holds it. Data that came as a DataFrame is named by its digest, not stored."""
    return dict(json.loads(json.dumps(scenario.to_dict(), default=repr)))


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """The first few fields that differ between two nested tables, in words; empty if none does."""
    found = []
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        if was != now:
            nested = isinstance(was, Mapping) and isinstance(now, Mapping)
            found.append(
                differences(old[name], new[name]) if nested else f"{name} was {was!r:.60} and is {now!r:.60}"
            )
    return "; ".join(found[:3]) + ("; and more" if len(found) > 3 else "")


def _digest(content: Mapping[str, Any]) -> str:
    """Of the values, not the bytes, so that a change of line endings or indentation is no damage."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _refuse_foreign_model(file: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return
    if "policy.pth" in names:
        raise ValueError(
            f"{file} is a model of Stable-Baselines3. It holds pickles, so wpp-gym does not open it. Load it "
            "yourself, as in `model = PPO.load(path)`, and pass it to `wpp_bench.evaluate(model, scenario)`; or "
            "return it from a function of the scenario, and give that as `--agents module:function`. "
            "docs/own-agent.md shows both."
        )


def _network(content: Mapping[str, Any]) -> Network | dict[str, Network] | Tuning:
    if content["format_version"] == 2:
        return {name: Network.from_dict(own) for name, own in content["networks"].items()}
    return (
        Tuning.from_dict(content["tuning"]) if "tuning" in content else Network.from_dict(content["network"])
    )


def _built(content: Mapping[str, Any]) -> SavedAgent:
    curve, runs = content["learning_curve"], content.get("seen_dates", [])
    steps, profit = np.array([checks.number_list(name, curve[name]) for name in LearningCurve._fields])
    agent = SavedAgent(
        scenario=stored_scenario(content),
        recipe=content["recipe"],
        seed=checks.whole_number("seed", content["seed"]),
        network=_network(content),
        learning_curve=LearningCurve(steps.astype(np.int64), profit),
        cpu_seconds=checks.number("cpu_seconds", content["cpu_seconds"], least=0),
        libraries=content["libraries"],
        seen_dates=[[str(date.fromisoformat(own)) for own in (first, last)] for first, last in runs] or None,
    )
    if not isinstance(agent.network, Tuning):  # That would need its data.
        spaces = agent.spaces
        if agent.predict(np.zeros(spaces.observation_space.shape))[0] not in spaces.action_space:
            raise ValueError("its network gives no valid action")
    checks.whole_number("steps", agent.recipe["steps"])
    return agent
