"""The forecast of whole days."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from cses import InputError
from cses.forecast.common import Origin
from cses.forecast.day_ahead import expected_prices
from cses.model.history import History


def market(days, step_minutes=60, seed=0):
    """A daily shape that is flatter at weekends, a step within each hour, and weather that lasts a day or two."""
    times = pd.date_range("2024-01-01", periods=days * 1440 // step_minutes, freq=f"{step_minutes}min", tz="UTC")
    shape = 30 * np.sin(times.hour.to_numpy() * np.pi / 12) * np.where(times.day_of_week < 5, 1, 0.3)
    kept = np.exp(-step_minutes / 60 / 24)
    weather = lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(seed).normal(0, 20, len(times)))
    return times, 80 + shape + 10 * (times.minute.to_numpy() == 30), weather, kept


def forecast(times, price, first_day, days=1):
    count = round(pd.Timedelta(days=1) / (times[1] - times[0]))
    origins = [Origin(start, days * count) for start in range(first_day * count, len(times) - days * count + 1, count)]
    return expected_prices(History(times, first_day * count, len(times), price), origins).reshape(len(origins), -1)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_it_comes_near_the_best_forecast_of_a_known_process(step_minutes):
    times, usual, weather, kept = market(400, step_minutes)
    count, price = 1440 // step_minutes, usual + weather
    real, last = price.reshape(-1, count)[200:], weather.reshape(-1, count)[199:-1, -1:]
    best = usual.reshape(-1, count)[200:] + last * kept ** np.arange(1, count + 1)
    blind = pd.DataFrame(price.reshape(-1, count)).rolling(14).mean().to_numpy()[199:-1]
    own, best, blind = (np.sqrt(np.mean((one - real) ** 2)) for one in (forecast(times, price, 200), best, blind))
    assert best < own < best + (blind - best) / 3


def test_later_prices_change_no_forecast_and_nor_does_the_currency():
    times, usual, weather, _ = market(30)
    price, other = usual + weather, np.append((usual + weather)[: 20 * 24], np.zeros(10 * 24))
    found = forecast(times, price, 10, days=3)
    np.testing.assert_array_equal(forecast(times, other, 10, days=3)[:11], found[:11])
    assert not np.allclose(forecast(times, other, 10, days=3)[11], found[11])
    np.testing.assert_allclose(forecast(times, 1e-5 * price, 10, days=3), 1e-5 * found, rtol=1e-8)


@pytest.mark.parametrize("level", [0.0, -40.0])
@pytest.mark.parametrize("step_minutes", [5, 120, 1440])
def test_a_flat_price_with_gaps_is_forecast_flat(level, step_minutes):
    times, *_ = market(30, step_minutes)
    price = np.full(len(times), level)
    price[len(times) // 3 + 1 : len(times) // 2] = np.nan
    np.testing.assert_allclose(forecast(times, price, 15), level, atol=1e-9)


def test_under_a_week_of_prices_is_refused():
    times, usual, *_ = market(10)
    with pytest.raises(InputError, match="needs 7 days of prices"):
        forecast(times, usual, 6)
