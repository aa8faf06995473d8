"""The analytical method's backward pass: Algorithm 1, for the Bellman equation (18).

    V_t(x, s) = E over outcomes of  max over y of  r_t(y - x) + Σ P_t(s, s') V_{t+1}(y, s')

x and y are the levels before and after the stage, and s is the Markov state. `now` and `ahead` are
(K, rows, row_length): V_t, and the sum over s'. curve.py describes their rows and units.
"""

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.analytical.curve import (
    MARGINAL,
    LevelGrid,
    Span,
    feasible,
    make_grid,
    make_monotone,
    read_off,
    row_length,
)
from cses.kernels.analytical.outcomes import COLUMNS, list_outcomes, per_state, pool_outcomes
from cses.kernels.analytical.sharing import (
    SPACING,
    Snapshots,
    add_constants,
    restore,
    rounding_step,
    snapshots_in,
    take_snapshot,
)
from cses.kernels.analytical.short_moves import lookahead_stride, step_back_many
from cses.kernels.analytical.threshold import SHAPE_ROWS, Stage, step_back
from cses.kernels.arrays import VALUE_ONLY, Stages, Terms, Views
from cses.kernels.conditions import is_connected, keep_reach, sure_moves
from cses.kernels.jit import helper, kernel
from cses.kernels.simd import LANES, load, spread, store


@helper
def _expect(transitions: Floats, matrix: int, now: Floats, span: Span, ahead: Floats) -> None:
    """The product of a transition matrix and the states' knots, two rows at a time."""
    for row in range(0, now.shape[1], 2):
        for j in range(span.first, span.last + 2, 2 * LANES):
            for state in range(now.shape[0]):
                a = b = c = d = spread(0.0)
                for following in range(now.shape[0]):
                    chance = transitions[matrix, state, following]
                    a = a + load(now, (following, row, j)) * chance
                    b = b + load(now, (following, row, j + LANES)) * chance
                    c = c + load(now, (following, row + 1, j)) * chance
                    d = d + load(now, (following, row + 1, j + LANES)) * chance
                store(ahead, (state, row, j), a)
                store(ahead, (state, row, j + LANES), b)
                store(ahead, (state, row + 1, j), c)
                store(ahead, (state, row + 1, j + LANES), d)


@helper
def _keep_views(ahead: Floats, views: Views, t: int, curves: Floats, stage: int) -> None:
    """Keep V and g of each blend of states that `views` asks for."""
    for view in range(curves.shape[1]):
        for row in range(MARGINAL + 1):
            for j in range(0, ahead.shape[2], LANES):
                blend = spread(0.0)
                for part in range(views.state.shape[2]):
                    state = views.state[t, view, part]
                    blend = blend + load(ahead, (state, row, j)) * views.weight[t, view, part]
                store(curves, (stage, view, row, j), blend)


@helper
def _add_mean(knots: Floats, weights: Floats, span: Span, level: float, sign: float, totals: Floats) -> None:
    """Add V and its breakdown at one level, averaged over the states."""
    for state in range(len(knots)):
        found = read_off(knots, state, span, level)
        for i in range(3):
            totals[i] += sign * weights[state] * found[i]


@helper
def _next_stretch(stage: int, valued: int, horizon: int, stride: int) -> tuple[int, int]:
    """The first stage and the stride of the short moves that end at `stage`. Most of the lookahead has long stages."""
    near = valued + (horizon - valued) // 12
    if stage + 1 - near >= stride:
        return near + (stage + 1 - near) % stride, stride
    return valued if stage >= valued else 0, 1


@helper
def _is_far(lookahead: int, terms: Terms, grid: LevelGrid) -> bool:
    """Whether so many stages last a day, and four times as long as an empty store takes to reach the end level."""
    is_long = lookahead * terms.stage_hours > 24 - 1e-6 and lookahead * grid.rise >= 4 * (grid.end - grid.empty)
    return is_long and not grid.ends_equal


@helper
def _price_shortfall(stages: Stages, t: int, terms: Terms, grid: LevelGrid, ahead: Floats) -> None:
    """Put a fine in the place of the end level: twice what charging at full power is expected to cost in stage t."""
    cost = 0.0
    for state in range(len(ahead)):
        for o in range(stages.price.shape[2]):
            price = abs(stages.price[t, state, o]) + 2 * stages.impact[t, state, o] * terms.charge_power
            cost += stages.state_weight[t, state] * stages.price_weight[t, state, o] * price
    for state in range(len(ahead)):
        for j in range(round(grid.empty), round(grid.end)):
            ahead[state, 0, j] = 2 * cost * (j - grid.end) * grid.cell / terms.charge_efficiency


@kernel
def backward(
    stages: Stages,
    windows: Integers,
    terms: Terms,
    n_soc: int,
    detail: int,
    short_moves: bool | None,
    views: Views,
    curves: Floats,
    snapshots: Snapshots,
) -> Floats:
    """Solve each window, and return (windows, 3) in currency: the value of its valued stages, and its breakdown.

    A window is (first row of `stages`, stages valued, stages solved). Where it looks further than
    it is valued, its totals are those at its start less those expected at its end, level for level.
    `curves` is empty, or (all valued stages, M, 2, row_length) to receive V and g after each stage.
    `snapshots` is empty, or holds with `curves` what a solve with another end level left: see sharing.py.
    With `short_moves`, the stages that the end level does not bound are left to short_moves.py. That is all
    of them after a long lookahead, whose far end only steers the plan, and is held by a fine.
    None is like false, and also leaves that kernel uncompiled.
    """
    grid = make_grid(terms, n_soc)
    states, width = stages.price.shape[1], per_state(stages, terms)
    shape = (states, 2 if detail == VALUE_ONLY else 4, row_length(n_soc))
    ahead, now, shapes = np.zeros(shape), np.zeros(shape), np.zeros((states, SHAPE_ROWS, shape[2]))
    outcomes, found = np.empty((states, width, COLUMNS)), np.empty((states, width, LANES))
    cells, counts = np.empty((states, width), np.int64), np.empty(states, np.int64)
    start, totals, kept, taken = grid.empty + terms.initial_soc * n_soc, np.zeros((len(windows), 3)), 0, 0
    for w in range(len(windows)):
        begin, valued, horizon = windows[w, 0], windows[w, 1], windows[w, 2]
        reach = (0.0, 0.0)
        there, stage, step = feasible(grid, terms, 0, reach), horizon - 1, rounding_step(stages, begin, grid)
        ahead.fill(0.0)
        now.fill(0.0)
        if short_moves is not None and short_moves and _is_far(horizon - valued, terms, grid):
            _price_shortfall(stages, begin + stage, terms, grid, ahead)
            there = feasible(grid, terms, horizon, reach)
        while stage >= 0:
            if states == 1 and stage < horizon - 1:
                ahead, now = now, ahead
            elif stage < horizon - 1:
                _expect(stages.transitions, stages.transition_at[begin + stage], now, there, ahead)
            if stage == valued - 1 and valued < horizon:
                _add_mean(ahead, stages.state_weight[begin + stage], there, start, -1.0, totals[w])
            if short_moves is not None and short_moves and there.low == grid.empty and there.high == grid.full:
                first, stride = _next_stretch(stage, valued, horizon, lookahead_stride(terms, grid))
                keep = curves[kept : kept + (stage + 1 if stage < valued else 0)]
                stretch = (stages, begin + first, begin + stage, terms, grid, 1 if detail == VALUE_ONLY else 3, stride)
                step_back_many(*stretch, ahead, now, outcomes, views, keep)
                stage = first - 1
                continue
            is_due = len(snapshots.usable) > 0 and stage < valued and stage % SPACING == 0
            if is_due and take_snapshot(snapshots, taken + stage // SPACING, ahead, grid, there, step):
                restore(snapshots, taken, ahead, there)
                stage = 0
            t = begin + stage
            for state in range(states):
                make_monotone(ahead, state, there)
            if stage < valued and len(curves):
                _keep_views(ahead, views, t, curves, kept + stage)
            if is_connected(terms):
                if stage < valued and len(curves):
                    keep_reach(curves, kept + stage, reach)
                rise, fall = sure_moves(terms, stages, t)
                reach = (reach[0] + rise, reach[1] + fall)
            here = feasible(grid, terms, horizon - stage, reach)
            list_outcomes(stages, t, terms, grid.cell, outcomes)
            counts[:] = width
            if here.low == there.low and here.high == there.high:
                pool_outcomes(outcomes, counts, ahead, terms, grid, there, detail)
            work = Stage(ahead, shapes, outcomes, counts, cells, found, terms, grid, there)
            step_back(work, here, detail, now)
            there, stage = here, stage - 1
        _add_mean(now, stages.state_weight[begin], there, start, 1.0, totals[w])
        add_constants(snapshots, taken, min(taken + snapshots_in(valued), len(snapshots.usable)), totals[w])
        kept, taken = kept + valued, taken + snapshots_in(valued)
    return totals
