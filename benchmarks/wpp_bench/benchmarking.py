"""Run a suite and write what it found."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wpp_bench import provenance
from wpp_bench.playing import Played, play
from wpp_bench.results import Results
from wpp_bench.running.runner import Runner
from wpp_bench.scoring import scored
from wpp_bench.suite import Changes, Suite, load_suite
from wpp_gym.files import write_atomically


def run_suite(
    suite: str | os.PathLike[str],
    *,
    agents: Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    bound: str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
) -> Results:
    """`wpp benchmark --suite` from Python. An agent's error is not raised: see `Results.failures`.

    `workers` is 0 for this process and None for one a core. With workers, a script needs the usual
    `if __name__ == "__main__":` guard.
    """
    loaded = load_suite(suite, Changes(agents, overrides, episodes, seed, bound))
    folder = None if out is None else Path(out)
    results, played = run(loaded, Runner(workers, scheduler, folder))
    if folder is not None:
        write_outputs(loaded, results, played, folder)
    return results


def run(suite: Suite, runner: Runner) -> tuple[Results, list[Played]]:
    played = play(suite.tasks, runner.run)
    results = Results(
        suite=suite.name,
        suite_version=suite.version,
        description=suite.description,
        modified=suite.modified,
        versions=provenance.versions(),
        code_digest=provenance.code_digest(),
        tasks=[scored(task) for task in played],
    )
    return results, played


def write_outputs(suite: Suite, results: Results, played: Sequence[Played], folder: Path) -> list[Path]:
    write_atomically(folder / "results.json", results.to_json())
    return [folder / "results.json", *write_figures(suite, results, folder)]


def write_figures(suite: Suite, results: Results, folder: Path) -> list[Path]:
    if suite.figures is None:
        return []
    from wpp_bench import paper_figures

    folder.mkdir(parents=True, exist_ok=True)
    return paper_figures.write_figures(results, folder)
