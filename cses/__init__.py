"""Price-maker community energy storage: the model, its solvers, forecasts and backtests.

The names in `__all__` are public. The modules behind them may change.
"""

from typing import TYPE_CHECKING

from cses.errors import AccuracyWarning, InputError
from cses.lazy import lazy_exports

if TYPE_CHECKING:
    from cses.forecast.custom import Quantiles, SamplePaths
    from cses.model.problem import Battery, Community, Market, MarkovPrices, Outcomes, Problem
    from cses.operation.policy import Policy
    from cses.solving.solution import Solution, solve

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
__getattr__ = lazy_exports(
    __name__,
    {
        "forecast.custom": ["Quantiles", "SamplePaths"],
        "operation.policy": ["Policy"],
        "model.problem": ["Battery", "Community", "Market", "MarkovPrices", "Outcomes", "Problem"],
        "solving.solution": ["Solution", "solve"],
    },
)


def __dir__() -> list[str]:
    return __all__
