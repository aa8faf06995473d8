"""Results as the figures see them: in memory, sized, and centred on the best combination."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from cses.backtest.period import Period
from cses.errors import InputError
from flows.output.summary import combination_text, is_synthetic, ranked
from storage.market.wording import printable
from storage.results.forecasts import dataset_period, open_forecasts
from storage.results.schema import DIMENSIONS
from sweeps.sizing.size import size


class NothingToDraw(InputError):
    """The results lack what a figure is about."""


class View:
    """What several figures share, worked out once."""

    def __init__(self, results: xr.Dataset) -> None:
        if not isinstance(results, xr.Dataset) or not {*DIMENSIONS, "day", "done"} <= set(results.variables):
            raise InputError("A figure needs a sweep's results, with all their labels. Use storage.open_results.")
        self._source = results.encoding.get("source")
        # Not on a Dask client that happens to be open, whose workers may not see the store.
        loaded = results.compute(scheduler="synchronous")
        self.results = loaded.expand_dims([name for name in DIMENSIONS if name not in loaded.dims]).sortby("capacity")
        self.currency = printable(results.attrs.get("currency") or "currency")
        self.synthetic = is_synthetic(results)

    @classmethod
    def of(cls, results: "xr.Dataset | View") -> "View":
        """The view itself, or a new one."""
        return results if isinstance(results, View) else cls(results)

    @cached_property
    def sizing(self) -> xr.Dataset:
        """Of every combination."""
        if not self.results.done.where(self.results.capacity > 0, False).any():
            raise NothingToDraw("No cell with a capacity above zero is solved.")
        return size(self.results)

    @cached_property
    def best(self) -> Any:
        """The best combination's labels and sizing, as attributes."""
        return next(ranked(self.sizing).itertuples())

    @cached_property
    def labels(self) -> dict[str, Any]:
        """The solved cell that is nearest to the best store."""
        others = {name: getattr(self.best, name) for name in DIMENSIONS if name != "capacity"}
        grid = self.results.capacity.values
        solved = grid[self.results.done.sel(others).values & (grid > 0)]
        return {"capacity": float(solved[np.abs(solved - self.best.assessed_capacity).argmin()])} | others

    def along(self, *free: str) -> xr.Dataset:
        """That cell's neighbours along some dimensions. Figures of cells that are not done are NaN."""
        cells = self.results.sel({name: label for name, label in self.labels.items() if name not in free})
        return cells.drop_vars("failure", errors="ignore").where(cells.done).transpose(*free, ...)

    def held(self, *free: str) -> str:
        """In words, what `along` holds fixed of all that the results vary."""
        fixed = {name: label for name, label in self.labels.items() if name not in free}
        named = [name for name in fixed if name in ("capacity", "duration") or self.results.sizes[name] > 1]
        return combination_text({name: fixed[name] for name in named})

    @cached_property
    def forecasts(self) -> xr.Dataset:
        """The series and forecasts that are stored beside the results."""
        if self._source is None:
            raise NothingToDraw("This figure reads the store's forecasts, so open it with storage.open_results.")
        return open_forecasts(self._source).load()

    @cached_property
    def period(self) -> Period:
        """The same, as the solvers take them."""
        return dataset_period(self.forecasts)
