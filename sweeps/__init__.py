"""The study, its grid of cells on Dask, and capacity sizing.

The names in `__all__` are public. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from sweeps.operation.cells import cell_dispatch, cell_policy
    from sweeps.operation.plan import make_plan
    from sweeps.sizing.size import size
    from sweeps.study.example import example_study
    from sweeps.study.file import load_study

__all__ = ["cell_dispatch", "cell_policy", "example_study", "load_study", "make_plan", "size"]
__getattr__ = lazy_exports(
    __name__,
    {
        "operation.cells": ["cell_dispatch", "cell_policy"],
        "study.example": ["example_study"],
        "operation.plan": ["make_plan"],
        "sizing.size": ["size"],
        "study.file": ["load_study"],
    },
)
