"""The most that a period could have earned, had it been known in advance."""

import math

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest.cycle_cap import allowance
from cses.backtest.period import Period
from cses.kernels.arrays import ARBITRAGE, Path, Stages, Terms
from cses.kernels.hindsight import best_values
from cses.solving.resolution import refined
from cses.solving.solver import may_force_discharge

_SHADOW_ROUNDING = 1e-7  # of the highest shadow cost


def capped_hindsight(period: Period, terms: Terms, periodicity: float) -> tuple[float, float]:
    """The most that could have been earned within the cap on cycles, and without it, in currency.

    The first is the least, over a shadow cost on discharge, of the value at that cost plus the cost of the allowance.
    """
    uncapped, most_sold = hindsight(period, terms, periodicity), allowance(period, terms) * terms.discharge_efficiency
    if math.isinf(most_sold) or uncapped <= 0:
        return uncapped, uncapped
    from scipy.optimize import minimize_scalar

    # At this cost the allowance alone is worth all that can be earned.
    highest = uncapped / max(most_sold, 1e-6 * terms.capacity)

    def bound(share: float) -> float:
        dearer = terms._replace(cycling_cost=terms.cycling_cost + share * highest)
        return hindsight(period, dearer, periodicity) + share * highest * most_sold

    if bound(_SHADOW_ROUNDING) >= uncapped:  # the cap does not bind
        return uncapped, uncapped
    least = minimize_scalar(bound, bounds=(0, 1), method="bounded", options={"xatol": _SHADOW_ROUNDING})
    return min(float(least.fun), uncapped), uncapped


def hindsight(period: Period, terms: Terms, periodicity: float) -> float:
    """In currency, under the study's end rule. Energy above a window's floor passes to the next window."""
    # A price taker is paid at ex-post prices too, so its best is that of the arbitrage objective.
    terms, floors = terms._replace(objective=max(terms.objective, ARBITRAGE)), np.zeros(len(period.price))
    if period.rules.end != "carry":
        windows = period.end_windows(periodicity)
        if terms.ends_equal:
            return float(_each_window(period.path, terms, windows).sum())
        floors[windows[:, 0] + windows[:, 1] - 1] = terms.final_soc * terms.capacity
    return float(best_values(period.path, np.array([0, len(floors)]), floors, terms)[0])


def _each_window(path: Path, terms: Terms, windows: Integers) -> Floats:
    """Windows that end where they began are independent."""
    length = len(path.price)
    values, stages = best_values(path, np.append(windows[:, 0], length), np.zeros(length), terms), _certain(path)
    # A forced discharge makes the problem non-concave, and only enumeration can exploit it.
    for w in np.flatnonzero(may_force_discharge(stages, terms, windows)):
        window: Integers = windows[w : w + 1]
        solver = refined(stages, terms, "standard", window, thorough=False)
        values[w] = max(values[w], solver.backward(window)[0, 0])
    return values


def _certain(path: Path) -> Stages:
    """A known path, as stages with one outcome each."""
    count = len(path.price)
    price, impact = path.price.reshape(count, 1, 1), path.impact.reshape(count, 1, 1)
    sure, stay = np.ones((count, 1)), np.ones((1, 1, 1))
    order, output = np.zeros(count, np.int64), path.output.reshape(count, 1)
    site = (path.max_load, path.load[:, None].copy(), path.import_fee, path.export_fee)
    return Stages(price, sure.reshape(price.shape), impact, sure, stay, order, output, sure, *site)
