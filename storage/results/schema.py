"""A result store's names, format and dimensions. docs/results.md describes it for readers."""

from cses.backtest.cell import AXES, OPTIONAL_AXES

FORMAT_VERSION = 2
STORE_NAME = "results.zarr"
REPORT_NAME = "report.html"  # beside the store
FORECAST_GROUP = "forecasts"

# Those that every store has; `axes_in` finds all of one store's. name: (units, meaning)
DIMENSIONS = {name: (axis.units, axis.meaning) for name, axis in AXES.items() if name not in OPTIONAL_AXES}
