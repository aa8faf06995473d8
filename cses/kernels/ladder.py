"""How the standard method holds a value function: V at levels in MWh, joined by straight lines."""

import math
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Terms
from cses.kernels.jit import helper, kernel

ROUNDING = 1e-7  # steps


class Ladder(NamedTuple):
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
def make_ladder(terms: Terms, n_soc: int, stages_left: int) -> Ladder:
    """The levels from which the end can be reached in so many stages."""
    step, end = terms.capacity / n_soc, terms.final_soc * terms.capacity
    rise = min(terms.capacity, terms.charge_power * terms.stage_hours * terms.charge_efficiency)
    fall = min(terms.capacity, terms.discharge_power * terms.stage_hours / terms.discharge_efficiency)
    low = max(0.0, end - stages_left * rise)
    high = min(terms.capacity, end + stages_left * fall) if terms.ends_equal else terms.capacity
    origin = end - (math.floor(end / step + ROUNDING) + 1) * step
    first, last = math.ceil((low - origin) / step - ROUNDING), math.floor((high - origin) / step + ROUNDING)
    return Ladder(origin, step, low, high, first, last, rise, fall)


@helper
def rung(ladder: Ladder, i: int) -> float:
    """Level i."""
    return min(max(ladder.origin + i * ladder.step, ladder.low), ladder.high)


@helper
def interpolate(row: Floats, ladder: Ladder, level: float) -> float:
    i = min(max(int((level - ladder.origin) / ladder.step), ladder.first - 1), ladder.last)
    left, width = rung(ladder, i), rung(ladder, i + 1) - rung(ladder, i)
    if width < ROUNDING * ladder.step:
        return row[max(i, ladder.first)]
    return row[i] + (row[i + 1] - row[i]) * (level - left) / width


@helper
def _slope(row: Floats, ladder: Ladder, level: float) -> float:
    left, right = max(level - ladder.step, ladder.low), min(level + ladder.step, ladder.high)
    rise = interpolate(row, ladder, right) - interpolate(row, ladder, left)
    return rise / max(right - left, ROUNDING * ladder.step)


@kernel
def marginal_values(curves: Floats, terms: Terms, n_soc: int, stages_left: int, levels: Floats) -> Floats:
    """The slope of each state's V at levels in MWh, in currency/MWh."""
    ladder, slopes = make_ladder(terms, n_soc, stages_left), np.empty((len(curves), len(levels)))
    for state in range(len(curves)):
        for i in range(len(levels)):
            slopes[state, i] = _slope(curves[state, 0], ladder, min(max(levels[i], ladder.low), ladder.high))
    return slopes


@helper
def reach(ladder: Ladder, level: float, which: int) -> float:
    """The feasible level nearest to standing still (0), to full charge (1) or to full discharge (2)."""
    move = 0.0 if which == 0 else ladder.rise if which == 1 else -ladder.fall
    return min(max(level + move, ladder.low), ladder.high)
