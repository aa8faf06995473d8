"""The market's supply curve, as slopes by price."""

from dataclasses import dataclass

import numpy as np

from cses.arrays import Floats
from cses.errors import InputError
from cses.model.history import History

_DAYS_FITTED = 365
_DAYS_NEEDED = 14
_LOAD_QUANTILES = np.array([0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 1])


@dataclass(frozen=True, eq=False)
class SupplyCurve:
    """Each slope holds from its price up to the next. Lower prices take the first slope."""

    from_price: Floats  # currency/MWh, rising
    slope: Floats  # currency/MWh per MW

    def row_at(self, price: Floats) -> np.ndarray:
        """The row that holds at each price."""
        return np.searchsorted(self.from_price[1:], price, side="right")


# Table II of Deng et al.
PAPER_CURVE = SupplyCurve(np.array([0.0, 2, 16, 25, 38, 57]), np.array([0.004, 0.131, 0.043, 0.166, 0.665, 6.02]))


def fit_supply_curve(history: History) -> SupplyCurve:
    """A non-decreasing curve through the median prices at bands of market load, before the period."""
    from scipy.optimize import isotonic_regression

    if history.load is None:
        raise InputError('market.slope = "fit" needs the market\'s load: add a [data.load] block')
    before = slice(0, history.first)
    known = np.flatnonzero(np.isfinite(history.price[before] + history.load[before]))
    known = known[-_DAYS_FITTED * history.stages_per_day :]
    if len(known) < (_DAYS_NEEDED - 0.05) * history.stages_per_day:
        raise InputError(
            f'market.slope = "fit" needs {_DAYS_NEEDED} days of price and load before the period, '
            f"and there are {len(known) / history.stages_per_day:.1f}"
        )
    price, load = history.price[known], history.load[known]
    band = np.searchsorted(np.quantile(load, _LOAD_QUANTILES[1:-1]), load)
    bands, sizes = np.unique(band, return_counts=True)
    loads, prices = (np.array([np.median(series[band == b]) for b in bands]) for series in (load, price))
    # Bands in which price fell with load are pooled, so every slope that is left is positive.
    fitted = isotonic_regression(prices, weights=sizes)
    loads = np.add.reduceat(loads * sizes, fitted.blocks[:-1]) / fitted.weights
    prices = fitted.x[fitted.blocks[:-1]]
    if len(prices) < 2:
        raise InputError('market.slope = "fit" found that price does not rise with data.load; give the slope yourself')
    return SupplyCurve(prices[:-1], np.diff(prices) / np.diff(loads))
