"""What a trade earns, worked out from the ex-post price. The analytical method does not use this.

    p' = p - k z / Δ                                   (7), (8)
    A  = z p' - c max(z, 0)
    W  = Δ [q (p' - p) + ∫ D(s) ds from p' to p]       (9), (10)

z is the MWh sold, prices are in currency/MWh, q and D in MW, and A and W in currency.
Behind a connection, what the trade saves on the community's bill takes the place of z p in A.
"""

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Path, Terms
from cses.kernels.conditions import Conditions, is_connected, meter, on_path
from cses.kernels.jit import helper, kernel

SOLD, PRICE_AFTER, ARBITRAGE_GAIN, CONSUMER_GAIN, RENEWABLE_GAIN = range(5)  # rows that `settle` returns
FLOW, SPILLED, ENERGY_COST, FEES = range(4)  # rows that `meter_readings` returns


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
def _hourly_cost(seen: Conditions, flow: float) -> float:
    return (seen.price + seen.import_fee) * max(-flow, 0.0) - (seen.price - seen.export_fee) * max(flow, 0.0)


@helper
def _cheapest_flow(terms: Terms, seen: Conditions, sold: float) -> float:
    """The MW to the grid, once as much output is spilled as pays or as the export limit needs, and no more."""
    site = meter(terms, seen.load, seen.output)
    unspilled = sold / terms.stage_hours - site.net_load
    lowest = min(max(unspilled - site.spillable, -site.import_limit), unspilled)
    flow = max(min(unspilled, site.export_limit), lowest)
    for other in (min(max(0.0, lowest), flow), lowest):
        if _hourly_cost(seen, other) < _hourly_cost(seen, flow):
            flow = other
    return flow


@helper
def saving(terms: Terms, seen: Conditions, sold: float) -> float:
    """B(0) - B(z): what selling `sold` MWh takes off the bill at the ex-ante price, in currency."""
    without, with_store = _cheapest_flow(terms, seen, 0.0), _cheapest_flow(terms, seen, sold)
    return terms.stage_hours * (_hourly_cost(seen, without) - _hourly_cost(seen, with_store))


@helper
def gains(terms: Terms, seen: Conditions, sold: float, impact: float) -> tuple[float, float, float, float]:
    """The ex-post price, and the gains of the store, the consumers and the renewable plant."""
    after = seen.price - impact * (1.0 / terms.stage_hours) * sold
    arbitrage = sold * after - terms.cycling_cost * max(sold, 0.0)
    if is_connected(terms):
        arbitrage += saving(terms, seen, sold) - sold * seen.price
    consumers = _demand_integral(terms, seen.price, seen.max_load) - _demand_integral(terms, after, seen.max_load)
    return after, arbitrage, terms.stage_hours * consumers, terms.stage_hours * seen.output * (after - seen.price)


@kernel
def settle(terms: Terms, release: Floats, path: Path) -> Floats:
    """Settle each stage's fall in level, (T,) MWh, along a path. The result is (5, T): see `SOLD`."""
    table = np.empty((5, len(release)))
    for t in range(len(release)):
        sold = table[SOLD, t] = energy_sold(terms, release[t])
        settled = gains(terms, on_path(terms, path, t), sold, path.impact[t])
        for i in range(4):
            table[PRICE_AFTER + i, t] = settled[i]
    return table


@kernel
def impact_along_curve(price: Floats, power: Floats, from_price: Floats, impact: Floats) -> Floats:
    """The mean k over the bands of the supply curve that selling `power` (T,) MW at each price crosses.

    The model takes k at the price that a trade starts from. The bands have `impact` from `from_price` up.
    """
    mean = np.empty(len(price))
    for t in range(len(price)):
        band = 0
        for row in range(1, len(from_price)):
            band += from_price[row] <= price[t]
        mean[t], at, left, step = impact[band], price[t], abs(power[t]), -1 if power[t] > 0 else 1
        while 0 <= band + step < len(impact) and abs(from_price[band + (step > 0)] - at) < impact[band] * left:
            edge = from_price[band + (step > 0)]
            left, at, band = left - abs(edge - at) / impact[band], edge, band + step
            mean[t] = (abs(at - price[t]) + impact[band] * left) / abs(power[t])
    return mean


@kernel
def meter_readings(terms: Terms, sold: Floats, path: Path) -> Floats:
    """(4, T): the MW to the grid and spilled, and the bill's two parts in currency, when `sold` (T,) MWh are sold."""
    table = np.empty((4, len(sold)))
    for t in range(len(sold)):
        seen = on_path(terms, path, t)
        flow = table[FLOW, t] = _cheapest_flow(terms, seen, sold[t])
        table[SPILLED, t] = sold[t] / terms.stage_hours - (seen.load - seen.output) - flow
        table[ENERGY_COST, t] = -terms.stage_hours * seen.price * flow
        table[FEES, t] = terms.stage_hours * (seen.import_fee * max(-flow, 0.0) + seen.export_fee * max(flow, 0.0))
    return table
