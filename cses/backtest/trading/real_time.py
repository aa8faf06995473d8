"""The store sees each interval's ex-ante price, and then trades."""

from collections.abc import Iterator

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.period import Period
from cses.backtest.trading.record import Record
from cses.kernels.arrays import Path
from cses.kernels.dispatch import CARRY_ON
from cses.solving.solver import Solver


def groups(period: Period, windows: Integers) -> Iterator[packing.Group]:
    """Each window is planned on the forecast from its start."""
    return packing.groups(period, windows)


def trade(
    period: Period, solver: Solver, group: packing.Group, windows: Integers, start: int, curves: Floats, level: float,
    record: Record | None = None,
) -> Floats:  # fmt: skip
    """Act on each real price, with the value curve of the states that it points to."""
    stage, firsts = np.arange(len(curves)), np.cumsum(windows[:, 1]) - windows[:, 1]
    stages_left = np.repeat(firsts + windows[:, 2] - 1, windows[:, 1]) - stage
    levels = np.full(len(stage), CARRY_ON)
    levels[0] = level
    if period.rules.numerics == 1 and period.rules.end != "carry":  # it began every window at the initial level
        levels[firsts] = solver.terms.initial_soc * solver.terms.capacity
    path = Path(*(series[start : start + len(stage)] for series in period.path))
    return solver.dispatch(curves, stage[:, None], np.ones((len(stage), 1)), stages_left, levels, path)
