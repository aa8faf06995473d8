"""The table of one stage's outcomes that the analytical method walks through.

An outcome is a price and a renewable output, as in the expectation of (18). The table is
(K, outcomes, COLUMNS): a row has eight fields of `Outcome`, the probability given the state, then the other fields.
"""

from cses.arrays import Floats, Integers
from cses.kernels.analytical.curve import MARGINAL, LevelGrid, Span
from cses.kernels.analytical.reward import Outcome, describe, is_kinked
from cses.kernels.arrays import UNLIMITED, VALUE_ONLY, WELFARE, Stages, Terms
from cses.kernels.conditions import in_stage, is_connected
from cses.kernels.jit import helper
from cses.kernels.simd import LANES, load, spread, store

WEIGHT = LANES  # the column after the coefficients that pooling averages, which fill one vector
COLUMNS = 2 * LANES
_POOLS = 3


@helper
def _acts_on_output(terms: Terms) -> bool:
    """Otherwise only the output's mean is needed."""
    return terms.objective == WELFARE or is_connected(terms)


@helper
def per_state(stages: Stages, terms: Terms) -> int:
    """The number of outcomes in each Markov state."""
    return stages.price.shape[2] * (stages.output.shape[1] if _acts_on_output(terms) else 1)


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
    mean, apart = mean_output(stages, t), _acts_on_output(terms)
    for state in range(stages.price.shape[1]):
        o = 0
        for s in range(stages.price.shape[2]):
            price, impact, weight = (
                stages.price[t, state, s],
                stages.impact[t, state, s],
                stages.price_weight[t, state, s],
            )
            for r in range(stages.output.shape[1] if apart else 1):
                row, output = table[state, o], stages.output[t, r] if apart else mean
                outcome = describe(terms, cell, in_stage(terms, stages, t, price, impact, output, r))
                row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = outcome[:8]
                row[WEIGHT], row[9] = weight * stages.output_weight[t, r] if apart else weight, outcome.max_load
                if is_connected(terms):
                    row[10], row[11], row[12], row[13], row[14], row[15] = outcome[9:]
                    if outcome.most_rise <= 0:  # or a full store's g would be a price that it cannot buy at
                        row[0] = 2 * UNLIMITED
                o += 1


@helper
def listed(table: Floats, state: int, o: int) -> Outcome:
    """One row of the table."""
    row = table[state, o]
    return Outcome(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7],
        row[9], row[10], row[11], row[12], row[13], row[14], row[15],
    )  # fmt: skip


@helper
def pool_outcomes(
    table: Floats,
    counts: Integers,
    ahead: Floats,
    terms: Terms,
    grid: LevelGrid,
    span: Span,
    detail: int,
) -> None:
    """Replace outcomes that make the same move from every level by their mean, and count what is left.

    These are Theorem 1's cases 1, 2 and 5. The move being the same, the reward is linear in the
    coefficients, so nothing is lost. That fails only where the move takes demand across a bound, or
    the flow across a step of the bill.
    """
    if table.shape[1] <= _POOLS or is_connected(terms):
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
            linear = (
                not bounds_count or pace * most_bought <= outcome.linear_demand <= outcome.max_load - pace * most_sold
            )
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
