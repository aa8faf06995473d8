"""The analytical method's decision at any level and price: Theorem 1, equation (19).

The store charges while g after the stage exceeds the marginal cost of charging, and discharges while
the marginal reward exceeds g. `curve` is (views, 2, row_length), as `backward` keeps it.
"""

from cses.arrays import Floats
from cses.kernels.analytical.curve import MARGINAL, Span, feasible, fit, make_grid
from cses.kernels.analytical.reward import MarginalReward, describe, is_kinked, marginal_at, marginal_line, meet
from cses.kernels.arrays import Path, Terms
from cses.kernels.conditions import is_connected, kept_reach, on_path
from cses.kernels.jit import helper
from cses.kernels.simd import LANES, count, first, lane_numbers, load, spread


@helper
def _crossing_level(
    curve: Floats, view: int, span: Span, line: MarginalReward, level: float, low: float, high: float
) -> float:
    """The level from `low` to `high` that is nearest to where g meets the line."""
    j, top = min(int(low), span.last), min(int(high), span.last)
    for knot in range(j + 1, top + 1, LANES):
        j += count(load(curve, (view, MARGINAL, knot)) > marginal_at(line, lane_numbers() + (knot - level)))
    j = min(j, top)
    share = first(meet(fit(curve, view, j, span, False), line, spread(j - level), True))
    return min(max(j + min(max(share, 0.0), 1.0), low), high)


@helper
def decide(
    curve: Floats, view: int, terms: Terms, n_soc: int, stages_left: int, stored: float, path: Path, t: int
) -> float:
    """Theorem 1 at one point: the MWh to hold after a stage that `stages_left` more follow."""
    grid = make_grid(terms, n_soc)
    span, level = feasible(grid, terms, stages_left, kept_reach(curve, view)), grid.empty + stored / grid.cell
    outcome = describe(terms, grid.cell, on_path(terms, path, t))
    lowest, highest = level - grid.fall, level + grid.rise
    if is_connected(terms):
        lowest, highest = level - outcome.most_fall, level + outcome.most_rise
    target = stay = min(max(level, span.low), span.high)
    j = min(int(stay), span.last)
    if stay < min(highest, span.high) and curve[view, MARGINAL, j] > outcome.buy:
        line = marginal_line(
            outcome, spread(outcome.buy), spread(grid.cell / terms.charge_efficiency), terms, is_kinked(terms)
        )
        target = _crossing_level(curve, view, span, line, level, stay, min(highest, span.high))
    if target == stay and stay > max(lowest, span.low) and curve[view, MARGINAL, j + 1] < outcome.sell_threshold:
        line = marginal_line(
            outcome,
            spread(outcome.sell),
            spread(grid.cell * terms.discharge_efficiency),
            terms,
            is_kinked(terms),
        )
        target = _crossing_level(curve, view, span, line, level, max(lowest, span.low), stay)
    return stored if abs(target - level) < 1e-9 else (target - grid.empty) * grid.cell
