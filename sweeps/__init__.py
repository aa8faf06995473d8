"""The study, its grid of cells on Dask, and capacity sizing.

The names in `__all__` are public, and are those of `cses`. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.packages import forwarded, shared_path

if TYPE_CHECKING:
    from cses import cell_dispatch, cell_policy, example_study, load_study, make_plan, size

__all__ = ["cell_dispatch", "cell_policy", "example_study", "load_study", "make_plan", "size"]
__path__ = shared_path(__name__)
__getattr__ = forwarded(__name__, __all__)
