"""Days whose intervals are numbered from local midnight, and so come 46, 48 or 50 to a day."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cses.errors import InputError
from storage.market.times.clock_changes import both_instants, shown
from storage.market.times.stamps import DAY, HOUR
from storage.market.times.zone_evidence import USUAL_ZONES, steady_clock_advice, zone_advice
from storage.market.zones import parse_zone

_PER_DAY = np.array([24, 48, 96, 288])


@dataclass(frozen=True)
class Numbering:
    """Each row's local day, and how far into it the row's period ends. Both are in seconds."""

    day: NDArray[np.float64]
    end: NDArray[np.float64]
    may_be_clock: bool  # hours 1 to 24 may instead name the clock's hour, and skip or repeat one with it


def period_lengths(days: NDArray[np.float64], numbers: NDArray[np.float64], minutes: int | None) -> NDArray[np.float64]:
    """Each row's length in seconds, from the highest number of its day."""
    if minutes:
        return np.full(len(days), 60.0 * minutes)
    # Markets move to shorter periods and never back, so a day cut short keeps the length of those before it.
    highest = pd.Series(numbers).groupby(days).max().cummax()
    counts = _PER_DAY[np.minimum(np.searchsorted(_PER_DAY * 25 / 24, highest), len(_PER_DAY) - 1)]
    lengths = pd.Series(DAY / counts, highest.index).where(highest >= counts * 23 / 24).bfill().ffill()
    if lengths.isna().all():
        raise InputError(
            f"The periods of a day are numbered up to {highest.max():g}, which does not show their length. "
            "Give whole days, or a time of day for each row."
        )
    return np.asarray(lengths.reindex(days), float)


def offsets_at_midnight(numbering: Numbering, zone: str) -> NDArray[np.float64]:
    """The zone's offset at each row's midnight where time is counted from then; NaN where it follows the clock."""
    days, rows, longest = _day_totals(numbering)
    midnights, lengths = _days(days, parse_zone(zone))
    if (over := longest > np.maximum(lengths, DAY if numbering.may_be_clock else 0)).any():
        at, fitting = int(over.argmax()), zones_with_such_days(numbering)
        advice = f"Set {zone_advice(fitting)}" if fitting else "Correct the numbers"
        if longest.max() == DAY and not fitting:
            advice = steady_clock_advice(zone)
        raise InputError(
            f"The periods of {shown(days[at])[:10]} fill {longest[at] / HOUR:g} hours, but that day has "
            f"{lengths[at] / HOUR:g} in {zone}. {advice}."
        )
    counted = np.ones(len(days), bool)
    if numbering.may_be_clock:
        is_unbroken = pd.Series(numbering.end).groupby(rows).nunique().to_numpy() * HOUR == longest
        counted = (longest > DAY) | ((longest == lengths) & (lengths < DAY) & is_unbroken)
    return np.where(counted, days - midnights, np.nan)[rows]


def zones_with_such_days(numbering: Numbering) -> list[str]:
    """The zones whose short and long days are the file's."""
    days, _, longest = _day_totals(numbering)
    lengths = {zone: _days(days, parse_zone(zone))[1] for zone in USUAL_ZONES}
    return [zone for zone, its in lengths.items() if (longest <= its).all() and ((longest == its) & (its != DAY)).any()]


def _day_totals(numbering: Numbering) -> tuple[NDArray[np.int64], NDArray[np.intp], NDArray[np.float64]]:
    """The days, each row's place among them, and the end of each day's last period."""
    days, rows = np.unique(numbering.day.astype(np.int64), return_inverse=True)
    return days, rows, pd.Series(numbering.end).groupby(rows).max().to_numpy()


def _days(days: NDArray[np.int64], zone: tzinfo) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The first instant and the length of local days. Some clocks skip midnight itself."""
    start, end = (np.fmin(both_instants(at, zone)[0], both_instants(at + HOUR, zone)[0]) for at in (days, days + DAY))
    return start, end - start
