"""Sizing: the capacity worth building, for each combination of the other dimensions."""

import json
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cses import checks
from cses.arrays import Floats
from cses.errors import InputError
from storage.results.schema import DIMENSIONS
from storage.results.variables import DAILY
from sweeps.sizing.cautions import BEST_DAYS, cautions
from sweeps.sizing.finance import DAYS_PER_YEAR, Costs, costs_of
from sweeps.sizing.optimum import best_capacities, curves_through, optimum
from sweeps.study.file import validated
from sweeps.study.investment import InvestmentKeys

CONFIDENCE = 0.9
NO_COST, UNSOLVED = "no_cost", "unsolved"
_RESAMPLES = 500
_FEWEST_DAYS = 7
_YEARLY = "currency/year"
# name: (units, meaning)
_NUMBERS = {
    "optimal_capacity": ("MWh", "C*: zero if none pays, NaN if outside the grid"),
    "capacity_low": ("MWh", "lower end of the interval of C*; zero if below the grid"),
    "capacity_high": ("MWh", "upper end of the interval of C*; infinite if beyond the grid"),
    "planned_capacity": ("MWh", "C* by the plan's own expectation"),
    "assessed_capacity": ("MWh", "C*, or else the grid's nearest capacity: what the money is given for"),
    "realized_value": (_YEARLY, "realised value"),
    "planned_value": (_YEARLY, "planned value"),
    "hindsight_value": (_YEARLY, "value with hindsight"),
    "net_value": (_YEARLY, "value less all costs"),
    "net_value_low": (_YEARLY, "lower end of its interval"),
    "net_value_high": (_YEARLY, "upper end of its interval"),
    "npv": ("currency", "net present value over the lifetime"),
    "payback_years": ("year", "capital over value less upkeep, undiscounted"),
    "break_even_capital_cost": ("currency/MWh", "the capital cost per MWh at which the NPV is zero"),
    "best_days_share": ("1", "the share of a positive realised value that the best 5% of days earned"),
    "daily_cost": ("currency/MWh/day", "ρ"),
}
_LABELS = {"status": "where C* lies", "planned_status": "where the planned C* lies"}
_FLAGS = {"complete": "all capacities are solved", "concave": "the realised curve has no dent of over 1%"}
# `done` is read first, as it is written last: a sweep may be running.
_READ = ("done", "value", "capacity_marginal", "realized_value", "hindsight_value", DAILY)


def size(
    results: xr.Dataset,
    rho: ArrayLike | None = None,
    *,
    basis: Literal["realized", "planned"] = "realized",
    investment: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Find C* with U'(C*) = ρ. docs/results.md lists what comes back; `attrs["warnings"]` matters too.

    Args:
        results: an opened store, or a selection from one.
        rho: all costs in currency per MWh per day, in place of the study's. Several add a `rho` dimension.
        basis: whether U is what the backtest earned, or what the plan expected.
        investment: keys of the study's `[investment]` to change.
    """
    checks.choice("basis", basis, ("realized", "planned"))
    missing = [name for name in _READ if name not in getattr(results, "data_vars", ())]
    if missing:
        raise InputError(f"These are not a sweep's results: {', '.join(missing)} missing. Use storage.open_results.")
    if "capacity" not in results.dims:
        results = results.expand_dims("capacity")
    if not results.capacity.max() > 0:
        raise InputError("Sizing needs a sweep.capacity above zero.")
    terms = investment_of(results, investment)
    rhos = [None] if rho is None else checks.array("rho", rho, signed=False).ravel().tolist()
    # Where runs are stacked, each has only some of the days and cells.
    cells = results[list(_READ)].sortby("capacity").transpose(..., "capacity", "day")
    template = cells.done.isel(capacity=0, drop=True)
    arrays = {name: cells[name].transpose(*template.dims, ...).values for name in _READ}
    durations = cells.duration.broadcast_like(template).transpose(*template.dims).values
    rows = []
    for place in np.ndindex(template.shape):
        costs = costs_of(terms, float(durations[place]))
        options = [costs if one is None else costs._replace(rho=one) for one in rhos]
        rows += _size_one(cells.capacity.values, {name: array[place] for name, array in arrays.items()}, options, basis)

    dims, shape = (*template.dims, "rho"), (*template.shape, len(rhos))
    blanks: dict[str, tuple[Any, dict[str, str]]] = {
        **{name: (UNSOLVED, {"long_name": meaning}) for name, meaning in _LABELS.items()},
        **{name: (np.nan, {"units": units, "long_name": meaning}) for name, (units, meaning) in _NUMBERS.items()},
        **{name: (False, {"long_name": meaning}) for name, meaning in _FLAGS.items()},
    }
    variables = {
        name: (dims, np.array([row.get(name, blank) for row in rows]).reshape(shape), about)
        for name, (blank, about) in blanks.items()
    }
    sizing = xr.Dataset(variables, template.coords)
    if rho is not None:
        sizing = sizing.assign_coords(rho=("rho", rhos, {"units": "currency/MWh/day"}))
    if rho is None or np.ndim(rho) == 0:
        sizing = sizing.isel(rho=0)
    if "duration" in sizing.dims:
        gain = sizing.net_value.where(sizing.optimal_capacity != 0)
        sizing["best_duration"] = gain.fillna(-np.inf).idxmax("duration").where(gain.notnull().any("duration"))
        sizing.best_duration.attrs = {
            "units": "h",
            "long_name": "the duration with the highest net value, if any pays",
        }
    grid = cells.capacity.values
    sizing.attrs = {key: results.attrs.get(key, "") for key in ("name", "currency")}
    sizing.attrs |= {
        "basis": basis,
        "smallest_capacity": float(grid[grid > 0][0]),
        "largest_capacity": float(grid[-1]),
    }
    return sizing.assign_attrs(warnings=cautions(results, sizing))


def investment_of(results: xr.Dataset, changes: Mapping[str, float] | None = None) -> InvestmentKeys:
    """The stored study's investment, with some keys changed."""
    keys, changes = json.loads(results.attrs.get("study", "{}")).get("investment", {}), dict(changes or {})
    if "rho" in changes:
        keys = {key: value for key, value in keys.items() if key in ("lifetime_years", "discount_rate")}
    elif "capital_cost" in changes:
        keys["rho"] = None
    investment = validated(InvestmentKeys, keys | changes, "investment")
    try:
        investment.check_durations(np.ravel(results.duration).tolist())
    except ValueError as error:
        raise InputError(f"{error}.") from None
    return investment


def study_cells(results: xr.Dataset) -> xr.Dataset:
    """The cells of the study that ran last. A store also keeps those of earlier, wider sweeps."""
    sweep = json.loads(results.attrs["study"])["sweep"]
    return results.sel(
        {name: np.array(sweep[name], float if units else object) for name, (units, _) in DIMENSIONS.items()}
    )


@cache
def resampling_weights(days: int) -> Floats:
    """Each day's weight in each resample of a circular block bootstrap. Blocks keep spells of dear days together."""
    block = min(7, max(2, round(days ** (1 / 3))))
    starts = np.random.default_rng(0).integers(days, size=(_RESAMPLES, math.ceil(days / block), 1))
    drawn = ((starts + np.arange(block)) % days).reshape(_RESAMPLES, -1)[:, :days]
    return (
        np.bincount((drawn + days * np.arange(_RESAMPLES)[:, None]).ravel(), minlength=drawn.size).reshape(drawn.shape)
        / days
    )


def _size_one(grid: Floats, cell: Mapping[str, np.ndarray], options: list[Costs], basis: str) -> list[dict[str, Any]]:
    """One combination's figures under each set of costs. Cells that are not done are left out."""
    done = cell["done"] == 1
    capacity = grid[done]
    if not capacity.any():
        return [{"daily_cost": costs.rho} for costs in options]
    planned = curves_through(capacity, cell["value"][None, done], cell["capacity_marginal"][None, done])
    daily = cell[DAILY][done]
    daily = daily[:, np.isfinite(daily).all(axis=0)]
    draws = np.empty((0, len(capacity)))
    if basis == "realized" and daily.shape[1] >= _FEWEST_DAYS:
        draws = resampling_weights(daily.shape[1]) @ daily.T
    curves = curves_through(capacity, np.vstack([cell["realized_value"][done], cell["hindsight_value"][done], draws]))
    realized, known, resampled = (curves.some(rows) for rows in (slice(1), slice(1, 2), slice(2, None)))
    chosen = realized if basis == "realized" else planned
    x, u = realized.capacity, realized.value[0]
    dent = u[:-2] + (u[2:] - u[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]) - u[1:-1]
    shared = {"complete": done.all(), "concave": (dent <= 0.01 * np.abs(u).max()).all()}
    tails, rows = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], []
    for costs in options:
        row: dict[str, Any] = shared | {"daily_cost": costs.rho, "status": NO_COST, "planned_status": NO_COST}
        assessed = float(x[1 + u[1:].argmax()])
        if not math.isnan(costs.rho):
            row["status"], row["optimal_capacity"], assessed = optimum(chosen, costs.rho)
            row["planned_status"], row["planned_capacity"], _ = optimum(planned, costs.rho)
            if len(draws):
                low, high = np.quantile(best_capacities(resampled, costs.rho), tails, method="nearest")
                row["capacity_low"] = 0.0 if low < resampled.smallest else low
                row["capacity_high"] = math.inf if high >= x[-1] else max(high, resampled.smallest)
                net = DAYS_PER_YEAR * (resampled.at(assessed) - costs.rho * assessed)
                row["net_value_low"], row["net_value_high"] = np.quantile(net, tails)
        for name, curve in (
            ("realized_value", realized),
            ("planned_value", planned),
            ("hindsight_value", known),
        ):
            row[name] = DAYS_PER_YEAR * curve.at(assessed)[0]
        days = np.sort(daily[np.abs(capacity - assessed).argmin()])
        if len(days) * BEST_DAYS >= 1 and days.sum() > 0:
            row["best_days_share"] = days[-round(len(days) * BEST_DAYS) :].sum() / days.sum()
        rows.append(row | _returns(row[f"{basis}_value"], assessed, costs))
    return rows


def _returns(yearly_value: float, capacity: float, costs: Costs) -> dict[str, float]:
    net, cash = yearly_value - DAYS_PER_YEAR * costs.rho * capacity, yearly_value - costs.upkeep * capacity
    return {
        "assessed_capacity": capacity,
        "net_value": net,
        "npv": net / costs.recovery,
        "payback_years": costs.capital * capacity / cash if cash > 0 else math.inf,
        "break_even_capital_cost": cash / capacity / costs.recovery - costs.power_capital,
    }
