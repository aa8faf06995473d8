"""Seeded synthetic market data, for the built-in example and for tests. It describes no real market."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from cses.arrays import Floats


def synthetic_market(days: int = 120, step_minutes: int = 15, seed: int = 0) -> pd.DataFrame:
    """A `price` and a `day_ahead` price in currency/MWh, and a 10 MW `wind` farm's output in MW.

    The price has a morning and an evening peak, a solar dip that sometimes goes below zero,
    persistent errors, and short spikes.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range("2025-03-01", periods=days * 1440 // step_minutes, freq=f"{step_minutes}min", tz="UTC")
    hour, step_hours = times.hour.to_numpy() + times.minute.to_numpy() / 60, step_minutes / 60

    def bump(centre: float, width: float) -> Floats:
        return np.asarray(np.exp(-0.5 * ((hour - centre) / width) ** 2))

    def wander(hours: float) -> Floats:
        keep = np.exp(-step_hours / hours)
        return np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_normal(len(times))))

    sun = np.clip(1 + 0.4 * wander(30), 0, None)
    expected = 45 + 18 * bump(7.5, 1.5) + 55 * bump(19, 1.8) - 36 * sun * bump(13, 2.4) + 6 * wander(72)
    strikes = random.random(len(times)) < 0.01 * step_hours * (1 + 6 * bump(19, 2))
    spikes = lfilter([1], [1, -np.exp(-step_hours / 0.4)], strikes * random.lognormal(4.8, 0.7, len(times)))
    day_ahead = pd.Series(expected, times).groupby(times.floor("h")).transform("mean")
    price = expected + 7 * wander(3) + 4 * wander(0.2) + spikes
    wind = 10 / (1 + np.exp(0.8 - 1.5 * wander(12)))
    return pd.DataFrame({"price": price, "day_ahead": day_ahead, "wind": wind}, times).round(2).rename_axis("time")
