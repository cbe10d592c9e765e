"""Run the jobs that are not yet done, and save each as it finishes."""

from __future__ import annotations

import contextlib
import logging
import sys
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wpp_bench.running.cluster import run_on_cluster
from wpp_bench.running.job import Job, Outcome, run_guarded
from wpp_bench.running.processes import Processes
from wpp_bench.running.progress import showing_progress
from wpp_bench.running.store import Store
from wpp_bench.support.text import printable
from wpp_gym.support import checks

MOST_WORKERS = 1024
_log = logging.getLogger("wpp_bench")


@dataclass(frozen=True)
class Runner:
    """Where jobs run. `workers` is None for one process a core, and 0 for this process."""

    workers: int | None = 0
    scheduler: str | None = None
    out: Path | None = None  # Finished jobs are kept here.
    progress: bool = False
    processes: Processes = field(default_factory=Processes, compare=False)

    def __post_init__(self) -> None:
        if self.workers is not None:
            checks.whole_number("workers", self.workers, most=MOST_WORKERS)
        if self.out is not None and self.out.is_file():
            raise ValueError(f"{self.out} is a file; give a folder for the results.")
        if self.workers and self.scheduler is not None:
            raise ValueError("Give --workers or --scheduler, not both: a cluster has its own workers.")

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        """An outcome for each job. They start in their order, and equal ones run once."""
        keys, store = [job.key() for job in jobs], self.out and Store(self.out)
        by_key = dict(zip(keys, jobs, strict=True))
        outcomes = {key: outcome for key in by_key if store and (outcome := store.load(key))}
        if outcomes and self.progress:
            print(f"{len(outcomes)} of {len(by_key)} jobs were done before.", file=sys.stderr)
        if pending := {key: job for key, job in by_key.items() if key not in outcomes}:
            with (
                showing_progress(len(outcomes), len(by_key), self.progress) as advance,
                contextlib.closing(self._finishing(pending)) as finishing,
            ):
                for key, outcome in finishing:
                    if store and outcome.is_complete and by_key[key].is_storable:
                        store.save(key, outcome)
                    outcomes[key] = outcome
                    advance(f"{'FAILED' if outcome.failed else 'finished'} {by_key[key].title}")
        for key, job in by_key.items():
            for reason in outcomes[key].alerts:
                _log.warning("warning: %s: %s", printable(job.title), reason)
        return [outcomes[key] for key in keys]

    def _finishing(self, jobs: Mapping[str, Job]) -> Generator[tuple[str, Outcome], None, None]:
        if self.scheduler is not None:
            yield from run_on_cluster(jobs, self.scheduler)
        elif self.workers == 0:
            for key, job in jobs.items():
                with contextlib.redirect_stdout(sys.stderr):  # What an agent prints is no result.
                    outcome = run_guarded(job)
                yield key, outcome
        else:
            yield from self.processes.run(jobs, self.workers)
