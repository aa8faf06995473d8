"""A valued period: what was forecast at each window's start, and what then happened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.cell import Cell
from cses.backtest.rules import Rules
from cses.forecast.common import Origin, PriceForecasts
from cses.kernels.arrays import Path
from cses.kernels.chain import state_weights

if TYPE_CHECKING:
    from cses.model.history import History


@dataclass(frozen=True, eq=False)
class Period:
    """All that a worker needs to solve and backtest any cell."""

    rules: Rules
    price: Floats  # (stages,) currency/MWh, as it came
    output: Floats  # (stages,) MW
    day: Integers  # (stages,) local days since the first
    origin: Integers  # (origins,) the stage at which each forecast starts
    origin_row: Integers  # (origins + 1,) its first row
    prices: PriceForecasts
    outputs: Floats  # (rows, R) MW
    output_weights: Floats  # (R,)

    @cached_property
    def path(self) -> Path:
        """What happened. The market answers a trade by its real price, whatever was forecast."""
        return Path(
            self.price,
            self.rules.impact(self.price),
            self.output,
            np.full(len(self.price), self.rules.max_load),
        )

    @property
    def days(self) -> int:
        """The number of local days."""
        return int(self.day[-1]) + 1

    def mean_price(self) -> Floats:
        """Each forecast row's expected price."""
        forecast = self.prices
        states = state_weights(forecast.initial, forecast.transitions, forecast.table, self.origin_row)
        by_state = (forecast.nodes * forecast.weights).sum(axis=2)
        return np.asarray(forecast.base + forecast.scale * np.einsum("rk,rk->r", states, by_state[forecast.table]))

    def windows(self, periodicity: float) -> Integers:
        """See `Rules.windows`."""
        return self.rules.windows(periodicity, len(self.price))

    def end_windows(self, periodicity: float) -> Integers:
        """The windows at whose ends `battery.end` holds. They are the same for every way of trading."""
        return self.rules.windows(periodicity, len(self.price))

    def groups(self, periodicity: float) -> Iterator[packing.Group]:
        """All windows in order, ready for a solver, a few megabytes at a time."""
        return packing.groups(self, self.windows(periodicity))

    def group(self, windows: Integers) -> packing.Group:
        """Some windows, ready for a solver."""
        return packing.pack(self, windows)

    def for_cell(self, cell: Cell) -> "Period":
        """The period under the cell's own rules: see `Rules.for_cell`."""
        rules = self.rules.for_cell(cell)
        return self if rules is self.rules else replace(self, rules=rules)


def make_period(
    history: "History",
    rules: Rules,
    origins: list[Origin],
    prices: PriceForecasts,
    outputs: tuple[Floats, Floats],
) -> Period:
    """Put the forecasts beside the valued part of the history."""
    valued = slice(history.first, history.stop)
    price, days = history.price[valued], history.day[valued]
    return Period(
        rules=rules,
        price=price.copy(),
        output=np.zeros(len(price)) if history.renewable is None else history.renewable[valued].copy(),
        day=(days - days[0]).astype(np.int64),
        origin=np.array([origin.start - history.first for origin in origins]),
        origin_row=np.cumsum([0] + [origin.horizon for origin in origins]),
        prices=prices,
        outputs=outputs[0],
        output_weights=outputs[1],
    )
