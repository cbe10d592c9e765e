"""Run jobs on local processes, each with one thread. It imports little, so that they can start early."""

from __future__ import annotations

import contextlib
import gc
import importlib
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent import futures
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

import loky

if TYPE_CHECKING:
    from wpp_bench.running.job import Job, Outcome

_ENVIRONMENT = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # Or it takes a worker's fits and kernels for a leak.
    "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1",  # It colours messages in advance, which slows compiling.
}
# Started before the number of jobs is known.
_MOST_EARLY_WORKERS = 4
# Between garbage collections. Imports make many objects that last.
_YOUNG_OBJECTS = 20_000


class Processes:
    """Workers that last as long as this does, so that later rounds of jobs find their imports and kernels loaded.

    A pool loses every running job when one of its processes dies. So each worker is a pool of its own.
    """

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._environment = _ENVIRONMENT

    def _new_worker(self) -> _Worker:
        """Only the first says that it compiles."""
        environment, self._environment = self._environment, _ENVIRONMENT | {"WPP_GYM_COMPILE_QUIETLY": "1"}
        return _Worker(environment)

    def start_early(self, count: int | None) -> None:
        """Let the first workers load their imports while this process loads its own."""
        if "numba" in sys.modules:  # It has loaded them already.
            return
        self._idle += [self._new_worker() for _ in range(min(_cores(count), _MOST_EARLY_WORKERS))]
        for worker in self._idle:
            worker.give(_load_imports)

    def run(self, jobs: Mapping[str, Job], count: int | None) -> Generator[tuple[str, Outcome], None, None]:
        """Outcomes by key, as they finish."""
        from wpp_bench.running.job import Outcome, run_guarded

        waiting, count = deque(jobs), _cores(count)
        busy: dict[futures.Future[Outcome], tuple[_Worker, str]] = {}
        taken: set[_Worker] = set()
        try:
            while waiting or busy:
                while waiting and len(busy) < count:
                    worker, key = self._idle.pop() if self._idle else self._new_worker(), waiting.popleft()
                    taken.add(worker)
                    try:
                        busy[worker.give(run_guarded, jobs[key])] = worker, key
                    except loky.BrokenProcessPool:  # It died while idle, so the next takes the job.
                        waiting.appendleft(key)
                for future in futures.wait(busy, return_when=futures.FIRST_COMPLETED).done:
                    worker, key = busy.pop(future)
                    if (error := future.exception()) is None:
                        self._idle.append(worker)
                    yield key, future.result() if error is None else Outcome(failed=_why_lost(error))
        finally:
            for worker in taken.difference(self._idle):
                worker.stop()


class _Worker:
    def __init__(self, environment: dict[str, str]) -> None:
        lifeline, self._held_end = multiprocessing.Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(1, initializer=_prepare, initargs=(lifeline,), env=environment)
        self.stop = weakref.finalize(self, self._pool.shutdown, wait=False, kill_workers=True)

    def give(self, work: Callable[..., Any], *arguments: object) -> futures.Future[Any]:
        # Ctrl-C reaches only the main thread, and so never leaves a process half started.
        with futures.ThreadPoolExecutor(1, initializer=_block_interrupts) as starter:
            future: futures.Future[Any] = starter.submit(self._pool.submit, work, *arguments).result()
        return future


def _cores(count: int | None) -> int:
    """None is one worker for each core that may be used."""
    return int(loky.cpu_count()) if count is None else count


def _why_lost(error: BaseException) -> str:
    status = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
    return f"Its process died with status {status[1]}." if status else f"It was lost: {error}"


def _load_imports() -> None:
    importlib.import_module("wpp_bench.scoring.agent_jobs")


def _block_interrupts() -> None:
    """A process that this thread starts is born deaf to Ctrl-C. One that is still importing would print a traceback."""
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # Its start, within the first worker's, would lift the mask.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _prepare(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    gc.set_threshold(_YOUNG_OBJECTS)
    gc.callbacks.append(_spare_compilers_objects)
    os.dup2(2, 1)  # What an agent prints is no result.
    sys.stdout = sys.stderr
    logging.getLogger("wpp_gym").setLevel(logging.ERROR)  # The parent has given the notes on the data.
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _spare_compilers_objects(phase: str, _: object) -> None:
    """So many pile up only while compiling pauses the collector. Sifting them takes 5 % of the time, to free 40 MB."""
    if phase == "start" and gc.get_count()[0] > 2 * _YOUNG_OBJECTS:
        gc.freeze()


def _exit_with_parent(lifeline: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)
