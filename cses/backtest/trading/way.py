"""What a way of trading is asked for. Trading in real time is the base: each other way changes some answers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.windows import Clock, stages_left
from cses.kernels.arrays import Path
from cses.kernels.dispatch import CARRY_ON

if TYPE_CHECKING:
    from cses.backtest.period import Period
    from cses.backtest.rules import Rules
    from cses.backtest.trading.record import Record
    from cses.forecast.common import ForecastSettings, Origin, PriceForecasts
    from cses.forecast.models import PriceModel
    from cses.model.history import History
    from cses.solving.solver import Solver


class WayOfTrading:
    """The store sees each interval's ex-ante price, and then trades."""

    by_day = False  # whether the market sets prices a whole day at a time
    replan_hours: float | None = 4.0  # behind a connection; each plan allows for every price, so they are few

    def knowledge(self, gate_minutes: float, publish_hour: float) -> str:
        """What the store knew, in a sentence for the report."""
        return "The store saw each interval's price, and all earlier ones, before it traded in that interval."

    def windows(self, rules: Rules, clock: Clock, periodicity: float) -> Integers:
        """The windows that are planned: rows of (first stage, stages valued, stages solved)."""
        return rules.windows(periodicity, len(clock.day))

    def blind_stages(self, rules: Rules, clock: Clock, starts: Integers) -> Integers:
        """How many stages before each window's start have not yet happened when the store commits to it."""
        return np.zeros_like(starts)

    def forecast(
        self, history: History, rules: Rules, origins: Sequence[Origin], model: PriceModel, settings: ForecastSettings
    ) -> PriceForecasts:
        """The prices from each origin on, as the store knows them when it commits to the first."""
        return model.forecast(history, origins, settings)

    def groups(self, period: Period, windows: Integers) -> Iterator[packing.Group]:
        """The windows in order, as they are planned."""
        return packing.groups(period, windows)

    def trade(
        self, period: Period, solver: Solver, group: packing.Group, windows: Integers, start: int, curves: Floats,
        level: float, record: Record,
    ) -> Floats:  # fmt: skip
        """The MWh held before and after each valued stage of some of a group's windows, as two rows.

        They begin at stage `start` of the period with `level` MWh. `curves` are those that `group.seen` asked for.
        """
        levels = np.full(len(curves), CARRY_ON)
        levels[0] = level
        if period.rules.numerics == 1 and period.rules.end != "carry":  # it began every window at the initial level
            levels[np.cumsum(windows[:, 1]) - windows[:, 1]] = solver.terms.initial_soc * solver.terms.capacity
        return follow(solver, curves, windows, levels, real_path(period, start, len(curves)))


def real_path(period: Period, start: int, count: int) -> Path:
    """What happened in some stages."""
    return Path(*(series[start : start + count] for series in period.path))


def follow(solver: Solver, curves: Floats, windows: Integers, levels: Floats, path: Path) -> Floats:
    """The MWh held before and after each stage, where the policy acts on a path with one value curve a stage."""
    stage = np.arange(len(curves))
    return solver.dispatch(curves, stage[:, None], np.ones((len(stage), 1)), stages_left(windows), levels, path)
