"""Start-up: the first run compiles, and later ones read the compiled code from the cache."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed.release import ROOT, environment, released_tree
from speed.timing import duration, report, report_within

_BENCHMARK = ["-m", "wpp_bench", "benchmark", "--workers", "2"]
_FIRST_STEP = "import gymnasium; e = gymnasium.make('wpp_gym:WindStorage-v0'); e.reset(); e.step([0, 0])"
_HELP_TARGET_SECONDS = 0.5


def start_seconds(arguments: list[str], cache: str, tree: Path = ROOT) -> tuple[float, float]:
    """The wall time and the CPU time of one command on the code in `tree`."""
    variables = environment(tree) | {"NUMBA_CACHE_DIR": cache}
    started, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, *arguments], cwd=tree, env=variables, check=True, capture_output=True)
    after = os.times()
    cpu_seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - started, cpu_seconds


def two_starts_seconds(arguments: list[str], tree: Path = ROOT) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as cache:
        return [start_seconds(arguments, cache, tree) for _ in range(2)]


def beside_the_release() -> None:
    """Wall time, because what counts is how well two workers share the work. It needs two idle cores."""
    with released_tree() as released:
        trees = ROOT, released
        for tree in trees:  # As pip does when it installs.
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", "wpp_gym", "agents", "benchmarks"], cwd=tree
            )
        ours, theirs = (two_starts_seconds(_BENCHMARK, tree) for tree in trees)
    peer = "the same in the last release"
    report("first wpp benchmark on two cores, wall time", ours[0][0], peer, theirs[0][0], 1.6)
    report("first wpp benchmark, CPU time", ours[0][1], peer, theirs[0][1])
    report("second wpp benchmark, wall time", ours[1][0], peer, theirs[1][0])


def main() -> None:
    starts = [two_starts_seconds(["-c", _FIRST_STEP]) for _ in range(5)]
    first, second = (min(cpu for _, cpu in timings) for timings in zip(*starts, strict=True))
    report_within("import, make, reset and step, first start", first, "the second", second, 3.5)
    seconds = min(start_seconds(["-m", "wpp_bench", "--help"], "")[1] for _ in range(5))
    verdict = "met" if seconds < _HELP_TARGET_SECONDS else "MISSED"
    print(f"wpp --help: {duration(seconds)} (target {_HELP_TARGET_SECONDS} s: {verdict})")
    beside_the_release()


if __name__ == "__main__":
    main()
