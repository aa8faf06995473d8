"""A cell's figures over a period: as planned, as its policy really did, and with hindsight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats
from cses.backtest.cell import Cell
from cses.backtest.hindsight import hindsight
from cses.backtest.period import Period
from cses.backtest.resettlement import impact_along_curve
from cses.backtest.run import Run, choose_solver, play
from cses.kernels.arrays import ARBITRAGE, WELFARE, Path, Terms
from cses.kernels.settlement import ARBITRAGE_GAIN, CONSUMER_GAIN, RENEWABLE_GAIN, SOLD, settle

__all__ = ["Figures", "choose_solver", "evaluate", "play"]


class Figures(NamedTuple):
    """One cell's results. Money is in currency per day."""

    value: float
    arbitrage: float
    welfare: float
    capacity_marginal: float
    realized_value: float
    realized_arbitrage: float
    realized_welfare: float
    resettled_value: float
    hindsight_value: float
    cycles_per_day: float
    n_soc: float
    exact: bool
    solve_seconds: float
    daily_realized_value: Floats


def evaluate(period: Period, cells: Sequence[Cell]) -> list[Figures]:
    """Plan, backtest and settle each cell."""
    hindsights: dict[Cell, float] = {}
    figures = []
    for run in play(period, cells):
        cell, terms = run.cell, run.solver.terms
        alike = cell._replace(objective=str(max(terms.objective, ARBITRAGE)), method="")
        if alike not in hindsights:
            hindsights[alike] = hindsight(run.period, terms, cell.periodicity)
        figures.append(_figures(run, hindsights[alike]))
    return figures


def _figures(run: Run, hindsight_value: float) -> Figures:
    period, terms, exists = run.period, run.solver.terms, float(run.cell.capacity > 0)
    per_day, release = exists / period.days, run.held[0] - run.held[1]
    sold, arbitrage, welfare, value = _settled(terms, release, period.path)
    resettled = value
    if len(period.rules.supply.slope) > 1:
        along_curve = impact_along_curve(period.rules, period.price, sold / terms.stage_hours)
        resettled = _settled(terms, release, period.path._replace(impact=along_curve))[-1]
    planned = run.solver.expected(run.planned)
    return Figures(
        value=planned.value * per_day,
        arbitrage=planned.arbitrage * per_day,
        welfare=planned.welfare * per_day,
        capacity_marginal=planned.scaled_marginal / period.days,
        realized_value=value.sum() * per_day,
        realized_arbitrage=arbitrage.sum() * per_day,
        realized_welfare=welfare.sum() * per_day,
        resettled_value=resettled.sum() * per_day,
        hindsight_value=hindsight_value * per_day,
        cycles_per_day=np.maximum(release, 0).sum() / terms.capacity * per_day,
        n_soc=run.solver.n_soc,
        exact=run.exact and run.solver.converged,
        solve_seconds=run.seconds,
        daily_realized_value=np.asarray(np.bincount(period.day, value) * exists, np.float64),
    )


def _settled(terms: Terms, release: Floats, path: Path) -> tuple[Floats, Floats, Floats, Floats]:
    """Each stage's MWh sold, and its arbitrage, welfare and realised value."""
    table = settle(terms, release, path)
    arbitrage, welfare = table[ARBITRAGE_GAIN], table[CONSUMER_GAIN] + table[RENEWABLE_GAIN]
    return table[SOLD], arbitrage, welfare, arbitrage + welfare if terms.objective == WELFARE else arbitrage
