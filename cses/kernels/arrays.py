"""The plain arrays and numbers that kernels take."""

from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers

PRICE_TAKER, ARBITRAGE, WELFARE = range(3)
UNLIMITED = 1e100  # stands for infinity, and can be multiplied by zero

# How much a backward pass works out. Beside V it can carry two expected sums along the policy, its breakdown.
VALUE_ONLY = 0
WITH_BREAKDOWN = 1  # welfare W, and the price-impact term: k z²/Δ for a price taker, R - z R'(z) otherwise
WITH_SHADOW_PRICES = 2  # W, and C U'(C) with the MW limits held

_NO_SERIES, _NO_TABLE = np.zeros(0), np.zeros((0, 0))  # in place of what only a connection needs


class Stages(NamedTuple):
    """The uncertainty of T stages: K Markov states, each with S price outcomes, and R outputs.

    Independent prices have K = 1. A plain Markov chain has S = 1.
    """

    price: Floats  # (T, K, S) currency/MWh
    price_weight: Floats  # (T, K, S) probability, given the state
    impact: Floats  # (T, K, S) k, in currency/MWh per MW
    state_weight: Floats  # (T, K) probability
    transitions: Floats  # (any, K, K)
    transition_at: Integers  # (T,) the matrix that leads from each stage to the next
    output: Floats  # (T, R) MW
    output_weight: Floats  # (T, R)
    max_load: Floats  # (T,) MW; the a of the community's demand is this plus any `load`
    load: Floats = _NO_TABLE  # (T, R) MW behind the connection, with each output
    import_fee: Floats = _NO_SERIES  # (T,) currency/MWh
    export_fee: Floats = _NO_SERIES


class Terms(NamedTuple):
    """All that does not change from stage to stage."""

    stage_hours: float
    capacity: float  # MWh, above zero
    charge_efficiency: float
    discharge_efficiency: float
    charge_power: float  # MW at the grid, or UNLIMITED
    discharge_power: float
    cycling_cost: float  # currency per MWh sold
    initial_soc: float
    final_soc: float
    elasticity: float  # b, in MW per currency/MWh
    objective: int
    ends_equal: bool
    bounded: bool
    # True behind a connection, and otherwise None. The type decides, so that numba compiles the two apart.
    connected: bool | None = None
    import_limit: float = UNLIMITED  # MW
    export_limit: float = UNLIMITED

    @property
    def largest_moves(self) -> tuple[float, float]:
        """The most MWh by which one stage can raise and lower the level."""
        rise = self.charge_power * self.stage_hours * self.charge_efficiency
        fall = self.discharge_power * self.stage_hours / self.discharge_efficiency
        return min(rise, self.capacity), min(fall, self.capacity)


class Views(NamedTuple):
    """For each stage, the M blends of B Markov states whose value curves a solver keeps."""

    state: Integers  # (T, M, B)
    weight: Floats  # (T, M, B)


class Path(NamedTuple):
    """What happened, stage by stage."""

    price: Floats  # currency/MWh, before the store acts
    impact: Floats  # k, in currency/MWh per MW
    output: Floats  # MW
    max_load: Floats  # MW, as in `Stages`
    load: Floats = _NO_SERIES  # MW
    import_fee: Floats = _NO_SERIES  # currency/MWh
    export_fee: Floats = _NO_SERIES
