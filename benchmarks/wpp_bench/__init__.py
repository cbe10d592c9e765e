"""Scoring, comparison and reports for wpp-gym."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wpp_bench.benchmarking import run_suite
    from wpp_bench.comparison import compare
    from wpp_bench.evaluation import evaluate
    from wpp_bench.results import load_results
    from wpp_bench.sizing.study import size_battery

__all__ = ["compare", "evaluate", "load_results", "run_suite", "size_battery"]

# On first use, so that `wpp --help` loads none of them.
_ON_FIRST_USE = {
    "compare": "wpp_bench.comparison",
    "evaluate": "wpp_bench.evaluation",
    "load_results": "wpp_bench.results",
    "run_suite": "wpp_bench.benchmarking",
    "size_battery": "wpp_bench.sizing.study",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'wpp_bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
