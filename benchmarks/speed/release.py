"""The envs beside the same ones in the last release, which comes from the clone's git history."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from speed.timing import report

_RELEASE = "bde820f"
_ROOT = Path(__file__).resolve().parents[2]
_TURNS = 25  # The least of fewer still moves by a tenth on a shared machine.
# Times the work that each line names. Both versions run this clone's `speed.stepping`, each with its own `wpp_gym`.
_WORKER = """
import functools, sys
from speed import stepping, timing
prepared = functools.cache(lambda kind, env_id, steps: getattr(stepping, kind)(env_id, int(steps)))
for line in sys.stdin:
    print(timing.cpu_seconds(prepared(*line.split()), repeats=1), flush=True)
"""
_EPISODE_SLOTS = {"WindStorage-v0": 1000, "WindStorageDayAhead-v0": 336, "WindStorageMarkets-v0": 672}
_CASES = [
    (f"{env_id}, {what}", f"{kind} {env_id}", steps)
    for env_id, slots in _EPISODE_SLOTS.items()
    for what, kind, steps in (
        ("a step", "single_steps", 5 * slots),
        ("a step without Gymnasium's wrappers", "bare_steps", 5 * slots),
        ("1,024 native copies", "vector_steps", slots + 1),
    )
]


def _worker(folder: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(_ROOT / "benchmarks")])}
    command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
    return subprocess.Popen(command, cwd=folder, env=environment, stdin=pipe, stdout=pipe, text=True)


def _cpu_seconds(worker: subprocess.Popen[str], work: str) -> float:
    assert worker.stdin is not None and worker.stdout is not None
    print(work, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


@contextmanager
def released_tree() -> Iterator[Path]:
    """A folder with the last release's `wpp_gym`, `agents` and `benchmarks`. Without its commit, the run ends."""
    command = ["git", "archive", _RELEASE, "wpp_gym", "agents", "benchmarks"]
    archive = subprocess.run(command, cwd=_ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipped: this is no clone with the commit {_RELEASE}.")
        raise SystemExit(0)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def main() -> None:
    with released_tree() as released, ExitStack() as stack:
        workers = [stack.enter_context(_worker(folder)) for folder in (_ROOT, released)]
        for name, work, steps in _CASES:
            turns = [[_cpu_seconds(worker, f"{work} {steps}") for worker in workers] for _ in range(_TURNS)]
            ours, theirs = (min(timings) / steps for timings in zip(*turns, strict=True))
            report(name, ours, f"the same at {_RELEASE}", theirs, None)


if __name__ == "__main__":
    main()
