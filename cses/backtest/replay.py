"""A cell's figures over a period: as planned, as its policy really did, and with hindsight."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest.cell import Cell
from cses.backtest.period import Group, Period
from cses.kernels.arrays import ARBITRAGE, TALLY, WELFARE, Path, Stages, Terms
from cses.kernels.dispatch import CARRY_ON
from cses.kernels.hindsight import best_values
from cses.kernels.settlement import ARBITRAGE_GAIN, CONSUMER_GAIN, RENEWABLE_GAIN, settle
from cses.solving.solver import Solver, Workspace, may_force_discharge, refined

_WORKSPACE_BYTES = 2**23  # kept at one time, unless one window needs more


class Figures(NamedTuple):
    """One cell's results. Money is in currency per day."""

    value: float
    arbitrage: float
    welfare: float
    capacity_marginal: float
    realized_value: float
    realized_arbitrage: float
    realized_welfare: float
    hindsight_value: float
    cycles_per_day: float
    n_soc: float
    exact: bool
    solve_seconds: float
    daily_realized_value: Floats


@dataclass
class Run:
    """One cell on its way through the period."""

    cell: Cell
    solver: Solver
    held: Floats  # (2, stages) MWh before and after each stage
    planned: Floats = field(default_factory=lambda: np.zeros(3))
    seconds: float = 0.0
    exact: bool = True

    def advance(self, period: Period, group: Group, windows: Integers, start: int, kept: Workspace) -> None:
        """Solve some of the group's windows, from stage `start` on, and play their policies on what happened."""
        solver, began = replace(self.solver, stages=group.stages), time.perf_counter()
        self.planned += solver.backward(windows, TALLY, kept).sum(axis=0)
        self.seconds += time.perf_counter() - began
        if solver.method == "analytical":
            self.exact &= not may_force_discharge(group.stages, solver.terms, windows).any()
        stage, firsts = np.arange(len(kept.curves)), np.cumsum(windows[:, 1]) - windows[:, 1]
        stages_left = np.repeat(firsts + windows[:, 2] - 1, windows[:, 1]) - stage
        levels, initial = np.full(len(stage), CARRY_ON), solver.terms.initial_soc * solver.terms.capacity
        if period.rules.end == "carry":
            levels[0] = self.held[1, start - 1] if start else initial
        else:
            levels[firsts] = initial
        span, whole = slice(start, start + len(stage)), np.ones((len(stage), 1))
        path = Path(*(series[span] for series in period.path))
        self.held[:, span] = solver.dispatch(kept.curves, stage[:, None], whole, stages_left, levels, path)


def play(period: Period, cells: Sequence[Cell]) -> list[Run]:
    """Run cells through the whole period. A cell's result does not depend on the others."""
    runs: dict[Cell, Run] = {}
    for periodicity in {cell.periodicity for cell in cells}:
        families: dict[tuple[Cell, int], list[Run]] = {}  # that differ in initial level alone
        for group in period.groups(periodicity):
            for cell in cells if group.start == 0 else ():
                if cell.periodicity == periodicity:
                    run = runs[cell] = Run(cell, choose_solver(period, cell, group), np.empty((2, len(period.price))))
                    run.solver.backward(group.windows[:0])  # so that compiling does not count as solving
                    families.setdefault((cell._replace(initial_soc=0.0), run.solver.n_soc), []).append(run)
            for family in families.values():
                _advance_family(period, group, family)
    return [runs[cell] for cell in cells]


def _advance_family(period: Period, group: Group, family: list[Run]) -> None:
    solver, length = family[0].solver, int(group.windows[0, 1])
    count = max(1, _WORKSPACE_BYTES // (solver.stage_bytes * length))
    for first in range(0, len(group.windows), count):
        windows = group.windows[first : first + count]
        kept = solver.workspace(windows, group.seen, shared=True)
        for run in family:
            run.advance(period, group, windows, group.start + first * length, kept)


def choose_solver(period: Period, cell: Cell, first_group: Group) -> Solver:
    """The study's resolution, or one refined on the first window's forecast, which no decision precedes."""
    terms, stages = period.rules.terms(cell), first_group.stages
    if period.rules.n_soc is not None:
        return Solver(stages, terms, cell.method, period.rules.n_soc)
    return refined(stages, terms, cell.method, first_group.windows[:1], thorough=False)


def evaluate(period: Period, cells: Sequence[Cell]) -> list[Figures]:
    """Plan, backtest and settle each cell."""
    hindsights: dict[tuple[Terms, float], float] = {}
    figures = []
    for run in play(period, cells):
        terms = run.solver.terms
        per_day = float(run.cell.capacity > 0) / period.days
        release = run.held[0] - run.held[1]
        settled = settle(terms, release, period.path)
        arbitrage, welfare = settled[ARBITRAGE_GAIN], settled[CONSUMER_GAIN] + settled[RENEWABLE_GAIN]
        value = arbitrage + welfare if terms.objective == WELFARE else arbitrage
        # A price taker is paid at ex-post prices too, so its best is that of the arbitrage objective.
        known = terms._replace(objective=max(terms.objective, ARBITRAGE)), run.cell.periodicity
        if known not in hindsights:
            hindsights[known] = hindsight(period, *known)
        planned = run.solver.expected(run.planned)
        figures.append(
            Figures(
                value=planned.value * per_day,
                arbitrage=planned.arbitrage * per_day,
                welfare=planned.welfare * per_day,
                capacity_marginal=planned.scaled_marginal / period.days,
                realized_value=value.sum() * per_day,
                realized_arbitrage=arbitrage.sum() * per_day,
                realized_welfare=welfare.sum() * per_day,
                hindsight_value=hindsights[known] * per_day,
                cycles_per_day=np.maximum(release, 0).sum() / terms.capacity * per_day,
                n_soc=run.solver.n_soc,
                exact=run.exact and run.solver.converged,
                solve_seconds=run.seconds,
                daily_realized_value=np.asarray(np.bincount(period.day, value) * (run.cell.capacity > 0), np.float64),
            )
        )
    return figures


def hindsight(period: Period, terms: Terms, periodicity: float) -> float:
    """The most that the whole period could have earned, had it been known in advance."""
    length = len(period.price)
    windows = np.array([[0, length, length]]) if period.rules.end == "carry" else period.windows(periodicity)
    values = best_values(period.path, np.append(windows[:, 0], length), terms)
    if terms.ends_equal:
        # A forced discharge makes the problem non-concave, and only enumeration can exploit it.
        stages = _certain(period.path)
        for w in np.flatnonzero(may_force_discharge(stages, terms, windows)):
            window: Integers = windows[w : w + 1]
            solver = refined(stages, terms, "standard", window, thorough=False)
            values[w] = max(values[w], solver.backward(window)[0, 0])
    return float(values.sum())


def _certain(path: Path) -> Stages:
    """A known path, as stages with one outcome each."""
    count = len(path.price)
    price, impact = path.price.reshape(count, 1, 1), path.impact.reshape(count, 1, 1)
    sure, stay = np.ones((count, 1)), np.ones((1, 1, 1))
    order, output = np.zeros(count, np.int64), path.output.reshape(count, 1)
    return Stages(price, sure.reshape(price.shape), impact, sure, stay, order, output, sure, path.max_load)
