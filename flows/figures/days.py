"""Figures of single days: a sample, and how few of them earn how much."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cses.backtest.cell import Cell
from cses.errors import InputError
from flows.figures.chart import BLUE, GREEN, GREY, INK, LINES, ORANGE, chart, in_unit, label_axes, legend
from flows.figures.view import NothingToDraw, View
from storage.market.wording import counted
from storage.market.zones import parse_zone
from sweeps.sizing.amounts import amount
from sweeps.sizing.appraisal import BEST_DAYS


def best_days(results: xr.Dataset | View) -> Figure:
    """The share of the realised value that the best days earned."""
    view = View.of(results)
    daily = np.sort(view.daily.to_numpy())[::-1]
    if len(daily) < 2 or daily.sum() <= 0:
        raise NothingToDraw("This figure needs two or more days, and a realised value above zero.")
    share, few = 100 * np.append(0, daily.cumsum()) / daily.sum(), max(1, round(BEST_DAYS * len(daily)))
    figure, (panel,) = chart(view, "How much the best days earn", view.held())
    panel.plot(share, label="Realised", **LINES[0])
    panel.plot([0, len(daily)], [0, 100], color=GREY, linestyle=":", label="If all were alike")
    panel.plot(few, share[few], "o", color=INK, label=f"Best {few}: {share[few]:.0f}%")
    panel.set(xlim=(0, len(daily)), ylim=(0, None))
    panel.locator_params(axis="x", integer=True)
    label_axes(panel, "Days, the best first", "Share of realised value (%)")
    legend(panel)
    figure.caption = (
        f"The best {counted(few, 'day')} of {len(daily):,} earned {share[few]:.0f}% of the value, and "
        f"{counted(int((daily < 0).sum()), 'day')} lost money. The more that rests on a few days, the more another "
        "year can differ."
    )
    return figure


def sample_day(results: xr.Dataset | View, day: str | date | None = None) -> Figure:
    """One local day's prices before and after the store's trades, its power and its level.

    Args:
        results: an opened store, or a selection from one.
        day: such as "2025-04-01"; by default the day of median realised value.
    """
    view = View.of(results)
    cell, earned = Cell(**view.labels), view.daily
    earned = earned.set_axis(earned.index.strftime("%Y-%m-%d"))
    chosen = earned.sort_values(kind="stable").index[len(earned) // 2] if day is None else str(day)[:10]
    if chosen not in earned.index:
        raise InputError(f"day must be a date from {earned.index[0]} to {earned.index[-1]}, not {day!r}.")
    times = pd.DatetimeIndex(view.forecasts.time.values, tz="UTC")
    local = times.tz_convert(parse_zone(view.results.attrs["timezone"])).tz_localize(None)
    stages = np.flatnonzero(local.normalize() == chosen)
    period = view.period
    # The solvers load slowly, and no other figure needs them.
    from cses.backtest.excerpt import replay_stages

    try:
        done, began = replay_stages(period, cell, stages[0], stages[-1] + 1)
    except InputError as error:
        raise NothingToDraw(str(error)) from None

    step = period.rules.stage_hours
    hours = step * np.arange(len(stages) + 1)
    figure, (prices, power, level) = chart(view, f"A sample day: {chosen}", view.held(), (1.55, 0.9, 0.9))
    prices.stairs(done.price, hours, baseline=None, color=ORANGE, linewidth=1.6, label="Without the store")
    prices.stairs(done.ex_post_price, hours, baseline=None, color=BLUE, linewidth=1, label="With the store")
    power.stairs(done.sold / step, hours, fill=True, color=GREEN)
    power.axhline(0, color=GREY, linewidth=0.8)
    level.fill_between(hours, np.append(done.level[0], done.next_level), color=BLUE, alpha=0.6, linewidth=0)
    level.set_ylim(0, 1.04 * cell.capacity)
    ticks = np.flatnonzero((local[stages].minute == 0) & (local[stages].hour % 4 == 0))
    sold, held = in_unit(power.yaxis, view, "W"), in_unit(level.yaxis, view)
    labels = (f"Price\n({view.currency}/MWh)", f"Sold\n({sold})", f"Level\n({held})")
    for panel, label in zip((prices, power, level), labels, strict=True):
        panel.set_xlim(0, hours[-1])
        panel.set_xticks(hours[ticks], local[stages[ticks]].strftime("%H:%M") if panel is level else [""] * len(ticks))
        label_axes(panel, "Local time" * (panel is level), label)
    legend(prices)

    figure.caption = "The day of median value. " * (day is None) + "Power below zero is charging. "
    if period.rules.end != "equal" and began:
        figure.caption += (
            "Levels are not stored, so the store is run again from its initial level, "
            f"{(stages[0] - began) * step:g} hours earlier. "
        )
    gains = done.arbitrage + (done.consumer_surplus + done.renewable_surplus) * (cell.objective == "welfare")
    here, stored = amount(round(float(gains.sum()), 6)), amount(round(earned[chosen], 6))
    figure.caption += f"It earns {here}, " + ("as" if here == stored else f"against {stored}") + " in the backtest."
    return figure
