"""Bid and offer curves: a policy in the form that a market takes.

A policy acts on the ex-ante price p. A market holds a curve against the clearing price
p' = p - k y, where y is the MW sold. So each of the policy's actions becomes the point (p', y).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cses.arrays import Floats, Integers
from cses.backtest.rules import Rules

PowerAt = Callable[[Integers, Floats], Floats]  # the policy's MW, given stages and ex-ante prices

TOLERANCE = 1e-3  # of the largest trade: how closely straight lines follow the policy
_PRICE_STEP = 1e-6  # of the range of prices: how closely a jump is placed
_MOST_HALVINGS = 40
_REACH = np.array([1.0, 8.0, 64.0])  # how far beyond the forecast's prices the policy is asked, in their range


class BidCurve(NamedTuple):
    """One interval's curve: straight between its points, and level beyond them. Selling is positive."""

    clearing_price: Floats  # currency/MWh, never falling
    power: Floats  # MW, never falling
    ex_ante_price: Floats  # currency/MWh, at which the policy was asked for the point
    policy_power: Floats  # MW, its answer

    def clear(self, price: Floats, impact: Floats) -> Floats:
        """The MW that a market takes at each ex-ante price, where each MW lowers the price by `impact`."""
        meets = self.clearing_price + impact[:, None] * self.power
        return np.array([np.interp(one, row, self.power) for one, row in zip(price, meets, strict=True)])


def bid_curves(power_at: PowerAt, rules: Rules, prices: Floats, weights: Floats) -> list[BidCurve]:
    """Each stage's monotone curve, given the policy and the forecast's prices (stages × nodes) and their weights."""
    spread = float(np.ptp(prices) or np.abs(prices).max() or 1.0)  # prices that are all zero have no unit
    jumps = np.append(rules.supply.from_price[1:], 0.0)  # the slope steps, and no discharge below zero
    shared = np.concatenate(
        [prices.min() - spread * _REACH, prices.max() + spread * _REACH, jumps, jumps - _PRICE_STEP * spread]
    )
    stage, price, power = _trace(power_at, np.hstack([prices, np.tile(shared, (len(prices), 1))]), _PRICE_STEP * spread)
    cuts = np.flatnonzero(np.diff(stage)) + 1
    return [
        monotone_curve(asked, wanted, rules.impact(asked), _chances(asked, nodes, weight))
        for asked, wanted, nodes, weight in zip(
            np.split(price, cuts), np.split(power, cuts), prices, weights, strict=True
        )
    ]


def _chances(price: Floats, nodes: Floats, weights: Floats) -> Floats:
    """The probability nearest to each of some rising prices, with each node's spread towards its neighbours."""
    order = np.argsort(nodes)
    below = np.interp((price[1:] + price[:-1]) / 2, nodes[order], np.cumsum(weights[order]) - weights[order] / 2)
    return np.diff(below, prepend=below[0], append=below[-1]) + 1e-12


def _trace(power_at: PowerAt, prices: Floats, finest: float) -> tuple[Integers, Floats, Floats]:
    """Points of the policy, in order of stage and price, that straight lines may join."""
    stage, price = np.repeat(np.arange(len(prices)), prices.shape[1]), np.sort(prices, axis=1).ravel()
    power = power_at(stage, price)
    allowed = TOLERANCE / 2 * np.abs(power).max()
    doubtful = np.ones(len(price), bool)  # of the stretch that follows each point
    for _ in range(_MOST_HALVINGS):
        at = np.flatnonzero(doubtful[:-1] & (np.diff(stage) == 0) & (np.diff(price) > finest))
        if not len(at):
            break
        # The middle alone would miss a bend that is symmetric about it.
        shares = np.array([0.25, 0.5, 0.75])
        tried = price[at, None] + shares * np.diff(price)[at, None]
        found = power_at(np.repeat(stage[at], len(shares)), tried.ravel()).reshape(tried.shape)
        bent = (np.abs(found - power[at, None] - shares * np.diff(power)[at, None]) > allowed).any(axis=1)
        at, doubtful = at[bent], np.zeros(len(price), bool)
        doubtful[at] = True
        stage, doubtful = np.insert(stage, at + 1, stage[at]), np.insert(doubtful, at + 1, True)
        price, power = np.insert(price, at + 1, tried[bent, 1]), np.insert(power, at + 1, found[bent, 1])
    return stage, price, power


def monotone_curve(price: Floats, wanted: Floats, impact: Floats, chance: Floats) -> BidCurve:
    """The curve for a policy's MW at rising ex-ante prices. Points that are monotone already stay as they are.

    Where the MW fall as the price rises, they give way to their mean, weighted by `chance`. Then an
    offer is priced no lower than the points before it, and a bid no higher than those after it.
    """
    from scipy.optimize import isotonic_regression

    negligible = 1e-9 * np.abs(wanted).max()
    power = isotonic_regression(wanted, weights=chance).x
    power[np.abs(power) <= negligible] = 0.0
    power, own_price = np.maximum.accumulate(power), price - impact * power
    # The inside of a level stretch must not push its neighbours' prices.
    corners = _ends_of_stretches(power[None], negligible)
    bids, offers = corners & (power < 0), corners & (power > 0)
    clearing = np.where(corners, own_price, -np.inf)
    clearing[bids] = np.minimum(_least_from(clearing[bids]), price[power >= 0].min(initial=np.inf))
    clearing[offers] = np.maximum(clearing[offers], price[power <= 0].max(initial=-np.inf))
    clearing = np.maximum.accumulate(clearing)
    clearing = np.maximum.accumulate(np.clip(own_price, clearing, _least_from(np.where(corners, clearing, np.inf))))
    points = np.array([clearing, power, price, wanted]) + 0.0
    return BidCurve(*points[:, _ends_of_stretches(points[[1, 3]], negligible)])


def _ends_of_stretches(rows: Floats, negligible: float) -> NDArray[np.bool_]:
    """The points that differ from a neighbour in some row, or the middle one if none does."""
    moves = (np.abs(np.diff(rows)) > negligible).any(axis=0)
    ends = np.append(moves, False) | np.append(False, moves)
    ends[len(ends) // 2] |= not ends.any()
    return ends


def _least_from(values: Floats) -> Floats:
    """The least of each value and those after it."""
    return np.minimum.accumulate(values[::-1])[::-1]
