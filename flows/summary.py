"""A sizing in a few lines of text."""

import json
import math
from typing import Any

import pandas as pd
import xarray as xr

from storage.market.wording import printable
from storage.schema import DIMENSIONS
from sweeps.optimum import BELOW_GRID, BEYOND_GRID, NONE_PAYS
from sweeps.sizing import CONFIDENCE, NO_COST, UNSOLVED

_HEADINGS = {
    "efficiency": "eff.",
    "periodicity": "window h",
    "initial_soc": "start",
    "duration": "duration h",
    "rho": "ρ",
}


def ranked(sizing: xr.Dataset) -> pd.DataFrame:
    """One row for each combination, the best first."""
    table = sizing.expand_dims(row=1).to_dataframe().reset_index().drop(columns="row")
    order = ["rho"] * ("rho" in table) + ["net_value", "realized_value"]
    return table.sort_values(order, ascending=[name == "rho" for name in order], kind="stable")


def amount(number: float) -> str:
    """A number to about three digits, or a dash for none."""
    if not math.isfinite(number):
        return "-"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number + 0:.3g}"


def is_synthetic(dataset: xr.Dataset) -> bool:
    """Whether results, or a plan, come from synthetic data."""
    return any(note.startswith("The data is synthetic") for note in json.loads(dataset.attrs.get("notes", "[]")))


def store_text(capacity: float, duration: float) -> str:
    """A store's energy, and its power if that has a limit."""
    power = f" at {amount(capacity / duration)} MW ({duration:g} h)" if math.isfinite(duration) else ""
    return f"{amount(capacity)} MWh{power}"


def capacity_text(status: str, capacity: float, sizing: xr.Dataset) -> str:
    """C* in MWh, or where it lies if not inside the grid."""
    words = {
        NONE_PAYS: "none pays",
        BELOW_GRID: f"below {amount(sizing.attrs['smallest_capacity'])}",
        BEYOND_GRID: f"beyond {amount(sizing.attrs['largest_capacity'])}",
        UNSOLVED: "not solved",
        NO_COST: "-",
    }
    return words.get(status, amount(capacity))


def _label(value: Any) -> str:
    return value if isinstance(value, str) else "no limit" if value == math.inf else f"{value:g}"


def _span(low: float, high: float, top: str = "") -> str:
    return "-" if math.isnan(low) else f"{amount(low)} to {amount(high) if math.isfinite(high) else top}"


def display_table(sizing: xr.Dataset, most_rows: int | None = None) -> pd.DataFrame:
    """The best rows as text, with a column for each dimension that varies."""
    table = ranked(sizing)
    if most_rows is not None:
        table = (
            table.groupby("rho").head(max(1, most_rows // table.rho.nunique()))
            if "rho" in table
            else table.head(most_rows)
        )
    varying = [name for name in ("rho", *DIMENSIONS) if sizing.sizes.get(name, 1) > 1]
    columns = {_HEADINGS.get(name, name): table[name].map(_label) for name in varying}
    rows, top = list(table.itertuples()), f"{amount(sizing.attrs['largest_capacity'])}+"
    if table.daily_cost.isna().all():
        names = {"assessed_capacity": "MWh", "realized_value": "realised/yr", "planned_value": "planned/yr"}
        names |= {"hindsight_value": "hindsight/yr", "break_even_capital_cost": "break-even/MWh"}
        return pd.DataFrame(columns | {heading: table[name].map(amount) for name, heading in names.items()})
    columns |= {
        "C* MWh": [capacity_text(row.status, row.optimal_capacity, sizing) for row in rows],
        f"{CONFIDENCE:.0%} interval": [_span(row.capacity_low, row.capacity_high, top) for row in rows],
        "planned C*": [capacity_text(row.planned_status, row.planned_capacity, sizing) for row in rows],
        "net/yr": table.net_value.map(amount),
        "payback yr": table.payback_years.map(lambda years: "never" if years == math.inf else amount(years)),
    }
    return pd.DataFrame(columns)


def answer(sizing: xr.Dataset) -> list[str]:
    """The best combination, in sentences."""
    best = next(ranked(sizing).itertuples())
    money = printable(f" {sizing.attrs['currency']}".rstrip())
    size, limited = f"{amount(best.assessed_capacity)} MWh", math.isfinite(best.duration)
    store = f"{size} at {amount(best.assessed_capacity / best.duration)} MW ({best.duration:g} h)" if limited else size
    even = f"It breaks even at a capital cost of {amount(best.break_even_capital_cost)}{money} per MWh."
    if best.break_even_capital_cost <= 0:
        even = "It would not break even if its MWh were free."
    if best.status == UNSOLVED:
        return ["No cell is solved yet."]
    if best.status == NO_COST:
        earned = f"{store} would have earned {amount(best.realized_value)}{money} a year."
        return [earned, even, "To find the best capacity, give investment.capital_cost or investment.rho."]
    if best.status == NONE_PAYS:
        loss = f"The smallest store tried, {store}, would lose {amount(-best.net_value)}{money} a year."
        return ["No storage on the grid pays at this cost.", loss, even]
    opening = {
        BEYOND_GRID: f"The best capacity lies beyond the grid. The largest store tried is {store}.",
        BELOW_GRID: f"The best capacity lies below the grid. The smallest store tried is {store}.",
    }.get(best.status, f"The best store is {store}.")
    net = f"After all costs it nets {amount(best.net_value)}{money} a year"
    if not math.isnan(best.net_value_low):
        net += f" ({CONFIDENCE:.0%} interval: {_span(best.net_value_low, best.net_value_high)})"
    returns = f"Its NPV is {amount(best.npv)}{money}, and it pays back in {amount(best.payback_years)} years."
    return [opening, f"{net}.", returns, even]


def summary(sizing: xr.Dataset, most_rows: int | None = 10) -> str:
    """The table, the answer and the warnings."""
    table, count = display_table(sizing, most_rows), sizing.status.size
    basis, costs = "realised" if sizing.attrs["basis"] == "realized" else "planned", sizing.daily_cost
    title = f"{printable(sizing.attrs['name'])}: sized on {basis} value"
    if costs.notnull().all():
        low, high = amount(float(costs.min())), amount(float(costs.max()))
        title += f", at ρ = {low if low == high else f'{low} to {high}'} per MWh per day"
    lines = [title, "", table.to_string(index=False, col_space=8)]
    if len(table) < count:
        lines.append(f"(the best {len(table)} of {count:,}; `cses size --all` shows the rest)")
    if sizing.sizes.get("rho", 1) == 1:
        lines += ["", *answer(sizing)]
    return "\n".join([*lines, "", *(f"Warning: {warning}" for warning in sizing.attrs["warnings"])]).rstrip()
