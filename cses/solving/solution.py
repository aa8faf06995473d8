"""Solving one problem."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cses.errors import AccuracyWarning
from cses.kernels.arrays import WITH_BREAKDOWN, WITH_SHADOW_PRICES
from cses.model.problem import Problem
from cses.solving.resolution import refined
from cses.solving.solver import Expected, Method, Solver, may_force_discharge

if TYPE_CHECKING:
    import xarray as xr

    from cses.operation.policy import Policy

_CAPACITY_STEP = 0.01  # of the capacity, where U'(C) is a difference


class Solution:
    """What `solve` returns. Money is in currency, over the whole horizon.

    Attributes:
        value: the objective's optimal expected value.
        n_soc: the number of storage intervals used.
        exact: false where the analytical method's premise, a concave value function, may fail.

    The rest is computed on first use.
    """

    def __init__(self, problem: Problem, method: Method, n_soc: int | None) -> None:
        stages, terms = problem._stages, problem._terms
        self._window = np.array([[0, len(stages.price), len(stages.price)]])
        if n_soc is None:
            self._solver = refined(stages, terms, method, self._window, thorough=True)
        else:
            self._solver = Solver(stages, terms, method, n_soc)
        self._exists = float(problem.battery.capacity > 0)
        self.problem, self.method, self.n_soc = problem, method, self._solver.n_soc
        self.value = self._exists * float(self._solver.backward(self._window)[0, 0])
        self.exact = method == "standard" or not may_force_discharge(stages, terms, self._window)[0]

    def __repr__(self) -> str:
        return f"Solution(value={self.value:.6g}, method={self.method!r}, n_soc={self.n_soc}, exact={self.exact})"

    @cached_property
    def _expected(self) -> Expected:
        return self._solver.expected(self._solver.backward(self._window, WITH_BREAKDOWN)[0])

    @property
    def arbitrage(self) -> float:
        """The policy's expected trading profit at ex-post prices, after cycling cost.

        Behind a connection it is the saving on the community's bill, less the price impact and wear.
        """
        return self._exists * self._expected.arbitrage

    @property
    def welfare(self) -> float:
        """The policy's expected gain to the community's consumers and renewable plant."""
        return self._exists * self._expected.welfare

    @cached_property
    def capacity_marginal(self) -> float:
        """U'(C) in currency per MWh, with `initial_soc` and the MW limits held."""
        terms = self._solver.terms
        if terms.connected:  # its limits and the bill's corners are fixed in MW too
            finer = replace(self._solver, n_soc=self.n_soc * (4 if self.method == "analytical" else 1))
            return float(finer.value_slope(self._window, "capacity", _CAPACITY_STEP)[0]) / terms.capacity
        if min(terms.largest_moves) >= terms.capacity:
            return self._expected.scaled_marginal
        # Shadow prices converge only to first order, so they get a finer grid where that is cheap.
        finer = replace(self._solver, n_soc=self.n_soc * (8 if self.method == "analytical" else 1))
        return float(finer.backward(self._window, WITH_SHADOW_PRICES)[0, 2]) / terms.capacity

    @cached_property
    def policy(self) -> "Policy":
        """The optimal action at any stage, level, price and renewable output."""
        from cses.operation.policy import Policy

        return Policy.of_problem(self.problem, self._solver)

    def simulate(
        self,
        price: ArrayLike,
        renewable: ArrayLike | None = None,
        slope: ArrayLike | None = None,
        community_load: ArrayLike | None = None,
    ) -> "xr.Dataset":
        """Run the policy along one path, or many. See `Policy.simulate`."""
        return self.policy.simulate(price, renewable, slope, community_load=community_load)


def solve(problem: Problem, method: Method = "analytical", n_soc: int | None = None) -> Solution:
    """Find the optimal policy and its expected value.

    Args:
        problem: what to solve.
        method: the paper's `analytical` SDP, or the `standard` one that checks it.
        n_soc: the number of storage intervals. None refines them until the value is within 0.1%.
    """
    solution = Solution(problem, method, n_soc)
    if not solution._solver.converged:
        warnings.warn(f"the value had not settled at n_soc = {solution.n_soc}", AccuracyWarning, stacklevel=2)
    if not solution.exact:
        warnings.warn(
            "the analytical result may not be exact: end = 'equal' can force a discharge that a negative "
            "price bars. Use end = 'at_least', or method = 'standard'.",
            AccuracyWarning,
            stacklevel=2,
        )
    return solution
