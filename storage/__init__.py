"""Bytes in and out: market files (`storage.market`) and the Zarr result store.

The names in `__all__` are public. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from storage.results.reader import open_results
    from storage.results.runs import open_runs

__all__ = ["open_results", "open_runs"]
__getattr__ = lazy_exports(__name__, {"results.reader": ["open_results"], "results.runs": ["open_runs"]})
