"""A valued period: what was forecast at each window's start, and what then happened."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.cell import Cell
from cses.backtest.rules import Rules
from cses.backtest.site import Site
from cses.backtest.trading import WAYS, WayOfTrading
from cses.backtest.windows import Clock, replanned, stages_in
from cses.forecast.common import Origin, PriceForecasts
from cses.kernels.arrays import Path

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
    hour: Floats | None = None  # (stages,) by the local clock
    site: Site | None = None  # behind a connection

    @cached_property
    def path(self) -> Path:
        """What happened. The market answers a trade by its real price, whatever was forecast."""
        path = Path(
            self.price, self.rules.impact(self.price), self.output, np.full(len(self.price), self.rules.max_load)
        )
        return self.site.on_path(path) if self.site else path

    @property
    def days(self) -> int:
        """The number of local days."""
        return int(self.day[-1]) + 1

    def mean_price(self) -> Floats:
        """Each forecast row's expected price."""
        return self.prices.mean(self.origin_row)

    @property
    def way(self) -> WayOfTrading:
        """How the store trades."""
        return WAYS[self.rules.trading]

    @property
    def clock(self) -> Clock:
        """The local time. A store that did not record the hour traded in real time, which needs none."""
        return Clock(self.day, np.zeros(len(self.day)) if self.hour is None else self.hour)

    def windows(self, periodicity: float) -> Integers:
        """The windows that are planned: rows of (first stage, stages valued, stages solved)."""
        return _planned_windows(self.rules, self.clock, periodicity)

    def blind_stages(self, starts: ArrayLike) -> Integers:
        """How many stages before each window's start have not yet happened when the store commits to it."""
        return self.way.blind_stages(self.rules, self.clock, np.asarray(starts))

    def end_windows(self, periodicity: float) -> Integers:
        """The windows at whose ends `battery.end` holds. They are the same for every way of trading."""
        return self.rules.windows(periodicity, len(self.price))

    def groups(self, periodicity: float) -> Iterator[packing.Group]:
        """All windows in order, ready for a solver, a few megabytes at a time."""
        return self.way.groups(self, self.windows(periodicity))

    def group(self, window: Integers) -> packing.Group:
        """One window, given as a table of one row, ready for a solver."""
        return next(self.way.groups(self, window))

    def for_cell(self, cell: Cell) -> "Period":
        """The period under the cell's own rules: see `Rules.for_cell`."""
        rules = self.rules.for_cell(cell)
        return self if rules is self.rules else replace(self, rules=rules)


def _planned_windows(rules: Rules, clock: Clock, periodicity: float) -> Integers:
    windows = WAYS[rules.trading].windows(rules, clock, periodicity)
    return replanned(windows, stages_in(rules.replan_hours, rules.stage_hours)) if rules.replan_hours else windows


def forecast_origins(history: "History", rules: Rules, periodicities: Iterable[float]) -> list[Origin]:
    """Every window's start, with the longest horizon that any periodicity needs there."""
    horizons: dict[int, int] = {}
    for periodicity in periodicities:
        for start, _, horizon in _planned_windows(rules, Clock.of(history), periodicity).tolist():
            horizons[start] = max(horizon, horizons.get(start, 0))
    return [Origin(history.first + start, horizons[start]) for start in sorted(horizons)]


def make_period(
    history: "History",
    rules: Rules,
    origins: list[Origin],
    prices: PriceForecasts,
    outputs: tuple[Floats, Floats],
    site: Site | None = None,
) -> Period:
    """Put the forecasts beside the valued part of the history."""
    valued = slice(history.first, history.stop)
    price, clock = history.price[valued], Clock.of(history)
    return Period(
        rules=rules,
        price=price.copy(),
        output=np.zeros(len(price)) if history.renewable is None else history.renewable[valued].copy(),
        day=clock.day,
        hour=clock.hour,
        origin=np.array([origin.start - history.first for origin in origins]),
        origin_row=np.cumsum([0] + [origin.horizon for origin in origins]),
        prices=prices,
        outputs=outputs[0],
        output_weights=outputs[1],
        site=site,
    )
