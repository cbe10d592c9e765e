"""Scoring, comparison and reports for wpp-gym."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wpp_bench.evaluation import evaluate

__all__ = ["evaluate"]

# On first use, so that `wpp --help` loads none of them.
_ON_FIRST_USE = {"evaluate": "wpp_bench.evaluation"}


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'wpp_bench' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)
