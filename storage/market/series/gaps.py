"""Runs of missing values, and the rule that fills the short ones."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from storage.market.series.regular import RegularSeries
from storage.market.times.stamps import HOUR


def find_gaps(values: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first interval and the length of each run of NaN."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def fill_short_gaps(grid: RegularSeries, max_gap_hours: float) -> RegularSeries:
    """Repeat the last known value through each gap that is no longer than the limit."""
    firsts, lengths = find_gaps(grid.values)
    fillers = np.where(lengths * grid.step / HOUR <= max_gap_hours + 1e-9, grid.values[firsts - 1], np.nan)
    values = grid.values.copy()
    values[np.isnan(values)] = np.repeat(fillers, lengths)
    return replace(grid, values=values)
