"""An agent's play on training traces, as a Minari dataset for offline RL."""

from __future__ import annotations

import dataclasses
import importlib.util
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from wpp_bench.entrants import lineup
from wpp_bench.evaluation.batches import play_batches
from wpp_bench.evaluation.caveats import successor_notes
from wpp_bench.evaluation.one_agent import MOST_EPISODES, seed_batches
from wpp_gym.policies.calling import Wrappers
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sources.episodes import reserved_seed
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats
from wpp_gym.support.files import naming, replace_patiently


def record(
    agent: lineup.AgentLike,
    scenario: ScenarioLike,
    dataset_id: str,
    episodes: int = 100,
    seed: int = 0,
    *,
    wrappers: Wrappers | None = None,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Any:
    """Write the agent's play to Minari's folder of datasets, and return the `MinariDataset`.

    The dataset holds the plain env's observations, actions, rewards and infos, whatever the `wrappers`.

    Args:
        agent: Whatever `evaluate` takes.
        scenario: A built-in name, a TOML file or a `Scenario`. Its `train` split is played.
        dataset_id: As in "wpp/paper/dp-v0".
        episodes: How many to record.
        seed: Each gives other episodes, with seeds that no score uses.
        wrappers: As for `evaluate`.
        overwrite: Whether to replace a dataset with this id.
        progress: Called with the number of episodes written so far.
    """
    minari = _minari()
    scenario = load_scenario(scenario)
    for note in successor_notes(scenario):  # The rewards that it stores would tell a price early.
        checks.tell_once(note)
    count = checks.whole_number("episodes", episodes, least=1, most=MOST_EPISODES)
    batches = list(seed_batches(scenario, reserved_seed("training", seed), count))
    namespace, folder = _place_of(dataset_id, overwrite)
    env, player = _recoverable_env(scenario), lineup.player(agent, wrappers)
    name = Path(agent).name if isinstance(agent, str | os.PathLike) else type(agent).__name__
    with (
        player.build(scenario) as policy,
        closing(play_batches(policy, scenario, batches, "train", record=True)) as playing,
        naming(folder),
        _replacing(folder) as draft,
    ):
        storage = _new_storage(draft, env, dataset_id, name, scenario)
        for seeds, played in zip(batches, playing, strict=True):
            actions: Any = played.actions
            storage.update_episodes(_episode(env, *own) for own in zip(seeds, actions, strict=True))
            if progress:
                progress(storage.total_episodes)
    if namespace and namespace not in minari.namespace.list_local_namespaces():
        minari.namespace.create_namespace(namespace)
    return minari.load_dataset(dataset_id)


def _minari() -> Any:
    if not all(map(importlib.util.find_spec, ("minari", "h5py"))):
        raise ValueError('Recording needs Minari. Run: pip install "wpp-gym[offline]"')
    return importlib.import_module("minari")


def _place_of(dataset_id: str, overwrite: bool) -> tuple[str | None, Path]:
    """Its namespace and its folder."""
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        namespace = parse_dataset_id(dataset_id)[0]
    except (TypeError, ValueError):
        raise checks.refusal("The dataset's id", "like wpp/paper/dp-v0, with a version", dataset_id) from None
    folder = Path(get_dataset_path(dataset_id))
    if folder.exists() and not (folder / "data" / "metadata.json").is_file():
        raise ValueError(f"{folder} exists and is no Minari dataset. Choose another id.")
    if folder.exists() and not overwrite:
        raise ValueError(
            f"The dataset {dataset_id} exists, in {folder}. Choose another id, or add --overwrite."
        )
    return namespace, folder


def _recoverable_env(scenario: Scenario) -> Any:
    try:
        fields = json.loads(json.dumps(scenario.to_dict()))
    except TypeError:
        raise ValueError(
            "A dataset names its scenario's data, so that must be a file or a built-in dataset, not a DataFrame."
        ) from None
    return gym.make("WindStorage-v0", scenario=fields, split="train").unwrapped


def _new_storage(folder: Path, env: Any, dataset_id: str, agent_name: str, scenario: Scenario) -> Any:
    # Not `create_dataset_from_buffers`, which writes in place and leaves half a dataset after an error.
    import minari
    from minari.dataset.minari_storage import MinariStorage

    storage = MinariStorage.new(folder / "data", env.observation_space, env.action_space, env.spec, "hdf5")
    scoring = dataclasses.replace(env.spec, kwargs=env.spec.kwargs | {"split": "test"})
    storage.update_metadata(
        {
            "dataset_id": dataset_id,
            "minari_version": minari.__version__,
            "algorithm_name": agent_name,
            "description": f"{agent_name} on training traces of the wpp-gym scenario {scenario.name}.",
            "eval_env_spec": scoring.to_json(),
        }
    )
    return storage


def _episode(env: Any, seed: int, chosen: Floats) -> Any:
    """Played again with the actions as they are stored, so that a replay gives exactly these rewards."""
    from minari.data_collector import EpisodeBuffer

    actions = chosen.clip(-1, 1).astype(np.float32)
    first, first_info = env.reset(seed=seed)
    observations, rewards, terminations, truncations, infos = zip(*map(env.step, actions), strict=True)
    return EpisodeBuffer(
        seed=seed,
        observations=np.array([first, *observations]),
        actions=actions,
        rewards=np.array(rewards),
        terminations=np.array(terminations),
        truncations=np.array(truncations),
        infos={name: np.array([info[name] for info in (first_info, *infos)]) for name in first_info},
    )


@contextmanager
def _replacing(folder: Path) -> Iterator[Path]:
    """A hidden folder, which Minari does not list, that becomes `folder` if the block ends without an error."""
    draft, old = (folder.with_name(f".partial-{uuid.uuid4().hex[:12]}") for _ in range(2))
    draft.mkdir(parents=True)
    try:
        yield draft
        if folder.exists():
            replace_patiently(folder, old)
        replace_patiently(draft, folder)
    finally:
        if old.exists() and not folder.exists():
            old.replace(folder)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
