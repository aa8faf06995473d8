"""Prefect flows, scheduling, the command line and the report.

The names in `__all__` are public. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from flows.runs.job import CellsFailed
    from flows.runs.launch import run

__all__ = ["CellsFailed", "run"]
__getattr__ = lazy_exports(__name__, {"runs.job": ["CellsFailed"], "runs.launch": ["run"]})
