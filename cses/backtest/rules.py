"""The settings that all cells of a study share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest.cell import Cell
from cses.errors import InputError
from cses.forecast.common import Origin
from cses.kernels.arrays import Terms
from cses.model.history import History
from cses.model.problem import Battery, Community, Demand, make_terms, price_impact
from cses.model.supply import SupplyCurve


@dataclass(frozen=True, eq=False)
class Rules:
    """What all cells of a study share. The names and units are those of the study's keys."""

    stage_hours: float
    supply: SupplyCurve
    slope_at: Literal["outcome", "forecast"]
    demand_elasticity: float
    max_load: float
    elasticity: float
    demand: Demand
    cycling_cost: float
    end: Literal["at_least", "equal", "carry"]
    lookahead: float
    n_soc: int | None

    def impact(self, price: Floats) -> Floats:
        """k at each price, in currency/MWh per MW."""
        by_row = price_impact(self.supply.slope, self.demand_elasticity, self.elasticity)
        return np.asarray(by_row[self.supply.row_at(price)])

    def terms(self, cell: Cell) -> Terms:
        """The cell's battery under these rules."""
        battery = Battery(
            cell.capacity, cell.efficiency, cell.efficiency, cell.initial_soc, cycling_cost=self.cycling_cost
        )
        community = Community(self.max_load, self.elasticity, self.demand)
        terms = make_terms(battery, community, self.stage_hours, cell.objective, self.end == "equal")
        power = (
            min(terms.charge_power, terms.capacity / cell.duration)
            if math.isfinite(cell.duration)
            else terms.charge_power
        )
        return terms._replace(charge_power=power, discharge_power=power)

    def windows(self, periodicity: float, length: int) -> Integers:
        """Cut a period of `length` stages into rows of (first stage, stages valued, stages solved)."""
        stages = periodicity / self.stage_hours
        if abs(stages - round(stages)) > 1e-6 or round(stages) < 1:
            raise InputError(
                f"sweep.periodicity = {periodicity:g} h is not a whole number of the price's "
                f"{60 * self.stage_hours:g}-minute intervals"
            )
        starts = np.arange(0, length, round(stages))
        beyond = math.ceil(self.lookahead / self.stage_hours - 1e-6) if self.end == "carry" else 0
        return np.stack([starts, *(np.minimum(round(stages) + more, length - starts) for more in (0, beyond))], axis=1)

    def origins(self, history: History, periodicities: Iterable[float]) -> list[Origin]:
        """Every window's start, with the longest horizon that any periodicity needs there."""
        horizons: dict[int, int] = {}
        for periodicity in periodicities:
            for start, _, horizon in self.windows(periodicity, history.stop - history.first).tolist():
                horizons[start] = max(horizon, horizons.get(start, 0))
        return [Origin(history.first + start, horizons[start]) for start in sorted(horizons)]
