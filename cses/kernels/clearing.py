"""Carrying out commitments: clearing bid curves at the real prices, and delivering a schedule.

Nothing here knows the reward. A curve is made of the policy's answers at trial prices, as
cses/operation/bids.py describes. A market meets it at one point, so only the trials that lead there are made.
"""

import math
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.arrays import PRICE_TAKER, Path, Terms
from cses.kernels.dispatch import next_level
from cses.kernels.jit import helper, kernel
from cses.kernels.settlement import energy_sold

DOUBLINGS = 24  # of the distance from the likely price; beyond the last, a curve is level
HALVINGS = 16  # of the gap between two of those prices
TOLERANCE = 1e-3  # of a gap's largest trade: how closely straight lines follow the policy


class Bidder(NamedTuple):
    """What is known when each of T stages' curves is made."""

    curves: Floats  # (T, K, 2, row_length) the value curve of each Markov state
    stages_left: Integers  # (T,)
    path: Path  # as forecast; its price and impact are overwritten by each trial
    likely: Floats  # (T,) currency/MWh, the first trial price
    step: Floats  # (T,) currency/MWh, from there to the second
    base: Floats  # (T,) this and the next four place a price among the states, as in `PriceForecasts`
    scale: Floats
    memory: Floats
    gain: Floats
    position: Floats  # (T, K)
    from_price: Floats  # (bands,) of the supply curve
    impact: Floats  # (bands,) k, in currency/MWh per MW
    terms: Terms
    n_soc: int
    by_enumeration: bool


class Point(NamedTuple):
    """One point of a curve."""

    asked: float  # the trial price
    clearing: float  # currency/MWh, after the trade
    power: float  # MW sold


@helper
def _blend(bidder: Bidder, t: int, price: float, blend: Floats) -> None:
    """The value curve between those of the two states that a price points to."""
    error = (price - bidder.base[t]) / bidder.scale[t] if bidder.scale[t] else 0.0
    signal, upper = bidder.memory[t] + bidder.gain[t] * math.asinh(error / 2), 0
    for state in range(bidder.position.shape[1] - 1):
        upper += bidder.position[t, state] < signal
    lower = max(upper - 1, 0)
    width = bidder.position[t, upper] - bidder.position[t, lower]
    share = min(max((signal - bidder.position[t, lower]) / width, 0.0), 1.0) if width > 0 else 1.0
    for row in range(2):
        for j in range(blend.shape[2]):
            blend[0, row, j] = (1 - share) * bidder.curves[t, lower, row, j] + share * bidder.curves[t, upper, row, j]


@helper
def _ask(bidder: Bidder, t: int, level: float, price: float, blend: Floats) -> tuple[float, float]:
    """The price impact that the policy allows for at an ex-ante price, and the MW that it sells."""
    terms, path, band = bidder.terms, bidder.path, 0
    for row in range(1, len(bidder.from_price)):
        band += bidder.from_price[row] <= price
    path.price[t], path.impact[t] = price, bidder.impact[band]
    _blend(bidder, t, price, blend)
    after = next_level(blend, 0, terms, bidder.n_soc, bidder.stages_left[t], level, path, t, bidder.by_enumeration)
    return 0.0 if terms.objective == PRICE_TAKER else path.impact[t], energy_sold(
        terms, level - after
    ) / terms.stage_hours


@helper
def _release(terms: Terms, power: float) -> float:
    return power * terms.stage_hours * (1 / terms.discharge_efficiency if power > 0 else terms.charge_efficiency)


@helper
def _point(bidder: Bidder, t: int, level: float, price: float, low: Point, high: Point, blend: Floats) -> Point:
    """The curve's point for a trial price, held between two earlier points."""
    impact, wanted = _ask(bidder, t, level, price, blend)
    power = min(max(wanted, low.power), high.power)
    clearing = max(price - impact * power, min(price, 0.0))
    return Point(price, min(max(clearing, low.clearing), high.clearing), power)


@helper
def _excess(point: Point, price: float, impact: float) -> float:
    """How far a point lies above the price that the market would pay for its MW."""
    return point.clearing - (price - impact * point.power)


@helper
def _cleared(bidder: Bidder, t: int, level: float, price: float, impact: float, blend: Floats) -> tuple[float, float]:
    """The MW of stage t's curve at its likely price, and where the real market meets it."""
    bottom, top = Point(-1e300, -1e300, -1e300), Point(1e300, 1e300, 1e300)
    low = high = likely = _point(bidder, t, level, bidder.likely[t], bottom, top, blend)
    rising, distance = _excess(likely, price, impact) < 0, 0.0
    for _ in range(DOUBLINGS):
        distance = 2 * distance + bidder.step[t]
        trial, floor, cap = (likely.asked + distance, high, top) if rising else (likely.asked - distance, bottom, low)
        outer = _point(bidder, t, level, trial, floor, cap, blend)
        low, high = (high, outer) if rising else (outer, low)
        if (_excess(outer, price, impact) < 0) != rising:
            break
    else:
        return likely.power, high.power if rising else low.power
    allowed, straight = TOLERANCE / 2 * max(abs(low.power), abs(high.power)), 0
    for _ in range(HALVINGS):
        if high.power - low.power <= allowed or straight == 2:
            break
        middle = _point(bidder, t, level, (low.asked + high.asked) / 2, low, high, blend)
        straight = straight + 1 if abs(middle.power - (low.power + high.power) / 2) <= allowed else 0
        low, high = (middle, high) if _excess(middle, price, impact) < 0 else (low, middle)
    below, above = _excess(low, price, impact), _excess(high, price, impact)
    return likely.power, low.power + (high.power - low.power) * below / (below - above)


@helper
def _moved(level: float, release: float, rise: float, fall: float, capacity: float) -> float:
    """The level after a trade, which is cut to what the store and its connection can do."""
    return min(max(level - release, level - fall, 0.0), level + rise, capacity)


@kernel
def clear_bids(bidder: Bidder, real: Path, rise: Floats, fall: Floats, levels: Floats, expected: Floats) -> None:
    """Make and clear each stage's curve in turn. Energy is in MWh.

    `levels` (G + T + 1,) and `expected` (G + T,) begin G stages early, at the first curve's gate, and are
    filled in from the first stage on. A curve is made for the level at its gate, less the falls expected since.
    """
    terms, blend = bidder.terms, np.empty((1, 2, bidder.curves.shape[3]))
    gate = len(expected) - len(real.price)
    for t in range(len(real.price)):
        assumed = levels[t]
        for pending in range(t, t + gate):
            assumed = min(max(assumed - expected[pending], 0.0), terms.capacity)
        likely, power = _cleared(bidder, t, assumed, real.price[t], real.impact[t], blend)
        expected[gate + t] = _release(terms, likely)
        levels[gate + t + 1] = _moved(levels[gate + t], _release(terms, power), rise[t], fall[t], terms.capacity)


@kernel
def deliver(level: float, release: Floats, rise: Floats, fall: Floats, capacity: float) -> Floats:
    """The levels (T + 1,) along a schedule of falls in level, from `level` on. Energy is in MWh."""
    levels = np.full(len(release) + 1, level)
    for t in range(len(release)):
        levels[t + 1] = _moved(levels[t], release[t], rise[t], fall[t], capacity)
    return levels
