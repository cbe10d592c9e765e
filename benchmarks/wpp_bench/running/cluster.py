"""Run jobs on a Dask cluster. The scheduler hands a lost worker's job to another."""

from __future__ import annotations

import functools
import logging
import uuid
from collections.abc import Generator, Mapping

from wpp_bench.running.job import Job, Outcome, describe, run_guarded
from wpp_bench.support import provenance

_log = logging.getLogger("wpp_bench")
_CONNECT_SECONDS = 10


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Outcome], None, None]:
    """Outcomes by key, as they finish."""
    try:
        import distributed
    except ImportError:
        raise ValueError('--scheduler needs Dask. Run: pip install "wpp-gym[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        if not client.nthreads():
            _log.warning("note: The cluster has no worker yet. Waiting for `dask worker %s`.", address)
        run = uuid.uuid4().hex[:8]  # So that no outcome is taken from another client's run.
        keys = {
            # A partial, because Dask would take a dataclass apart to look for futures.
            client.submit(
                functools.partial(_run_same_code, job, provenance.code_digest()), key=f"wpp-{run}{key}"
            ): key
            for key, job in jobs.items()
        }
        for future in distributed.as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(failed=f"The cluster lost it. {describe(error)}")
            future.release()  # Or the scheduler would run it again when its worker is lost.
            yield keys[future], outcome


def _run_same_code(job: Job, code_digest: str) -> Outcome:
    if provenance.code_digest() != code_digest:
        return Outcome(failed="A worker runs another version of wpp-gym. Install this one, and restart it.")
    return run_guarded(job)
