"""The table of one stage's outcomes that the analytical method walks through.

An outcome is a price and a renewable output, as in the expectation of (18). The table is
(K, outcomes, COLUMNS): each row has the fields of `Outcome`, then the probability given the state.
"""

from cses.arrays import Floats, Integers
from cses.kernels.analytical.curve import MARGINAL, LevelGrid, Span
from cses.kernels.analytical.reward import Outcome, describe, is_kinked
from cses.kernels.arrays import VALUE_ONLY, WELFARE, Stages, Terms
from cses.kernels.jit import helper
from cses.kernels.simd import LANES, load, spread, store

WEIGHT = LANES  # the column after an outcome's coefficients, which fill one vector
COLUMNS = WEIGHT + 1
_POOLS = 3


@helper
def per_state(stages: Stages, terms: Terms) -> int:
    """Only the welfare objective acts on renewable output. The others need just its mean."""
    return stages.price.shape[2] * (stages.output.shape[1] if terms.objective == WELFARE else 1)


@helper
def mean_output(stages: Stages, t: int) -> float:
    """Stage t's expected renewable output, in MW."""
    mean = 0.0
    for r in range(stages.output.shape[1]):
        mean += stages.output[t, r] * stages.output_weight[t, r]
    return mean


@helper
def list_outcomes(stages: Stages, t: int, terms: Terms, cell: float, table: Floats) -> None:
    """Fill the table (K, outcomes, COLUMNS) for stage t."""
    mean, max_load, welfare = mean_output(stages, t), stages.max_load[t], terms.objective == WELFARE
    for state in range(stages.price.shape[1]):
        o = 0
        for s in range(stages.price.shape[2]):
            price, impact, weight = (
                stages.price[t, state, s],
                stages.impact[t, state, s],
                stages.price_weight[t, state, s],
            )
            for r in range(stages.output.shape[1] if welfare else 1):
                row = table[state, o]
                outcome = describe(terms, cell, price, impact, stages.output[t, r] if welfare else mean, max_load)
                row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = outcome
                row[WEIGHT] = weight * stages.output_weight[t, r] if welfare else weight
                o += 1


@helper
def listed(table: Floats, state: int, o: int) -> Outcome:
    """One row of the table."""
    row = table[state, o]
    return Outcome(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@helper
def pool_outcomes(
    table: Floats,
    counts: Integers,
    ahead: Floats,
    terms: Terms,
    grid: LevelGrid,
    span: Span,
    max_load: float,
    detail: int,
) -> None:
    """Replace outcomes that make the same move from every level by their mean, and count what is left.

    These are Theorem 1's cases 1, 2 and 5. The move being the same, the reward is linear in the
    coefficients, so nothing is lost. That fails only where the move takes demand across a bound.
    """
    if table.shape[1] <= _POOLS:
        return
    bought, sold = grid.cell / terms.charge_efficiency, grid.cell * terms.discharge_efficiency
    most_bought, most_sold = bought * min(grid.rise, span.high - span.low), sold * min(grid.fall, span.high - span.low)
    bounds_count = is_kinked(terms) or (terms.bounded and detail != VALUE_ONLY)
    for state in range(len(table)):
        greatest, least = ahead[state, MARGINAL, span.first], ahead[state, MARGINAL, span.last + 1]
        charging = discharging = resting = spread(0.0)
        charge_weight = discharge_weight = rest_weight = 0.0
        kept = 0
        for o in range(table.shape[1]):
            outcome, row, weight = listed(table, state, o), load(table, (state, o, 0)), table[state, o, WEIGHT]
            pace = terms.elasticity * outcome.rate
            linear = not bounds_count or pace * most_bought <= outcome.linear_demand <= max_load - pace * most_sold
            if linear and outcome.buy + outcome.curvature * (bought * most_bought) < least:
                charging, charge_weight = charging + row * weight, charge_weight + weight
            elif linear and outcome.sell_threshold - outcome.curvature * (sold * most_sold) > greatest:
                discharging, discharge_weight = discharging + row * weight, discharge_weight + weight
            elif outcome.buy > greatest and outcome.sell_threshold < least:
                resting, rest_weight = resting + row * weight, rest_weight + weight
            else:
                store(table, (state, kept, 0), row)
                table[state, kept, WEIGHT] = weight
                kept += 1
        for total, weight in ((charging, charge_weight), (discharging, discharge_weight), (resting, rest_weight)):
            if weight > 1e-100:
                store(table, (state, kept, 0), total * (1.0 / weight))
                table[state, kept, WEIGHT] = weight
                kept += 1
        counts[state] = kept
