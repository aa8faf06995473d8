"""What a store has done so far, for commitments that it makes before it knows its level."""

from typing import NamedTuple

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Terms


class Record(NamedTuple):
    """One cell's run through a period."""

    held: Floats  # (2, stages) MWh before and after each stage; NaN where it has not traded
    expected: Floats  # (stages,) the fall in level, in MWh, that it expected when it committed to the stage

    def before(self, start: int, count: int, terms: Terms) -> tuple[Floats, Floats]:
        """The level at each of the `count` stages before `start`, and the fall expected in it.

        Before it began to trade, the store rested at its initial level.
        """
        span, initial = slice(max(0, start - count), start), terms.initial_soc * terms.capacity
        missing = count - (span.stop - span.start)
        levels = np.append(np.full(missing, initial), np.nan_to_num(self.held[0, span], nan=initial))
        return levels, np.append(np.zeros(missing), self.expected[span])
