"""Decisions from the value curves that either method kept."""

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels import analytical, standard
from cses.kernels.arrays import Path, Terms
from cses.kernels.jit import kernel

CARRY_ON = -1.0  # in place of a level: start from where the last decision ended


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
    rise = terms.charge_power * terms.stage_hours * terms.charge_efficiency
    fall = terms.discharge_power * terms.stage_hours / terms.discharge_efficiency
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
        if by_enumeration:
            target = standard.decide(curve, view, terms, n_soc, stages_left[t], level, path, t)
        else:
            target = analytical.decide(curve, view, terms, n_soc, stages_left[t], level, path, t)
        # From a level that cannot reach the end any more, get as close as power allows.
        held[0, t], held[1, t] = level, min(max(target, level - fall, 0.0), level + rise, terms.capacity)
    return held
