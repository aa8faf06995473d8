"""What a period adds behind a connection: the community's load, and the fees."""

from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers
from cses.kernels.arrays import Path, Stages


class Site(NamedTuple):
    """The series at the community's meter, beside its output."""

    load: Floats  # (stages,) MW, as it came
    loads: Floats  # (rows, R) MW, forecast with each outcome of output
    import_fee: Floats  # (stages,) currency/MWh
    export_fee: Floats

    def on_path(self, path: Path) -> Path:
        """The whole period's path, behind this connection."""
        return path._replace(load=self.load, import_fee=self.import_fee, export_fee=self.export_fee)

    def on_stages(self, stages: Stages, rows: Integers, at: Integers) -> Stages:
        """Stages that are these `rows` of the forecast, for the stages `at` of the period."""
        return stages._replace(load=self.loads[rows], import_fee=self.import_fee[at], export_fee=self.export_fee[at])


def fee_by_hour(rows: Floats, hour: Floats) -> Floats:
    """The fee at some local hours, from rows of (from hour, fee). The last row holds past midnight, until the first."""
    return np.asarray(rows[np.searchsorted(rows[:, 0], hour + 1e-9, side="right") - 1, 1])
