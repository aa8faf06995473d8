"""A few stages of a cell's backtest, from only the windows around them."""

import numpy as np
import xarray as xr

from cses.backtest.cell import Cell
from cses.backtest.period import Period
from cses.backtest.run import play_windows, start_runs
from cses.errors import InputError
from cses.kernels.arrays import Path
from cses.operation.policy import dispatch_table

_RUN_IN_HOURS = 24
_MOST_STAGES = 10_000  # five weeks at five minutes


def replay_stages(period: Period, cell: Cell, first: int, stop: int) -> tuple[xr.Dataset, int]:
    """The dispatch of some stages, and the earlier stage at which the store stood at its initial level.

    The real level there is not stored, so a day's run-in lets the store find its own. Under a cap on cycles
    the whole past counts, so the run-in starts with the period.
    """
    period = period.for_cell(cell)
    rules, windows = period.rules, period.windows(cell.periodicity)
    (run,) = start_runs(period, [cell])
    run_in = first if run.budget else round(_RUN_IN_HOURS / rules.stage_hours)
    needed = windows[(windows[:, 0] < stop) & (windows[:, 0] + windows[:, 1] > first - run_in)]
    if needed[:, 2].max() > _MOST_STAGES:
        raise InputError("A window is too large to solve again for one day. cses.cell_dispatch gives every day.")
    play_windows([run], needed)
    held, path = np.minimum(run.held[:, first:stop], cell.capacity), Path(*(one[first:stop] for one in period.path))
    return dispatch_table(run.solver.terms, held, path, ("stage",), (stop - first,)), int(needed[0, 0])
