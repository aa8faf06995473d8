"""Sharing between solves that differ only in their end level.

Going backwards, such solves forget their end, and soon have the same V but for a constant. Every
few stages, a solve in a sweep takes that constant out and rounds what is left. If it then has, bit
for bit, what the solve before it had, the earlier stages would come out the same and are skipped.
Since every solve rounds, a result does not depend on whether it was shared. This is not in the paper;
docs/performance.md gives what it saves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cses.arrays import Floats
from cses.kernels.analytical.curve import IMPACT_ROW, MARGINAL, VALUE, WELFARE_ROW, LevelGrid, Span
from cses.kernels.arrays import Stages
from cses.kernels.jit import helper

SPACING = 8  # stages between snapshots
_ROUNDING = 2.0**-21  # of capacity × price / N², so far below the grid's own error


class Snapshots(NamedTuple):
    """The rounded curves that the last solve left."""

    knots: Floats  # (snapshots, K, rows, knots) rounded
    constants: Floats  # (snapshots, rows) taken out of them
    usable: NDArray[np.bool_]  # (snapshots,) false where the end level still shifts or bounds the grid


def no_snapshots(count: int, states: int, length: int) -> Snapshots:
    """Room for some snapshots, none of which is taken yet."""
    return Snapshots(
        np.empty((count, states, IMPACT_ROW + 1, length)), np.zeros((count, IMPACT_ROW + 1)), np.zeros(count, bool)
    )


@helper
def snapshots_in(stages: int) -> int:
    """The number of snapshots in a window with so many valued stages."""
    return (stages + SPACING - 1) // SPACING


@helper
def rounding_step(stages: Stages, t: int, grid: LevelGrid) -> float:
    """The power of two to round to, in currency, for a window that starts at row t."""
    typical = 1e-9
    for state in range(stages.price.shape[1]):
        for s in range(stages.price.shape[2]):
            typical += stages.state_weight[t, state] * stages.price_weight[t, state, s] * abs(stages.price[t, state, s])
    return 2.0 ** math.floor(math.log2(_ROUNDING * typical * grid.cell / (grid.full - grid.empty)))


@helper
def take_snapshot(snapshots: Snapshots, index: int, knots: Floats, grid: LevelGrid, span: Span, step: float) -> bool:
    """Take the constant out of the knots, round and keep them, and say whether the solve before had the same."""
    differences = 0 if snapshots.usable[index] else 1
    snapshots.usable[index] = span.low == grid.empty == span.first and span.high == grid.full
    snapshots.constants[index] = 0.0
    if not snapshots.usable[index]:
        return False
    for row in range(knots.shape[1]):
        constant = snapshots.constants[index, row] = 0.0 if row == MARGINAL else knots[0, row, span.first]
        for state in range(len(knots)):
            mine, last = knots[state, row, span.first : span.last + 2], snapshots.knots[index, state, row, span.first :]
            for j in range(len(mine)):
                rounded = np.rint((mine[j] - constant) * (1.0 / step)) * step
                differences += rounded != last[j]
                mine[j] = last[j] = rounded
    return differences == 0


@helper
def restore(snapshots: Snapshots, index: int, knots: Floats, span: Span) -> None:
    """Set the knots to a snapshot's."""
    for state in range(len(knots)):
        for row in range(knots.shape[1]):
            for j in range(span.first, span.last + 2):
                knots[state, row, j] = snapshots.knots[index, state, row, j]


@helper
def add_constants(snapshots: Snapshots, first: int, stop: int, totals: Floats) -> None:
    """Put back what a window's snapshots took out."""
    for index in range(first, stop):
        for i, row in enumerate((VALUE, WELFARE_ROW, IMPACT_ROW)):
            totals[i] += snapshots.constants[index, row]
