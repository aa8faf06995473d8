"""What a trade earns, worked out from the ex-post price. The analytical method does not use this.

    p' = p - k z / Δ                                   (7), (8)
    A  = z p' - c max(z, 0)
    W  = Δ [q (p' - p) + ∫ D(s) ds from p' to p]       (9), (10)

z is the MWh sold, prices are in currency/MWh, q and D in MW, and A and W in currency.
"""

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Path, Terms
from cses.kernels.jit import helper, kernel

SOLD, PRICE_AFTER, ARBITRAGE_GAIN, CONSUMER_GAIN, RENEWABLE_GAIN = range(5)  # rows that `settle` returns


@helper
def energy_sold(terms: Terms, release: float) -> float:
    """MWh to the grid when the level falls by `release` MWh."""
    return release * (terms.discharge_efficiency if release > 0 else 1.0 / terms.charge_efficiency)


@helper
def demand(terms: Terms, price: float, max_load: float) -> float:
    """The community's load in MW."""
    load = max_load - terms.elasticity * price
    return min(max(load, 0.0), max_load) if terms.bounded else load


@helper
def _demand_integral(terms: Terms, price: float, max_load: float) -> float:
    """The integral of demand from a price of zero."""
    elastic, fixed = price, 0.0
    if terms.bounded:
        elastic, fixed = min(max(price, 0.0), max_load / max(terms.elasticity, 1e-100)), min(price, 0.0)
    return max_load * fixed + elastic * (max_load - 0.5 * terms.elasticity * elastic)


@helper
def gains(
    terms: Terms, sold: float, price: float, impact: float, output: float, max_load: float
) -> tuple[float, float, float, float]:
    """The ex-post price, and the gains of the store, the consumers and the renewable plant."""
    after = price - impact * (1.0 / terms.stage_hours) * sold
    arbitrage = sold * after - terms.cycling_cost * max(sold, 0.0)
    consumers = _demand_integral(terms, price, max_load) - _demand_integral(terms, after, max_load)
    return after, arbitrage, terms.stage_hours * consumers, terms.stage_hours * output * (after - price)


@kernel
def settle(terms: Terms, release: Floats, path: Path) -> Floats:
    """Settle each stage's fall in level, (T,) MWh, along a path. The result is (5, T): see `SOLD`."""
    table = np.empty((5, len(release)))
    for t in range(len(release)):
        sold = table[SOLD, t] = energy_sold(terms, release[t])
        settled = gains(terms, sold, path.price[t], path.impact[t], path.output[t], path.max_load[t])
        for i in range(4):
            table[PRICE_AFTER + i, t] = settled[i]
    return table
