"""Market series on one time axis: what forecasts and backtests read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class History:
    """Series at the price's step, and the span of them that is valued.

    Every array has one entry per interval of `times`. Entries `first` to `stop - 1` are valued and
    are all finite. Outside that span, NaN marks a value that is not known.
    """

    times: pd.DatetimeIndex  # interval starts, evenly spaced, in the market's time zone
    first: int
    stop: int
    price: NDArray[np.float64]  # currency/MWh
    day_ahead: NDArray[np.float64] | None = None  # currency/MWh
    renewable: NDArray[np.float64] | None = None  # the community's output, MW
    load: NDArray[np.float64] | None = None  # the whole market's load, MW
    community_load: NDArray[np.float64] | None = None  # MW

    @cached_property
    def stage_hours(self) -> float:
        """The length of one interval."""
        return float((self.times[1] - self.times[0]) / pd.Timedelta(hours=1))

    @cached_property
    def stages_per_day(self) -> int:
        """The intervals in 24 hours."""
        return round(24 / self.stage_hours)

    @cached_property
    def slot(self) -> NDArray[np.int64]:
        """Each interval's place in its day, by the local clock."""
        hours = self.times.hour.to_numpy() + self.times.minute.to_numpy() / 60
        return np.floor(hours / self.stage_hours + 1e-6).astype(np.int64)

    @cached_property
    def day(self) -> NDArray[np.datetime64]:
        """Each interval's local date."""
        return np.asarray(self.times.tz_localize(None).to_numpy(), dtype="datetime64[D]")
