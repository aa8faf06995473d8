"""Running cells through a period: each window is solved, and its policy played on what happened."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest.cell import Cell
from cses.backtest.packing import Group
from cses.backtest.period import Period
from cses.backtest.trading import WAYS
from cses.backtest.trading.record import Record
from cses.kernels.arrays import WITH_BREAKDOWN
from cses.solving.resolution import for_sweep, refined
from cses.solving.solver import Solver, Workspace, may_force_discharge

_WORKSPACE_BYTES = 2**23  # kept at one time, unless one window needs more


@dataclass
class Run:
    """One cell on its way through the period."""

    cell: Cell
    period: Period  # under the cell's own rules
    solver: Solver
    record: Record
    level: float  # MWh, now
    planned: Floats = field(default_factory=lambda: np.zeros(3))
    seconds: float = 0.0
    exact: bool = True

    @property
    def held(self) -> Floats:
        """(2, stages) MWh before and after each stage."""
        return self.record.held

    def advance(self, group: Group, windows: Integers, start: int, kept: Workspace) -> None:
        """Solve some of the group's windows, from stage `start` on, and play their policies on what happened."""
        solver, began = replace(self.solver, stages=group.stages), time.perf_counter()
        self.planned += solver.backward(windows, WITH_BREAKDOWN, kept).sum(axis=0)
        self.seconds += time.perf_counter() - began
        if solver.method == "analytical":
            self.exact &= not may_force_discharge(group.stages, solver.terms, windows).any()
        way = WAYS[self.period.rules.trading]
        held = way.trade(self.period, solver, group, windows, start, kept.curves, self.level, self.record)
        self.held[:, start : start + held.shape[1]], self.level = held, float(held[1, -1])


def play(period: Period, cells: Sequence[Cell]) -> list[Run]:
    """Run cells through the whole period. A cell's result does not depend on the others."""
    alike: dict[object, list[Cell]] = {}  # cells that can share their windows' outcomes
    for cell in dict.fromkeys(cells):
        alike.setdefault((cell.periodicity, *period.rules.changes(cell).items()), []).append(cell)
    runs = {}
    for some in alike.values():
        own = period.for_cell(some[0])
        runs |= {run.cell: run for run in play_windows(own, some, own.windows(some[0].periodicity))}
    return [runs[cell] for cell in cells]


def play_windows(period: Period, cells: Sequence[Cell], windows: Integers) -> list[Run]:
    """Run cells of one periodicity through consecutive windows, from their initial levels."""
    way, runs = WAYS[period.rules.trading], []
    first = next(way.groups(period, period.windows(cells[0].periodicity)[:1]))
    families: dict[tuple[Cell, int, bool], list[Run]] = {}  # that differ in initial level alone
    for cell in cells:
        solver = choose_solver(period, cell, first)
        solver.backward(first.windows[:0])  # so that compiling does not count as solving
        level = solver.terms.initial_soc * solver.terms.capacity
        record = Record(np.full((2, len(period.price)), np.nan), np.zeros(len(period.price)))
        runs.append(Run(cell, period, solver, record, level))
        families.setdefault((cell._replace(initial_soc=0.0), solver.n_soc, solver.short_moves), []).append(runs[-1])
    for group in way.groups(period, windows):
        for family in families.values():
            _advance_family(group, family)
    return runs


def _advance_family(group: Group, family: list[Run]) -> None:
    solver, valued = family[0].solver, group.windows[:, 1]
    count = max(1, _WORKSPACE_BYTES // (solver.stage_bytes * group.seen.state.shape[1] * int(valued.max())))
    for first in range(0, len(valued), count):
        windows = group.windows[first : first + count]
        kept = replace(solver, stages=group.stages).workspace(windows, group.seen, shared=True)
        for run in family:
            run.advance(group, windows, group.start + int(valued[:first].sum()), kept)


def choose_solver(period: Period, cell: Cell, first_group: Group) -> Solver:
    """The study's resolution, or one refined on the first window's forecast, which no decision precedes."""
    terms, stages = period.rules.terms(cell), first_group.stages
    if period.rules.n_soc is not None:
        return Solver(stages, terms, cell.method, period.rules.n_soc)
    if period.rules.numerics == 1:
        return refined(stages, terms, cell.method, first_group.windows[:1], thorough=False)
    return for_sweep(stages, terms, cell.method, first_group.windows[:1])
