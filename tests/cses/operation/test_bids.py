import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cses.operation.bids import monotone_curve

PRICES = np.array([10.0, 20, 30, 40, 50])


def curve_of(wanted, impact=0.0, chance=1.0, price=PRICES):
    return monotone_curve(price, np.array(wanted, float), *(np.zeros(len(price)) + one for one in (impact, chance)))


def test_a_monotone_policy_is_priced_where_its_own_trade_leaves_the_market():
    wanted = [-4, -2, 0, 1, 3]
    curve = curve_of(wanted, impact=2.0)
    assert curve.clearing_price.tolist() == [18, 24, 30, 38, 44]
    assert curve.clear(PRICES, np.full(5, 2.0)) == pytest.approx(wanted)


def test_a_dip_gives_way_to_its_weighted_mean():
    curve = curve_of([0, 4, 0, 5, 6], chance=np.array([1, 3, 1, 1, 1]))
    assert curve.clear(PRICES, np.zeros(5)) == pytest.approx([0, 3, 3, 5, 6])


def test_a_price_taker_offers_at_its_threshold_and_not_below():
    price = np.array([0, 30, 30.001, 100])
    curve = curve_of([0, 0, 5, 5], impact=2.0, price=price)
    assert curve.clear(np.array([29.0, 34, 50]), np.full(3, 2.0)) == pytest.approx([0, 2, 5])


def test_a_policy_that_ignores_the_price_has_one_point():
    curve = curve_of([-2] * 5, impact=1.0)
    assert curve.power.tolist() == [-2]
    assert curve.clear(np.array([-1e4, 1e4]), np.ones(2)).tolist() == [-2, -2]


@given(st.lists(st.tuples(st.integers(-5, 5), st.floats(0, 9), st.floats(1e-6, 1)), min_size=2, max_size=12))
def test_any_policy_gives_a_monotone_curve_that_it_can_deliver_and_that_sells_at_no_negative_price(points):
    wanted, impact, chance = np.array(points).T
    price = 10.0 * (np.arange(len(wanted)) - len(wanted) // 2)
    wanted = np.where(price <= 0, np.minimum(wanted, 0), wanted)
    curve = curve_of(wanted, impact, chance, price)
    assert np.isfinite(curve).all()
    assert (np.diff([curve.clearing_price, curve.power]) >= 0).all()
    assert wanted.min() - 1e-9 <= curve.power.min() <= curve.power.max() <= wanted.max() + 1e-9
    assert (curve.clearing_price[curve.power > 0] >= 0).all()
