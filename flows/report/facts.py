"""The report's words and tables, as plain text."""

import json
import math
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import cses
from flows.figures.view import NothingToDraw, View
from flows.output.summary import amount, answer, capacity_text, display_table, interval_text, payback_text
from storage.market.wording import counted
from storage.market.zones import parse_zone
from storage.results.schema import DIMENSIONS
from sweeps.sizing.optimum import INTERIOR
from sweeps.sizing.size import CONFIDENCE, NO_COST
from sweeps.study.schema import Study

Rows = list[tuple[str, ...]]
_MOST_ROWS, _MOST_LISTED, _MOST_REASONS = 10, 12, 5


class Progress(NamedTuple):
    """How much of the study is solved."""

    done: int
    cells: int
    failed: int
    reasons: list[tuple[str, int]]  # the commonest, with their counts


class Verdict(NamedTuple):
    """The answer, and what it rests on."""

    sentences: list[str]
    headlines: Rows  # of heading, number and remark
    warnings: list[str]
    table: pd.DataFrame
    combinations: int


def progress(results: xr.Dataset) -> Progress:
    """Count the cells."""
    done = results.done.values
    reasons = Counter(str(reason) for reason in results.failure.values[~done] if reason)
    return Progress(int(done.sum()), done.size, reasons.total(), reasons.most_common(_MOST_REASONS))


def verdict(view: View) -> Verdict | None:
    """None while there is nothing to size."""
    try:
        sizing, best = view.sizing, view.best
    except NothingToDraw:
        return None
    yearly, store = f"{view.currency} a year", f"for {amount(best.assessed_capacity)} MWh"
    headlines: Rows = []
    if best.status != NO_COST:
        capacity = capacity_text(best.status, best.optimal_capacity, best.complete, sizing)
        spread = interval_text(best.capacity_low, best.capacity_high)
        known = best.status == INTERIOR and not math.isnan(best.capacity_low)
        headlines = [
            ("Best capacity in MWh", capacity, f"{CONFIDENCE:.0%} interval: {spread}" if known else ""),
            ("Net value", amount(best.net_value), f"{yearly}, {store}"),
            ("Payback in years", payback_text(best.payback_years), f"undiscounted, {store}"),
        ]
    headlines += [
        ("Realised value", amount(best.realized_value), f"{yearly}, before costs"),
        ("Planned value", amount(best.planned_value), "as the forecast expected"),
        ("With hindsight", amount(best.hindsight_value), "had every price been known"),
    ]
    table = display_table(sizing, _MOST_ROWS)
    return Verdict(answer(sizing), headlines, sizing.attrs["warnings"], table, sizing.status.size)


def assumptions(results: xr.Dataset) -> Rows:
    """Each key of the study that took part, its value, and its meaning with the unit."""
    study = json.loads(results.attrs["study"])
    rows: Rows = []
    study["sweep"] = {name: results[name].values.tolist() for name in DIMENSIONS}
    if study["battery"]["end"] != "carry":
        del study["battery"]["lookahead"]
    if not study["data"]["renewable"]:
        del study["forecast"]["renewable_nodes"]
    if json.loads(results.attrs.get("fingerprint", "{}")).get("forecast.model") == "your own":
        study["forecast"]["model"] = "your own"
    for block in ("period", "sweep", "investment", "market", "battery", "community", "forecast", "solver"):
        meanings = getattr(Study.model_fields[block].annotation, "model_fields")  # noqa: B009
        for key, value in study[block].items():
            if value is not None and key in meanings:
                rows.append((f"{block}.{key}", _shown(value), (meanings[key].description or "").replace("`", "")))
    return rows


def _shown(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "; ".join(f"{_shown(slope)} from {_shown(price)}" for price, slope in value)
    if isinstance(value, list) and len(value) > _MOST_LISTED:
        return f"{len(value):,} values from {_shown(value[0])} to {_shown(value[-1])}"
    if isinstance(value, list):
        return "; ".join(map(_shown, value))
    return "no limit" if value == math.inf else f"{value:,.10g}" if isinstance(value, float) else str(value)


def data(results: xr.Dataset) -> dict[str, Any]:
    """The valued days, each series' span and gaps, and what was done to them."""
    series: Rows = []
    for role, about in json.loads(results.attrs["sources"]).items():
        start, end = (
            f"{pd.Timestamp(about[key]).tz_convert(parse_zone(about['timezone'])):%Y-%m-%d %H:%M}"
            for key in ("start", "end")
        )
        gaps = "none"
        if about["gaps"]:
            gaps = (
                f"{about['gaps']:,}, the longest {about['longest_gap_hours']:.3g} h; "
                f"{counted(about['filled_intervals_in_period'], 'interval')} filled in the valued days"
            )
        span = f"{start} to {end} ({about['timezone']})"
        series.append((role, str(about["column"]), span, f"{about['step_minutes']:g} min", gaps))
    days = pd.DatetimeIndex(results.day.values)
    valued = f"{counted(len(days), 'day')}, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    return {"valued": valued, "series": series, "notes": json.loads(results.attrs["notes"])}


def provenance(results: xr.Dataset, stored_cells: int) -> dict[str, Any]:
    """What made the results, and from which files."""
    sources = json.loads(results.attrs["sources"]).values()
    return {
        "solved_by": results.attrs["cses_version"],
        "reported_by": cses.__version__,
        "other_cells": stored_cells - results.done.size,
        "files": list(dict.fromkeys((file["name"], file["sha256"]) for about in sources for file in about["files"])),
    }
