"""Run a suite and write what it found."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from wpp_bench.running.runner import Runner
from wpp_bench.scoring.results import Results
from wpp_bench.scoring.rounds import Played, play
from wpp_bench.scoring.rows import scored
from wpp_bench.scoring.summary import summaries
from wpp_bench.suites.suite import Changes, Suite, load_suite
from wpp_bench.support import provenance
from wpp_bench.support.text import spreadsheet_text
from wpp_gym.rules import CASH_LABELS, Markets
from wpp_gym.support.files import atomic_path, write_atomically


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
    learners: bool = False,
    runs: str | os.PathLike[str] | None = None,
    imbalance_costs: Sequence[float] = (),
) -> Results:
    """`wpp benchmark --suite` from Python. An agent's error is not raised: see `Results.failures`.

    Args:
        suite: A built-in suite's name, or a TOML file.
        agents: Baselines, folders from `wpp train` or `module:factory`, as for `--agents`.
        overrides: Fields to set in every scenario.
        episodes: For each agent, in place of the suite's.
        seed: Of the first episode, in place of the suite's.
        bound: The effort for the penalised bound: "none", "quick" or "full".
        out: A folder for the results, the report and finished jobs.
        workers: Local processes; 0 for this one, and None for one a core.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        learners: Whether to train the suite's learners, in place of their shipped weights.
        runs: A folder with their finished runs, each in `SCENARIO-ALGO`.
        imbalance_costs: `agents`, or `mpc`, also plan as if `imbalance_cost` were each of these.
    """
    runs_folder = None if runs is None else Path(runs)
    changes = Changes(agents, overrides, episodes, seed, bound, learners, runs_folder, imbalance_costs)
    loaded = load_suite(suite, changes)
    folder = None if out is None else Path(out)
    results, played = run(loaded, Runner(workers, scheduler, folder))
    if folder is not None:
        write_outputs(loaded, results, played, folder)
    return results


def run(suite: Suite, runner: Runner) -> tuple[Results, list[Played]]:
    played = play(suite.tasks, runner.run)
    tasks = [scored(task) for task in played]
    results = Results(
        suite=suite.name,
        suite_version=suite.version,
        description=suite.description,
        modified=suite.modified,
        versions=provenance.versions(),
        code_digest=provenance.code_digest(),
        tasks=tasks,
        summaries=summaries(tasks, played),
    )
    return results, played


def write_outputs(suite: Suite, results: Results, played: Sequence[Played], folder: Path) -> list[Path]:
    """The figures that cost the most to make again are written first."""
    from wpp_bench.report import charts, page  # Loads matplotlib.

    json, episodes, png, html = (
        folder / name for name in ("results.json", "episodes.csv", "leaderboard.png", "report.html")
    )
    write_atomically(json, results.to_json())
    _write_episodes(played, episodes)
    write_atomically(png, charts.picture(charts.leaderboard(results.tasks), "png"))
    figures = write_figures(suite, results, folder)
    write_atomically(html, page.report(results, played, figures))
    if (risk := charts.risk_chart(results.tasks)) is not None:
        figures.append(folder / "risk.png")
        write_atomically(figures[-1], charts.picture(risk, "png"))
    return [json, episodes, png, *figures, html]


def _write_episodes(played: Sequence[Played], path: Path) -> None:
    in_use = {part for one in played for part in Markets(one.task.scenario).cash_parts}
    kinds = ["profit", *(part for part in CASH_LABELS if part in in_use)]
    # The byte-order mark tells spreadsheets that names are in UTF-8.
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["task", "agent", "run", "seed", *kinds])
        for one in played:
            seeds = range(one.task.seed, one.task.seed + one.episodes)
            for label in filter(one.is_complete, one.outcomes):
                names = spreadsheet_text(one.task.label), spreadsheet_text(label)
                for run, outcome in enumerate(one.outcomes[label]):
                    # A bound has only a profit, and a market that is off has no cash.
                    arrays, blank = outcome.arrays, [""] * one.episodes
                    columns = [arrays[kind].tolist() if kind in arrays else blank for kind in kinds]
                    writer.writerows([*names, run, *row] for row in zip(seeds, *columns, strict=True))


def write_figures(suite: Suite, results: Results, folder: Path) -> list[Path]:
    if suite.figures is None:
        return []
    from wpp_bench.report import paper_figures

    folder.mkdir(parents=True, exist_ok=True)
    return paper_figures.write_figures(results, folder)
