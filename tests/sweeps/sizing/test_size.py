"""Sizing, on value curves whose optimum is known."""

import json

import numpy as np
import pytest
import xarray as xr

import cses
from sweeps import size
from sweeps.sizing.finance import recovery_factor

GRID = np.arange(5.0, 45, 5)


def results(value, slope=None, capacity=GRID, days=365, noise=0.0, planned=1.0, durations=(np.inf,), **investment):
    """A store in which each day earns `value(capacity)`, times a random factor whose mean is one."""
    capacity = np.array(capacity, float)
    factor = np.random.default_rng(0).normal(0, noise, days) if np.isscalar(noise) else noise
    curve = xr.DataArray(value(capacity), {"capacity": capacity}).expand_dims(duration=list(durations))
    marginal = (value(capacity + 1e-6) - value(capacity)) / 1e-6 if slope is None else slope(capacity)
    variables = {
        "value": planned * curve,
        "capacity_marginal": planned * curve.copy(data=np.broadcast_to(marginal, curve.shape)),
        "realized_value": curve.copy(),
        "hindsight_value": 2 * curve,
        "daily_realized_value": curve * xr.DataArray(1 + factor - factor.mean(), dims="day"),
        "done": curve.notnull(),
    }
    return xr.Dataset(variables, attrs={"study": json.dumps({"investment": investment})})


def parabola(capacity):
    return 100 * capacity - capacity**2


def warned(sizing, words):
    return any(words in warning for warning in sizing.attrs["warnings"])


def test_the_optimum_lies_between_grid_points_for_a_range_of_rho():
    rho = np.array([27.0, 45.5, 66.0, 83.0])
    sizing = size(results(parabola), rho).squeeze()
    assert (sizing.status == "interior").all()
    np.testing.assert_allclose(sizing.planned_capacity, (100 - rho) / 2, atol=1e-4)
    np.testing.assert_allclose(sizing.optimal_capacity, (100 - rho) / 2, rtol=0.01)
    np.testing.assert_allclose(sizing.net_value, 365 * ((100 - rho) / 2) ** 2, rtol=0.005)
    assert sizing.attrs["warnings"] == []


def test_a_doubling_grid_is_enough():
    sizing = size(results(lambda c: 100 * np.sqrt(c), capacity=[2, 4, 8, 16, 32, 64]), 10.0).squeeze()
    assert sizing.planned_capacity == pytest.approx(25, rel=0.02)
    assert sizing.optimal_capacity == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize(
    ("rho", "status", "capacity"),
    [
        (10.0, "beyond_grid", np.nan),
        (0.0, "beyond_grid", np.nan),
        (93.0, "below_grid", np.nan),
        (120.0, "none_pays", 0),
    ],
)
@pytest.mark.parametrize("basis", ["realized", "planned"])
def test_a_grid_edge_is_never_an_optimum(rho, status, capacity, basis):
    sizing = size(results(parabola), rho, basis=basis).squeeze()
    assert sizing.status == status
    np.testing.assert_equal(sizing.optimal_capacity.item(), capacity)
    assert warned(sizing, "sweep.capacity") == (status != "none_pays")


def test_one_capacity_gives_no_optimum():
    sizing = size(results(parabola, capacity=[10]), [50.0, 95.0]).squeeze()
    assert sizing.status.values.tolist() == ["beyond_grid", "none_pays"]


def test_a_curve_with_two_humps_gets_the_higher_and_a_warning():
    values = np.array([100.0, 150, 160, 165, 300, 420, 430, 435])
    sizing = size(results(lambda c: np.interp(c, GRID, values)), 8.0).squeeze()
    assert 28 < sizing.optimal_capacity < 33
    assert warned(sizing, "not concave")


def test_a_losing_store_never_pays_back():
    sizing = size(results(lambda c: -(c**2)), 1.0).squeeze()
    assert (sizing.status, sizing.payback_years) == ("none_pays", np.inf)


def test_the_recovery_factor():
    assert recovery_factor(0.03, 25) == pytest.approx(0.05743, abs=5e-6)
    assert recovery_factor(0.0, 25) == 0.04


def test_money_figures_match_a_cash_flow():
    costs = {"capital_cost": 200_000, "capital_cost_per_mw": 80_000, "fixed_om": 1000, "fixed_om_per_mw": 4000}
    stored = results(parabola, durations=[2.0, 4.0], lifetime_years=25, discount_rate=0.03, **costs)
    sizing = size(stored)
    assert sizing.best_duration == 4
    row = sizing.sel(duration=2)
    capacity = row.optimal_capacity.item()
    capital, cash = 240_000 * capacity, row.realized_value.item() - 3000 * capacity
    assert row.daily_cost == pytest.approx((240_000 * 0.05743 + 3000) / 365, rel=1e-4)
    assert row.npv == pytest.approx(sum(cash / 1.03**year for year in range(1, 26)) - capital)
    assert row.payback_years == pytest.approx(capital / cash)
    assert row.break_even_capital_cost == pytest.approx(200_000 + row.npv.item() / capacity)
    assert size(stored, investment={"capital_cost": 300_000}).optimal_capacity.sel(duration=2) < capacity


def test_the_interval_matches_the_standard_error_and_widens_when_days_come_in_spells():
    row = size(results(parabola, noise=1.0), 50.0).squeeze()
    error = row.realized_value.item() / np.sqrt(365)
    width = (row.net_value_high - row.net_value_low).item()
    assert width == pytest.approx(2 * 1.645 * error, rel=0.2)
    assert row.capacity_low < row.optimal_capacity < row.capacity_high
    spells = size(
        results(parabola, days=360, noise=np.random.default_rng(0).normal(0, 1, 72).repeat(5)), 50.0
    ).squeeze()
    assert spells.net_value_high - spells.net_value_low > 1.5 * width


@pytest.mark.parametrize(("rho", "at_risk"), [(40.0, False), (86.0, True), (120.0, False)])
def test_a_profit_whose_interval_includes_a_loss_is_warned_of(rho, at_risk):
    # The mean day is known to about 10%. At 86 the margin is 8% of the value, and at 120 nothing pays.
    assert warned(size(results(parabola, noise=2.0), rho), "may be luck") == at_risk


def test_an_interval_that_leaves_the_grid_says_so():
    assert size(results(parabola, days=30, noise=2.0), 22.0).capacity_high == np.inf


def test_cells_that_are_not_done_are_not_taken_for_values():
    stored = results(parabola, durations=[2.0, 4.0]).copy(deep=True)
    stored.done.loc[{"capacity": 20}] = stored.done.loc[{"duration": 4}] = False
    stored.realized_value.loc[{"capacity": 20}] = 1e9
    sizing = size(stored, 50.0)
    assert sizing.status.values.tolist() == ["interior", "unsolved"]
    assert sizing.optimal_capacity[0] == pytest.approx(25, rel=0.03)
    assert warned(sizing, "partial")


def test_short_periods_and_large_promises_are_warned_of():
    sizing = size(results(parabola, days=24, planned=4.0), 50.0)
    assert warned(sizing, "Only 24 days")
    assert warned(sizing, "25% of the planned value")


def test_without_a_cost_there_is_a_break_even_but_no_optimum():
    row = size(results(parabola, lifetime_years=10, discount_rate=0)).squeeze()
    assert row.status == "no_cost"
    assert row.break_even_capital_cost == pytest.approx(60 * 365 * 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rho": -1}, "rho is negative"),
        ({"basis": "x"}, "basis"),
        ({"investment": {"capital_cost": 1, "fixed_om_per_mw": 1}}, "per MW"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cses.InputError, match=message):
        size(results(parabola), **arguments)


def test_value_that_a_few_days_carry_is_warned_of():
    row = size(results(parabola, days=100, noise=np.array([15.0] * 5 + [0.0] * 95)), 50.0).squeeze()
    assert row.best_days_share == pytest.approx(5 * 15.25 / 100)
    assert warned(row, "best 5% of days")
