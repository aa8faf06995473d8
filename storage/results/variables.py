"""What a result store holds of each cell. docs/results.md describes it for readers."""

# name: (units, meaning)
NUMBERS = {
    "value": ("currency/day", "planned value of the objective"),
    "arbitrage": ("currency/day", "planned trading profit at ex-post prices"),
    "welfare": ("currency/day", "planned gain of consumers and renewables"),
    "capacity_marginal": ("currency/MWh/day", "planned value of one more MWh"),
    "realized_value": ("currency/day", "realised value"),
    "realized_arbitrage": ("currency/day", "realised trading profit"),
    "realized_welfare": ("currency/day", "realised gain of consumers and renewables"),
    "resettled_value": ("currency/day", "realised value, with trades settled along the supply curve"),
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
