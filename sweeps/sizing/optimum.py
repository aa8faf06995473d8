"""The capacity that maximises U(C) - ρ C, for curves known at grid points.

U is joined by cubics, and every interval is searched. So the curve need not be concave, and an
optimum inside the grid has U'(C) = ρ.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from cses.arrays import Floats

INTERIOR, NONE_PAYS, BELOW_GRID, BEYOND_GRID = "interior", "none_pays", "below_grid", "beyond_grid"


class Curves(NamedTuple):
    """Some curves U(C) in currency per day, through U(0) = 0."""

    capacity: Floats  # (n,) MWh, rising from zero
    value: Floats  # (curves, n)
    slope: Floats  # (curves, n)
    smallest: float  # the smallest capacity that was solved

    def some(self, rows: slice) -> "Curves":
        """Some of the curves."""
        return self._replace(value=self.value[rows], slope=self.slope[rows])

    def at(self, capacity: float) -> Floats:
        """Each curve's value at one capacity."""
        i = min(int(np.searchsorted(self.capacity, capacity, side="right")), len(self.capacity) - 1) - 1
        share = (capacity - self.capacity[i]) / (self.capacity[i + 1] - self.capacity[i])
        interval = Curves(self.capacity[i : i + 2], self.value[:, i : i + 2], self.slope[:, i : i + 2], self.smallest)
        return _cubic(interval.coefficients(0.0), np.asarray(share))[:, 0]

    def coefficients(self, rho: float) -> Floats:
        """U - ρ C in each interval, in rising powers of the share of the way across it."""
        width, net = np.diff(self.capacity), self.value - rho * self.capacity
        left, right, rise = (
            (self.slope[:, :-1] - rho) * width,
            (self.slope[:, 1:] - rho) * width,
            np.diff(net),
        )
        return np.array([net[:, :-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _cubic(coefficients: Floats, share: Floats) -> Floats:
    return np.asarray(coefficients[0] + share * (coefficients[1] + share * (coefficients[2] + share * coefficients[3])))


def curves_through(capacity: Floats, value: Floats, slope: Floats | None = None) -> Curves:
    """Curves through solved capacities. Without known slopes, they add no bump that the points lack."""
    smallest = float(capacity[0])
    if smallest > 0:
        if slope is not None:
            slope = np.column_stack([2 * value[:, 0] / smallest - slope[:, 0], slope])
        capacity, value = np.append(0.0, capacity), np.column_stack([np.zeros(len(value)), value])
    if slope is None:
        slope = PchipInterpolator(capacity, value, axis=1).derivative()(capacity)
    # A curve that turns sharply near a grid point must not swing past its values inside an interval.
    secant = np.diff(value) / np.diff(capacity)
    beside = np.minimum(
        np.abs(np.column_stack([secant[:, :1], secant])), np.abs(np.column_stack([secant, secant[:, -1:]]))
    )
    return Curves(capacity, value, np.clip(slope, -3 * beside, 3 * beside), smallest)


def best_capacities(curves: Curves, rho: float) -> Floats:
    """Each curve's best capacity from zero to the grid's top. Of equals, the smallest."""
    coefficients = curves.coefficients(rho)
    _, linear, square, cube = coefficients
    with np.errstate(invalid="ignore", divide="ignore"):
        root = np.sqrt(square**2 - 3 * cube * linear)
        peak = np.where(square < 0, linear / (root - square), -(square + root) / (3 * cube))
    shares = np.stack([np.zeros(peak.shape), np.clip(np.nan_to_num(peak), 0, 1), np.ones(peak.shape)], axis=-1)
    net = _cubic(coefficients[..., None], shares).reshape(len(peak), -1)
    found = (curves.capacity[:-1, None] * (1 - shares) + curves.capacity[1:, None] * shares).reshape(net.shape)
    rounding = 1e-12 * np.abs(curves.value).max(axis=1, keepdims=True)
    return found[np.arange(len(net)), (net >= net.max(axis=1, keepdims=True) - rounding).argmax(axis=1)]


class Optimum(NamedTuple):
    """Where one curve's optimum lies."""

    status: str
    capacity: float  # C* in MWh: zero if none pays, and NaN if it lies outside the grid
    assessed: float  # the capacity within the grid that comes nearest


def optimum(curves: Curves, rho: float) -> Optimum:
    """The optimum of the first curve. An edge of the grid is never given as one."""
    best, top, lowest = (
        float(best_capacities(curves, rho)[0]),
        float(curves.capacity[-1]),
        float(curves.capacity[1]),
    )
    if best >= top:
        return Optimum(BEYOND_GRID, np.nan, top)
    if best == 0:
        return Optimum(NONE_PAYS, 0.0, lowest)
    if best < curves.smallest:
        # Below the grid the curve is a guess, unless the smallest store is known to pay.
        pays = curves.value[0, 1] > rho * lowest
        return Optimum(BELOW_GRID, np.nan, lowest) if pays else Optimum(NONE_PAYS, 0.0, lowest)
    return Optimum(INTERIOR, best, best)
