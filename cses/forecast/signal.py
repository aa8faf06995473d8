"""The number that the Markov model's states are bins of: a blend of three moving averages of the error.

The fastest sees a spike, and the slowest that the whole day is dear.
"""

import numpy as np
import pandas as pd

from cses.arrays import Floats
from cses.forecast.common import squash

_SHARES = np.array([0.5, 0.25, 0.25])
_TIME_CONSTANTS = np.array([0.09, 0.7, 10.0])  # hours


def _averages(values: Floats, rates: Floats, before: Floats) -> Floats:
    """Exponential moving averages, (rates, 1 + values): `before`, then one after each value.

    Each pass doubles the span that an entry has taken in, until older values no longer count.
    """
    averages = np.column_stack([before, rates[:, None] * values])
    for row, rate in zip(averages, rates, strict=True):
        span = 1
        while span < len(row) and (kept := (1 - rate) ** span) > 1e-18:
            row[span:] += kept * row[:-span]
            span *= 2
    return averages


class Signal:
    """The signal along the past errors. An error that is NaN repeats the last one."""

    def __init__(self, error: Floats, stage_hours: float) -> None:
        self._rates = -np.expm1(-stage_hours / _TIME_CONSTANTS)
        self._squashed = pd.Series(squash(error)).ffill().fillna(0.0).to_numpy()
        self._averages = _averages(self._squashed, self._rates, np.zeros(len(_SHARES)))[:, 1:]
        self.values: Floats = (_SHARES[:, None] * self._averages).sum(axis=0)
        self.gain = float(_SHARES @ self._rates)  # the weight of a stage's own error

    def memory(self, before: int, came: Floats) -> Floats:
        """What earlier errors add to the signal of each stage after `before`, given the errors that came next."""
        earlier = _averages(squash(came), self._rates, self._averages[:, before])
        return np.asarray(((_SHARES * (1 - self._rates))[:, None] * earlier).sum(axis=0))
