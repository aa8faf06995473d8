"""Stages of the analytical method in which power lets the level move only a few cells.

This is Theorem 1 (19) again, for the job that sweeps spend their time on. The next level lies in
one of the cells next door, so nothing is searched for, and sixteen levels fit one vector of singles.
Only V is carried from stage to stage. In the cell from knot j to j + 1, g has the mean V[j + 1] - V[j], and
falls at the rate that V's curvature at those two knots gives, limited so that no bump arises (van Leer's
monotonised central rule).

It applies once the end level no longer bounds the level, on a grid with no partial cell. Rows hold the N + 1
levels from column `_PAD` on, in currency. Each stage takes a constant out of them, which keeps singles accurate.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cses.arrays import Floats
from cses.kernels.analytical.curve import MARGINAL, LevelGrid, Segments, make_grid
from cses.kernels.analytical.outcomes import WEIGHT, list_outcomes, listed, mean_output
from cses.kernels.analytical.reward import (
    bound_relief,
    describe,
    is_kinked,
    marginal_at,
    marginal_line,
    meet,
    reward_of,
    welfare_of,
)
from cses.kernels.arrays import PRICE_TAKER, Stages, Terms, Views
from cses.kernels.conditions import in_stage
from cses.kernels.jit import helper, kernel
from cses.kernels.simd import (
    LANES,
    SINGLE_LANES,
    clip,
    item,
    load,
    maximum,
    minimum,
    prefetch,
    spread,
    spread_singles,
    store,
    where,
)

Singles = NDArray[np.float32]
LONGEST_MOVE = 6  # cells; a longer one is found sooner by the search of threshold.py
_PAD = SINGLE_LANES
_TOGETHER = 5  # states whose expectations are added up side by side
_LEAST_CHANCE = 1e-12  # smaller ones would lead to subnormal products, which are slow
_LEAST_DROP = 1e-30  # keeps 0/0 out of a crossing


class Rows(NamedTuple):
    """Working space. The rows of `now` and `ahead` are V, then its breakdown if that is asked for."""

    now: Singles  # (rows, K, columns)
    ahead: Singles  # (rows, K rounded up to `_TOGETHER`, columns)
    shape: Singles  # (2, K, columns) each cell's mean g, and the fall of g across it
    blend: Singles  # (2, 1, columns) V and g at the knots, over some states
    matrix: Singles  # (K, K rounded up to whole vectors) the transitions, transposed
    spare: Singles  # like `matrix`
    level: Singles  # (columns,) in cells
    n_soc: int


@helper
def lookahead_stride(terms: Terms, grid: LevelGrid) -> int:
    """How many stages of the far lookahead to take as one: up to 20 minutes' worth, while moves stay short."""
    most = min(1 / 3 / terms.stage_hours + 1e-6, LONGEST_MOVE / 2 / max(grid.rise, grid.fall))
    return 4 if most >= 4 else 2 if most >= 2 else 1


@helper
def _set_matrix(work: Rows, transitions: Floats, stride: int) -> None:
    """The transitions over `stride` stages, by squaring."""
    matrix, spare = work.matrix, work.spare
    for state in range(len(matrix)):
        for following in range(len(matrix)):
            chance = transitions[state, following]
            matrix[following, state] = chance if chance > _LEAST_CHANCE else 0.0
    for _ in range(stride // 2):
        for j in range(0, matrix.shape[1], SINGLE_LANES):
            for following in range(len(matrix)):
                store(spare, (following, j), load(matrix, (following, j)))
        for j in range(0, matrix.shape[1], SINGLE_LANES):
            for following in range(len(matrix)):
                total = spread_singles(0.0)
                for between in range(len(matrix)):
                    total = total + load(spare, (between, j)) * spare[following, between]
                store(matrix, (following, j), where(total > _LEAST_CHANCE, total, 0.0))


@helper
def _expect(work: Rows, rows: int) -> None:
    """The product of the transition matrix and `now`."""
    now, matrix = work.now, work.matrix
    for row in range(rows):
        for j in range(_PAD, _PAD + work.n_soc + 1, SINGLE_LANES):
            for state in range(0, len(matrix), _TOGETHER):
                a = b = c = d = e = spread_singles(0.0)
                for following in range(len(matrix)):
                    values = load(now, (row, following, j))
                    a = a + values * item(matrix, (following, state))
                    b = b + values * item(matrix, (following, state + 1))
                    c = c + values * item(matrix, (following, state + 2))
                    d = d + values * item(matrix, (following, state + 3))
                    e = e + values * item(matrix, (following, state + 4))
                for i, total in enumerate((a, b, c, d, e)):
                    store(work.ahead, (row, state + i, j), total)


@helper
def _fit(work: Rows, values: Singles) -> None:
    """The shape of g in each cell."""
    for j in range(_PAD, _PAD + work.n_soc + 1, SINGLE_LANES):
        level = load(work.level, (j,))
        for state in range(len(work.matrix)):
            left, right = load(values, (0, state, j)), load(values, (0, state, j + 1))
            mean = right - left
            below, above = (
                left - load(values, (0, state, j - 1)) - mean,
                mean - (load(values, (0, state, j + 2)) - right),
            )
            below, above = where(level < 0.5, above, below), where(level > work.n_soc - 1.5, below, above)
            drop = minimum(minimum(below, above) * 2.0, (below + above) * 0.5)
            store(work.shape, (0, state, j), mean)
            store(work.shape, (1, state, j), maximum(drop, _LEAST_DROP))


@helper
def _step_back(
    work: Rows, stages: Stages, t: int, outcomes: Floats, terms: Terms, grid: LevelGrid, rows: int, general: bool
) -> None:
    """From `ahead` to `now`. Without `general`, each state has one outcome and demand has no bound in reach."""
    output, reach = mean_output(stages, t), int(np.ceil(max(grid.rise, grid.fall)))
    prices, impacts = stages.price[t], stages.impact[t]
    ahead, shape, zero = work.ahead, work.shape, spread_singles(0.0)
    kinked, bounded = general and is_kinked(terms), general and terms.bounded and terms.elasticity > 0
    for j in range(_PAD, _PAD + work.n_soc + 1, SINGLE_LANES):
        level = load(work.level, (j,))
        room_up, room_down = clip(work.n_soc - level, 0.0, grid.rise), minimum(level, grid.fall)
        room_down = where(level > work.n_soc, 0.0, room_down)
        for state in range(len(work.matrix)):
            keep = where(room_up > 0.0, load(shape, (0, state, j)) + load(shape, (1, state, j)) * 0.5, -np.inf)
            value, welfare, impact = load(ahead, (0, state, j)) - ahead[0, 0, _PAD], zero, zero
            if rows > 1:
                welfare = load(ahead, (1, state, j)) - ahead[1, 0, _PAD]
                impact = load(ahead, (2, state, j)) - ahead[2, 0, _PAD]
            for o in range(outcomes.shape[1] if general else 1):
                outcome = (
                    listed(outcomes, state, o)
                    if general
                    else describe(
                        terms, grid.cell, in_stage(terms, stages, t, prices[state, 0], impacts[state, 0], output, 0)
                    )
                )
                charges, weight = keep > outcome.buy, outcomes[state, o, WEIGHT] if general else 1.0
                energy = where(charges, grid.cell / terms.charge_efficiency, grid.cell * terms.discharge_efficiency)
                line = marginal_line(outcome, where(charges, outcome.buy, outcome.sell), energy, terms, kinked)
                room = where(charges, room_up, room_down if outcome.sell_threshold == outcome.sell else zero)
                sign, rise, gain, later_welfare, later_impact = where(charges, 1.0, -1.0), zero, zero, zero, zero
                for cell in range(reach):  # outwards from the level; `move` is the part of the move within the cell
                    up, down = j + cell, j - 1 - cell
                    mean = where(charges, load(shape, (0, state, up)), load(shape, (0, state, down)))
                    drop = where(charges, load(shape, (1, state, up)), load(shape, (1, state, down)))
                    entry = mean + drop * sign * 0.5
                    wanted = meet(Segments(zero, entry, drop, zero, zero), line, sign * cell, False)
                    move = clip(wanted * sign, 0.0, clip(room - cell, 0.0, 1.0)) * sign
                    rise, gain = rise + move, gain + move * (entry - drop * move * 0.5)
                    if rows > 1:
                        later_welfare = later_welfare + move * _slope(ahead, 1, state, charges, up, down)
                        later_impact = later_impact + move * _slope(ahead, 2, state, charges, up, down)
                sold = zero - rise * energy
                relief = bound_relief(outcome, sold, terms) if bounded and (kinked or rows > 1) else zero
                reward = reward_of(line, rise, relief)
                value = value + (reward + gain) * weight
                if rows > 1:
                    is_taker = terms.objective == PRICE_TAKER
                    term = sold * sold * outcome.rate if is_taker else reward + rise * marginal_at(line, rise)
                    welfare = welfare + (welfare_of(outcome, sold, relief) + later_welfare) * weight
                    impact = impact + (term + later_impact) * weight
            store(work.now, (0, state, j), value)
            if rows > 1:
                store(work.now, (1, state, j), welfare)
                store(work.now, (2, state, j), impact)


@helper
def _slope(values: Singles, row: int, state: int, charges: Singles, up: int, down: int) -> Singles:
    """A row's rise across the cell `up` where the store charges, and else across `down`."""
    upwards = load(values, (row, state, up + 1)) - load(values, (row, state, up))
    return where(charges, upwards, load(values, (row, state, down + 1)) - load(values, (row, state, down)))


@helper
def _add_knots(work: Rows, values: Singles, state: int, weight: float) -> None:
    """Add a state's V and g to `blend`. At a knot, g is the mean of its limits from both sides."""
    for j in range(_PAD, _PAD + work.n_soc + 1, SINGLE_LANES):
        level = load(work.level, (j,))
        below = load(work.shape, (0, state, j - 1)) - load(work.shape, (1, state, j - 1)) * 0.5
        above = load(work.shape, (0, state, j)) + load(work.shape, (1, state, j)) * 0.5
        marginal = where(level < 0.5, above, where(level > work.n_soc - 0.5, below, (below + above) * 0.5))
        store(work.blend, (0, 0, j), load(work.blend, (0, 0, j)) + load(values, (0, state, j)) * weight)
        store(work.blend, (1, 0, j), load(work.blend, (1, 0, j)) + marginal * weight)


@helper
def _write_knots(work: Rows, knots: Floats) -> None:
    """Move `blend` to `knots` (2 or more, row_length), laid out as in curve.py."""
    n_soc = work.n_soc
    for j in range(0, knots.shape[1], LANES):  # a decision's search needs g not to rise past the last knot
        store(knots, (0, j), spread(0.0))
        store(knots, (MARGINAL, j), spread(work.blend[1, 0, _PAD + n_soc]))
    knots[MARGINAL, 0] = 0.0
    for j in range(n_soc + 1):
        knots[0, 1 + j], knots[MARGINAL, 1 + j] = work.blend[0, 0, _PAD + j], work.blend[1, 0, _PAD + j]
    for j in range(_PAD, _PAD + n_soc + 1, SINGLE_LANES):
        store(work.blend, (0, 0, j), spread_singles(0.0))
        store(work.blend, (1, 0, j), spread_singles(0.0))


@kernel
def step_back_many(
    stages: Stages, first: int, last: int, terms: Terms, grid: LevelGrid, rows: int, stride: int,
    ahead: Floats, now: Floats, outcomes: Floats, views: Views, curves: Floats,
) -> None:  # fmt: skip
    """Solve the rows of `stages` from `last` back to `first`, from the knots `ahead` of the last to those `now`.

    `rows` is 1 for V alone and 3 with its breakdown. `curves` is empty, or has an entry for each of those stages.
    A `stride` of 2 or 4, which divides their number, takes so many stages as one that is so many times as long.
    """
    states, n_soc = len(ahead), round(grid.full - grid.empty)
    columns, padded = (n_soc // SINGLE_LANES + 3) * SINGLE_LANES, -(-states // _TOGETHER) * _TOGETHER
    matrices = _aligned(2, states, -(-padded // SINGLE_LANES) * SINGLE_LANES)
    work = Rows(
        _aligned(rows, states, columns), _aligned(rows, padded, columns), _aligned(2, states, columns),
        _aligned(2, 1, columns), matrices[0], matrices[1], (np.arange(columns) - _PAD).astype(np.float32), n_soc,
    )  # fmt: skip
    constants, matrix = np.zeros(3), -1
    for row in range(rows):
        source = row + (row > 0)
        constants[row] = ahead[0, source, 1]
        for state in range(states):
            for j in range(n_soc + 1):
                work.ahead[row, state, _PAD + j] = ahead[state, source, 1 + j] - constants[row]
    general = outcomes.shape[1] > 1 or (terms.bounded and terms.elasticity > 0)
    terms = Terms(terms.stage_hours * stride, *terms[1:])
    grid = make_grid(terms, n_soc)
    for t in range(last - stride // 2, first - 1, -stride):
        for at in range(0, states, LANES):
            prefetch(stages.price, (max(t - stride, 0), at, 0))
            prefetch(stages.impact, (max(t - stride, 0), at, 0))
        if t < last - stride // 2:
            if stages.transition_at[t] != matrix:
                matrix = stages.transition_at[t]
                _set_matrix(work, stages.transitions[matrix], stride)
            _expect(work, rows)
        _fit(work, work.ahead)
        for view in range(curves.shape[1] if len(curves) else 0):
            for part in range(views.state.shape[2]):
                _add_knots(work, work.ahead, views.state[t, view, part], views.weight[t, view, part])
            _write_knots(work, curves[t - first, view])
        for row in range(rows):
            constants[row] += work.ahead[row, 0, _PAD]
        # The same call, with constants that let the compiler drop loops and branches.
        if general:
            list_outcomes(stages, t, terms, grid.cell, outcomes)
            _step_back(work, stages, t, outcomes, terms, grid, rows, True)
        elif rows == 1:
            _step_back(work, stages, t, outcomes, terms, grid, 1, False)
        else:
            _step_back(work, stages, t, outcomes, terms, grid, 3, False)
    _fit(work, work.now)
    now[:] = 0.0
    for state in range(states):
        _add_knots(work, work.now, state, 1.0)
        _write_knots(work, now[state])
        for row in range(rows):
            for j in range(n_soc + 1):
                now[state, row + (row > 0), 1 + j] = work.now[row, state, _PAD + j] + constants[row]


@kernel
def _aligned(rows: int, states: int, columns: int) -> Singles:
    """Zeros that start on a cache line, since a vector that straddles two costs twice as much."""
    size = rows * states * columns
    spare = np.zeros(size + SINGLE_LANES, np.float32)
    start = (SINGLE_LANES - np.int64(spare.ctypes.data) // 4 % SINGLE_LANES) % SINGLE_LANES
    return spare[start : start + size].reshape((rows, states, columns))
