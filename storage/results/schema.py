"""A result store's names, format and dimensions. docs/results.md describes it for readers."""

FORMAT_VERSION = 2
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
