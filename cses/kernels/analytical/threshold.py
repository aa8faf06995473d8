"""One stage of the analytical method: Theorem 1 and Corollary 1, for eight levels at a time.

    y   is where g_{t+1}(y) = -r'(y - x), within the store's and the power's bounds    (19)
    g_t = -r'(y - x), or g_{t+1}(y) where the store rests or power stops the move      (20)

Levels are in cells of C / N, V in currency and g in currency per cell.

From level x the best next level y is where g(y) meets the stage's marginal reward. As x rises by
one cell, y rises by at most one. So eight neighbouring levels land in eight neighbouring cells,
which one vector holds, and each block starts where the last one ended: O(N) for an outcome.

Each block makes two passes over the outcomes, since one long pass would wait on its own results.
"""

from typing import NamedTuple

from cses.arrays import Floats, Integers
from cses.kernels.analytical.curve import (
    IMPACT_ROW,
    MARGINAL,
    SNAP,
    VALUE,
    WELFARE_ROW,
    LevelGrid,
    Segments,
    Span,
    evaluate,
    fit,
)
from cses.kernels.analytical.outcomes import WEIGHT, listed
from cses.kernels.analytical.reward import (
    MarginalReward,
    Outcome,
    bound_relief,
    is_kinked,
    marginal_at,
    marginal_line,
    meet,
    reward_of,
    welfare_of,
)
from cses.kernels.arrays import PRICE_TAKER, UNLIMITED, VALUE_ONLY, WITH_SHADOW_PRICES, Terms
from cses.kernels.conditions import is_connected
from cses.kernels.jit import helper
from cses.kernels.simd import (
    LANES,
    Lanes,
    clip,
    count,
    floor,
    lane_numbers,
    load,
    maximum,
    minimum,
    pick,
    spread,
    store,
    where,
)

SHAPE_ROWS = len(Segments._fields)


class Stage(NamedTuple):
    """One stage's inputs and working space."""

    ahead: Floats  # (K, rows, knots) expected after the stage
    shapes: Floats  # (K, SHAPE_ROWS, knots)
    outcomes: Floats  # (K, outcomes, COLUMNS)
    counts: Integers  # (K,) the outcomes that are left after pooling
    start: Integers  # (K, outcomes) the first of the eight cells in reach
    found: Floats  # (K, outcomes, LANES) the cell that each level of the block moves to
    terms: Terms
    grid: LevelGrid
    there: Span  # feasible after the stage


class Extras(NamedTuple):
    """The work that a stage needs beyond the plain case."""

    detail: int
    kinked: bool  # see `is_kinked`
    ramps: bool  # some cell's ramp is narrower than the cell


class Block(NamedTuple):
    """Eight levels, and the levels nearest to, furthest below and furthest above each in reach."""

    knot: int
    level: Lanes
    stay: Lanes
    lowest: Lanes
    highest: Lanes


@helper
def _fit_shapes(stage: Stage, detail: int) -> bool:
    """Fit all cells, and say whether any ramp is narrower than a whole cell."""
    there, knots, narrow = stage.there, stage.ahead, 0
    for state in range(knots.shape[0]):
        for j in range(there.first, there.last + 1, LANES):
            cells = fit(knots, state, j, there, detail == WITH_SHADOW_PRICES)
            for row in range(SHAPE_ROWS):
                store(stage.shapes, (state, row, j), cells[row])
            narrow += count(where(lane_numbers() > there.last - j, 1.0, cells.width) < 1.0)
        # The breakdown of a partial cell is extended to its knots.
        for j in range(there.first, there.last + 1, max(1, there.last - there.first)):
            left, right = max(float(j), there.low), min(j + 1.0, there.high)
            for row in range(WELFARE_ROW, knots.shape[1] if right - left < 1.0 else WELFARE_ROW):
                rate = (knots[state, row, j + 1] - knots[state, row, j]) / max(right - left, SNAP)
                knots[state, row, j] -= rate * (left - j)
                knots[state, row, j + 1] = knots[state, row, j] + rate
    return narrow > 0


@helper
def _shape(stage: Stage, state: int, start: int, lane: Lanes, ramps: bool) -> Segments:
    shapes = stage.shapes
    value, entry = pick(shapes, (state, 0, start), lane), pick(shapes, (state, 1, start), lane)
    drop = pick(shapes, (state, 2, start), lane)
    if not ramps:
        return Segments(value, entry, drop, lane, lane)
    return Segments(value, entry, drop, pick(shapes, (state, 3, start), lane), pick(shapes, (state, 4, start), lane))


@helper
def _start_cells(stage: Stage, level: float, kinked: bool) -> None:
    """For each outcome, the cell that the lowest level moves to. It can only charge or stay."""
    there, terms = stage.there, stage.terms
    top = min(there.last, int(max(level + stage.grid.rise, there.low)))
    if there.last - there.first < LANES:
        stage.start[:] = there.first
        return
    bought = spread(stage.grid.cell / terms.charge_efficiency)
    for state in range(stage.start.shape[0]):
        for o in range(stage.counts[state]):
            outcome, passed = listed(stage.outcomes, state, o), 0
            line = marginal_line(outcome, spread(outcome.buy), bought, terms, kinked)
            for j in range(there.first + 1, top + 1, LANES):
                cost = marginal_at(line, lane_numbers() + (j - level))
                passed += count(load(stage.ahead, (state, MARGINAL, j)) > cost)
            if is_connected(terms):
                passed = min(passed, int(max(level + outcome.most_rise, there.low)) - there.first)
            stage.start[state, o] = min(there.first + passed, top)


@helper
def _keep(stage: Stage, block: Block, state: int) -> Lanes:
    """g at the block's own levels, made extreme where the end level forces a move."""
    keep = where(block.level > stage.there.high, -UNLIMITED, load(stage.ahead, (state, MARGINAL, block.knot)))
    return where(block.level < stage.there.low, UNLIMITED, keep)


@helper
def _side(stage: Stage, outcome: Outcome, keep: Lanes, kinked: bool) -> tuple[MarginalReward, Lanes]:
    """Each level's marginal reward, charging or discharging, and the MWh at the grid per cell."""
    charges, terms, cell = keep > outcome.buy, stage.terms, stage.grid.cell
    energy = where(charges, cell / terms.charge_efficiency, cell * terms.discharge_efficiency)
    first = where(charges, outcome.buy, outcome.sell)
    return marginal_line(outcome, first, energy, terms, kinked), energy


@helper
def _within_limits(stage: Stage, block: Block, outcome: Outcome) -> Block:
    """The block with the reach that the connection leaves it in one outcome."""
    if not is_connected(stage.terms):
        return block
    lowest = clip(block.level - outcome.most_fall, block.lowest, block.stay)
    highest = clip(block.level + outcome.most_rise, block.stay, block.highest)
    return Block(block.knot, block.level, block.stay, lowest, highest)


@helper
def _find_cells(stage: Stage, block: Block, kinked: bool) -> None:
    top = stage.there.last
    stay = minimum(floor(block.stay), top)
    for state in range(stage.start.shape[0]):
        keep = _keep(stage, block, state)
        for o in range(stage.counts[state]):
            outcome, start = listed(stage.outcomes, state, o), stage.start[state, o]
            line, offset = _side(stage, outcome, keep, kinked)[0], start - block.level
            lane = spread(0.0)
            for stride in (4.0, 2.0, 1.0):
                trial = lane + stride
                knot = pick(stage.ahead, (state, MARGINAL, start), trial)
                lane = where(knot > marginal_at(line, offset + trial), trial, lane)
            reach = _within_limits(stage, block, outcome)
            lowest, highest = minimum(floor(reach.lowest), top), minimum(floor(reach.highest), top)
            low, high = where(keep < outcome.sell_threshold, lowest, stay), where(keep > outcome.buy, highest, stay)
            store(stage.found, (state, o, 0), clip(lane + start, low, high))


@helper
def _between(knots: Floats, state: int, row: int, start: int, lane: Lanes, share: Lanes) -> Lanes:
    left = pick(knots, (state, row, start), lane)
    return left + (pick(knots, (state, row, start + 1), lane) - left) * share


@helper
def _average(stage: Stage, block: Block, extras: Extras, now: Floats) -> None:
    """Finish each outcome's move, and average what it earns."""
    terms, grid, there, (detail, kinked, ramps) = stage.terms, stage.grid, stage.there, extras
    limited = is_connected(terms) or min(grid.rise, grid.fall) < grid.full - grid.empty - SNAP
    for state in range(stage.start.shape[0]):
        keep = _keep(stage, block, state)
        value = marginal = gain = impact = spread(0.0)
        for o in range(stage.counts[state]):
            outcome, start = listed(stage.outcomes, state, o), stage.start[state, o]
            cell = load(stage.found, (state, o, 0))
            stage.start[state, o] = int(stage.found[state, o, LANES - 1])
            lane = cell - start
            cells, (line, energy) = _shape(stage, state, start, lane, ramps), _side(stage, outcome, keep, kinked)
            reach = _within_limits(stage, block, outcome)
            low = where(keep < outcome.sell_threshold, reach.lowest, block.stay)
            high = where(keep > outcome.buy, reach.highest, block.stay)
            target = clip(cell + clip(meet(cells, line, cell - block.level, ramps), 0.0, 1.0), low, high)
            share, rise = target - cell, target - block.level
            future, future_slope = evaluate(cells, share, ramps)
            sold, relief = rise * energy * -1.0, spread(0.0)
            if kinked or (terms.bounded and terms.elasticity > 0 and detail != VALUE_ONLY):
                relief = bound_relief(outcome, sold, terms)
            reward = reward_of(line, rise, relief)
            # Corollary 1: g is the marginal reward, unless the store rests or power stops the move.
            slope = reward_slope = marginal_at(line, rise)
            if line.stepped:  # on a step of the bill, the level passes on as it does when the store rests
                slope = clip(future_slope, marginal_at(line, rise - SNAP), marginal_at(line, rise + SNAP))
            if limited:
                rise_stop = where(reach.highest < there.high - SNAP, reach.highest - SNAP, UNLIMITED)
                fall_stop = where(reach.lowest > there.low + SNAP, reach.lowest + SNAP, -UNLIMITED)
                slope = where(target > rise_stop, maximum(slope, future_slope), slope)
                slope = where(target < fall_stop, minimum(slope, future_slope), slope)
            slope = where(
                keep > outcome.buy, slope, where(keep < max(outcome.sell_threshold, -0.5 * UNLIMITED), slope, keep)
            )
            weight = stage.outcomes[state, o, WEIGHT]
            value = value + (reward + future) * weight
            marginal = marginal + slope * weight
            if detail == VALUE_ONLY:
                continue
            gained = welfare_of(outcome, sold, relief)
            if detail == WITH_SHADOW_PRICES:
                # Shadow prices: of the move's limit, and of the bounds that the limits put on the level.
                pinned = where(target < there.low + SNAP, 1.0 if there.low > grid.empty else 0.0, 0.0)
                pinned = where(target > there.high - SNAP, 1.0 if there.high < grid.full else 0.0, pinned)
                term = pinned * (slope - future_slope) * (target - grid.end) - rise * slope
            elif terms.objective == PRICE_TAKER:
                term = sold * sold * outcome.rate
            else:
                term = reward + rise * reward_slope
            gain = gain + (gained + _between(stage.ahead, state, WELFARE_ROW, start, lane, share)) * weight
            impact = impact + (term + _between(stage.ahead, state, IMPACT_ROW, start, lane, share)) * weight
        store(now, (state, VALUE, block.knot), value)
        store(now, (state, MARGINAL, block.knot), marginal)
        if detail != VALUE_ONLY:
            store(now, (state, WELFARE_ROW, block.knot), gain)
            store(now, (state, IMPACT_ROW, block.knot), impact)


@helper
def _sweep(stage: Stage, here: Span, extras: Extras, now: Floats) -> None:
    there, grid = stage.there, stage.grid
    for knot in range(here.first, here.last + 1, LANES - 1):
        level = clip(lane_numbers() + knot, here.low, here.high)
        stay = clip(level, there.low, there.high)
        lowest, highest = clip(level - grid.fall, there.low, stay), clip(level + grid.rise, stay, there.high)
        block = Block(knot, level, stay, lowest, highest)
        _find_cells(stage, block, extras.kinked)
        _average(stage, block, extras, now)


@helper
def step_back(stage: Stage, here: Span, detail: int, now: Floats) -> None:
    """Write to `now` each state's knots before the stage, for the levels of `here`."""
    extras = Extras(detail, is_kinked(stage.terms), _fit_shapes(stage, detail))
    _start_cells(stage, here.low, extras.kinked)
    if extras.detail != VALUE_ONLY or extras.kinked or extras.ramps or is_connected(stage.terms):
        _sweep(stage, here, extras, now)
    else:
        # The same call, with constants that let the compiler drop the extras from the loops.
        _sweep(stage, here, Extras(VALUE_ONLY, False, False), now)
