"""Vector loads check no bounds, so the kernels run once with the checks on."""

import os
import subprocess
import sys

import pytest

OUT_OF_BOUNDS = """
import numba, numpy as np
from cses.kernels.simd import first, load
numba.njit(lambda row: first(load(row, (1,))))(np.zeros(8))
"""
EVERY_KERNEL = """
import cses
from cses.backtest.replay import evaluate
from tests.markets import CELL, market, period_of
from tests.problems import connected_problem, random_problem

for seed in range(60):
    problem = cses.Problem.from_dict((connected_problem if seed % 3 == 0 else random_problem)(seed, 9, 1 + seed % 4, 2))
    for method in ("analytical", "standard"):
        solution = cses.solve(problem, method, 1 + seed)
        solution.capacity_marginal, solution.welfare, solution.policy.table(), solution.policy.marginal_value
for nodes, end in ((7, "carry"), (16, "at_least"), (25, "equal")):
    period = period_of(market(23, 15), ("price", "renewable"), forecast={"price_nodes": nodes}, battery={"end": end})
    labels = [(soc, hours) for soc in (0.0, 0.5, 1.0) for hours in (1.0, 2.0, 12.0)]
    evaluate(period, [CELL._replace(initial_soc=soc, duration=hours) for soc, hours in labels])
"""


def checked(script, cache):
    variables = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache), "NUMBA_OPT": "1"}
    return subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_no_kernel_reads_or_writes_outside_its_arrays(tmp_path, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    assert "IndexError" in checked(OUT_OF_BOUNDS, tmp_path).stderr
    done = checked(EVERY_KERNEL, tmp_path)
    assert done.returncode == 0, done.stderr
