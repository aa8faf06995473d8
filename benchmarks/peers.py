"""cses beside QuantEcon, Clarabel and HiGHS, at equal accuracy.

    python -m benchmarks.peers [PROBLEM.json]

The file holds a "problem" of the paper's kind for `Problem.from_dict`; without it, one is made up.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

import cses
from benchmarks.timing import best_seconds, paper_like
from cses.kernels.arrays import Path as KnownPath
from cses.kernels.hindsight import best_values
from cses.model.synthetic import synthetic_market
from tests.convex import Programme, programme

ACCURACY = 1e-5
SIZES = (4, 6, 8, 12, 16, 20, 30, 40, 60, 80, 120, 160, 240, 320, 480)


def by_quantecon(problem: cses.Problem, n_soc: int) -> float:
    """A state is a level and an outcome, and an action is the next level.

    Each action leads to one slot that holds the next level's expected value. Spelling the outcomes
    out in the transition matrix instead would make the peer many times slower.
    """
    stages, terms, levels = problem._stages, problem._terms, n_soc + 1
    outcomes = stages.price.shape[2] * stages.output.shape[1]
    state, action = np.divmod(np.arange(outcomes * levels**2), levels)
    leads_to = sparse.csr_matrix(
        (np.ones(len(state)), action, np.arange(len(state) + 1)), (len(state), outcomes * levels)
    )
    model = DiscreteDP(np.zeros(len(state)), leads_to, 1 - 1e-15, state, action)
    release = (np.arange(levels)[:, None] - np.arange(levels)) * terms.capacity / n_soc
    sold = np.where(release > 0, release * terms.discharge_efficiency, release / terms.charge_efficiency)
    slots = np.zeros(outcomes * levels)
    for t in reversed(range(len(stages.price))):
        price, k = stages.price[t, 0, :, None], stages.impact[t, 0, :, None]
        first = (price + k * (stages.max_load[t] - terms.elasticity * price - stages.output[t]))[..., None, None]
        bend = ((k - terms.elasticity * k**2 / 2) / terms.stage_hours)[..., None, None]
        barred = (np.minimum(first, price[..., None, None]) < 0) & (sold > 0)
        model.R[:] = np.where(barred, -np.inf, sold * (first - bend * sold)).ravel()
        weights = np.outer(stages.price_weight[t, 0], stages.output_weight[t]).ravel()
        slots[:levels] = weights @ model.bellman_operator(slots).reshape(outcomes, levels)
    return float(slots[0])


def stochastic(problem: cses.Problem) -> None:
    """Each solver at the coarsest grid that is accurate enough."""
    exact = cses.solve(problem, n_soc=2000).value

    def coarsest(method: Any) -> int:
        return next(n for n in SIZES if abs(cses.solve(problem, method, n).value / exact - 1) <= ACCURACY)

    few, many = coarsest("analytical"), coarsest("standard")
    if abs(by_quantecon(problem, many) / exact - 1) > ACCURACY:
        sys.exit("QuantEcon's value differs: the problem must have linear demand and no limits, and start empty")
    calls = partial(cses.solve, problem, n_soc=few), partial(cses.solve, problem, "standard", many)
    ours, standard = best_seconds(*calls)
    (peer,) = best_seconds(partial(by_quantecon, problem, many), rounds=1)
    print(f"analytical, N = {few}: {1e3 * ours:.2f} ms")
    print(f"standard, N = {many}: {1e3 * standard:.0f} ms, {standard / ours:,.0f} times as long")
    print(f"QuantEcon DiscreteDP, N = {many}: {peer:.1f} s, {peer / ours:,.0f} times as long")


def by_highs(lp: Programme) -> Callable[[], float]:
    """A call that loads the linear programme and solves it."""
    (matrix, bounds), model = lp.matrices(), highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = -np.array(lp.gains)
    model.col_lower_, model.col_upper_ = np.full(model.num_col_, -np.inf), np.full(model.num_col_, np.inf)
    model.row_lower_, model.row_upper_ = np.where(np.arange(len(bounds)) < len(lp.equal), bounds, -np.inf), bounds
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data

    def solve() -> float:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.passModel(model)
        highs.run()
        return float(-highs.getObjectiveValue())

    return solve


def hindsight(slope: float) -> None:
    """One known day of five-minute prices. The peers' matrices are built beforehand, and not timed."""
    price, sure = synthetic_market(1, 5).price.to_numpy()[:, None], np.ones((288, 1))
    battery = {"capacity": 10.0, "initial_soc": 0.5, "cycling_cost": 5.0, "charge_power": 5.0, "discharge_power": 5.0}
    mapping = {
        "stage_hours": 1 / 12,
        "objective": "arbitrage",
        "end": "at_least",
        "battery": battery | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9},
        "market": {"slope": slope, "demand_elasticity": 0.5},
        "community": {"max_load": 10.0, "elasticity": 0.0, "demand": "linear"},
        "price": {"values": price, "weights": sure},
        "renewable": {"values": 0 * sure, "weights": sure},
    }
    problem, lp = cses.Problem.from_dict(mapping), programme(mapping)
    stages, edges, matrices = problem._stages, np.array([0, 288]), lp.matrices()
    path = KnownPath(stages.price.ravel(), stages.impact.ravel(), stages.output.ravel(), stages.max_load)
    calls = {
        "cses": lambda: best_values(path, edges, np.zeros(288), problem._terms)[0],
        "Clarabel": lambda: -lp.solver(matrices).solve().obj_val,
    }
    if slope == 0:
        calls["HiGHS"] = by_highs(lp)
    times = best_seconds(*calls.values())
    for (name, call), seconds in zip(calls.items(), times, strict=True):
        gap = abs(call() / calls["cses"]() - 1)
        print(
            f"known day, h = {slope:g}, {name}: {1e3 * seconds:.3f} ms, {seconds / times[0]:,.0f} times, gap {gap:.0e}"
        )


if __name__ == "__main__":
    files = sys.argv[1:]
    stochastic(cses.Problem.from_dict(json.loads(Path(files[0]).read_text())["problem"]) if files else paper_like())
    hindsight(0.0)
    hindsight(1.0)
