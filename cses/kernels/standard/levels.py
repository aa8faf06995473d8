"""How the standard method holds a value function: V at levels in MWh, joined by straight lines."""

import math
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Terms
from cses.kernels.conditions import is_connected, kept_reach
from cses.kernels.jit import helper, kernel

ROUNDING = 1e-7  # steps


class Levels(NamedTuple):
    """Levels `origin + i * step`, held within the feasible bounds. One of them is the end level."""

    origin: float
    step: float
    low: float
    high: float
    first: int  # the first and last level that the bounds do not move
    last: int
    rise: float  # the largest moves
    fall: float


@helper
def feasible_levels(terms: Terms, n_soc: int, stages_left: int, sure: tuple[float, float]) -> Levels:
    """The levels from which the end can be reached in so many stages. Behind a connection they can move `sure` MWh."""
    step, end = terms.capacity / n_soc, terms.final_soc * terms.capacity
    rise = min(terms.capacity, terms.charge_power * terms.stage_hours * terms.charge_efficiency)
    fall = min(terms.capacity, terms.discharge_power * terms.stage_hours / terms.discharge_efficiency)
    up, down = sure if is_connected(terms) else (stages_left * rise, stages_left * fall)
    low = max(0.0, end - up)
    high = min(terms.capacity, end + down) if terms.ends_equal else terms.capacity
    origin = end - (math.floor(end / step + ROUNDING) + 1) * step
    first, last = math.ceil((low - origin) / step - ROUNDING), math.floor((high - origin) / step + ROUNDING)
    return Levels(origin, step, low, high, first, last, rise, fall)


@helper
def level_at(grid: Levels, i: int) -> float:
    """Level i."""
    return min(max(grid.origin + i * grid.step, grid.low), grid.high)


@helper
def interpolate(row: Floats, grid: Levels, level: float) -> float:
    """A row's value at any feasible level."""
    i = min(max(int((level - grid.origin) / grid.step), grid.first - 1), grid.last)
    left, width = level_at(grid, i), level_at(grid, i + 1) - level_at(grid, i)
    if width < ROUNDING * grid.step:
        return row[max(i, grid.first)]
    return row[i] + (row[i + 1] - row[i]) * (level - left) / width


@helper
def _slope(row: Floats, grid: Levels, level: float) -> float:
    left, right = max(level - grid.step, grid.low), min(level + grid.step, grid.high)
    rise = interpolate(row, grid, right) - interpolate(row, grid, left)
    return rise / max(right - left, ROUNDING * grid.step)


@kernel
def marginal_values(curves: Floats, terms: Terms, n_soc: int, stages_left: int, levels: Floats) -> Floats:
    """The slope of each state's V at levels in MWh, in currency/MWh."""
    grid, slopes = (
        feasible_levels(terms, n_soc, stages_left, kept_reach(curves, 0)),
        np.empty((len(curves), len(levels))),
    )
    for state in range(len(curves)):
        for i in range(len(levels)):
            slopes[state, i] = _slope(curves[state, 0], grid, min(max(levels[i], grid.low), grid.high))
    return slopes


@helper
def reach(grid: Levels, level: float, which: int) -> float:
    """The feasible level nearest to standing still (0), to full charge (1) or to full discharge (2)."""
    move = 0.0 if which == 0 else grid.rise if which == 1 else -grid.fall
    return min(max(level + move, grid.low), grid.high)
