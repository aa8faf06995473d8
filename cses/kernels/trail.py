"""Sharing between solves that differ only in their end level.

Going backwards, such solves forget their end, and soon have the same V but for a constant. Every
few stages, a solve in a sweep takes that constant out and rounds what is left. If it then has, bit
for bit, what the solve before it had, the earlier stages would come out the same and are skipped.
Since every solve rounds, a result does not depend on whether it was shared.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cses.arrays import Floats
from cses.kernels.arrays import Stages
from cses.kernels.curve import GAIN, IMPACT, MARGINAL, VALUE, Grid, Span
from cses.kernels.jit import helper

SPACING = 8  # stages between marks
_ROUNDING = 2.0**-21  # of capacity × price / N², so far below the grid's own error


class Trail(NamedTuple):
    """The marks that the last solve left."""

    knots: Floats  # (marks, K, rows, knots) rounded
    constants: Floats  # (marks, rows) taken out of them
    usable: NDArray[np.bool_]  # (marks,) false where the end level still shifts or bounds the grid


def new_trail(marks: int, states: int, length: int) -> Trail:
    """A trail that no solve has walked."""
    return Trail(np.empty((marks, states, IMPACT + 1, length)), np.zeros((marks, IMPACT + 1)), np.zeros(marks, bool))


@helper
def marks_in(stages: int) -> int:
    """The marks of a window with so many valued stages."""
    return (stages + SPACING - 1) // SPACING


@helper
def quantum(stages: Stages, t: int, grid: Grid) -> float:
    """The power of two to round to, in currency, for a window that starts at row t."""
    typical = 1e-9
    for state in range(stages.price.shape[1]):
        for s in range(stages.price.shape[2]):
            typical += stages.state_weight[t, state] * stages.price_weight[t, state, s] * abs(stages.price[t, state, s])
    return 2.0 ** math.floor(math.log2(_ROUNDING * typical * grid.cell / (grid.full - grid.empty)))


@helper
def leave_mark(trail: Trail, mark: int, knots: Floats, grid: Grid, span: Span, step: float) -> bool:
    """Level and round the knots, note them, and say whether the solve before had the same."""
    differences = 0 if trail.usable[mark] else 1
    trail.usable[mark] = span.low == grid.empty == span.first and span.high == grid.full
    trail.constants[mark] = 0.0
    if not trail.usable[mark]:
        return False
    for row in range(knots.shape[1]):
        constant = trail.constants[mark, row] = 0.0 if row == MARGINAL else knots[0, row, span.first]
        for state in range(len(knots)):
            mine, last = knots[state, row, span.first : span.last + 2], trail.knots[mark, state, row, span.first :]
            for j in range(len(mine)):
                rounded = np.rint((mine[j] - constant) * (1.0 / step)) * step
                differences += rounded != last[j]
                mine[j] = last[j] = rounded
    return differences == 0


@helper
def recall(trail: Trail, mark: int, knots: Floats, span: Span) -> None:
    """Set the knots to a mark's."""
    for state in range(len(knots)):
        for row in range(knots.shape[1]):
            for j in range(span.first, span.last + 2):
                knots[state, row, j] = trail.knots[mark, state, row, j]


@helper
def add_constants(trail: Trail, first: int, stop: int, totals: Floats) -> None:
    """Put back what a window's marks took out."""
    for mark in range(first, stop):
        for i, row in enumerate((VALUE, GAIN, IMPACT)):
            totals[i] += trail.constants[mark, row]
