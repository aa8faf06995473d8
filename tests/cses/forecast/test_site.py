"""Forecasts of a community's load and output."""

import numpy as np

from cses.forecast.common import Origin
from cses.forecast.site import forecast_site
from tests.markets import community, inputs_of


def forecast(table, start, horizon=48):
    history = inputs_of(table, ("price", "renewable", "community_load"), history_days=len(table) // 24 - 2).history
    return forecast_site(history, [Origin(start, horizon)], 5)


def test_solar_is_zero_at_night_and_weekends_differ():
    table = community(60)
    friday = 48 * 24
    assert table.index[friday].day_name() == "Friday"
    output, load, weights = forecast(table, friday)
    dark = table.wind.to_numpy()[friday : friday + 48] == 0
    assert (output[dark] == 0).all()
    assert (output[~dark] @ weights > 0).all()
    assert load[36] @ weights > 1.5 * load[12] @ weights


def test_a_cloudy_morning_foretells_a_cloudy_afternoon():
    table, now = community(60), 50 * 24 + 11
    clear, cloudy = table.copy(), table.copy()
    usual = table.wind.groupby(table.index.hour).mean().to_numpy()
    for one, share in ((clear, 1.4), (cloudy, 0.3)):
        one.iloc[now - 11 : now, one.columns.get_loc("wind")] = share * usual[:11]
    bright, dull = (forecast(one, now)[0].mean(axis=1) for one in (clear, cloudy))
    assert (dull[:4] < 0.6 * bright[:4]).all()
    assert dull[25] / bright[25] > dull[1] / bright[1]


def test_it_beats_the_recent_profile_and_its_spread_is_about_right():
    table = community(100)
    history = inputs_of(table, ("price", "renewable", "community_load")).history
    starts = np.arange(30 * 24 + 11, 99 * 24, 24)
    output, load, _ = forecast_site(history, [Origin(int(start), 3) for start in starts], 9)
    net, at = table.own_load - table.wind, (starts[:, None] + np.arange(3)).ravel()
    profile = sum(net.shift(24 * days) for days in range(1, 15)) / 14
    error = (load - output).mean(axis=1) - net.to_numpy()[at]
    assert error.std() < 0.7 * (profile - net).to_numpy()[at].std()
    assert 0.6 < (load - output).std(axis=1).mean() / error.std() < 1.5


def test_nothing_from_the_origin_on_is_read_and_a_long_gap_is_passed_over():
    table, now = community(70), 66 * 24 + 9
    table.iloc[30 * 24 : 60 * 24, 1:] = np.nan
    other = table.copy()
    other.iloc[now:, 1:] *= 3
    for usual, changed in zip(forecast(table, now), forecast(other, now), strict=True):
        assert np.isfinite(usual).all()
        np.testing.assert_array_equal(usual, changed)
