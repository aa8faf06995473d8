"""What the Markov model measures a price against: a baseline and a scale, set anew each local day."""

import numpy as np

from cses.arrays import Floats, Integers
from cses.forecast.common import daily_shape, recent
from cses.model.history import History

_RECENT_DAYS = 14
_ALIKE_DAYS = 28  # searched for weekdays, or for weekend days
_RIPPLE_DAYS, _RIPPLE_SHARE = 60, 0.7  # ramps and offers that change on the hour leave a ripple within it
_DAY_AHEAD_SHARE = 0.7  # of the scale; the rest is the recent price level


def _calm(values: Floats) -> Floats:
    return np.asarray(np.clip(values, *np.quantile(values, [0.02, 0.98])))


def _swing(history: History, known: Integers) -> Floats:
    """The daily shape of some prices, about their mean."""
    prices = _calm(history.price[known])
    return np.asarray(daily_shape(history, prices, known) - prices.mean())


class Baselines:
    """Each local day's price level and daily shape, from the days before it."""

    def __init__(self, history: History, first: int, last: int) -> None:
        self._day = (history.day - history.day[0]).astype(np.int64)
        days, count = self._day[-1] + 1, history.stages_per_day
        self._level, self._shape = np.full(days, np.nan), np.zeros((days, count))
        weekday = np.is_busday(history.day)
        gap = history.price if history.day_ahead is None else history.price - history.day_ahead
        for day in range(self._day[first], self._day[last] + 1):
            start = int(np.searchsorted(self._day, day))
            known = recent(history.price, start, _RECENT_DAYS * count)
            if len(known) < count // 2:
                continue
            self._level[day] = max(np.abs(_calm(history.price[known])).mean(), 1e-3)
            if history.day_ahead is None:
                alike = recent(history.price, start, _ALIKE_DAYS * count)
                alike = alike[weekday[alike] == weekday[start]]
                self._shape[day] = (
                    _swing(history, known) + _swing(history, alike if len(alike) > 3 * count else known)
                ) / 2
            known = recent(gap, start, _RIPPLE_DAYS * count)
            if len(known) >= _RECENT_DAYS * count:
                gaps = _calm(gap[known])
                ripple = daily_shape(history, gaps, known, 1e-3) - daily_shape(history, gaps, known)
                self._shape[day] += _RIPPLE_SHARE * ripple

    def level(self, position: int) -> float:
        """The recent price level in currency/MWh, as seen from a position in the history."""
        return float(self._level[self._day[position]])

    def at(self, position: Integers, slots: Integers, day_ahead: Floats | None) -> tuple[Floats, Floats]:
        """The baseline and scale of some slots, as seen from positions in the history."""
        shape, level = self._shape[self._day[position], slots], self._level[self._day[position]]
        if day_ahead is None:
            return shape, level
        return day_ahead + shape, _DAY_AHEAD_SHARE * np.abs(day_ahead) + (1 - _DAY_AHEAD_SHARE) * level
