"""Settling trades along the supply curve, where the model takes the slope at the price that a trade starts from."""

import numpy as np

from cses.arrays import Floats
from cses.backtest.rules import Rules

_FLAT = 1e-8  # of the steepest slope: stands for none, since a flat band would be endless in MW


def impact_along_curve(rules: Rules, price: Floats, power: Floats) -> Floats:
    """The mean k, in currency/MWh per MW, over the bands that selling `power` MW at each price crosses."""
    edges, impacts = rules.supply.from_price, rules.impact(rules.supply.from_price)
    mean = rules.impact(price)
    if not np.ptp(impacts):
        return mean
    impacts = np.maximum(impacts, _FLAT * impacts.max())
    supplied = np.append(0.0, np.cumsum(np.diff(edges) / impacts[:-1]))  # MW at each band's first price
    band = rules.supply.row_at(price)
    after = supplied[band] + (price - edges[band]) / impacts[band] - power
    ends_in = np.searchsorted(supplied[1:], after, side="right")
    moved = price - edges[ends_in] - (after - supplied[ends_in]) * impacts[ends_in]
    np.divide(moved, power, out=mean, where=(ends_in != band) & (power != 0))
    return mean
