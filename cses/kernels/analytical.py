"""The analytical method's backward pass (Algorithm 1), and its decision at any point."""

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.arrays import NO_TALLY, Path, Stages, Terms, Views
from cses.kernels.curve import MARGINAL, Span, feasible, fit, make_grid, make_monotone, read_off, row_length
from cses.kernels.jit import helper, kernel
from cses.kernels.outcomes import COLUMNS, list_outcomes, per_state, pool_outcomes
from cses.kernels.reward import Line, describe, is_kinked, marginal_at, marginal_line
from cses.kernels.simd import LANES, count, first, lane_numbers, load, spread, store
from cses.kernels.threshold import SHAPE_ROWS, Stage, meet, step_back
from cses.kernels.trail import SPACING, Trail, add_constants, leave_mark, marks_in, quantum, recall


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
    for state in range(len(knots)):
        found = read_off(knots, state, span, level)
        for i in range(3):
            totals[i] += sign * weights[state] * found[i]


@kernel
def backward(
    stages: Stages, windows: Integers, terms: Terms, n_soc: int, tally: int, views: Views, curves: Floats, trail: Trail
) -> Floats:
    """Solve each window, and return the value and the two tallies of its valued stages.

    A window is (first row of `stages`, stages valued, stages solved). Where it looks further than
    it is valued, its totals are those at its start less those expected at its end, level for level.
    `curves` is empty, or (all valued stages, M, 2, row_length) to receive V and g after each stage.
    `trail` is empty, or holds with `curves` what a solve with another end level left.
    """
    grid = make_grid(terms, n_soc)
    states, width = stages.price.shape[1], per_state(stages, terms)
    shape = (states, 2 if tally == NO_TALLY else 4, row_length(n_soc))
    ahead, now, shapes = np.zeros(shape), np.zeros(shape), np.zeros((states, SHAPE_ROWS, shape[2]))
    outcomes, found = np.empty((states, width, COLUMNS)), np.empty((states, width, LANES))
    cells, counts = np.empty((states, width), np.int64), np.empty(states, np.int64)
    start, totals, kept, marked = grid.empty + terms.initial_soc * n_soc, np.zeros((len(windows), 3)), 0, 0
    for w in range(len(windows)):
        begin, valued, horizon = windows[w, 0], windows[w, 1], windows[w, 2]
        there, stage, step = feasible(grid, 0), horizon - 1, quantum(stages, begin, grid)
        ahead.fill(0.0)
        now.fill(0.0)
        while stage >= 0:
            if states == 1:
                ahead, now = now, ahead
            elif stage < horizon - 1:
                _expect(stages.transitions, stages.transition_at[begin + stage], now, there, ahead)
            if stage == valued - 1 and valued < horizon:
                _add_mean(ahead, stages.state_weight[begin + stage], there, start, -1.0, totals[w])
            marks = len(trail.usable) > 0 and stage < valued and stage % SPACING == 0
            if marks and leave_mark(trail, marked + stage // SPACING, ahead, grid, there, step):
                recall(trail, marked, ahead, there)
                stage = 0
            t, here = begin + stage, feasible(grid, horizon - stage)
            for state in range(states):
                make_monotone(ahead, state, there)
            if stage < valued and len(curves):
                _keep_views(ahead, views, t, curves, kept + stage)
            list_outcomes(stages, t, terms, grid.cell, outcomes)
            counts[:], max_load = width, stages.max_load[t]
            if here.low == there.low and here.high == there.high:
                pool_outcomes(outcomes, counts, ahead, terms, grid, there, max_load, tally)
            work = Stage(ahead, shapes, outcomes, counts, cells, found, terms, grid, there, max_load)
            step_back(work, here, tally, now)
            there, stage = here, stage - 1
        _add_mean(now, stages.state_weight[begin], there, start, 1.0, totals[w])
        add_constants(trail, marked, min(marked + marks_in(valued), len(trail.usable)), totals[w])
        kept, marked = kept + valued, marked + marks_in(valued)
    return totals


@helper
def _crossing_level(curve: Floats, view: int, span: Span, line: Line, level: float, low: float, high: float) -> float:
    """The level from `low` to `high` that is nearest to where g meets the line."""
    j, top = min(int(low), span.last), min(int(high), span.last)
    for knot in range(j + 1, top + 1, LANES):
        j += count(load(curve, (view, MARGINAL, knot)) > marginal_at(line, lane_numbers() + (knot - level)))
    j = min(j, top)
    share = first(meet(fit(curve, view, j, span, False), line, spread(j - level), True))
    return min(max(j + share, low), high)


@helper
def decide(
    curve: Floats, view: int, terms: Terms, n_soc: int, stages_left: int, stored: float, path: Path, t: int
) -> float:
    """Theorem 1 at one point: the MWh to hold after a stage that `stages_left` more follow."""
    grid = make_grid(terms, n_soc)
    span, level, max_load = feasible(grid, stages_left), grid.empty + stored / grid.cell, path.max_load[t]
    outcome = describe(terms, grid.cell, path.price[t], path.impact[t], path.output[t], max_load)
    lowest, highest = level - grid.fall, level + grid.rise
    target = stay = min(max(level, span.low), span.high)
    j = min(int(stay), span.last)
    if stay < min(highest, span.high) and curve[view, MARGINAL, j] > outcome.buy:
        line = marginal_line(
            outcome, spread(outcome.buy), spread(grid.cell / terms.charge_efficiency), terms, max_load, is_kinked(terms)
        )
        target = _crossing_level(curve, view, span, line, level, stay, min(highest, span.high))
    if target == stay and stay > max(lowest, span.low) and curve[view, MARGINAL, j + 1] < outcome.gate:
        line = marginal_line(
            outcome,
            spread(outcome.sell),
            spread(grid.cell * terms.discharge_efficiency),
            terms,
            max_load,
            is_kinked(terms),
        )
        target = _crossing_level(curve, view, span, line, level, max(lowest, span.low), stay)
    return stored if abs(target - level) < 1e-9 else (target - grid.empty) * grid.cell
