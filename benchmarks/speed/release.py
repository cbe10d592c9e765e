"""The envs beside the same ones in the last release, which comes from the clone's git history."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from speed.timing import report

_RELEASE = "bde820f"
ROOT = Path(__file__).resolve().parents[2]
_TURNS = 25  # The least of fewer still moves by a tenth on a shared machine.
# Times the work that each line names. Both versions run this clone's `speed.stepping`, each with its own `wpp_gym`.
_WORKER = f"""
import functools, sys
sys.path.insert(0, {str(ROOT / "benchmarks")!r})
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


@contextmanager
def released_tree() -> Iterator[Path]:
    """A folder with the last release's `wpp_gym`, `agents` and `benchmarks`. Without its commit, the run ends."""
    command = ["git", "archive", _RELEASE, "wpp_gym", "agents", "benchmarks"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipped: this is no clone with the commit {_RELEASE}.")
        raise SystemExit(0)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def environment(tree: Path) -> dict[str, str]:
    """In which Python imports the three packages from `tree`."""
    folders = (str(tree / folder) for folder in ("", "agents", "benchmarks"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}


@contextmanager
def timer(script: str, tree: Path) -> Iterator[Callable[[str], float]]:
    """A process that runs `script` on the code in `tree`. It answers each line with the seconds of that work."""
    command, pipe = [sys.executable, "-c", script], subprocess.PIPE
    with subprocess.Popen(
        command, cwd=tree, env=environment(tree), stdin=pipe, stdout=pipe, text=True
    ) as worker:

        def seconds(work: str) -> float:
            assert worker.stdin is not None and worker.stdout is not None
            print(work, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        yield seconds


def main() -> None:
    with released_tree() as released, timer(_WORKER, ROOT) as now, timer(_WORKER, released) as then:
        for name, work, steps in _CASES:
            turns = [(now(f"{work} {steps}"), then(f"{work} {steps}")) for _ in range(_TURNS)]
            ours, theirs = (min(timings) / steps for timings in zip(*turns, strict=True))
            report(name, ours, f"the same at {_RELEASE}", theirs, None)


if __name__ == "__main__":
    main()
