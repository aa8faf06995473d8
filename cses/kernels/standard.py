"""The standard SDP: try every next level, and keep the best. O(N²) for an outcome.

It checks the analytical method, so it shares none of its logic. It assumes no concavity, settles
each trade from the ex-post price, and joins V between levels by straight lines. Beside the grid
it tries standing still and the two full-power moves. Levels are in MWh.
"""

import math
from typing import NamedTuple

import numpy as np

from cses.kernels.arrays import (
    NO_TALLY,
    PRICE_TAKER,
    TALLY_FIXED_POWER,
    UNLIMITED,
    WELFARE,
    Floats,
    Integers,
    Path,
    Stages,
    Terms,
    Views,
)
from cses.kernels.jit import helper, kernel
from cses.kernels.settlement import demand, energy_sold, gains
from cses.kernels.simd import LANES, load, maximum, spread, store, where

_ROUNDING = 1e-7  # steps
_BLOCK = 4 * LANES


class Ladder(NamedTuple):
    """Levels `origin + i * step`, held within the feasible bounds. One of them is the end level."""

    origin: float
    step: float
    low: float
    high: float
    first: int  # the first and last level that the bounds do not move
    last: int
    rise: float  # the largest moves
    fall: float


class Offer(NamedTuple):
    """One outcome of one stage."""

    price: float
    impact: float
    output: float
    max_load: float


@helper
def make_ladder(terms: Terms, n_soc: int, stages_left: int) -> Ladder:
    """The levels from which the end can be reached in so many stages."""
    step, end = terms.capacity / n_soc, terms.final_soc * terms.capacity
    rise = min(terms.capacity, terms.charge_power * terms.stage_hours * terms.charge_efficiency)
    fall = min(terms.capacity, terms.discharge_power * terms.stage_hours / terms.discharge_efficiency)
    low = max(0.0, end - stages_left * rise)
    high = min(terms.capacity, end + stages_left * fall) if terms.ends_equal else terms.capacity
    origin = end - (math.floor(end / step + _ROUNDING) + 1) * step
    first, last = math.ceil((low - origin) / step - _ROUNDING), math.floor((high - origin) / step + _ROUNDING)
    return Ladder(origin, step, low, high, first, last, rise, fall)


@helper
def rung(ladder: Ladder, i: int) -> float:
    """Level i."""
    return min(max(ladder.origin + i * ladder.step, ladder.low), ladder.high)


@helper
def _interpolate(row: Floats, ladder: Ladder, level: float) -> float:
    i = min(max(int((level - ladder.origin) / ladder.step), ladder.first - 1), ladder.last)
    left, width = rung(ladder, i), rung(ladder, i + 1) - rung(ladder, i)
    if width < _ROUNDING * ladder.step:
        return row[max(i, ladder.first)]
    return row[i] + (row[i + 1] - row[i]) * (level - left) / width


@helper
def _slope(row: Floats, ladder: Ladder, level: float) -> float:
    left, right = max(level - ladder.step, ladder.low), min(level + ladder.step, ladder.high)
    rise = _interpolate(row, ladder, right) - _interpolate(row, ladder, left)
    return rise / max(right - left, _ROUNDING * ladder.step)


@kernel
def marginal_values(curves: Floats, terms: Terms, n_soc: int, stages_left: int, levels: Floats) -> Floats:
    """The slope of each state's V at levels in MWh, in currency/MWh."""
    ladder, slopes = make_ladder(terms, n_soc, stages_left), np.empty((len(curves), len(levels)))
    for state in range(len(curves)):
        for i in range(len(levels)):
            slopes[state, i] = _slope(curves[state, 0], ladder, min(max(levels[i], ladder.low), ladder.high))
    return slopes


@helper
def _reward(terms: Terms, offer: Offer, release: float) -> float:
    sold = energy_sold(terms, release)
    impact = 0.0 if terms.objective == PRICE_TAKER else offer.impact
    _, arbitrage, consumers, plant = gains(terms, sold, offer.price, impact, offer.output, offer.max_load)
    return arbitrage + consumers + plant if terms.objective == WELFARE else arbitrage


@helper
def _may_discharge(terms: Terms, offer: Offer) -> bool:
    net_load = demand(terms, offer.price, offer.max_load) - offer.output
    return offer.price >= 0 and (terms.objective != WELFARE or offer.price + offer.impact * net_load >= 0)


@helper
def _reach(ladder: Ladder, level: float, which: int) -> float:
    """The feasible level nearest to standing still (0), to full charge (1) or to full discharge (2)."""
    move = 0.0 if which == 0 else ladder.rise if which == 1 else -ladder.fall
    return min(max(level + move, ladder.low), ladder.high)


@helper
def _best_from(values: Floats, there: Ladder, terms: Terms, offer: Offer, level: float) -> tuple[float, float]:
    """The best total and next level, from any level."""
    best, choice, sells = -UNLIMITED, level, _may_discharge(terms, offer)
    for which in range(3 if sells else 2):
        target = _reach(there, level, which)
        total = _reward(terms, offer, level - target) + _interpolate(values, there, target)
        if total > best:
            best, choice = total, target
    lowest = math.ceil((_reach(there, level, 2 if sells else 0) - there.origin) / there.step)
    highest = math.floor((_reach(there, level, 1) - there.origin) / there.step)
    for i in range(lowest, highest + 1):
        total = _reward(terms, offer, level - rung(there, i)) + values[i]
        if total > best:
            best, choice = total, rung(there, i)
    return best, choice


@helper
def decide(
    curve: Floats, view: int, terms: Terms, n_soc: int, stages_left: int, stored: float, path: Path, t: int
) -> float:
    """The MWh to hold after a stage that `stages_left` more follow."""
    offer = Offer(path.price[t], path.impact[t], path.output[t], path.max_load[t])
    return _best_from(curve[view, 0], make_ladder(terms, n_soc, stages_left), terms, offer, stored)[1]


class Scratch(NamedTuple):
    """Working rows. `padded` is V with room for the longest move on both sides."""

    padded: Floats
    rewards: Floats
    best: Floats
    choice: Floats
    levels: Floats
    targets: Floats  # (3, levels) the three moves of `_reach`
    futures: Floats  # V after them


@helper
def _prepare(values: Floats, here: Ladder, there: Ladder, n_soc: int, work: Scratch) -> tuple[float, float]:
    """Fill what all outcomes share; return the least and the greatest rise of V over one step."""
    work.padded[:] = -UNLIMITED
    least, greatest = UNLIMITED, -UNLIMITED
    for i in range(there.first, there.last + 1):
        work.padded[n_soc + i] = values[i]
        if i > there.first:
            least, greatest = min(least, values[i] - values[i - 1]), max(greatest, values[i] - values[i - 1])
    for i in range(here.first - 1, here.last + 2):
        work.levels[i] = rung(here, i)
        for which in range(3):
            work.targets[which, i] = _reach(there, work.levels[i], which)
            work.futures[which, i] = _interpolate(values, there, work.targets[which, i])
    if here.first < there.first or here.last > there.last:
        return -UNLIMITED, UNLIMITED  # some levels cannot stand still
    return least, greatest


@helper
def _enumerate(
    terms: Terms,
    offer: Offer,
    here: Ladder,
    n_soc: int,
    slopes: tuple[float, float],
    track: bool,
    work: Scratch,
) -> None:
    """The best total and next level of every grid level."""
    sells, rewards = _may_discharge(terms, offer), work.rewards
    down, up = int(here.fall / here.step + _ROUNDING) if sells else 0, int(here.rise / here.step + _ROUNDING)
    for i in range(down + up + 1):
        rewards[i] = _reward(terms, offer, (down - i) * here.step)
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
    for which in range(3 if sells else 2):
        targets, futures = work.targets[which, span], work.futures[which, span]
        for i in range(len(best)):
            total = _reward(terms, offer, levels[i] - targets[i]) + futures[i]
            choice[i] = targets[i] if total >= best[i] else choice[i]
            best[i] = max(total, best[i])


@helper
def _marginal_reward(terms: Terms, offer: Offer, release: float) -> float:
    """The slope of `_reward`."""
    after = offer.price - offer.impact * energy_sold(terms, release) / terms.stage_hours
    per_sold = offer.price if terms.objective == PRICE_TAKER else 2 * after - offer.price
    if terms.objective == WELFARE:
        per_sold += offer.impact * (demand(terms, after, offer.max_load) - offer.output)
    return (
        (per_sold - terms.cycling_cost) * terms.discharge_efficiency
        if release > 0
        else per_sold / terms.charge_efficiency
    )


@helper
def _shadow_terms(
    ahead: Floats, there: Ladder, terms: Terms, offer: Offer, level: float, target: float
) -> tuple[float, float]:
    """A move's part of C U'(C) with the MW limits held, and the multiplier of its level."""
    release, near = level - target, _ROUNDING * there.step
    later, multiplier = _interpolate(ahead[3], there, target), _marginal_reward(terms, offer, release)
    at_low, at_high = target < there.low + near, target > there.high - near
    if abs(release) < near:
        lower = _marginal_reward(terms, offer, near) if there.fall > 0 and _may_discharge(terms, offer) else later
        multiplier = min(max(later, lower), _marginal_reward(terms, offer, 0.0) if there.rise > 0 else UNLIMITED)
    elif max(release - there.fall, -release - there.rise) > -near and not (at_low or at_high):
        multiplier = later
    # On a kink, the later full-power moves take this move's multiplier and not their own.
    if at_low or at_high:
        pinned = (at_low and there.low > 0) or (at_high and there.high < terms.capacity)
        committed = target - terms.final_soc * terms.capacity if pinned else 0.0
    else:
        other = min(max(target + math.copysign(there.step, later - multiplier), there.low), there.high)
        gap = _interpolate(ahead[3], there, other) - later
        change = _interpolate(ahead[2], there, other) - _interpolate(ahead[2], there, target)
        committed = change / gap if abs(gap) > 0.5 * abs(multiplier - later) + 1e-9 else 0.0
    return release * multiplier + committed * (multiplier - later), multiplier


@helper
def _tally(
    ahead: Floats, there: Ladder, terms: Terms, offer: Offer, tally: int, level: float, target: float
) -> tuple[float, float, float]:
    """The two tallies from a level on, given its move, and the level's multiplier."""
    release, multiplier = level - target, 0.0
    sold = energy_sold(terms, release)
    after, _, consumers, plant = gains(terms, sold, offer.price, offer.impact, offer.output, offer.max_load)
    if tally == TALLY_FIXED_POWER:
        term, multiplier = _shadow_terms(ahead, there, terms, offer, level, target)
    elif terms.objective == PRICE_TAKER:
        term = sold * (offer.price - after)
    else:
        term = _reward(terms, offer, release) - release * _marginal_reward(terms, offer, release)
    gain = consumers + plant + _interpolate(ahead[1], there, target)
    return gain, term + _interpolate(ahead[2], there, target), multiplier


@helper
def _step_back(
    stages: Stages, t: int, state: int, terms: Terms, n_soc: int, tally: int, here: Ladder, there: Ladder,
    ahead: Floats, now: Floats, work: Scratch,
) -> None:  # fmt: skip
    slopes, mean_output = _prepare(ahead[0], here, there, n_soc, work), 0.0
    for r in range(stages.output.shape[1]):
        mean_output += stages.output[t, r] * stages.output_weight[t, r]
    apart = terms.objective == WELFARE  # the other objectives ignore output, and W is linear in it
    now[:] = 0.0
    for s in range(stages.price.shape[2]):
        for r in range(stages.output.shape[1] if apart else 1):
            weight = stages.price_weight[t, state, s] * (stages.output_weight[t, r] if apart else 1.0)
            output = stages.output[t, r] if apart else mean_output
            offer = Offer(stages.price[t, state, s], stages.impact[t, state, s], output, stages.max_load[t])
            _enumerate(terms, offer, here, n_soc, slopes, tally != NO_TALLY, work)
            for edge, inner in ((here.first - 1, here.first), (here.last + 1, here.last)):
                if abs(work.levels[edge] - work.levels[inner]) > _ROUNDING * here.step:
                    work.best[edge], work.choice[edge] = _best_from(ahead[0], there, terms, offer, work.levels[edge])
                else:
                    work.best[edge], work.choice[edge] = work.best[inner], work.choice[inner]
            values, best = now[0, here.first - 1 : here.last + 2], work.best[here.first - 1 :]
            for i in range(len(values)):
                values[i] += weight * best[i]
            for i in range(here.first - 1, here.last + 2 if tally != NO_TALLY else 0):
                found = _tally(ahead, there, terms, offer, tally, work.levels[i], work.choice[i])
                for row in range(1, len(now)):
                    now[row, i] += weight * found[row - 1]


@helper
def _add(total: Floats, part: Floats, weight: float) -> None:
    for i in range(len(part)):
        total[i] += weight * part[i]


@kernel
def backward(
    stages: Stages, windows: Integers, terms: Terms, n_soc: int, tally: int, views: Views, curves: Floats
) -> Floats:
    """Like the analytical `backward`. Only V is kept in `curves`."""
    states, rows, size = (
        stages.price.shape[1],
        1 if tally == NO_TALLY else 3 + (tally == TALLY_FIXED_POWER),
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
        there = make_ladder(terms, n_soc, 0)
        for stage in range(horizon - 1, -1, -1):
            t, here = begin + stage, make_ladder(terms, n_soc, horizon - stage)
            ahead.fill(0.0)
            for state in range(states):
                for following in range(states if stage < horizon - 1 else 0):
                    chance = stages.transitions[stages.transition_at[t], state, following]
                    for row in range(rows):
                        _add(ahead[state, row], now[following, row], chance)
                for row in range(min(rows, 3) if stage == valued - 1 else 0):
                    totals[w, row] -= stages.state_weight[t, state] * _interpolate(ahead[state, row], there, start)
            for view in range(curves.shape[1] if stage < valued else 0):
                curves[kept + stage, view] = 0.0
                for part in range(views.state.shape[2]):
                    _add(
                        curves[kept + stage, view, 0],
                        ahead[views.state[t, view, part], 0],
                        views.weight[t, view, part],
                    )
            for state in range(states):
                _step_back(stages, t, state, terms, n_soc, tally, here, there, ahead[state], now[state], work)
            there = here
        for state in range(states):
            for row in range(min(rows, 3)):
                totals[w, row] += stages.state_weight[begin, state] * _interpolate(now[state, row], there, start)
        kept += valued
    return totals
