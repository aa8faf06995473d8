import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cses.operation.bids import bid_curves

PRICES = np.array([10.0, 20, 30, 40, 50])


def curve_of(policy, impact=0.0, likely=30.0):
    def ask(stage, price):
        return (impact(price) if callable(impact) else np.full(len(price), impact)), policy(price)

    return bid_curves(ask, np.array([likely]), np.array([2.0]))[0]


def through(wanted):
    return lambda price: np.interp(price, PRICES, wanted)


def test_a_monotone_policy_is_priced_where_its_own_trade_leaves_the_market():
    wanted = [-4, -2, 0, 1, 3]
    curve = curve_of(through(wanted), impact=2.0)
    assert np.interp(wanted, curve.power, curve.clearing_price)[1:-1] == pytest.approx([24, 30, 38], abs=0.02)
    assert curve.clear(PRICES, np.full(5, 2.0)) == pytest.approx(wanted, abs=4e-3)


def test_where_the_policy_dips_the_likelier_price_has_its_way():
    policy = through([0, 4, 1, 5, 6])
    assert curve_of(policy, likely=20.0).clear(PRICES, np.zeros(5)) == pytest.approx([0, 4, 4, 5, 6], abs=0.01)
    assert curve_of(policy, likely=30.0).clear(PRICES, np.zeros(5)) == pytest.approx([0, 1, 1, 5, 6], abs=0.01)


def test_a_price_taker_offers_at_its_threshold_and_not_below():
    curve = curve_of(lambda price: 5.0 * (price > 30), likely=17.0)
    assert curve.clear(np.array([29.0, 34, 50]), np.full(3, 2.0)) == pytest.approx([0, 2, 5], abs=1e-3)


def test_a_rest_halfway_between_two_trial_prices_is_found():
    curve = curve_of(lambda price: 5.0 * np.sign(price - 40) * (np.abs(price - 40) > 1))
    assert curve.clear(np.array([38.5, 39.5, 40.5, 41.5]), np.zeros(4)) == pytest.approx([-5, 0, 0, 5])


def test_a_policy_that_ignores_the_price_has_one_point():
    curve = curve_of(through([-2] * 5), impact=1.0)
    assert curve.power.tolist() == [-2]
    assert curve.clear(np.array([-1e4, 1e4]), np.ones(2)).tolist() == [-2, -2]


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(-5, 5), st.floats(0, 9)), min_size=2, max_size=12), st.floats(-50, 50))
def test_any_policy_gives_a_monotone_curve_that_it_can_deliver_and_that_sells_at_no_negative_price(points, likely):
    wanted, impact = np.array(points).T
    at = 10.0 * (np.arange(len(wanted)) - len(wanted) // 2)

    def policy(price):
        return np.minimum(np.interp(price, at, wanted), np.where(price < 0, 0, 5))

    curve = curve_of(policy, lambda price: np.interp(price, at, impact), likely)
    assert np.isfinite(curve).all()
    assert (np.diff([curve.clearing_price, curve.power]) >= 0).all()
    assert min(wanted.min(), 0) <= curve.power.min() <= curve.power.max() <= wanted.max()
    assert (curve.clearing_price[curve.power > 0] >= 0).all()
