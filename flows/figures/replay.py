"""A few stages of a cell's backtest, from only the windows around them."""

import numpy as np
import xarray as xr

from cses.backtest.cell import Cell
from cses.backtest.period import Period
from cses.kernels.arrays import Path
from cses.operation.policy import Policy, dispatch_table
from flows.figures.view import NothingToDraw

_RUN_IN_HOURS = 24
_MOST_STAGES = 10_000  # five weeks at five minutes
_MOST_VALUES = 2e7  # of a window's policy, which take 320 MB


def replay(period: Period, cell: Cell, first: int, stop: int) -> tuple[xr.Dataset, int]:
    """The dispatch of some stages, and the earlier stage at which the store stood at its initial level.

    Under `carry` the real level there is not stored, so a day's run-in lets the store find its own.
    """
    rules, windows = period.rules, period.windows(cell.periodicity)
    carries, terms = rules.end == "carry", rules.terms(cell)
    run_in = round(_RUN_IN_HOURS / rules.stage_hours) * carries
    needed = np.flatnonzero((windows[:, 0] < stop) & (windows[:, 0] + windows[:, 1] > first - run_in))
    stages = int(windows[needed, 2].max())
    if stages > _MOST_STAGES or stages * period.prices.nodes.shape[1] * (rules.n_soc or 1) > _MOST_VALUES:
        raise NothingToDraw("A window is too large to solve again for one day. sweeps.cell_dispatch gives every day.")
    held: list[tuple[float, float]] = []
    for index in needed.tolist():
        start, count, _ = windows[index]
        policy = Policy.of_window(period, cell, index)
        price, output = period.price[start : start + count], period.output[start : start + count]
        if not (carries and held):
            run = policy.simulate(price, output)
            held += zip(run.level.values, run.next_level.values, strict=True)
            continue
        for stage in range(min(count, stop - start)):
            level = held[-1][1]
            sold = float(policy.action(stage, level, price[stage], output[stage]))
            fall = sold / cell.efficiency if sold > 0 else sold * cell.efficiency
            held.append((level, min(max(level - fall, 0.0), cell.capacity)))
    began = int(windows[needed[0], 0])
    levels = np.array(held[first - began : stop - began]).T.copy()
    path = Path(*(series[first:stop] for series in period.path))
    return dispatch_table(terms, levels, path, ("stage",), (stop - first,)), began
