"""Bid and offer curves: a policy in the form that a market takes.

A policy acts on the ex-ante price p. A market holds a curve against the clearing price
p' = p - k y, where y is the MW sold. So each of the policy's actions becomes the point (p', y).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cses.kernels.arrays import Floats, Integers

TOLERANCE = 1e-3  # of the largest trade: how closely straight lines follow the policy
_PRICE_STEP = 1e-4  # currency/MWh: how closely a jump is placed
_MOST_HALVINGS = 40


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


def bid_curves(
    power_at: Callable[[Integers, Floats], Floats], impact_at: Callable[[Floats], Floats], prices: Floats
) -> list[BidCurve]:
    """Each stage's monotone curve.

    Args:
        power_at: the policy's MW, given stages and ex-ante prices.
        impact_at: k in currency/MWh per MW, given ex-ante prices.
        prices: stages × ex-ante prices at which to start. More are added where the policy bends.
    """
    stage, price, power = _trace(power_at, prices)
    cuts = np.flatnonzero(np.diff(stage)) + 1
    parts = (np.split(values, cuts) for values in (price, power, impact_at(price)))
    return [monotone_curve(*part) for part in zip(*parts, strict=True)]


def _trace(power_at: Callable[[Integers, Floats], Floats], prices: Floats) -> tuple[Integers, Floats, Floats]:
    """Points of the policy, in order of stage and price, that straight lines may join."""
    stage, price = np.repeat(np.arange(len(prices)), prices.shape[1]), np.sort(prices, axis=1).ravel()
    power = power_at(stage, price)
    allowed = TOLERANCE / 2 * np.abs(power).max()
    doubtful = np.ones(len(price), bool)  # of the stretch that follows each point
    for _ in range(_MOST_HALVINGS):
        at = np.flatnonzero(doubtful[:-1] & (np.diff(stage) == 0) & (np.diff(price) > _PRICE_STEP))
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


def monotone_curve(price: Floats, wanted: Floats, impact: Floats) -> BidCurve:
    """A curve that never trades more than the policy wants at rising ex-ante prices, nor the other way.

    An offer is cut to the least that the policy sells at any higher price, and is priced no lower
    than any point before it. Bids mirror that. A policy that is monotone already is left as it is.
    """
    power = np.maximum(_least_from(wanted), 0) + np.minimum(np.maximum.accumulate(wanted), 0)
    clearing = np.where(power == 0, price, price - impact * wanted)
    bids, offers = power < 0, power > 0
    clearing[bids] = np.minimum(_least_from(clearing[bids]), price[~bids].min(initial=np.inf))
    clearing[offers] = np.maximum(clearing[offers], price[~offers].max(initial=-np.inf))
    points = np.array([np.maximum.accumulate(clearing), power, price, wanted])
    moves = (np.abs(np.diff(points[[1, 3]])) > 1e-9 * np.abs(wanted).max()).any(axis=0)
    needed = np.append(moves, False) | np.append(False, moves)
    needed[len(needed) // 2] |= not needed.any()
    return BidCurve(*points[:, needed] + 0.0)


def _least_from(values: Floats) -> Floats:
    """The least of each value and those after it."""
    return np.minimum.accumulate(values[::-1])[::-1]
