"""`python -m speed` runs every benchmark, each in a process of its own with one thread."""

import os
import subprocess
import sys

BENCHMARKS = (
    "stepping",
    "release",
    "genie",
    "dp",
    "mpc",
    "stacking",
    "forking",
    "scaling",
    "importing",
    "training",
    "starting",
    "sizing",
)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

for name in BENCHMARKS:
    print(f"\n== python -m speed.{name}", flush=True)
    subprocess.run([sys.executable, "-m", f"speed.{name}"], env=os.environ | ONE_THREAD, check=True)
