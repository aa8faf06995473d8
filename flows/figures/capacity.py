"""Figures of value against capacity, and of the capacity that is worth building."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import CubicHermiteSpline

from flows.figures.chart import BLUE, GREY, INK, LINES, chart, label_axes, legend
from flows.figures.view import NothingToDraw, View
from flows.output.summary import amount, combination_text
from sweeps.sizing.finance import DAYS_PER_YEAR, costs_of
from sweeps.sizing.optimum import BELOW_GRID, BEYOND_GRID, INTERIOR, curves_through
from sweeps.sizing.size import CONFIDENCE, investment_of, size

_CAPACITY = "Capacity (MWh)"
_KINDS = {"realized_value": "Realised", "value": "Planned", "hindsight_value": "With hindsight"}
_COSTS_TRIED = 40


def value(results: xr.Dataset | View) -> Figure:
    """U(C): a year's value against capacity, as realised, as planned and with hindsight."""
    view = View.of(results)
    cells = _by_capacity(view)
    figure, (panel,) = chart(view, "Value by capacity, U(C)", view.held("capacity"))
    for (name, kind), line in zip(_KINDS.items(), LINES, strict=False):
        panel.plot(cells.capacity, DAYS_PER_YEAR * cells[name], label=kind, marker=_dots(cells), **line)
    if not math.isnan(view.best.daily_cost):
        top, ends = panel.get_ylim()[1], np.array([0, float(cells.capacity[-1])])
        panel.plot(ends, DAYS_PER_YEAR * view.best.daily_cost * ends, color=INK, linewidth=1, label="Cost")
        panel.set_ylim(top=top)
    _finish(panel, _CAPACITY, f"Value ({view.currency} a year)")
    figure.caption = (
        "Realised is what the policy earned on the prices that came, and the answer rests on it. Planned is what "
        "its own forecast expected. With hindsight is the most that knowing every price could have earned."
    )
    return figure


def net_value(results: xr.Dataset | View) -> Figure:
    """A year's realised value less all costs against capacity, with a line for each of the best durations."""
    view = View.of(results)
    _by_capacity(view)
    if math.isnan(view.best.daily_cost):
        raise NothingToDraw("Net value needs investment.capital_cost or investment.rho.")
    cells = view.along("duration", "capacity")
    sizing = view.sizing.sel({name: label for name, label in view.labels.items() if name not in cells.dims})
    durations = sizing.net_value.to_series().dropna().nlargest(len(LINES)).index
    rows = math.ceil((len(durations) + 1) / 3)
    figure, (panel,) = chart(view, "Net value by capacity", view.held("duration", "capacity"), legend_rows=rows)
    for hours, line in zip(durations, LINES, strict=False):
        solved = cells.sel(duration=hours).dropna("capacity", subset=["realized_value"])
        (capacity, worth, _), rho = _traced(solved), float(sizing.daily_cost.sel(duration=hours))
        name = combination_text({"duration": hours})
        panel.plot(capacity, DAYS_PER_YEAR * (worth - rho * capacity), label=name, **line)
    panel.axhline(0, color=GREY, linewidth=0.8)
    _mark_optimum(view, panel, view.best.net_value)
    _finish(panel, _CAPACITY, f"Net value ({view.currency} a year)", columns=3)
    figure.caption = (
        "Realised value less all costs. A store pays where its line is above zero, and the highest point is the best."
    )
    return figure


def marginal_value(results: xr.Dataset | View) -> Figure:
    """U'(C), as realised and as planned, and the daily cost ρ that it crosses at C*."""
    view = View.of(results)
    cells, rho = _by_capacity(view), view.best.daily_cost
    figure, (panel,) = chart(view, "Value of one more MWh, U′(C)", view.held("capacity"))
    capacity, _, slope = _traced(cells)
    panel.plot(capacity, slope, label="Realised", **LINES[0])
    panel.plot(cells.capacity, cells.capacity_marginal, label="Planned", marker=_dots(cells), **LINES[1])
    if not math.isnan(rho):
        panel.axhline(rho, color=INK, linewidth=1, label="Cost ρ")
        _mark_optimum(view, panel, rho)
    _finish(panel, _CAPACITY, f"{view.currency} per MWh a day")
    figure.caption = (
        "One more MWh is worth building while it earns more than its daily cost, ρ. The realised line is the "
        "slope of a smooth curve through the capacities that were solved."
    )
    return figure


def capacity_by_cost(results: xr.Dataset | View) -> Figure:
    """C* against the capital cost per MWh, with the study's other costs as they are."""
    view = View.of(results)
    cells, stated = _by_capacity(view), investment_of(view.results)
    free = costs_of(investment_of(view.results, {"capital_cost": 0.0}), view.best.duration)
    per_rho = DAYS_PER_YEAR / free.recovery  # capital per MWh that adds one to ρ
    last_paying = (float((cells.realized_value / cells.capacity.where(cells.capacity > 0)).max()) - free.rho) * per_rho
    if last_paying <= 0:
        raise NothingToDraw("No capacity pays, even if its MWh were free.")
    own = (view.best.daily_cost - free.rho) * per_rho
    cost = np.linspace(0, 1.15 * last_paying, _COSTS_TRIED)
    cost = cost if math.isnan(own) else np.union1d(cost, [own])
    sizing, top = size(cells, free.rho + cost / per_rho), float(cells.capacity[-1])

    figure, (panel,) = chart(view, "Best capacity by capital cost", view.held("capacity"), legend_rows=2)
    panel.plot(cost, sizing.optimal_capacity, label="Best capacity", **LINES[0])
    for status, mark, name in ((BEYOND_GRID, "^", "Larger than tried"), (BELOW_GRID, "v", "Smaller than tried")):
        if (outside := (sizing.status == status).values).any():
            panel.plot(cost[outside], sizing.assessed_capacity[outside], mark, color=BLUE, markersize=4, label=name)
    if sizing.capacity_low.notnull().any():
        low, high = sizing.capacity_low, sizing.capacity_high.clip(max=top)
        panel.fill_between(cost, low, high, color=BLUE, alpha=0.15, linewidth=0, label=f"{CONFIDENCE:.0%} interval")
    if not math.isnan(own):
        panel.axvline(own, color=INK, linewidth=1, label="This study's cost")
    _finish(panel, f"Capital cost ({view.currency} per MWh)", "Best capacity, C* (MWh)", columns=3)
    figure.caption = (
        f"Over {stated.lifetime_years:g} years at {100 * stated.discount_rate:g}% a year, with any upkeep and cost "
        f"per MW as in the study. No capacity that was solved pays above {amount(last_paying)} per MWh."
    )
    return figure


def _by_capacity(view: View) -> xr.Dataset:
    cells = view.along("capacity").dropna("capacity", subset=["realized_value"])
    if (cells.capacity > 0).sum() < 2:
        raise NothingToDraw("This figure needs two or more solved values of sweep.capacity above zero.")
    return cells.assign(done=cells.done == 1)


def _traced(cells: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Capacities within the grid, and realised U and U' there, on the very curve that sizing searches."""
    curves = curves_through(cells.capacity.values, cells.realized_value.values[None])
    spline = CubicHermiteSpline(curves.capacity, curves.value[0], curves.slope[0])
    solved = cells.capacity.values
    capacity = np.union1d(np.linspace(solved[0], solved[-1], 120), solved)
    return capacity, spline(capacity), spline(capacity, 1)


def _dots(cells: xr.Dataset) -> str:
    return "." if cells.sizes["capacity"] <= 25 else ""


def _mark_optimum(view: View, panel: Axes, height: float) -> None:
    best = view.best
    if best.status != INTERIOR:
        return
    panel.plot(best.optimal_capacity, height, "o", color=INK, label=f"C* = {amount(best.optimal_capacity)} MWh")
    if not math.isnan(best.capacity_low):
        high = min(best.capacity_high, view.sizing.attrs["largest_capacity"])
        panel.axvspan(best.capacity_low, high, color=BLUE, alpha=0.1, linewidth=0)
        note = f"{CONFIDENCE:.0%} interval of C*"
        panel.text(best.capacity_low, 0.02, f" {note}", transform=panel.get_xaxis_transform(), size=8, color=GREY)


def _finish(panel: Axes, x: str, y: str, columns: int = 4) -> None:
    panel.set_xlim(left=0)
    panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
    label_axes(panel, x, y)
    legend(panel, columns)
