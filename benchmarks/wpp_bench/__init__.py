"""Scoring, comparison and reports for wpp-gym."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wpp_bench.evaluation.one_agent import evaluate as evaluate
    from wpp_bench.orders.bidding import bid as bid
    from wpp_bench.recording import record as record
    from wpp_bench.scoring.comparison import compare as compare
    from wpp_bench.scoring.results import load_results as load_results
    from wpp_bench.sizing.findings import load_sizing as load_sizing
    from wpp_bench.sizing.study import size_battery as size_battery
    from wpp_bench.suite_run import run_suite as run_suite
    from wpp_gym.policies.calling import Wrapped as Wrapped

# On first use, so that `wpp --help` loads none of them.
_ON_FIRST_USE = {
    "Wrapped": "wpp_gym.policies.calling",
    "bid": "wpp_bench.orders.bidding",
    "compare": "wpp_bench.scoring.comparison",
    "evaluate": "wpp_bench.evaluation.one_agent",
    "load_results": "wpp_bench.scoring.results",
    "load_sizing": "wpp_bench.sizing.findings",
    "record": "wpp_bench.recording",
    "run_suite": "wpp_bench.suite_run",
    "size_battery": "wpp_bench.sizing.study",
}
__all__ = list(_ON_FIRST_USE)


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'wpp_bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
