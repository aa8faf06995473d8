"""The standard SDP's backward pass: the Bellman equation (18) by enumeration, O(N²) for an outcome.

    V_t(x, s) = E over outcomes of  max over y of  r_t(x - y) + Σ P_t(s, s') V_{t+1}(y, s')

It assumes no concavity, settles each trade from the ex-post price, and joins V between levels by
straight lines. Beside the grid it tries standing still and the two full-power moves, and behind a
connection the moves at which the bill has a corner. Levels are in MWh.
`now` and `ahead` are (K, rows, N + 3) in currency: V, then its breakdown.
"""

import math
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.arrays import UNLIMITED, VALUE_ONLY, WELFARE, WITH_SHADOW_PRICES, Path, Stages, Terms, Views
from cses.kernels.conditions import (
    Conditions,
    in_stage,
    is_connected,
    keep_reach,
    kept_reach,
    largest_moves_at,
    on_path,
    sure_moves,
)
from cses.kernels.jit import helper, kernel
from cses.kernels.simd import LANES, load, maximum, spread, store, where
from cses.kernels.standard.levels import ROUNDING, Levels, feasible_levels, interpolate, level_at, reach
from cses.kernels.standard.reward import bill_corners, breakdown_of, may_discharge, reward_of

_BLOCK = 4 * LANES


@helper
def _limited(levels: Levels, terms: Terms, conditions: Conditions) -> Levels:
    """The levels, with the largest moves that the connection allows in one outcome."""
    if not is_connected(terms):
        return levels
    rise, fall = largest_moves_at(terms, conditions.load, conditions.output)
    return Levels(*levels[:6], min(levels.rise, rise), min(levels.fall, fall))


@helper
def _best_off_grid(
    values: Floats, there: Levels, terms: Terms, conditions: Conditions, sells: bool, level: float
) -> tuple[float, float]:
    """The best total and next level among the moves that need not end on the grid."""
    best, choice = -UNLIMITED, level
    for which in range(3 if sells else 2):
        target = reach(there, level, which)
        total = reward_of(terms, conditions, level - target) + interpolate(values, there, target)
        if total > best:
            best, choice = total, target
    if is_connected(terms):
        for release in bill_corners(terms, conditions):
            if reach(there, level, 2 if sells else 0) < level - release < reach(there, level, 1):
                total = reward_of(terms, conditions, release) + interpolate(values, there, level - release)
                if total > best:
                    best, choice = total, level - release
    return best, choice


@helper
def _best_from(
    values: Floats, there: Levels, terms: Terms, conditions: Conditions, level: float
) -> tuple[float, float]:
    """The best total and next level, from any level."""
    there, sells = _limited(there, terms, conditions), may_discharge(terms, conditions)
    best, choice = _best_off_grid(values, there, terms, conditions, sells, level)
    lowest = math.ceil((reach(there, level, 2 if sells else 0) - there.origin) / there.step)
    highest = math.floor((reach(there, level, 1) - there.origin) / there.step)
    for i in range(lowest, highest + 1):
        total = reward_of(terms, conditions, level - level_at(there, i)) + values[i]
        if total > best:
            best, choice = total, level_at(there, i)
    return best, choice


@helper
def decide(
    curve: Floats, view: int, terms: Terms, n_soc: int, stages_left: int, stored: float, path: Path, t: int
) -> float:
    """The MWh to hold after a stage that `stages_left` more follow."""
    there = feasible_levels(terms, n_soc, stages_left, kept_reach(curve, view))
    return _best_from(curve[view, 0], there, terms, on_path(terms, path, t), stored)[1]


class Scratch(NamedTuple):
    """Working rows. `padded` is V with room for the longest move on both sides."""

    padded: Floats
    rewards: Floats
    best: Floats
    choice: Floats
    levels: Floats
    targets: Floats  # (3, levels) the three moves of `reach`
    futures: Floats  # V after them


@helper
def _prepare(values: Floats, here: Levels, there: Levels, n_soc: int, work: Scratch) -> tuple[float, float]:
    """Fill what all outcomes share; return the least and the greatest rise of V over one step."""
    work.padded[:] = -UNLIMITED
    least, greatest = UNLIMITED, -UNLIMITED
    for i in range(there.first, there.last + 1):
        work.padded[n_soc + i] = values[i]
        if i > there.first:
            least, greatest = min(least, values[i] - values[i - 1]), max(greatest, values[i] - values[i - 1])
    for i in range(here.first - 1, here.last + 2):
        work.levels[i] = level_at(here, i)
        for which in range(3):
            work.targets[which, i] = reach(there, work.levels[i], which)
            work.futures[which, i] = interpolate(values, there, work.targets[which, i])
    if here.first < there.first or here.last > there.last:
        return -UNLIMITED, UNLIMITED  # some levels cannot stand still
    return least, greatest


@helper
def _enumerate(
    terms: Terms,
    conditions: Conditions,
    ahead: Floats,
    here: Levels,
    there: Levels,
    n_soc: int,
    slopes: tuple[float, float],
    track: bool,
    work: Scratch,
) -> None:
    """The best total and next level of every grid level."""
    here, there = _limited(here, terms, conditions), _limited(there, terms, conditions)
    sells, rewards = may_discharge(terms, conditions), work.rewards
    down, up = int(here.fall / here.step + ROUNDING) if sells else 0, int(here.rise / here.step + ROUNDING)
    for i in range(down + up + 1):
        rewards[i] = reward_of(terms, conditions, (down - i) * here.step)
    # The longest moves are left out while even the steepest part of V could not pay for them.
    low, high = -down, up
    while low < 0 and rewards[down + low] + low * slopes[0] <= 0:
        low += 1
    while high > 0 and rewards[down + high] + high * slopes[1] <= 0:
        high -= 1
    for i in range(here.first, here.last + 1, LANES if track else _BLOCK):
        a = b = c = d = spread(-UNLIMITED)
        moves = range(max(low, -i - _BLOCK), min(high, n_soc + 1 - i) + 1)
        if track:
            for move in moves:
                total = load(work.padded, (n_soc + i + move,)) + rewards[down + move]
                a, b = maximum(a, total), where(total > a, move * here.step, b)
            store(work.choice, (i,), load(work.levels, (i,)) + b)
        else:
            for move in moves:
                at, reward = n_soc + i + move, rewards[down + move]
                a = maximum(a, load(work.padded, (at,)) + reward)
                b = maximum(b, load(work.padded, (at + LANES,)) + reward)
                c = maximum(c, load(work.padded, (at + 2 * LANES,)) + reward)
                d = maximum(d, load(work.padded, (at + 3 * LANES,)) + reward)
            store(work.best, (i + LANES,), b)
            store(work.best, (i + 2 * LANES,), c)
            store(work.best, (i + 3 * LANES,), d)
        store(work.best, (i,), a)
    span = slice(here.first, here.last + 1)
    best, choice, levels = work.best[span], work.choice[span], work.levels[span]
    if is_connected(terms):  # the moves differ from one outcome to the next
        for i in range(len(best)):
            other, target = _best_off_grid(ahead, there, terms, conditions, sells, levels[i])
            if other >= best[i]:
                best[i], choice[i] = other, target
        return
    for which in range(3 if sells else 2):
        targets, futures = work.targets[which, span], work.futures[which, span]
        for i in range(len(best)):
            total = reward_of(terms, conditions, levels[i] - targets[i]) + futures[i]
            choice[i] = targets[i] if total >= best[i] else choice[i]
            best[i] = max(total, best[i])


@helper
def _step_back(
    stages: Stages, t: int, state: int, terms: Terms, n_soc: int, detail: int, here: Levels, there: Levels,
    ahead: Floats, now: Floats, work: Scratch,
) -> None:  # fmt: skip
    slopes, mean_output = _prepare(ahead[0], here, there, n_soc, work), 0.0
    for r in range(stages.output.shape[1]):
        mean_output += stages.output[t, r] * stages.output_weight[t, r]
    apart = terms.objective == WELFARE or is_connected(
        terms
    )  # otherwise the policy ignores output, and W is linear in it
    now[:] = 0.0
    for s in range(stages.price.shape[2]):
        for r in range(stages.output.shape[1] if apart else 1):
            weight = stages.price_weight[t, state, s] * (stages.output_weight[t, r] if apart else 1.0)
            output = stages.output[t, r] if apart else mean_output
            conditions = in_stage(terms, stages, t, stages.price[t, state, s], stages.impact[t, state, s], output, r)
            _enumerate(terms, conditions, ahead[0], here, there, n_soc, slopes, detail != VALUE_ONLY, work)
            for edge, inner in ((here.first - 1, here.first), (here.last + 1, here.last)):
                if abs(work.levels[edge] - work.levels[inner]) > ROUNDING * here.step:
                    work.best[edge], work.choice[edge] = _best_from(
                        ahead[0], there, terms, conditions, work.levels[edge]
                    )
                else:
                    work.best[edge], work.choice[edge] = work.best[inner], work.choice[inner]
            values, best = now[0, here.first - 1 : here.last + 2], work.best[here.first - 1 :]
            for i in range(len(values)):
                values[i] += weight * best[i]
            for i in range(here.first - 1, here.last + 2 if detail != VALUE_ONLY else 0):
                found = breakdown_of(ahead, there, terms, conditions, detail, work.levels[i], work.choice[i])
                for row in range(1, len(now)):
                    now[row, i] += weight * found[row - 1]


@helper
def _add(total: Floats, part: Floats, weight: float) -> None:
    for i in range(len(part)):
        total[i] += weight * part[i]


@kernel
def backward(
    stages: Stages, windows: Integers, terms: Terms, n_soc: int, detail: int, views: Views, curves: Floats
) -> Floats:
    """Like the analytical `backward`. Only V is kept in `curves`."""
    states, rows, size = (
        stages.price.shape[1],
        1 if detail == VALUE_ONLY else 3 + (detail == WITH_SHADOW_PRICES),
        n_soc + 3,
    )
    ahead, now = np.zeros((states, rows, size)), np.zeros((states, rows, size))
    room = size + _BLOCK
    work = Scratch(
        np.empty(3 * room), np.empty(2 * room), np.zeros(room), np.zeros(room), np.zeros(room),
        np.zeros((3, room)), np.zeros((3, room)),
    )  # fmt: skip
    start, totals, kept = terms.initial_soc * terms.capacity, np.zeros((len(windows), 3)), 0
    for w in range(len(windows)):
        begin, valued, horizon = windows[w, 0], windows[w, 1], windows[w, 2]
        sure = (0.0, 0.0)
        there = feasible_levels(terms, n_soc, 0, sure)
        for stage in range(horizon - 1, -1, -1):
            t = begin + stage
            ahead.fill(0.0)
            for state in range(states):
                for following in range(states if stage < horizon - 1 else 0):
                    chance = stages.transitions[stages.transition_at[t], state, following]
                    for row in range(rows):
                        _add(ahead[state, row], now[following, row], chance)
                for row in range(min(rows, 3) if stage == valued - 1 else 0):
                    totals[w, row] -= stages.state_weight[t, state] * interpolate(ahead[state, row], there, start)
            for view in range(curves.shape[1] if stage < valued else 0):
                curves[kept + stage, view] = 0.0
                for part in range(views.state.shape[2]):
                    _add(
                        curves[kept + stage, view, 0],
                        ahead[views.state[t, view, part], 0],
                        views.weight[t, view, part],
                    )
            if is_connected(terms):
                if stage < valued and len(curves):
                    keep_reach(curves, kept + stage, sure)
                rise, fall = sure_moves(terms, stages, t)
                sure = (sure[0] + rise, sure[1] + fall)
            here = feasible_levels(terms, n_soc, horizon - stage, sure)
            for state in range(states):
                _step_back(stages, t, state, terms, n_soc, detail, here, there, ahead[state], now[state], work)
            there = here
        for state in range(states):
            for row in range(min(rows, 3)):
                totals[w, row] += stages.state_weight[begin, state] * interpolate(now[state, row], there, start)
        kept += valued
    return totals
