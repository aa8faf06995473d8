"""The analytical method on a known path, with no grid.

With one outcome a stage, g stays exactly piecewise linear (Corollary 1). A step back adds, at each
marginal value, the release that the stage wants there to the level that the future wants there.
A curve is (2, corners): levels in MWh over marginal values in currency/MWh, which fall.
"""

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.analytical.reward import corners, describe, is_kinked, marginal_at, marginal_line
from cses.kernels.arrays import Path, Terms
from cses.kernels.conditions import is_connected, on_path
from cses.kernels.jit import helper, kernel
from cses.kernels.simd import first, spread

_MOST_REWARD_KNOTS = 24
_BESIDE = 1e-12  # of the capacity: how far from a step its two sides are read


@helper
def _reward_curve(terms: Terms, path: Path, t: int, curve: Floats) -> tuple[int, float]:
    """Write the marginal reward against the release; return its length and the first release's reward."""
    outcome, size, reward = describe(terms, 1.0, on_path(terms, path, t)), 0, 0.0
    for side in range(2 if outcome.sell_threshold == outcome.sell else 1):
        energy = terms.discharge_efficiency if side else 1.0 / terms.charge_efficiency
        limit = min(
            terms.capacity,
            (terms.discharge_power if side else terms.charge_power) * terms.stage_hours / energy,
        )
        beside = 0.0
        if is_connected(terms):
            limit, beside = min(limit, outcome.most_fall if side else outcome.most_rise), _BESIDE * terms.capacity
        low, high = (0.0, limit) if side else (-limit, 0.0)
        line = marginal_line(
            outcome, spread(outcome.sell if side else outcome.buy), spread(energy), terms, is_kinked(terms)
        )
        for i, release in enumerate((low, *corners(outcome, energy, terms), high)):
            inside = 0 < i < 5
            for above in range(1 + (inside and is_connected(terms)) if not inside or low < release < high else 0):
                marginal = first(marginal_at(line, spread(-release + (-beside if above or i == 0 else beside))))
                if size:
                    marginal = min(marginal, curve[1, size - 1])
                    reward -= (1 - side) * (release - curve[0, size - 1]) * 0.5 * (marginal + curve[1, size - 1])
                curve[0, size], curve[1, size] = release, marginal
                size += 1
    return size, reward


@helper
def _add_curves(future: Floats, begin: int, end: int, reward: Floats, size: int, total: Floats) -> int:
    """Add the two curves' levels at each marginal value; return the length of the sum."""
    i, n = begin, 0
    for j in range(size + 1):
        before, after = max(j - 1, 0), min(j, size - 1)
        fall = reward[1, before] - reward[1, after]
        pace = (reward[0, after] - reward[0, before]) / fall if fall > 1e-100 else 0.0
        while i < end and (j == size or future[1, i] > reward[1, j]):
            total[0, n] = future[0, i] + reward[0, before] + (reward[1, before] - future[1, i]) * pace
            total[1, n] = future[1, i]
            i, n = i + 1, n + 1
        if j < size:
            level = future[0, max(i - 1, begin)]
            if begin < i < end:
                share = (future[1, i - 1] - reward[1, j]) / (future[1, i - 1] - future[1, i])
                level += share * (future[0, i] - level)
            total[0, n], total[1, n] = level + reward[0, j], reward[1, j]
            n += 1
    return n


@helper
def _cut_below(curve: Floats, begin: int, end: int, level: float) -> tuple[int, float]:
    """Drop the part below a level; return the new first index and the area dropped."""
    area = 0.0
    while begin < end - 1 and curve[0, begin + 1] <= level:
        area += (curve[0, begin + 1] - curve[0, begin]) * 0.5 * (curve[1, begin] + curve[1, begin + 1])
        begin += 1
    if begin < end - 1 and curve[0, begin] < level:
        width = level - curve[0, begin]
        marginal = curve[1, begin] + (curve[1, begin + 1] - curve[1, begin]) * width / (
            curve[0, begin + 1] - curve[0, begin]
        )
        area += width * 0.5 * (curve[1, begin] + marginal)
        curve[0, begin], curve[1, begin] = level, marginal
    return begin, area


@helper
def _cut_above(curve: Floats, begin: int, end: int, level: float) -> int:
    while end - 1 > begin and curve[0, end - 2] >= level:
        end -= 1
    if end - 1 > begin and curve[0, end - 1] > level:
        share = (level - curve[0, end - 2]) / (curve[0, end - 1] - curve[0, end - 2])
        curve[0, end - 1], curve[1, end - 1] = (
            level,
            curve[1, end - 2] + share * (curve[1, end - 1] - curve[1, end - 2]),
        )
    return end


@kernel
def best_values(path: Path, edges: Integers, floors: Floats, terms: Terms) -> Floats:
    """The optimal value between each pair of edges, never discharging where that is barred.

    `floors` (T,) has the least MWh that the store may hold after each stage.
    """
    values, reward = np.empty(len(edges) - 1), np.empty((2, _MOST_REWARD_KNOTS))
    curve, spare = np.empty((2, 256)), np.empty((2, 256))
    for w in range(len(values)):
        curve[0, 0], curve[0, 1] = terms.final_soc * terms.capacity, terms.capacity
        curve[1, 0] = curve[1, 1] = value = 0.0  # `value` is V at the curve's lowest level
        begin, end = 0, 1 if terms.ends_equal else 2
        for t in range(edges[w + 1] - 1, edges[w] - 1, -1):
            if end - begin + _MOST_REWARD_KNOTS > spare.shape[1]:
                spare = np.empty((2, 2 * (end - begin)))
            begin, area = _cut_below(curve, begin, end, floors[t])
            value += area
            size, first_reward = _reward_curve(terms, path, t, reward)
            end = _add_curves(curve, begin, end, reward, size, spare)
            curve, spare = spare, curve
            begin, area = _cut_below(curve, 0, end, 0.0)
            end = _cut_above(curve, begin, end, terms.capacity)
            value += first_reward + area
        values[w] = value + _cut_below(curve, begin, end, terms.initial_soc * terms.capacity)[1]
    return values
