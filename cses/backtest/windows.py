"""Cutting a period into the windows that are planned one at a time."""

import math

import numpy as np

from cses.arrays import Integers
from cses.errors import InputError


def even_windows(length: int, stage_hours: float, periodicity: float, lookahead: float) -> Integers:
    """Rows of (first stage, stages valued, stages solved) that cover `length` stages. Times are in hours."""
    stages = periodicity / stage_hours
    if abs(stages - round(stages)) > 1e-6 or round(stages) < 1:
        raise InputError(
            f"sweep.periodicity = {periodicity:g} h is not a whole number of the price's "
            f"{60 * stage_hours:g}-minute intervals"
        )
    starts, beyond = np.arange(0, length, round(stages)), math.ceil(lookahead / stage_hours - 1e-6)
    return np.stack([starts, *(np.minimum(round(stages) + more, length - starts) for more in (0, beyond))], axis=1)


def consecutive(firsts: Integers, counts: Integers) -> Integers:
    """`counts[i]` numbers from `firsts[i]` on, for each i in turn."""
    return np.asarray(np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts))
