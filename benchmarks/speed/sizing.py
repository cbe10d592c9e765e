"""`wpp size` with eight sizes on the British data, beside the last release: about six minutes on two cores.

It measures wall time, so it needs an idle machine. The release paid wear, so its values are a little lower.
Arguments go on to both commands, as in `python -m speed.sizing --mwh 100,200 --mw 50`.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed.release import ROOT, environment, released_tree
from speed.timing import report

_COMMAND = ["-m", "wpp_bench", "size", "--scenario", "gb", "--json"]


def _run(tree: Path) -> tuple[float, list[float]]:
    """Wall seconds, compiling included, and each size's value."""
    with tempfile.TemporaryDirectory() as cache:
        variables = environment(tree) | {"NUMBA_CACHE_DIR": cache}
        command, start = [sys.executable, *_COMMAND, *sys.argv[1:]], time.monotonic()
        done = subprocess.run(command, cwd=cache, env=variables, check=True, capture_output=True)
        seconds = time.monotonic() - start
    return seconds, [size["yearly_value"] for size in json.loads(done.stdout)["sizes"]]


def main() -> None:
    with released_tree() as released:
        ours, theirs = _run(ROOT), _run(released)
    report("wpp size, wall time", ours[0], "the last release", theirs[0], 2)
    for value, released_value in zip(ours[1], theirs[1], strict=True):
        print(f"Value a year: {value:,.0f}; the last release: {released_value:,.0f}")


if __name__ == "__main__":
    main()
