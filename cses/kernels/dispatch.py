"""Decisions from the value curves that either method kept."""

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.analytical import decision as analytical
from cses.kernels.arrays import Path, Stages, Terms
from cses.kernels.conditions import largest_moves_at, on_path, sure_moves
from cses.kernels.jit import helper, kernel
from cses.kernels.standard import backward as standard

CARRY_ON = -1.0  # in place of a level: start from where the last decision ended


@helper
def _largest_moves(terms: Terms, path: Path, t: int) -> tuple[float, float]:
    seen = on_path(terms, path, t)
    return largest_moves_at(terms, seen.load, seen.output)


@kernel
def largest_moves(terms: Terms, path: Path) -> tuple[Floats, Floats]:
    """The most MWh by which each stage of a path can raise and lower the level."""
    rise, fall = np.empty(len(path.price)), np.empty(len(path.price))
    for t in range(len(rise)):
        rise[t], fall[t] = _largest_moves(terms, path, t)
    return rise, fall


@kernel
def sure_reach(terms: Terms, stages: Stages) -> tuple[float, float]:
    """The MWh by which all the stages together can raise and lower the level behind a connection, whatever comes."""
    rise = fall = 0.0
    for t in range(len(stages.price)):
        moves = sure_moves(terms, stages, t)
        rise, fall = rise + moves[0], fall + moves[1]
    return rise, fall


@helper
def next_level(
    curve: Floats, view: int, terms: Terms, n_soc: int, stages_left: int, level: float, path: Path, t: int,
    by_enumeration: bool,
) -> float:  # fmt: skip
    """The MWh to hold after stage t of the path, by the value curve `curve[view]` (2, row_length)."""
    if by_enumeration:
        target = standard.decide(curve, view, terms, n_soc, stages_left, level, path, t)
    else:
        target = analytical.decide(curve, view, terms, n_soc, stages_left, level, path, t)
    # From a level that cannot reach the end any more, get as close as power and the connection allow.
    rise, fall = _largest_moves(terms, path, t)
    return min(max(target, level - fall, 0.0), level + rise, terms.capacity)


@kernel
def dispatch(
    curves: Floats,
    rows: Integers,
    weights: Floats,
    stages_left: Integers,
    levels: Floats,
    path: Path,
    terms: Terms,
    n_soc: int,
    by_enumeration: bool,
) -> Floats:
    """The MWh held before and after each decision, as two rows.

    Decision t reads entry t of the path alone, and the blend of `curves[rows[t]]` by `weights[t]`.
    """
    held, blend = np.empty((2, len(levels))), np.empty((1, 2, curves.shape[2]))
    for t in range(len(levels)):
        curve, view = curves, rows[t, 0]
        if rows.shape[1] > 1:
            curve, view = blend, 0
            blend.fill(0.0)
            for part in range(rows.shape[1]):
                for row in range(2):
                    for j in range(curves.shape[2]):
                        blend[0, row, j] += weights[t, part] * curves[rows[t, part], row, j]
        level = held[1, t - 1] if levels[t] == CARRY_ON else levels[t]
        held[0, t] = level
        held[1, t] = next_level(curve, view, terms, n_soc, stages_left[t], level, path, t, by_enumeration)
    return held
