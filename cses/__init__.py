"""Price-maker community energy storage: the model, its solvers, forecasts and backtests.

The names in `__all__` are public. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cses.errors import AccuracyWarning, InputError

if TYPE_CHECKING:
    from cses.forecast.custom import Quantiles, SamplePaths
    from cses.policy import Policy
    from cses.problem import Battery, Community, Market, MarkovPrices, Outcomes, Problem
    from cses.solution import Solution, solve

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Battery",
    "Community",
    "InputError",
    "Market",
    "MarkovPrices",
    "Outcomes",
    "Policy",
    "Problem",
    "Quantiles",
    "SamplePaths",
    "Solution",
    "solve",
]
_HOMES = {
    "Policy": "policy",
    "Quantiles": "forecast.custom",
    "SamplePaths": "forecast.custom",
    "Solution": "solution",
    "solve": "solution",
}


def __getattr__(name: str) -> Any:
    # Importing numba takes longer than `cses --help` may.
    if name not in __all__:
        raise AttributeError(f"module 'cses' has no attribute {name!r}")
    return getattr(import_module(f"cses.{_HOMES.get(name, 'problem')}"), name)


def __dir__() -> list[str]:
    return __all__
