"""How the analytical method holds a value function: V and g = V' at knots, and a shape between.

Levels are counted in cells of C / N. The knots are shifted so that the end level, where V has a
kink, is one of them. The first and last feasible knot hold the values at the feasible bounds, so
the two outer cells may be partial.

Knots are (K, rows, row_length). V and its breakdown are in currency, and g in currency per cell. The paper
joins g by straight lines (Algorithm 1); keeping V too lets a coarse grid place a kink inside a cell.
"""

import math
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import UNLIMITED, Terms
from cses.kernels.conditions import is_connected, kept_reach
from cses.kernels.jit import helper, kernel
from cses.kernels.simd import (
    LANES,
    Lanes,
    clip,
    first,
    lane_numbers,
    last,
    load,
    maximum,
    minimum,
    running_minimum,
    spread,
    store,
    where,
)

VALUE, MARGINAL, WELFARE_ROW, IMPACT_ROW = range(4)  # rows at the knots; the last two are the breakdown
SNAP = 1e-7  # cells; a thinner sliver would make its slope mostly rounding
_KINK = 4.0  # g falling this many times more than in either neighbour marks a kink


class LevelGrid(NamedTuple):
    """The levels and the largest moves of one stage, in cells."""

    cell: float  # MWh
    empty: float
    full: float
    end: float
    rise: float
    fall: float
    ends_equal: bool


class Span(NamedTuple):
    """The levels from which the end can be reached, and the cells that hold them."""

    low: float
    high: float
    first: int
    last: int
    sharpens: bool  # a stage can move a whole cell; if not, kinks crowd too closely to be told apart


class Segments(NamedTuple):
    """The shape of g in eight cells. In each, g stays at `entry` up to `ramp`, falls over `width`, and stays again."""

    value: Lanes  # V at the left knot
    entry: Lanes
    drop: Lanes  # the rate at which g falls
    ramp: Lanes
    width: Lanes


@helper
def _snap(level: float) -> float:
    knot = math.floor(level + 0.5)
    return float(knot) if abs(level - knot) < SNAP else level


@helper
def row_length(n_soc: int) -> int:
    """Room for the knots, and for vectors loaded from the last of them."""
    # An odd count of vectors, or all states' rows would compete for the same cache sets.
    return ((n_soc // LANES + 3) | 1) * LANES


@helper
def make_grid(terms: Terms, n_soc: int) -> LevelGrid:
    """The grid of `n_soc` intervals. Knot 0 is never used, so every cell has a left neighbour."""
    cell = terms.capacity / n_soc
    above_empty = _snap(terms.final_soc * n_soc)
    end = math.ceil(above_empty) + 1.0
    empty = end - above_empty
    rise = terms.charge_power * terms.stage_hours * terms.charge_efficiency / cell
    fall = terms.discharge_power * terms.stage_hours / terms.discharge_efficiency / cell
    return LevelGrid(cell, empty, empty + n_soc, end, min(rise, n_soc), min(fall, n_soc), terms.ends_equal)


@helper
def feasible(grid: LevelGrid, terms: Terms, stages_left: int, reach: tuple[float, float]) -> Span:
    """The span with so many stages still to play. Behind a connection, they can move the level by `reach` MWh."""
    rise, fall = stages_left * grid.rise, stages_left * grid.fall
    if is_connected(terms):
        rise, fall = reach[0] / grid.cell, reach[1] / grid.cell
    low = max(grid.empty, _snap(grid.end - rise))
    high = min(grid.full, _snap(grid.end + fall)) if grid.ends_equal else grid.full
    first = int(low)
    return Span(low, high, first, max(first, math.ceil(high) - 1), min(grid.rise, grid.fall) >= 1)


@helper
def make_monotone(knots: Floats, state: int, span: Span) -> None:
    """Remove any rise from g, which rounding or a forced discharge may have put there."""
    least = UNLIMITED
    for j in range(span.first, span.last + LANES + 1, LANES):
        block = running_minimum(load(knots, (state, MARGINAL, j)))
        store(knots, (state, MARGINAL, j), minimum(block, least))
        least = min(least, last(block))


@helper
def fit(knots: Floats, state: int, j: int, span: Span, joined: bool) -> Segments:
    """The shape of cells j to j + 7.

    A smooth cell gets the parabola through V at both ends that bends as g does. Where g falls
    mostly at one end, or far more than next door, the fall is confined to a narrow ramp, placed so that V fits.
    With `joined`, g is a straight line between knots as in Algorithm 1, whatever V is.
    """
    index = lane_numbers() + j
    cut = maximum(span.low - index, 0.0)
    size = maximum(minimum(span.high - index, 1.0) - cut, SNAP * SNAP)
    value = load(knots, (state, VALUE, j))
    before, after = load(knots, (state, MARGINAL, j)), load(knots, (state, MARGINAL, j + 1))
    fall = before - after
    if joined:
        return Segments(value, before, fall / size, cut, size)
    mean = where(size > 0.5 * SNAP, (load(knots, (state, VALUE, j + 1)) - value) / size, before)
    upper, lower = before - mean, mean - after
    least = minimum(upper, lower)
    beside = maximum(
        where(index > span.first, load(knots, (state, MARGINAL, j - 1)) - before, 0.0),
        where(index < span.last, after - load(knots, (state, MARGINAL, j + 2)), 0.0),
    )
    if not span.sharpens:
        beside = fall
    noise = (maximum(before, 0.0 - before) + maximum(value, 0.0 - value)) * 1e-12 + 1.0 / UNLIMITED
    kink = fall > beside * _KINK + noise
    sharp = where(least > noise, maximum(fall - least * 3.0, fall - beside * _KINK), -1.0) > noise
    straight = least < noise  # a line, or a kink on a knot
    per_fall = 1.0 / maximum(fall, noise)
    narrow = maximum(least * 2.0 * per_fall * where(kink, beside * per_fall, 1.0), SNAP)
    width = where(sharp, narrow, 1.0) * size
    ramp = cut + where(sharp, (lower * per_fall - narrow * 0.5) * size, 0.0)
    entry = where(sharp, before, where(straight, mean, mean + fall * 0.5))
    return Segments(value - entry * cut, entry, where(straight, 0.0, fall / width), ramp, width)


@helper
def crossing(cells: Segments, line: Lanes, curvature: Lanes, ramps: bool) -> Lanes:
    """Where g meets `line + curvature * share` as a share of the cell, not yet held within 0 and 1.

    Without `ramps`, every cell's ramp is known to span the whole cell.
    """
    gap = cells.entry - line
    if not ramps:
        return gap / (cells.drop + curvature)
    on_ramp = cells.ramp + (gap - curvature * cells.ramp) / (cells.drop + curvature)
    per_curvature = 1.0 / curvature
    return clip(on_ramp, (gap - cells.drop * cells.width) * per_curvature, gap * per_curvature)


@helper
def evaluate(cells: Segments, share: Lanes, ramps: bool) -> tuple[Lanes, Lanes]:
    """V and g at a share of each cell."""
    if ramps:
        past = share - cells.ramp
        along = clip(past, 0.0, cells.width)
        lost = cells.drop * along * (past - along * 0.5)
    else:
        along = share
        lost = cells.drop * share * share * 0.5
    return cells.value + share * cells.entry - lost, cells.entry - cells.drop * along


@helper
def read_off(knots: Floats, state: int, span: Span, level: float) -> tuple[float, float, float]:
    """V and its breakdown at one level."""
    j = min(max(int(level), span.first), span.last)
    value = first(evaluate(fit(knots, state, j, span, False), spread(level - j), True)[0])
    if knots.shape[1] <= WELFARE_ROW:
        return value, 0.0, 0.0
    left = max(float(j), span.low)
    share = (level - left) / max(min(j + 1.0, span.high) - left, SNAP)
    gain = knots[state, WELFARE_ROW, j] * (1 - share) + knots[state, WELFARE_ROW, j + 1] * share
    return value, gain, knots[state, IMPACT_ROW, j] * (1 - share) + knots[state, IMPACT_ROW, j + 1] * share


@kernel
def marginal_values(knots: Floats, terms: Terms, n_soc: int, stages_left: int, levels: Floats) -> Floats:
    """g of each state at levels in MWh, in currency/MWh."""
    grid, marginal = make_grid(terms, n_soc), np.empty((len(knots), len(levels)))
    span = feasible(grid, terms, stages_left, kept_reach(knots, 0))
    for i in range(len(levels)):
        level = min(max(grid.empty + levels[i] / grid.cell, span.low), span.high)
        j = min(int(level), span.last)
        for state in range(len(knots)):
            slope = evaluate(fit(knots, state, j, span, True), spread(level - j), True)[1]
            marginal[state, i] = first(slope) / grid.cell
    return marginal
