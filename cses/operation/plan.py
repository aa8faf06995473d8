"""The next window's plan for one battery: where it starts, its lookup table and its bid curves."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cses import checks
from cses.arrays import Floats, Integers
from cses.backtest.cell import Cell
from cses.backtest.period import Period
from cses.backtest.rules import Rules
from cses.model.history import History
from cses.operation.bids import BidCurve, bid_curves
from cses.operation.policy import Policy

_PRICE = "currency/MWh"
# name: (units, meaning)
POINTS = {
    "clearing_price": (_PRICE, "the price after the store's own trade"),
    "power": ("MW", "offered if positive, bid for if negative"),
    "ex_ante_price": (_PRICE, "the price without the store, at which the policy was asked"),
    "policy_power": ("MW", "what the policy sells at that price"),
    "departure": ("MW", "what the curve clears at that price, less policy_power"),
}
_TABLE_LEVELS, _TABLE_PRICES = 11, 21
_BYTES_A_STAGE = 3e5  # about, while its rows of the table are made into text


def next_window(history: History, rules: Rules, cell: Cell) -> tuple[History, list[str]]:
    """The history with the window after its last price, and the lookahead, as its period; and notes for the user."""
    rules = rules.for_cell(cell)
    first = int(np.flatnonzero(np.isfinite(history.price))[-1]) + 1
    ample = int(cell.periodicity / history.stage_hours) + 2 + rules.lookahead_stages
    _, valued, solved = rules.windows(cell.periodicity, ample)[0].tolist()
    checks.fits_in_memory(f"A plan of {valued:,} intervals", _BYTES_A_STAGE * valued)
    history = _extended(history, first, first + solved)
    return history, _staleness(history, valued)


def plan_window(history: History, period: Period, cell: Cell, level: float) -> xr.Dataset:
    """The lookup table and the bid curves of the period's first window, for a store that holds `level` MWh."""
    period = period.for_cell(cell)
    policy, window = Policy.of_window(period, cell, 0), period.windows(cell.periodicity)[:1]
    count, stages = int(window[0, 1]), period.group(window).stages
    prices = stages.price[:count].reshape(count, -1)
    weights = (stages.price_weight * stages.state_weight[:, :, None])[:count].reshape(count, -1)

    levels = np.union1d(_rounded(np.linspace(0, cell.capacity, _TABLE_LEVELS), 12).clip(max=cell.capacity), [level])
    table = policy.table(np.unique(_rounded(np.quantile(prices, np.linspace(0, 1, _TABLE_PRICES)), 6)), levels)
    plan = table.merge(_curves(policy, period, level, prices, weights))
    plan["price_forecast"] = ("stage", (prices * weights).sum(axis=1), {"units": _PRICE})
    plan.price.attrs["long_name"] = "ex-ante price"
    times = history.times[history.first : history.first + count].tz_convert("UTC").tz_localize(None)
    plan = plan.assign_coords(time=("stage", times, {"long_name": "interval start, UTC"}))
    return plan.swap_dims(stage="time")


def _rounded(values: Floats, digits: int, largest: float | None = None) -> Floats:
    """Values to as many decimals as leave `digits` significant ones in the largest, whatever its unit."""
    largest = largest or float(np.abs(values).max()) or 1.0
    return values.round(digits - 1 - math.floor(math.log10(largest))) + 0.0


def _extended(history: History, first: int, stop: int) -> History:
    """From `first` on, nothing is known but day-ahead prices, whose publication the forecasts respect."""
    step, length = history.times[1] - history.times[0], max(stop, len(history.times))
    start = history.times[0].tz_convert("UTC")
    times = pd.date_range(start, periods=length, freq=step, unit="ns").tz_convert(history.times.tz)
    series: dict[str, Any] = {}
    for role in (field.name for field in fields(history)):
        if isinstance(values := getattr(history, role), np.ndarray):
            known = values if role == "day_ahead" else values[:first]
            series[role] = np.append(known, np.full(length - len(known), np.nan))
    return replace(history, times=times, first=first, stop=stop, **series)


def _staleness(history: History, stages: int) -> list[str]:
    notes = []
    if history.day_ahead is not None and np.isnan(history.day_ahead[history.first : history.first + stages]).any():
        notes.append("data.day_ahead: It ends before the window does, so its last day is repeated.")
    if history.renewable is not None:
        hours = (history.first - 1 - np.flatnonzero(np.isfinite(history.renewable))[-1]) * history.stage_hours
        if hours > 1:
            notes.append(f"data.renewable: It ends {hours:g} h before the window starts.")
    return notes


def _curves(policy: Policy, period: Period, level: float, prices: Floats, weights: Floats) -> xr.Dataset:
    """Each stage's curve, and what it and the policy are expected to trade at the forecast's prices."""
    rules = period.rules

    def power_at(stage: Integers, price: Floats) -> Floats:
        return policy.action(stage, level, price) / rules.stage_hours

    curves = bid_curves(power_at, rules, prices, weights)

    def cleared(curve: BidCurve, price: Floats) -> Floats:
        return curve.clear(price, rules.impact(price))

    points = np.full((len(POINTS), len(curves), max(len(curve.power) for curve in curves)), np.nan)
    largest = max(float(np.abs(curve.policy_power).max()) for curve in curves)
    for stage, curve in enumerate(curves):
        departure = _rounded(cleared(curve, curve.ex_ante_price) - curve.policy_power, 8, largest)
        points[:, stage, : len(departure)] = [*curve, departure]
    variables: dict[str, Any] = {
        name: (("stage", "point"), values, {"units": units, "long_name": meaning})
        for (name, (units, meaning)), values in zip(POINTS.items(), points, strict=True)
    }
    wanted = power_at(np.arange(len(prices))[:, None], prices)
    missed = np.array([cleared(curve, row) for curve, row in zip(curves, prices, strict=True)]) - wanted
    for name, power in (("expected_trade", wanted), ("expected_departure", missed)):
        variables[name] = ("stage", (np.abs(power) * weights).sum(axis=1), {"units": "MW"})
    return xr.Dataset(variables)
