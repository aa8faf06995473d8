"""Both solvers against closed forms and a convex solver."""

import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import numpy as np
import pytest

import cses
from tests.convex import optimal_value
from tests.problems import changed, random_problem

both_methods = pytest.mark.parametrize("method", ["analytical", "standard"])
REFERENCE_CHECK = Path(__file__).parents[4] / "shared" / "check_reference.py"


def known_path(prices, efficiency=1.0, soc=0.0, power=1.0, capacity=1.0, **more):
    battery = cses.Battery(capacity, efficiency, efficiency, soc, power, power)
    return cses.Problem(battery, cses.Outcomes(prices), **more)


@both_methods
@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (known_path([100, 200], 0.9), 0.81 * 200 - 100),
        (known_path([0, 50]), 50),
        (known_path([-100], 0.9, soc=1.0, end="equal"), 0),
        (known_path([-100, -100, -100], 0.9, soc=1.0), 0),
        (known_path([30, 30, 30], 0.9, soc=0.37), 0),
    ],
)
def test_small_stores_earn_what_arithmetic_says(problem, expected, method):
    assert cses.solve(problem, method).value == pytest.approx(expected, abs=1e-6)


@both_methods
@pytest.mark.parametrize("capacity", [2.0, 100.0])
def test_a_price_maker_trades_until_the_spread_is_halved(method, capacity):
    market = cses.Market(slope=2.0, demand_elasticity=0.5)  # k = 1
    solution = cses.solve(known_path([20, 60], power=None, capacity=capacity, market=market), method)
    traded = min(capacity, 10.0)
    assert solution.value == pytest.approx(40 * traded - 2 * traded**2, rel=1e-4)
    assert solution.capacity_marginal == pytest.approx(40 - 4 * traded, abs=0.02)


@both_methods
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("size", [{}, {"stages": 48, "prices": 1, "outputs": 1}], ids=["tree", "path"])
def test_value_matches_the_convex_programme(size, seed, method):
    mapping = random_problem(seed, **size)
    value = cses.solve(cses.Problem.from_dict(mapping), method).value
    assert value == pytest.approx(optimal_value(mapping), rel=1e-3, abs=1e-5)


@both_methods
@pytest.mark.parametrize("hours", [8, 100, 1000])
def test_the_default_grid_resolves_long_duration_stores(hours, method):
    battery = {"capacity": 2.0 * hours, "charge_power": 2.0, "discharge_power": 2.0, "initial_soc": 0.31}
    mapping = random_problem(hours, 288, 1, 1, stage_hours=1 / 12, battery=battery)
    value = cses.solve(cses.Problem.from_dict(mapping), method).value
    assert value == pytest.approx(optimal_value(mapping), rel=1e-3)


@both_methods
@pytest.mark.parametrize("end", ["at_least", "equal"])
@pytest.mark.parametrize("final_soc", [0.13, 0.9])
def test_the_end_level_may_differ_from_the_start(final_soc, end, method):
    battery = {
        "capacity": 10.0,
        "initial_soc": 0.47,
        "final_soc": final_soc,
        "charge_power": 2.2,
        "discharge_power": 2.0,
    }
    mapping = random_problem(3, end=end, stage_hours=1.0, battery=battery)
    value = cses.solve(cses.Problem.from_dict(mapping), method).value
    assert value == pytest.approx(optimal_value(mapping), rel=1e-3)


@both_methods
@pytest.mark.parametrize("seed", range(12))
def test_the_capacity_marginal_lies_between_the_convex_programmes_differences(seed, method):
    mapping = random_problem(seed)
    capacity, value = mapping["battery"]["capacity"], optimal_value(mapping)
    right, left = (
        (optimal_value(changed(mapping, battery={"capacity": capacity + step})) - value) / step
        for step in (0.02, -0.02)
    )
    slack = 0.01 * value / capacity + 1e-4
    assert right - slack <= cses.solve(cses.Problem.from_dict(mapping), method).capacity_marginal <= left + slack


def test_a_forced_discharge_is_solved_by_enumeration_and_flagged_by_the_analytical_method():
    # Paid 100 to take 1 MWh, the store must then pay 10 for each of the 0.81 MWh that it gives back.
    problem = known_path([-100, -10], 0.9, end="equal")
    standard = cses.solve(problem, "standard")
    assert standard.exact
    assert standard.value == pytest.approx(100 - 8.1)
    with pytest.warns(cses.AccuracyWarning, match="may not be exact"):
        assert not cses.solve(problem).exact


@both_methods
def test_a_barred_discharge_gives_way_no_further_than_it_must(method, recwarn):
    # Selling at -1 to make room at -100 would pay, but only the last stage is forced to discharge.
    problem = known_path([-1, -100, -1], soc=0.5, end="equal")
    path = cses.solve(problem, method).simulate([-1, -100, -1])
    np.testing.assert_allclose(path.sold, [0, -0.5, 0.5], atol=1e-9)


@both_methods
def test_no_capacity_is_worth_nothing_but_its_first_mwh_is_not(method):
    solution = cses.solve(known_path([10, 50], capacity=0.0, market=cses.Market(slope=1.0)), method)
    assert (solution.value, solution.arbitrage, solution.welfare) == (0, 0, 0)
    assert solution.capacity_marginal == pytest.approx(40)
    assert not solution.simulate([10, 50]).sold.any()


@both_methods
def test_a_store_with_no_power_is_worth_nothing(method):
    assert cses.solve(known_path([10, 50], soc=0.37, power=0.0), method).value == pytest.approx(0, abs=1e-9)


@pytest.mark.skipif(not REFERENCE_CHECK.exists(), reason="the reference problems are not here")
def test_the_reference_problems():
    check = subprocess.run([sys.executable, REFERENCE_CHECK], capture_output=True, text=True, check=False)
    assert check.returncode == 0, check.stdout + check.stderr


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"], ids=["generic", "avx2"])
def test_processors_without_avx512_get_the_same_value(features, tmp_path, monkeypatch):
    if features and not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no AVX2")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", features)
    monkeypatch.setenv("NUMBA_OPT", "1")
    mapping = random_problem(5, 24, 3, 2)
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    script = f"import cses; print(cses.solve(cses.Problem.from_dict({mapping!r}), n_soc=90).value)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    monkeypatch.undo()
    assert float(printed) == pytest.approx(cses.solve(cses.Problem.from_dict(mapping), n_soc=90).value, rel=1e-7)
