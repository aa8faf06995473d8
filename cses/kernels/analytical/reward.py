"""A stage's reward (16) in closed form. The analytical method and hindsight know it from this file alone.

    r(z) = m z - κ z² - c max(z, 0),   m = p + k (a - b p - q),   κ = (k - b k²/2) / Δ

z is the MWh sold. That is the welfare objective under linear demand. Arbitrage has m = p and κ = k / Δ, and a
price taker has κ = 0. Bounded demand puts two more corners in the marginal reward.

The kernels count a move in cells of level, upwards, so rewards are in currency and marginal rewards in currency
per cell. A new term needs its coefficients in `describe`. If it is not quadratic in z, it also needs its
marginal in `marginal_at`, its crossing in `meet`, its integral in `reward_of` and its corners in `corners`.
"""

from typing import NamedTuple

from cses.kernels.analytical.curve import Segments, crossing
from cses.kernels.arrays import PRICE_TAKER, UNLIMITED, WELFARE, Terms
from cses.kernels.jit import helper
from cses.kernels.simd import Lanes, clip, maximum, minimum, where

_FLAT = 1e-150  # keeps 0/0 out of a crossing when both curves are level


class Outcome(NamedTuple):
    """The coefficients of the reward at one price and output."""

    buy: float  # the cost of the first cell charged
    sell: float  # the reward of the first cell discharged
    sell_threshold: float  # `sell`, or far below any g where (15) bars discharge
    curvature: float  # 2κ
    rate: float  # k / Δ
    linear_demand: float  # a - b p, which bounded demand holds within 0 and a
    welfare_rate: float  # under linear demand, W = z (welfare_rate + welfare_curvature z)
    welfare_curvature: float


class MarginalReward(NamedTuple):
    """The marginal reward at a move of r cells up: `first + curvature * r`.

    If `kinked`, bounded demand holds it between `floor + steep * r` and that plus `span`.
    """

    first: Lanes
    curvature: Lanes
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
    rate, linear_demand, first = impact * (1.0 / terms.stage_hours), max_load - terms.elasticity * price, price
    curvature = 0.0 if terms.objective == PRICE_TAKER else 2 * rate
    if terms.objective == WELFARE:
        first += impact * ((min(max(linear_demand, 0.0), max_load) if terms.bounded else linear_demand) - output)
        curvature -= terms.elasticity * impact * rate
    buy = first * (cell / terms.charge_efficiency)
    sell = (first - terms.cycling_cost) * (cell * terms.discharge_efficiency)
    sell_threshold = -2 * UNLIMITED if min(price, first) < 0 else sell
    return Outcome(
        buy,
        sell,
        sell_threshold,
        curvature + _FLAT,
        rate,
        linear_demand,
        impact * (linear_demand - output),
        0.5 * terms.elasticity * impact * rate,
    )


@helper
def marginal_line(
    outcome: Outcome, first: Lanes, energy: Lanes, terms: Terms, max_load: float, kinked: bool
) -> MarginalReward:
    """The line that starts at `first`, where a cell is `energy` MWh at the grid."""
    squared = energy * energy
    if not kinked:
        return MarginalReward(first, squared * outcome.curvature, first, squared, squared, False)
    per_load = energy * (outcome.rate * terms.stage_hours)
    floor = first - per_load * min(max(outcome.linear_demand, 0.0), max_load)
    steep = squared * (2 * outcome.rate + _FLAT)
    return MarginalReward(
        floor + per_load * outcome.linear_demand, squared * outcome.curvature, floor, steep, per_load * max_load, True
    )


@helper
def marginal_at(line: MarginalReward, rise: Lanes) -> Lanes:
    """The marginal reward after a move of `rise` cells up."""
    marginal = line.first + line.curvature * rise
    if line.kinked:
        floor = line.floor + line.steep * rise
        return clip(marginal, floor, floor + line.span)
    return marginal


@helper
def meet(cells: Segments, line: MarginalReward, rise: Lanes, ramps: bool) -> Lanes:
    """How far past a knot that is `rise` cells above the level g meets the line, in cells and not yet bounded."""
    share = crossing(cells, line.first + line.curvature * rise, line.curvature, ramps)
    if line.kinked:
        edge = line.floor + line.steep * rise
        share = clip(
            share,
            crossing(cells, edge + line.span, line.steep, ramps),
            crossing(cells, edge, line.steep, ramps),
        )
    return share


@helper
def reward_of(line: MarginalReward, rise: Lanes, relief: Lanes) -> Lanes:
    """The reward of a move of `rise` cells up. `relief` is the move's `bound_relief`."""
    reward = rise * (line.first + line.curvature * rise * 0.5) * -1.0
    return reward + relief if line.kinked else reward


@helper
def corners(outcome: Outcome, energy: float, terms: Terms, max_load: float) -> tuple[float, float]:
    """The falls in level, in rising order, at which the marginal reward changes its slope. Zero stands for none."""
    pace = terms.elasticity * outcome.rate * energy if is_kinked(terms) else 0.0  # MW of demand, for each cell
    return (-outcome.linear_demand / pace, (max_load - outcome.linear_demand) / pace) if pace > 0 else (0.0, 0.0)


@helper
def welfare_of(outcome: Outcome, sold: Lanes, relief: Lanes) -> Lanes:
    """W of (9) and (10), when `sold` MWh move the price. `relief` is the move's `bound_relief`."""
    return sold * (sold * outcome.welfare_curvature + outcome.welfare_rate) + relief


@helper
def bound_relief(outcome: Outcome, sold: Lanes, terms: Terms, max_load: float) -> Lanes:
    """What the bounds on demand add to the consumers' gain when `sold` MWh move the price."""
    moved = sold * (terms.elasticity * outcome.rate) + outcome.linear_demand
    low, high = minimum(moved, outcome.linear_demand), maximum(moved, outcome.linear_demand)
    below, above, width = minimum(high, 0.0), maximum(low, max_load), high - low
    outside = maximum(below - low, 0.0) * (below + low) + maximum(high - above, 0.0) * (high + above - 2 * max_load)
    at_rest = min(max(outcome.linear_demand, 0.0), max_load) - outcome.linear_demand
    mean = where(width > 1e-9, outside * -0.5 / maximum(width, 1e-9), at_rest)
    return sold * (outcome.rate * terms.stage_hours) * mean
