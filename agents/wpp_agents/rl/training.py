"""Train from a recipe, and keep the checkpoint that does best on the validation traces."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import importlib.util
import os
import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from wpp_agents.agent import UnsupportedScenario
from wpp_agents.rl import folders
from wpp_agents.rl.checkpoints import (
    LOG_FOLDER,
    Checkpoint,
    discard_run,
    holds_run,
    read_checkpoint,
    stored_agent,
    write_checkpoint,
)
from wpp_agents.rl.learning import Learner
from wpp_agents.rl.recipes import Recipe, RecipeLike, changed_recipe, load_recipe
from wpp_agents.rl.saved import LearningCurve, SavedAgent, differences, plain_fields
from wpp_gym.policies.seen import seen_dates
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import MOST_SEED, draw_traces, make_sampler, reserved_seed
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

Progress = Callable[[int, int], None]
_LIBRARIES = ("wpp-gym", "gymnasium", "numpy")
_REMEDY = "Add --resume or --overwrite, or choose another --out."


def train(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    resume: bool = False,
    overwrite: bool = False,
    recipe: RecipeLike = None,
    progress: Progress | None = None,
) -> SavedAgent:
    """Train one seed into the folder `out`, and return the agent saved there.

    Args:
        scenario: The task. On real data, a run learns on `fit` and validates on `validation`.
        out: The run's folder. One that holds a run, or that another process is training into, is refused.
        algo: One of `recipes.ALGOS`.
        steps: Slots to train on, if not the recipe's.
        seed: Of the first weights, the exploration and the training traces.
        resume: Go on from the last checkpoint in `out`.
        overwrite: Replace the run in `out`.
        recipe: A mapping or a TOML file, which changes fields of the built-in recipe.
        progress: Is called with the steps done and in all.
    """
    folder, seed = Path(out).expanduser(), checks.whole_number("seed", seed, most=MOST_SEED)
    request = _Request(load_scenario(scenario), algo, recipe, steps, resume, overwrite, folder)
    return request.train(folder, seed, progress)


def train_seeds(
    scenario: ScenarioLike,
    out: str | os.PathLike[str],
    seeds: Sequence[int],
    *,
    algo: str = "ppo",
    steps: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    recipe: RecipeLike = None,
    progress: Progress | None = None,
) -> Iterator[SavedAgent]:
    """`train` each seed in turn, as `wpp train` does, and yield its agent.

    `out` holds the seeds of one recipe, each in `seed-K`; a seed that comes alone and first goes into `out` itself.
    Other processes may train other seeds into it meanwhile. `overwrite` replaces every run that none is training.
    """
    out = Path(out).expanduser()
    request = _Request(load_scenario(scenario), algo, recipe, steps, resume, overwrite, out)
    if overwrite:
        for folder in folders.run_folders(out):
            with suppress(folders.FolderInUse), folders.locked(folder):
                discard_run(folder)
    earlier = {} if overwrite else request.earlier_runs(out, seeds)
    for seed in seeds:
        alone = len(seeds) == 1 and not folders.run_folders(out)
        with folders.seed_folder(out, seed, earlier.get(seed), may_take_out=alone) as folder:
            agent = request.train(folder, seed, progress)
        yield agent


def validation_traces(scenario: Scenario, episodes: int) -> Floats:
    """The same for every run, and apart from all training and test traces. Real data may hold fewer."""
    count = min(episodes, make_sampler(scenario, "validation").episodes or episodes)
    return draw_traces(scenario, count, reserved_seed("validation"), "validation")


@dataclasses.dataclass
class _Request:
    """What a user asked for, checked before any file is touched."""

    _scenario: Scenario
    _algo: str
    _changes: RecipeLike
    _steps: int | None
    _resume: bool
    _overwrite: bool
    _out: Path

    def __post_init__(self) -> None:
        scenario, out = self._scenario, self._out
        self._recipe = load_recipe(self._algo, scenario, self._changes, self._steps)
        if out.exists() and not out.is_dir():
            raise ValueError(f"{out} is a file; give a folder for the run.")
        if self._resume and self._overwrite:
            raise ValueError("Give --resume or --overwrite, not both.")
        if missing := [
            name for name in self._recipe.needs if not importlib.util.find_spec(name.replace("-", "_"))
        ]:
            raise UnsupportedScenario(f'Training needs {", ".join(missing)}. Run: pip install "wpp-gym[rl]"')
        kind = pkgutil.resolve_name(self._recipe.learner)
        with kind.isolated():
            kind(scenario, self._recipe, 0)  # Only a learner can check all of its recipe.
        self._traces = validation_traces(scenario, self._recipe.validation_episodes)

    def earlier_runs(self, out: Path, seeds: Sequence[int]) -> dict[int, Path]:
        """The folder of each seed in `out`. New seeds take the recipe of those that they join."""
        found = {}
        for folder in folders.run_folders(out):
            agent = stored_agent(folder)
            found[agent.seed] = folder
            if self._resume:
                self._recipe = self._resumed_recipe(agent, agent.seed, folder)
            elif agent.seed in seeds:
                raise ValueError(f"{out} already holds a run of seed {agent.seed}. {_REMEDY}")
            elif changes := differences(agent.settings, self._settings(self._recipe)):
                raise ValueError(
                    f"{out} already holds a run of another kind: {changes}. Add --overwrite, or choose another --out."
                )
        return found

    def train(self, folder: Path, seed: int, progress: Progress | None) -> SavedAgent:
        with folders.locked(folder):
            recipe, last = self._recipe, None
            if holds_run(folder) and not self._overwrite:
                if not self._resume:
                    raise ValueError(f"{folder} already holds a run. {_REMEDY}")
                last = read_checkpoint(folder)
                recipe = self._resumed_recipe(last.best, seed, folder)
                last.best.save(folder)  # A kill may have come between the checkpoint and the agent.
                if last.best.learning_curve.steps[-1] >= recipe.steps:
                    return last.best
            return _Run(self._scenario, recipe, seed, folder, self._traces, progress).finish(last)

    def _resumed_recipe(self, best: SavedAgent, seed: int, folder: Path) -> Recipe:
        """The run's own, which may be that of an earlier release. Only its length can change."""
        recipe = self._recipe
        if best.algo == recipe.algo:
            recipe = changed_recipe(best.recipe, self._changes, self._steps or best.recipe["steps"])
        old = best.settings | {"seed": best.seed, "steps": recipe.steps}
        if changes := differences(old, self._settings(recipe) | {"seed": seed}):
            raise ValueError(
                f"Cannot resume the run in {folder}: {changes}. Repeat its first command, or choose another --out."
            )
        return recipe

    def _settings(self, recipe: Recipe) -> dict[str, object]:
        return dataclasses.asdict(recipe) | plain_fields(self._scenario)


@dataclasses.dataclass
class _Run:
    _scenario: Scenario
    _recipe: Recipe
    _seed: int
    _folder: Path
    _traces: Floats
    _progress: Progress | None
    _best: SavedAgent | None = None
    _saved_steps: int = 0
    _clock: float = dataclasses.field(default_factory=time.process_time)

    def finish(self, last: Checkpoint | None) -> SavedAgent:
        if last is not None:
            self._best, self._saved_steps = last.best, int(last.best.learning_curve.steps[-1])
        # A resumed run must not replay the traces and the noise that it began with.
        offset = self._saved_steps % 2**23
        kind = pkgutil.resolve_name(self._recipe.learner)
        with kind.isolated():
            learner: Learner = kind(self._scenario, self._recipe, (self._seed + offset) % (MOST_SEED + 1))
            if last is not None:
                self._restore(learner, last)
            else:
                discard_run(self._folder)
            with learner.logging_to(self._folder / LOG_FOLDER):
                learner.learn(reserved_seed("training", self._seed) + offset, lambda: self._tick(learner))
                best = self._checkpoint(learner)
        if self._progress:
            self._progress(self._recipe.steps, self._recipe.steps)
        return best

    def _restore(self, learner: Learner, last: Checkpoint) -> None:
        try:
            learner.restore(last.learner)
        except (KeyError, RuntimeError, ValueError) as error:
            raise ValueError(
                f"Cannot resume the run in {self._folder}: its checkpoint does not fit the installed libraries "
                f"({error!r}). It was written with {last.best.libraries}. Its agent can still be scored."
            ) from None

    def _tick(self, learner: Learner) -> None:
        total, checkpoints = self._recipe.steps, self._recipe.checkpoints
        if learner.steps * checkpoints // total > self._saved_steps * checkpoints // total:
            self._checkpoint(learner)
        if self._progress:
            self._progress(learner.steps, total)

    def _checkpoint(self, learner: Learner) -> SavedAgent:
        best = self._best
        steps, profits = best.learning_curve if best else (np.zeros(0, dtype=np.int64), np.zeros(0))
        latest = SavedAgent(
            scenario=self._scenario,
            recipe=dataclasses.asdict(self._recipe),
            seed=self._seed,
            network=learner.network(),
            learning_curve=LearningCurve(steps, profits),
            cpu_seconds=best.cpu_seconds if best else 0.0,
            libraries={name: importlib.metadata.version(name) for name in (*_LIBRARIES, *self._recipe.needs)},
            seen_dates=seen_dates(self._scenario),
        )
        profit = float(rollout(latest, self._scenario, self._traces).profit.mean())
        earlier, self._clock = self._clock, time.process_time()
        self._best = dataclasses.replace(
            latest,
            network=best.network if best and profits.max() >= profit else latest.network,
            learning_curve=LearningCurve(np.append(steps, learner.steps), np.append(profits, profit)),
            cpu_seconds=round(latest.cpu_seconds + self._clock - earlier, 2),
        )
        write_checkpoint(self._folder, Checkpoint(self._best, learner.state()))
        learner.log("validation/profit", profit)
        self._saved_steps = learner.steps
        return self._best
