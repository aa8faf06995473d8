"""A stage's reward in closed form, as the analytical method uses it: per cell of level, by outcome."""

from typing import NamedTuple

from cses.kernels.arrays import PRICE_TAKER, UNLIMITED, WELFARE, Terms
from cses.kernels.jit import helper
from cses.kernels.simd import Lanes, clip, maximum, minimum, where

_FLAT = 1e-150  # keeps 0/0 out of a crossing when neither curve bends


class Outcome(NamedTuple):
    """One price and output. Under linear demand the reward is m z - κ z²."""

    buy: float  # the cost of the first cell charged
    sell: float  # the reward of the first cell discharged
    gate: float  # `sell`, or far below any g where discharge is barred
    bend: float  # 2κ
    rate: float  # k / Δ
    wish: float  # a - b p, which bounded demand holds within 0 and a
    gain: float  # under linear demand, W = z (gain + gain_bend z)
    gain_bend: float


class Line(NamedTuple):
    """The marginal reward at a move of r cells up: `first + bend * r`.

    If `kinked`, bounded demand holds it between `floor + steep * r` and that plus `span`.
    """

    first: Lanes
    bend: Lanes
    floor: Lanes
    steep: Lanes
    span: Lanes
    kinked: bool


@helper
def is_kinked(terms: Terms) -> bool:
    """Whether bounded demand puts two more knots in the marginal reward."""
    return terms.bounded and terms.objective == WELFARE


@helper
def describe(terms: Terms, cell: float, price: float, impact: float, output: float, max_load: float) -> Outcome:
    """The coefficients for cells of `cell` MWh."""
    rate, wish, first = impact * (1.0 / terms.stage_hours), max_load - terms.elasticity * price, price
    bend = 0.0 if terms.objective == PRICE_TAKER else 2 * rate
    if terms.objective == WELFARE:
        first += impact * ((min(max(wish, 0.0), max_load) if terms.bounded else wish) - output)
        bend -= terms.elasticity * impact * rate
    buy = first * (cell / terms.charge_efficiency)
    sell = (first - terms.cycling_cost) * (cell * terms.discharge_efficiency)
    gate = -2 * UNLIMITED if min(price, first) < 0 else sell
    return Outcome(
        buy, sell, gate, bend + _FLAT, rate, wish, impact * (wish - output), 0.5 * terms.elasticity * impact * rate
    )


@helper
def marginal_line(outcome: Outcome, first: Lanes, energy: Lanes, terms: Terms, max_load: float, kinked: bool) -> Line:
    """The line that starts at `first`, where a cell is `energy` MWh at the grid."""
    squared = energy * energy
    if not kinked:
        return Line(first, squared * outcome.bend, first, squared, squared, False)
    per_load = energy * (outcome.rate * terms.stage_hours)
    floor = first - per_load * min(max(outcome.wish, 0.0), max_load)
    steep = squared * (2 * outcome.rate + _FLAT)
    return Line(floor + per_load * outcome.wish, squared * outcome.bend, floor, steep, per_load * max_load, True)


@helper
def marginal_at(line: Line, rise: Lanes) -> Lanes:
    """The marginal reward after a move of `rise` cells up."""
    marginal = line.first + line.bend * rise
    if line.kinked:
        floor = line.floor + line.steep * rise
        return clip(marginal, floor, floor + line.span)
    return marginal


@helper
def bound_relief(outcome: Outcome, sold: Lanes, terms: Terms, max_load: float) -> Lanes:
    """What the bounds on demand add to the consumers' gain when `sold` MWh move the price."""
    moved = sold * (terms.elasticity * outcome.rate) + outcome.wish
    low, high = minimum(moved, outcome.wish), maximum(moved, outcome.wish)
    below, above, width = minimum(high, 0.0), maximum(low, max_load), high - low
    outside = maximum(below - low, 0.0) * (below + low) + maximum(high - above, 0.0) * (high + above - 2 * max_load)
    at_rest = min(max(outcome.wish, 0.0), max_load) - outcome.wish
    mean = where(width > 1e-9, outside * -0.5 / maximum(width, 1e-9), at_rest)
    return sold * (outcome.rate * terms.stage_hours) * mean
