"""A stage's reward (16) in closed form. The analytical method and hindsight know it from this file alone.

    r(z) = m z - κ z² - c max(z, 0),   m = p + k (a - b p - q),   κ = (k - b k²/2) / Δ

z is the MWh sold. That is the welfare objective under linear demand. Arbitrage has m = p and κ = k / Δ, and a
price taker has κ = 0. Bounded demand puts two more corners in the marginal reward. Behind a connection, the
saving on the bill takes the place of p z, so p steps down at two values of z.

The kernels count a move in cells of level, upwards, so rewards are in currency and marginal rewards in currency
per cell. A new term needs its coefficients in `describe`. If it is not quadratic in z, it also needs its
marginal in `marginal_at`, its crossing in `meet`, its integral in `reward_of` and its corners in `corners`.
"""

from typing import NamedTuple

from cses.kernels.analytical.curve import Segments, crossing
from cses.kernels.arrays import PRICE_TAKER, UNLIMITED, WELFARE, Terms
from cses.kernels.conditions import Conditions, is_connected, largest_moves_at, meter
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
    max_load: float  # a
    # The rest matters behind a connection alone.
    most_rise: float  # cells
    most_fall: float
    first_drop: float  # currency/MWh by which p steps down, once more than `first_at` MWh are sold
    first_at: float
    second_drop: float
    second_at: float


class MarginalReward(NamedTuple):
    """The marginal reward at a move of r cells up: `first + curvature * r`.

    If `kinked`, bounded demand holds it between `floor + steep * r` and that plus `span`.
    If `stepped`, each of `steps` is added to it where r exceeds that of `steps_at`.
    """

    first: Lanes
    curvature: Lanes
    floor: Lanes
    steep: Lanes
    span: Lanes
    kinked: bool
    steps: tuple[Lanes, Lanes]
    steps_at: tuple[Lanes, Lanes]  # rising
    stepped: bool


@helper
def is_kinked(terms: Terms) -> bool:
    """Whether bounded demand puts two more knots in the marginal reward."""
    return terms.bounded and terms.objective == WELFARE


@helper
def _bill_steps(terms: Terms, seen: Conditions) -> tuple[float, float, float, float, float]:
    """The marginal saving in currency/MWh: its highest value, then each drop and the MWh sold at which it comes.

    Selling displaces imports, then adds to exports, then displaces output that is spilled for it. Where a
    price is negative, spilling comes sooner: the three go in the order of what they save.
    """
    site, imports, exports = (
        meter(terms, seen.load, seen.output),
        seen.price + seen.import_fee,
        seen.price - seen.export_fee,
    )
    all_spilled, far = site.net_load + site.spillable, 2 * terms.capacity / terms.charge_efficiency
    if exports >= 0:
        prices, at = (imports, exports, 0.0), (site.net_load, site.net_load + site.export_limit)
    elif imports >= 0:
        prices, at = (imports, 0.0, exports), (site.net_load, all_spilled)
    else:
        prices, at = (0.0, imports, exports), (all_spilled - site.import_limit, all_spilled)
    first_at, second_at = min(max(at[0] * terms.stage_hours, -far), far), min(max(at[1] * terms.stage_hours, -far), far)
    return prices[0], prices[0] - prices[1], first_at, prices[1] - prices[2], second_at


@helper
def describe(terms: Terms, cell: float, seen: Conditions) -> Outcome:
    """The coefficients for cells of `cell` MWh."""
    impact, max_load = seen.impact, seen.max_load
    rate, linear_demand = impact * (1.0 / terms.stage_hours), max_load - terms.elasticity * seen.price
    curvature, buying, selling = 0.0 if terms.objective == PRICE_TAKER else 2 * rate, seen.price, seen.price
    rise = fall = first_drop = first_at = second_drop = second_at = 0.0
    if is_connected(terms):
        highest, first_drop, first_at, second_drop, second_at = _bill_steps(terms, seen)
        buying = highest - first_drop * (first_at < 0) - second_drop * (second_at < 0)
        selling = highest - first_drop * (first_at <= 0) - second_drop * (second_at <= 0)
        # A step at no trade is the gap between buying and selling.
        first_drop, second_drop = first_drop * (first_at != 0), second_drop * (second_at != 0)
        rise, fall = largest_moves_at(terms, seen.load, seen.output)
    barred = selling < 0 or (is_connected(terms) and fall <= 0)
    if terms.objective == WELFARE:
        shift = impact * ((min(max(linear_demand, 0.0), max_load) if terms.bounded else linear_demand) - seen.output)
        buying, selling = buying + shift, selling + shift
        curvature -= terms.elasticity * impact * rate
    sell = (selling - terms.cycling_cost) * (cell * terms.discharge_efficiency)
    return Outcome(
        buying * (cell / terms.charge_efficiency), sell, -2 * UNLIMITED if barred or selling < 0 else sell,
        curvature + _FLAT, rate, linear_demand,
        impact * (linear_demand - seen.output), 0.5 * terms.elasticity * impact * rate, max_load,
        rise / cell, fall / cell, first_drop, first_at, second_drop, second_at,
    )  # fmt: skip


@helper
def marginal_line(outcome: Outcome, first: Lanes, energy: Lanes, terms: Terms, kinked: bool) -> MarginalReward:
    """The marginal reward that is `first` as the move begins, where a cell is `energy` MWh at the grid."""
    squared, stepped = energy * energy, is_connected(terms)
    steps = steps_at = (first, first)
    if stepped:
        steps = (energy * outcome.second_drop, energy * outcome.first_drop)
        steps_at = (-outcome.second_at / energy, -outcome.first_at / energy)
        first = first - steps[0] * (outcome.second_at > 0) - steps[1] * (outcome.first_at > 0)
    if not kinked:
        return MarginalReward(
            first, squared * outcome.curvature, first, squared, squared, False, steps, steps_at, stepped
        )
    per_load = energy * (outcome.rate * terms.stage_hours)
    floor = first - per_load * min(max(outcome.linear_demand, 0.0), outcome.max_load)
    return MarginalReward(
        floor + per_load * outcome.linear_demand, squared * outcome.curvature, floor,
        squared * (2 * outcome.rate + _FLAT), per_load * outcome.max_load, True, steps, steps_at, stepped,
    )  # fmt: skip


@helper
def marginal_at(line: MarginalReward, rise: Lanes) -> Lanes:
    """The marginal reward after a move of `rise` cells up."""
    marginal = line.first + line.curvature * rise
    if line.kinked:
        floor = line.floor + line.steep * rise
        marginal = clip(marginal, floor, floor + line.span)
    if line.stepped:
        marginal = marginal + where(rise > line.steps_at[0], line.steps[0], 0.0)
        marginal = marginal + where(rise > line.steps_at[1], line.steps[1], 0.0)
    return marginal


@helper
def _meet_between_steps(cells: Segments, line: MarginalReward, rise: Lanes, ramps: bool) -> Lanes:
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
def meet(cells: Segments, line: MarginalReward, rise: Lanes, ramps: bool) -> Lanes:
    """How far past a knot that is `rise` cells above the level g meets the line, in cells and not yet bounded."""
    share = _meet_between_steps(cells, line, rise, ramps)
    for i in range(2 if line.stepped else 0):
        # Raising the line by a step is lowering g by it. Where g passes through the step, the move stops there.
        cells = Segments(cells.value, cells.entry - line.steps[i], cells.drop, cells.ramp, cells.width)
        share = minimum(share, maximum(line.steps_at[i] - rise, _meet_between_steps(cells, line, rise, ramps)))
    return share


@helper
def reward_of(line: MarginalReward, rise: Lanes, relief: Lanes) -> Lanes:
    """The reward of a move of `rise` cells up. `relief` is the move's `bound_relief`."""
    reward = rise * (line.first + line.curvature * rise * 0.5) * -1.0
    for i in range(2 if line.stepped else 0):
        at = line.steps_at[i]
        reward = reward - line.steps[i] * where(at > 0.0, maximum(rise - at, 0.0), maximum(rise, at))
    return reward + relief if line.kinked else reward


@helper
def corners(outcome: Outcome, energy: float, terms: Terms) -> tuple[float, float, float, float]:
    """The falls in level, in rising order, at which the marginal reward bends or steps. Zero stands for none."""
    pace = terms.elasticity * outcome.rate * energy if is_kinked(terms) else 0.0  # MW of demand, for each cell
    a, b = (
        (-outcome.linear_demand / pace, (outcome.max_load - outcome.linear_demand) / pace) if pace > 0 else (0.0, 0.0)
    )
    if not is_connected(terms):
        return a, b, 0.0, 0.0
    c, d = outcome.first_at / energy, outcome.second_at / energy
    return min(a, c), min(max(a, c), min(b, d)), max(max(a, c), min(b, d)), max(b, d)


@helper
def welfare_of(outcome: Outcome, sold: Lanes, relief: Lanes) -> Lanes:
    """W of (9) and (10), when `sold` MWh move the price. `relief` is the move's `bound_relief`."""
    return sold * (sold * outcome.welfare_curvature + outcome.welfare_rate) + relief


@helper
def bound_relief(outcome: Outcome, sold: Lanes, terms: Terms) -> Lanes:
    """What the bounds on demand add to the consumers' gain when `sold` MWh move the price."""
    max_load = outcome.max_load
    moved = sold * (terms.elasticity * outcome.rate) + outcome.linear_demand
    low, high = minimum(moved, outcome.linear_demand), maximum(moved, outcome.linear_demand)
    below, above, width = minimum(high, 0.0), maximum(low, max_load), high - low
    outside = maximum(below - low, 0.0) * (below + low) + maximum(high - above, 0.0) * (high + above - 2 * max_load)
    at_rest = min(max(outcome.linear_demand, 0.0), max_load) - outcome.linear_demand
    mean = where(width > 1e-9, outside * -0.5 / maximum(width, 1e-9), at_rest)
    return sold * (outcome.rate * terms.stage_hours) * mean
