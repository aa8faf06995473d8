"""The studies that the benchmarks run, on generated data or from a user's file."""

import json
from pathlib import Path
from typing import Any

import cses
from cses.model.synthetic import synthetic_market
from storage.market.wording import toml_value

# name: (days of five-minute data, its series by role, the other keys)
GENERATED: dict[str, tuple[int, dict[str, str], dict[str, Any]]] = {
    "sizing": (
        365 + 90,
        {"price": "price", "day_ahead": "day_ahead"},
        {
            "period": {"last_days": 365},
            "market": {"slope": 0.2, "demand_elasticity": 0.0},
            "community": {"elasticity": 0.0},
            "battery": {"cycling_cost": 10.0, "end": "carry"},
            "sweep": {"capacity": [10, 20, 40, 70, 100, 150, 200, 300], "duration": [1, 2, 4], "initial_soc": 0.5},
            "investment": {"rho": 30.0},
        },
    ),
    "grid": (
        24 + 28,
        {"price": "price", "renewable": "wind"},
        {
            "period": {"last_days": 24},
            "market": {"slope": "paper", "slope_at": "forecast"},
            "community": {"demand": "linear"},
            "forecast": {"model": "arima"},
            "solver": {"n_soc": 20},
            "sweep": {
                "capacity": {"start": 2, "stop": 40, "num": 20},
                "efficiency": [0.75, 0.8, 0.85, 0.9, 0.95],
                "periodicity": [6, 12, 18, 24, 30, 36],
                "initial_soc": [0.0, 0.25, 0.5, 0.75, 1.0],
                "objective": ["price_taker", "arbitrage", "welfare"],
            },
            "investment": {"capital_cost": 150_000},
        },
    ),
}


def write_study(study: str, changes: list[str], folder: Path) -> Path:
    """A study file in the folder: one of `GENERATED`, or a copy of a user's. Changes are `block.key=JSON`."""
    if study in GENERATED:
        days, series, keys = GENERATED[study]
        synthetic_market(days, 5).to_csv(data := folder / "market.csv")
        keys = {"data": {role: {"path": str(data), "column": column} for role, column in series.items()}} | keys
    else:
        keys = cses.load_study(study).model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for change in changes:
        name, _, value = change.partition("=")
        block, key = name.split(".")
        keys[block] = keys.get(block, {}) | {key: json.loads(value)}
    (file := folder / "study.toml").write_text("".join(f"{name} = {toml_value(one)}\n" for name, one in keys.items()))
    return file
