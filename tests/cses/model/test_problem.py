"""Bad problems are refused by name."""

import numpy as np
import pytest

import cses
from tests.problems import changed

GOOD = {
    "battery": {"capacity": 4.0, "charge_power": 1.0},
    "market": {"slope": 0.1},
    "community": {},
    "price": {"values": [[10, 20, 30], [30, 40, 50]]},
    "renewable": {"values": [1, 2]},
}
STAY = np.eye(3).tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price": {"values": [[10, np.nan], [1, 2]]}}, r"price.values is NaN or infinite at \[0, 1\]"),
        ({"price": {"values": [[10, 20], [1]]}}, "price.values must hold numbers"),
        ({"price": {"values": []}}, "price.values has shape"),
        ({"price": {"weights": [0.5, 0.3, 0.1]}}, "price.weights row .* sums to 0.9"),
        ({"price": {"weights": [1.5, -0.5, 0]}}, "price.weights is negative"),
        ({"price": {"weights": [0.5, 0.5]}}, "price.weights has shape"),
        (
            {"price": {"initial": [1, 0, 0], "transitions": [[*STAY[:2], [0, 0, 0]]]}},
            r"transitions row \[0, 2\] is empty",
        ),
        ({"price": {"initial": [1, 0, 0], "transitions": [STAY, STAY]}}, "price.transitions has shape"),
        ({"price": {"initial": [1, 0, 0]}}, "price.transitions is missing"),
        ({"renewable": {"values": [1, 2, 3]}}, "renewable.values has shape"),
        ({"battery": {"charge_efficiency": 90}}, "battery.charge_efficiency .* 90% is 0.9"),
        ({"battery": {"discharge_efficiency": 0}}, "battery.discharge_efficiency must be above 0"),
        ({"battery": {"capacity": -1}}, "battery.capacity"),
        ({"battery": {"capacity": "4"}}, "battery.capacity must be a finite number"),
        ({"battery": {"discharge_power": np.nan}}, "battery.discharge_power"),
        ({"battery": {"capacty": 1}}, "battery.capacty is not a known key"),
        ({"battery": {"final_soc": 0.5}}, "final_soc is unreachable"),
        ({"market": {"slope": -0.1}}, "market.slope is negative"),
        ({"market": {"slope": [[1, 2], [3, 4]]}}, "market.slope has shape"),
        ({"community": {"elasticity": 0.6}}, "community.elasticity .* exceeds market.demand_elasticity"),
        ({"community": {"max_load": [1, 2, 3]}}, "community.max_load has shape"),
        ({"objective": "profit"}, "objective must be one of"),
        ({"end": "carry"}, "end must be one of"),
        ({"stage_hours": 0}, "stage_hours"),
    ],
)
def test_a_bad_problem_is_refused(changes, message):
    with pytest.raises(cses.InputError, match=message):
        cses.Problem.from_dict(changed(GOOD, **changes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"method": "fast"}, "method"), ({"n_soc": 0}, "n_soc"), ({"n_soc": 2.5}, "n_soc"), ({"n_soc": 10**12}, "memory")],
)
def test_a_bad_solve_is_refused(arguments, message):
    with pytest.raises(cses.InputError, match=message):
        cses.solve(cses.Problem.from_dict(GOOD), **arguments)


def test_rounded_weights_are_scaled_to_one():
    rounded = cses.Problem.from_dict(changed(GOOD, price={"weights": [0.333] * 3}))
    assert cses.solve(rounded).value == pytest.approx(cses.solve(cses.Problem.from_dict(GOOD)).value, rel=1e-12)


def test_elasticities_do_not_matter_where_the_price_stays():
    fixed = changed(GOOD, market={"slope": 0.0})
    elastic = changed(fixed, community={"elasticity": 9.0})
    assert cses.solve(cses.Problem.from_dict(elastic)).value == cses.solve(cses.Problem.from_dict(fixed)).value


def test_a_problem_does_not_follow_its_callers_array():
    prices = np.array([10.0, 50.0])
    problem = cses.Problem(cses.Battery(1, 1, 1), cses.Outcomes(prices))
    prices[1] = np.nan
    assert cses.solve(problem).value == pytest.approx(40)
