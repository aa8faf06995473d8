"""A series on the price's time axis."""

import calendar
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from storage.market.series.regular import RegularSeries
from storage.market.times.clock_changes import Seconds, both_instants, wall_clock
from storage.market.times.stamps import DAY, HOUR

_FEBRUARY_29 = 59  # days after New Year


def resample(grid: RegularSeries, starts: Seconds, step: int, *, ramp: bool) -> NDArray[np.float64]:
    """The series over intervals of `step` seconds; NaN where any part of one is not known.

    A finer series is averaged and a coarser one held. With `ramp`, a coarser one moves in a straight
    line from its previous value to its current one, so that no later value is used.
    """
    cells, into = np.divmod(starts - grid.start, grid.step)
    padded = np.append(grid.values, np.nan)

    def at(index: Seconds) -> NDArray[np.float64]:
        return padded[np.where((index >= 0) & (index < len(grid.values)), index, -1)]

    if ramp and grid.step > step:
        current, previous = at(cells), at(cells - 1)
        previous = np.where(np.isnan(previous), current, previous)
        return current + (previous - current) * (1 - np.minimum((into + step) / grid.step, 1))
    means = np.zeros(len(starts))
    for later in range(-(-step // grid.step) + 1):
        overlap = np.minimum(into + step, (later + 1) * grid.step) - np.maximum(into, later * grid.step)
        means += np.where(overlap > 0, at(cells + later) * (overlap / step), 0)
    return means


def same_calendar_time(grid: RegularSeries, zone: tzinfo, starts: Seconds) -> Seconds:
    """For each instant, the one within the series with the same month, day and time on the series' clock.

    The instant's own year is used if the series spans it, else the series' fullest year that does (the
    latest, among equals). So the choice rests on the series and that instant alone. 29 February takes
    the 28th of a year that has no 29th. An instant that no year spans is left as it is.
    """
    wall = wall_clock(starts, zone)
    years = _years(wall)
    since_new_year = wall - _new_year(years)
    # Counted as in a leap year, so that a date has the same place in every year.
    is_leap = _new_year(years + 1) - _new_year(years) > 365 * DAY
    place = since_new_year + DAY * (~is_leap & (since_new_year >= _FEBRUARY_29 * DAY))

    known_years, counts = np.unique(_years(wall_clock(grid.starts[np.isfinite(grid.values)], zone)), return_counts=True)
    fullness = counts * grid.step / DAY / [365 + calendar.isleap(year) for year in known_years]
    matched = starts.copy()
    for year in known_years[np.lexsort((known_years, fullness))][::-1]:
        rows = np.flatnonzero((matched < grid.start) | (matched >= grid.end))
        lacks_day = (not calendar.isleap(year)) & (place[rows] >= _FEBRUARY_29 * DAY)
        target = _new_year(np.array([year])) + place[rows] - DAY * lacks_day
        instants = both_instants(target, zone)[0]
        skipped = np.isnan(instants)
        instants[skipped] = both_instants(target[skipped] - HOUR, zone)[0]
        within = (instants >= grid.start) & (instants < grid.end)
        matched[rows[within]] = instants[within]
    return matched


def _years(wall: Seconds) -> Seconds:
    return wall.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def _new_year(years: Seconds) -> Seconds:
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
