"""What a worker does: solve a batch of cells. It reads and writes no files."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cses.backtest import Figures, evaluate
from cses.period import Cell, Period
from storage.schema import DAILY, FAILURE, NUMBERS


class Batch(NamedTuple):
    """Every variable of the store for some cells, and the time that they took."""

    values: dict[str, NDArray[Any]]
    seconds: float


def solve_batch(period: Period, cells: Sequence[Cell]) -> Batch:
    """A cell that fails gets its reason in place of figures, and does not stop the others."""
    began = time.perf_counter()
    outcomes = _attempt(period, cells)
    return Batch(tabulate(outcomes, period.days), time.perf_counter() - began)


def _attempt(period: Period, cells: Sequence[Cell]) -> list[Figures | str]:
    try:
        results = evaluate(period, cells)
    except Exception as error:
        if len(cells) == 1:
            return [f"{type(error).__name__}: {error}"]
        return [outcome for cell in cells for outcome in _attempt(period, [cell])]
    return [figures if np.isfinite(figures[:-1]).all() else "the result is not a finite number" for figures in results]


def tabulate(outcomes: Sequence[Figures | str], days: int) -> dict[str, NDArray[Any]]:
    """The store's variables, from each cell's figures or the reason that it has none."""
    missing = {name: np.full(days, np.nan) if name == DAILY else np.nan for name in NUMBERS}
    values = {name: np.array([getattr(one, name, blank) for one in outcomes], float) for name, blank in missing.items()}
    return values | {
        FAILURE: np.array([one if isinstance(one, str) else "" for one in outcomes], object),
        "exact": np.array([isinstance(one, Figures) and one.exact for one in outcomes]),
        "done": np.array([isinstance(one, Figures) for one in outcomes]),
    }


def warm_up() -> None:
    """Compile the kernels, or load them from disk, while the driver is busy with other things."""
    from cses.forecast.common import PriceForecasts
    from cses.period import Rules
    from cses.supply import PAPER_CURVE

    rules = Rules(1.0, PAPER_CURVE, "outcome", 0.5, 10.0, 0.2, "bounded", 0.0, "at_least", 1.0, 4)
    prices, start = PriceForecasts.independent(np.ones((1, 1)), np.ones(1), 1), np.zeros(1, np.int64)
    period = Period(rules, np.ones(1), np.ones(1), start, start, np.arange(2), prices, np.ones((1, 1)), np.ones(1))
    evaluate(period, [Cell(1.0, 0.9, 1.0, 0.0, 1.0, "arbitrage", "analytical")])
