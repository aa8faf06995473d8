"""One solve of the paper's size, against two plain solvers.

    python -m benchmarks.solve [PROBLEM.json]

The file holds a "problem" of the paper's kind for `Problem.from_dict`; without it, one is made up.
"""

import sys
from functools import partial

import cses
from benchmarks.baselines import by_enumeration, by_threshold, coefficients
from benchmarks.timing import ACCURACY, best_seconds, coarsest, problem_from


def main() -> None:
    problem = problem_from(sys.argv[1:])
    battery, exact = problem.battery, cses.solve(problem, n_soc=2000).value
    scalar, plain = (
        partial(solver, *coefficients(problem), capacity=float(battery.capacity), eta=battery.charge_efficiency)
        for solver in (by_threshold, by_enumeration)
    )

    def ours(n_soc: int, method: str = "analytical") -> float:
        return cses.solve(problem, method, n_soc).value

    if abs(scalar(100) / exact - 1) > ACCURACY:
        sys.exit("The scalar solver's value differs: the problem must be of the paper's kind")
    few, many = coarsest(ours, exact), coarsest(plain, exact)
    pairs = {
        "analytical against the scalar solver, N = 100": (partial(scalar, 100), partial(ours, 100)),
        f"analytical (N = {few}) against enumeration (N = {many})": (partial(plain, many), partial(ours, few)),
        f"standard against enumeration, N = {many}": (partial(plain, many), partial(ours, many, "standard")),
    }
    for name, calls in pairs.items():
        theirs, own = best_seconds(*calls)
        print(f"{name}: {theirs / own:.1f} times as fast ({1e3 * own:.2f} ms)")


if __name__ == "__main__":
    main()
