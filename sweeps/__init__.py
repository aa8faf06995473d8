"""The study, its grid of cells on Dask, and capacity sizing.

The names in `__all__` are public. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from sweeps.cells import cell_dispatch, cell_policy
    from sweeps.example import example_study
    from sweeps.plan import make_plan
    from sweeps.sizing import size
    from sweeps.study_file import load_study

__all__ = ["cell_dispatch", "cell_policy", "example_study", "load_study", "make_plan", "size"]
__getattr__ = lazy_exports(
    __name__,
    {
        "cells": ["cell_dispatch", "cell_policy"],
        "example": ["example_study"],
        "plan": ["make_plan"],
        "sizing": ["size"],
        "study_file": ["load_study"],
    },
)
