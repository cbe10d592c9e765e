"""Run jobs on local processes, each with one thread."""

from __future__ import annotations

import contextlib
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import weakref
from collections import deque
from collections.abc import Generator, Mapping
from concurrent import futures
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection

import loky

from wpp_bench.running.job import Job, Outcome, run_guarded

_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"  # Or it takes a worker's fits and kernels for a leak.
}


class Processes:
    """Workers that last as long as this does, so that later rounds of jobs find their imports and kernels loaded.

    A pool loses every running job when one of its processes dies. So each worker is a pool of its own.
    """

    def __init__(self) -> None:
        self._idle: list[_Worker] = []

    def run(self, jobs: Mapping[str, Job], count: int | None) -> Generator[tuple[str, Outcome], None, None]:
        """Outcomes by key, as they finish. A `count` of None is one worker for each core that may be used."""
        waiting, count = deque(jobs), count or loky.cpu_count()
        busy: dict[futures.Future[Outcome], tuple[_Worker, str]] = {}
        taken: set[_Worker] = set()
        try:
            # Ctrl-C reaches only the main thread, and so never leaves a worker half started.
            with futures.ThreadPoolExecutor(1, initializer=_block_interrupts) as starter:
                while waiting or busy:
                    while waiting and len(busy) < count:
                        worker, key = self._idle.pop() if self._idle else _Worker(), waiting.popleft()
                        taken.add(worker)
                        busy[starter.submit(worker.give, jobs[key]).result()] = worker, key
                    for future in futures.wait(busy, return_when=futures.FIRST_COMPLETED).done:
                        worker, key = busy.pop(future)
                        if (error := future.exception()) is None:
                            self._idle.append(worker)
                        yield key, future.result() if error is None else _lost(error)
        finally:
            for worker in taken.difference(self._idle):
                worker.stop()


class _Worker:
    def __init__(self) -> None:
        lifeline, self._held_end = multiprocessing.Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(1, initializer=_prepare, initargs=(lifeline,), env=_ENVIRONMENT)
        self.stop = weakref.finalize(self, self._pool.shutdown, wait=False, kill_workers=True)

    def give(self, job: Job) -> futures.Future[Outcome]:
        future: futures.Future[Outcome] = self._pool.submit(run_guarded, job)
        return future


def _lost(error: BaseException) -> Outcome:
    status = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
    return Outcome(failed=f"Its process died with status {status[1]}." if status else f"It was lost: {error}")


def _block_interrupts() -> None:
    """A process that this thread starts is born deaf to Ctrl-C. One that is still importing would print a traceback."""
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # Its start, within the first worker's, would lift the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _prepare(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    os.dup2(2, 1)  # What an agent prints is no result.
    sys.stdout = sys.stderr
    logging.getLogger("wpp_gym").setLevel(logging.ERROR)  # The parent has given the notes on the data.
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)
