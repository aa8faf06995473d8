"""Seeded random problems that cover the whole model, as mappings."""

import numpy as np
from hypothesis import strategies

SLOPES = [0.0, 0.004, 0.043, 0.131, 0.665, 6.02]
seeds = strategies.integers(0, 10**6)


def random_problem(seed, stages=4, prices=2, outputs=2, **changes):
    random = np.random.default_rng(seed)

    def weights(*shape):
        return random.dirichlet(np.full(shape[-1], 3.0), shape[:-1]).tolist()

    def pick(*choices):
        return choices[random.integers(len(choices))]

    end, capacity = changes.get("end", pick("at_least", "at_least", "equal")), random.uniform(2, 40)
    values = 35 + 25 * np.sin(random.uniform(0, 6) + np.linspace(0, 6, stages))[:, None]
    values = values + random.normal(0, 25, (stages, prices))
    most_output = 80.0
    if end == "equal":  # no outcome may bar discharge, or the problem is not convex
        values, most_output = np.abs(values) + 10, 4.0
    chain = {"initial": weights(prices), "transitions": weights(stages - 1, prices, prices)}
    power = pick(None, capacity / 2, random.uniform(0.1, 0.6) * capacity)
    problem = {
        "stage_hours": pick(1 / 12, 0.5, 1.0, 2.0),
        "objective": pick("price_taker", "arbitrage", "welfare"),
        "end": end,
        "battery": {
            "capacity": capacity,
            "charge_efficiency": pick(1.0, random.uniform(0.8, 1)),
            "discharge_efficiency": pick(1.0, random.uniform(0.8, 1)),
            "initial_soc": pick(0.0, 0.5, 1.0, random.uniform()),
            "charge_power": power,
            "discharge_power": pick(power, random.uniform(0.1, 0.6) * capacity),
            "cycling_cost": pick(0.0, 3.0),
        },
        "market": {"slope": random.choice(SLOPES, (stages, prices)).tolist(), "demand_elasticity": 0.5},
        "community": {
            "max_load": random.uniform(6, 12, stages).tolist(),
            "elasticity": 0.2,
            "demand": "bounded" if end == "equal" else pick("bounded", "linear"),
        },
        "price": {"values": values.tolist(), **pick(chain, {"weights": weights(stages, prices)})},
        "renewable": {
            "values": random.uniform(0, most_output, (stages, outputs)).tolist(),
            "weights": weights(stages, outputs),
        },
    }
    return changed(problem, **changes)


def connected_problem(seed, stages=3, prices=2, outputs=2, loads=2, **changes):
    """One behind a connection, with negative prices, nights, and loads that break the import limit."""
    problem, random = random_problem(seed, stages, prices, outputs, **changes), np.random.default_rng([seed, 1])
    power = problem["battery"]["capacity"] / (2 * problem["stage_hours"])

    def series(nodes):
        values = power * random.uniform(0, 1.2, (stages, nodes)) * (random.random((stages, 1)) > 0.2)
        return {"values": values.tolist(), "weights": random.dirichlet(np.full(nodes, 3.0), stages).tolist()}

    def limit():
        return [None, 0.0, *(power * random.uniform(0.1, 1, 3))][random.integers(5)]

    import_fee = random.uniform(0, 40, stages)
    # Under `equal` no outcome may bar discharge, or the problem is not convex.
    barred = problem["end"] != "equal"
    export_fee = import_fee * random.uniform(-1, barred * 1.0)
    return problem | {
        "price": problem["price"] | {"values": (np.array(problem["price"]["values"]) - 20 * barred).tolist()},
        "market": problem["market"]
        if barred or problem["objective"] != "welfare"
        else {"slope": 0, "demand_elasticity": 0.5},
        "renewable": series(outputs),
        "community_load": series(loads),
        "connection": {
            "import_fee": import_fee.tolist(),
            "export_fee": export_fee.tolist(),
            "import_limit": limit(),
            "export_limit": limit(),
        },
    }


def changed(problem, **changes):
    """A copy with some keys replaced. A mapping changes only the keys that it has."""
    return problem | {key: problem[key] | new if isinstance(new, dict) else new for key, new in changes.items()}
