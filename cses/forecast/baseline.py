"""What the Markov model measures a price against: a baseline and a scale, set anew each local day."""

import numpy as np

from cses.arrays import Floats, Integers
from cses.forecast.common import slot_means, slot_totals
from cses.model.history import History

_RECENT_DAYS = 14
_ALIKE_DAYS = 28  # searched for weekdays, or for weekend days
_RIPPLE_DAYS, _RIPPLE_SHARE = 60, 0.7  # ramps and offers that change on the hour leave a ripple within it
_DAY_AHEAD_SHARE = 0.7  # of the scale; the rest is the recent price level
_SPIKE_SHARE = 0.02  # of each tail


class _Known:
    """The known values of a series, with their slots."""

    def __init__(self, history: History, values: Floats) -> None:
        self._at, self._per_day = np.flatnonzero(np.isfinite(values)), history.stages_per_day
        self.values, self.slots = values[self._at], history.slot[self._at]

    def recent(self, start: int, days: int) -> slice:
        """The last days' worth before a position in the history."""
        stop = int(self._at.searchsorted(start))
        return slice(max(0, stop - days * self._per_day), stop)


def _calm(values: Floats) -> Floats:
    """The values, with the outer 2% on each side pulled in."""
    return np.asarray(values.clip(_low_quantile(values), -_low_quantile(-values)))


def _low_quantile(values: Floats) -> float:
    """Only the tail is sorted, since this runs for every day of the history. A thin sample says where it ends."""
    at = _SPIKE_SHARE * (len(values) - 1)
    sample = np.sort(values[::31])
    tail = values[values <= sample[int(2 * _SPIKE_SHARE * len(sample))]]
    ordered = np.sort(tail if len(tail) > at + 2 else values)
    low, high = ordered[int(at)], ordered[min(int(at) + 1, len(values) - 1)]
    return float(low + at % 1 * (high - low))


def _swing(calm: Floats, slots: Integers, count: int) -> Floats:
    """The daily shape of some prices, about their mean."""
    return np.asarray(slot_means(slot_totals(calm, slots, count)) - calm.mean())


class Baselines:
    """Each local day's price level and daily shape, from the days before it."""

    def __init__(self, history: History, first: int, last: int) -> None:
        self._day = (history.day - history.day[0]).astype(np.int64)
        days, count = self._day[-1] + 1, history.stages_per_day
        self._level, self._shape = np.full(days, np.nan), np.zeros((days, count))
        prices = _Known(history, history.price)
        gaps = prices if history.day_ahead is None else _Known(history, history.price - history.day_ahead)
        weekday = np.is_busday(history.day[0] + np.arange(days))
        on_weekday = weekday[self._day[np.isfinite(history.price)]]
        for day in range(self._day[first], self._day[last] + 1):
            start = int(self._day.searchsorted(day))
            known = prices.recent(start, _RECENT_DAYS)
            if known.stop - known.start < count // 2:
                continue
            calm = _calm(prices.values[known])
            self._level[day] = np.abs(calm).mean() or np.abs(prices.values[known]).mean()
            if history.day_ahead is None:
                shape, month = _swing(calm, prices.slots[known], count), prices.recent(start, _ALIKE_DAYS)
                alike = on_weekday[month] == weekday[day]
                if alike.sum() > 3 * count:
                    shape = (shape + _swing(_calm(prices.values[month][alike]), prices.slots[month][alike], count)) / 2
                self._shape[day] = shape
            known = gaps.recent(start, _RIPPLE_DAYS)
            if known.stop - known.start >= _RECENT_DAYS * count:
                totals = slot_totals(_calm(gaps.values[known]), gaps.slots[known], count)
                self._shape[day] += _RIPPLE_SHARE * (slot_means(totals, 0) - slot_means(totals))

    def level(self, position: int) -> float:
        """The recent price level in currency/MWh, as seen from a position in the history."""
        return float(self._level[self._day[position]])

    def at(self, position: Integers, slots: Integers, day_ahead: Floats | None) -> tuple[Floats, Floats]:
        """The baseline and scale of some slots, as seen from positions in the history."""
        shape, level = self._shape[self._day[position], slots], self._level[self._day[position]]
        if day_ahead is None:
            return shape, level
        return day_ahead + shape, _DAY_AHEAD_SHARE * np.abs(day_ahead) + (1 - _DAY_AHEAD_SHARE) * level
