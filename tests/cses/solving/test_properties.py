"""What holds for every problem."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cses
from tests.problems import changed, random_problem, seeds

methods = st.sampled_from(["analytical", "standard"])


def solve(mapping, method="analytical", n_soc=None):
    return cses.solve(cses.Problem.from_dict(mapping), method, n_soc)


def draw_paths(mapping, count, seed):
    """Prices, outputs and slopes of paths drawn from the problem's own distribution."""
    random, price, renewable = np.random.default_rng(seed), mapping["price"], mapping["renewable"]

    def draw(weights):
        return (random.random((count, 1)) > np.cumsum(weights, axis=-1)[..., :-1]).sum(axis=1)

    stages, nodes = np.arange(len(price["values"])), []
    for t in stages:
        chain = "initial" in price and (np.array(price["transitions"][t - 1])[nodes[-1]] if t else price["initial"])
        nodes.append(draw(chain if "initial" in price else price["weights"][t]))
    nodes, outputs = np.transpose(nodes), np.transpose([draw(weights) for weights in renewable["weights"]])
    tables = ((price["values"], nodes), (renewable["values"], outputs), (mapping["market"]["slope"], nodes))
    return [np.array(table)[stages, index] for table, index in tables]


@given(seeds)
def test_the_methods_agree(seed):
    mapping = random_problem(seed, 24, 4, 2)
    analytical, standard = solve(mapping), solve(mapping, "standard")
    money = max(analytical.value, abs(analytical.arbitrage), abs(analytical.welfare))
    assert standard.value == pytest.approx(analytical.value, rel=1e-3, abs=1e-6)
    assert standard.arbitrage == pytest.approx(analytical.arbitrage, abs=5e-3 * money + 1e-6)
    assert standard.welfare == pytest.approx(analytical.welfare, abs=5e-3 * money + 1e-6)


@given(seeds, methods, st.integers(1, 60))
def test_levels_and_power_stay_in_bounds_at_any_prices(seed, method, n_soc):
    mapping, random = random_problem(seed, 12, 3, 2), np.random.default_rng(seed)
    battery, prices = mapping["battery"], 40 + 60 * random.standard_t(2, (20, 12))
    paths = solve(mapping, method, n_soc).simulate(prices, random.uniform(0, 80, prices.shape))
    assert (paths.next_level >= 0).all()
    assert (paths.next_level <= battery["capacity"]).all()
    np.testing.assert_array_equal(paths.level[:, 1:], paths.next_level[:, :-1])
    for sign, power in ((1, battery["discharge_power"]), (-1, battery["charge_power"])):
        assert (sign * paths.sold <= (power or np.inf) * mapping["stage_hours"] + 1e-6).all()
    surplus = paths.next_level[:, -1] - battery["initial_soc"] * battery["capacity"]
    assert (surplus >= -1e-5).all()
    if mapping["end"] == "equal":
        assert (surplus <= 1e-5).all()
    else:
        assert (paths.sold.values[prices < 0] <= 0).all()


@given(seeds)
def test_value_is_concave_and_rising_in_capacity(seed):
    mapping = random_problem(seed, 12, 3, 2)
    values = np.array([solve(changed(mapping, battery={"capacity": c})).value for c in range(0, 50, 10)])
    slack = 2e-4 * values.max() + 1e-9
    assert (np.diff(values) >= -slack).all()
    assert (np.diff(values, 2) <= slack).all()


@given(seeds, methods)
@settings(max_examples=20)
def test_the_mean_of_simulated_paths_matches_the_expectation(seed, method):
    mapping = random_problem(seed, 10, 3, 2)
    solution = solve(mapping, method, 400)
    paths = solution.simulate(*draw_paths(mapping, 3000, seed))
    arbitrage, welfare = paths.arbitrage, paths.consumer_surplus + paths.renewable_surplus
    taken = arbitrage + paths.sold * (paths.price - paths.ex_post_price)
    value = {"price_taker": taken, "arbitrage": arbitrage, "welfare": arbitrage + welfare}[mapping["objective"]]
    for name, by_stage in (("value", value), ("arbitrage", arbitrage), ("welfare", welfare)):
        totals = by_stage.sum("stage").values
        slack = 4.5 * totals.std() / np.sqrt(len(totals)) + 2e-3 * solution.value + 1e-6
        assert totals.mean() == pytest.approx(getattr(solution, name), abs=slack), name


@given(seeds)
def test_the_capacity_marginal_matches_a_difference(seed):
    mapping = random_problem(seed, 12, 3, 2)
    capacity, solution = mapping["battery"]["capacity"], solve(mapping, n_soc=2000)
    right, left = (
        (solve(changed(mapping, battery={"capacity": capacity + step}), n_soc=2000).value - solution.value) / step
        for step in (0.01 * capacity, -0.01 * capacity)
    )
    slack = 5e-3 * solution.value / capacity + 1e-6
    assert right - slack <= solution.capacity_marginal <= left + slack


@given(seeds, methods, st.integers(1, 11))
def test_an_action_does_not_depend_on_later_prices(seed, method, stage):
    mapping = random_problem(seed, 12, 3, 2)
    solution, (prices, outputs, _) = solve(mapping, method, 40), draw_paths(mapping, 2, seed)
    prices[1, :stage], outputs[1, :stage] = prices[0, :stage], outputs[0, :stage]
    prices[1, stage:] += 500
    sold = solution.simulate(prices, outputs).sold.values
    np.testing.assert_array_equal(sold[0, :stage], sold[1, :stage])
