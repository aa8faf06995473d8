"""What a result store holds. docs/results.md describes it for readers."""

FORMAT_VERSION = 1
STORE_NAME = "results.zarr"
REPORT_NAME = "report.html"  # beside the store
FORECAST_GROUP = "forecasts"

# name: (units, meaning)
DIMENSIONS = {
    "capacity": ("MWh", "usable energy"),
    "efficiency": ("1", "one-way efficiency"),
    "periodicity": ("h", "window length"),
    "initial_soc": ("1", "initial level over capacity"),
    "duration": ("h", "capacity over power"),
    "objective": ("", "what the policy maximises"),
    "method": ("", "solver"),
}
NUMBERS = {
    "value": ("currency/day", "planned value of the objective"),
    "arbitrage": ("currency/day", "planned trading profit at ex-post prices"),
    "welfare": ("currency/day", "planned gain of consumers and renewables"),
    "capacity_marginal": ("currency/MWh/day", "planned value of one more MWh"),
    "realized_value": ("currency/day", "realised value"),
    "realized_arbitrage": ("currency/day", "realised trading profit"),
    "realized_welfare": ("currency/day", "realised gain of consumers and renewables"),
    "hindsight_value": ("currency/day", "best value with the period known in advance"),
    "cycles_per_day": ("1/day", "realised discharge over capacity"),
    "n_soc": ("1", "storage intervals used"),
    "solve_seconds": ("s", "solver time"),
    "daily_realized_value": ("currency", "realised value of each local day"),
}
DAILY = "daily_realized_value"
FLAGS = {
    "exact": "false where the planned figures may be less accurate than usual",
    "done": "true once all of the cell is written",
}
FAILURE = "failure"  # why a cell that is not done failed; otherwise empty
