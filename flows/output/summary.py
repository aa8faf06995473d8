"""A sizing in words and tables."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from storage.market.wording import printable
from storage.results.schema import DIMENSIONS
from sweeps.sizing.optimum import BELOW_GRID, BEYOND_GRID, INTERIOR, NONE_PAYS
from sweeps.sizing.size import CONFIDENCE, NO_COST, UNSOLVED

_HEADINGS = {
    "efficiency": "eff.",
    "periodicity": "window h",
    "initial_soc": "start",
    "duration": "duration h",
    "rho": "ρ",
}
_PHRASES = {
    "capacity": "{:,g} MWh",
    "efficiency": "efficiency {:g}",
    "periodicity": "{:g} h windows",
    "initial_soc": "initial level {:g}",
    "duration": "{:g} h duration",
    "objective": "{} objective",
    "method": "{} method",
}


def ranked(sizing: xr.Dataset) -> pd.DataFrame:
    """One row for each combination, the best first."""
    table = sizing.expand_dims(row=1).to_dataframe().reset_index().drop(columns="row")
    order = ["rho"] * ("rho" in table) + ["net_value", "realized_value"]
    return table.sort_values(order, ascending=[name == "rho" for name in order], kind="stable")


def amount(number: float) -> str:
    """A number to three digits or whole, millions to four digits, or a dash for none."""
    if not math.isfinite(number):
        return "-"
    if abs(number) >= 1e6:
        number = float(f"{number:.4g}")
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number + 0:.3g}"


def is_synthetic(dataset: xr.Dataset) -> bool:
    """Whether results, or a plan, come from synthetic data."""
    return any(note.startswith("The data is synthetic") for note in json.loads(dataset.attrs.get("notes", "[]")))


def store_text(capacity: float, duration: float) -> str:
    """A store's energy, and its power if that has a limit."""
    power = f" at {amount(capacity / duration)} MW ({duration:g} h)" if math.isfinite(duration) else ""
    return f"{amount(capacity)} MWh{power}"


def capacity_text(status: str, capacity: float, complete: bool, sizing: xr.Dataset) -> str:
    """C* in MWh, or where it lies if not inside the grid."""
    if status in (BELOW_GRID, BEYOND_GRID) and not complete:
        return "not yet known"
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


def combination_text(labels: Mapping[str, Any]) -> str:
    """Some of a cell's labels, in words."""
    words = {name: _PHRASES[name].format(label) for name, label in labels.items()}
    if labels.get("duration") == math.inf:
        words["duration"] = "no power limit"
    return ", ".join(words.values()).replace("_", "-")


def interval_text(low: float, high: float) -> str:
    """An interval, which may have no upper end, or a dash for none."""
    if math.isnan(low):
        return "-"
    return f"{amount(low)} or more" if math.isinf(high) else f"{amount(low)} to {amount(high)}"


def payback_text(years: float) -> str:
    """Years, if the capital is ever paid back."""
    return "never" if years == math.inf else amount(years)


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
    rows = list(table.itertuples())
    if table.daily_cost.isna().all():
        names = {"assessed_capacity": "MWh", "realized_value": "realised/yr", "planned_value": "planned/yr"}
        names |= {"hindsight_value": "hindsight/yr", "break_even_capital_cost": "break-even/MWh"}
        return pd.DataFrame(columns | {heading: table[name].map(amount) for name, heading in names.items()})
    columns |= {
        "C* MWh": [capacity_text(row.status, row.optimal_capacity, row.complete, sizing) for row in rows],
        f"{CONFIDENCE:.0%} interval": [interval_text(row.capacity_low, row.capacity_high) for row in rows],
        "planned C*": [capacity_text(row.planned_status, row.planned_capacity, row.complete, sizing) for row in rows],
        "net/yr": table.net_value.map(amount),
        "payback yr": table.payback_years.map(payback_text),
    }
    return pd.DataFrame(columns)


def answer(sizing: xr.Dataset) -> list[str]:
    """The best combination, in sentences."""
    best = next(ranked(sizing).itertuples())
    if best.status == UNSOLVED:
        return ["No cell is solved yet."]
    sentences = _returns(best, sizing)
    varying = {name: getattr(best, name) for name in DIMENSIONS if sizing.sizes.get(name, 1) > 1}
    if varying.keys() - {"duration"}:
        sentences.append(f"That is for the best of {sizing.status.size:,} combinations: {combination_text(varying)}.")
    if best.objective == "welfare":
        sentences.append("Its value counts the community's gain, which is not paid to the store's owner.")
    return sentences


def _returns(best: Any, sizing: xr.Dataset) -> list[str]:
    money = printable(f" {sizing.attrs['currency']}".rstrip())
    store, likely = store_text(best.assessed_capacity, best.duration), f"{CONFIDENCE:.0%} interval"
    even = f"It breaks even at a capital cost of {amount(best.break_even_capital_cost)}{money} per MWh."
    if best.break_even_capital_cost <= 0:
        even = "It would not break even if its MWh were free."
    if best.status == NO_COST:
        earned = f"{store} would have earned {amount(best.realized_value)}{money} a year."
        return [earned, even, "To find the best capacity, give investment.capital_cost or investment.rho."]
    if best.status == NONE_PAYS:
        loss = f"The smallest store tried, {store}, would lose {amount(-best.net_value)}{money} a year."
        return ["No capacity that was tried pays at this cost.", loss, even]
    opening = {
        BEYOND_GRID: [f"The best capacity lies beyond the largest store tried, {store}."],
        BELOW_GRID: [f"The best capacity lies below the smallest store tried, {store}."],
    }.get(best.status, [f"The best store is {store}."])
    if best.status == INTERIOR and not math.isnan(best.capacity_low):
        opening.append(
            f"The {likely} of its capacity, in MWh, is {interval_text(best.capacity_low, best.capacity_high)}."
        )
    net = f"After all costs that store nets {amount(best.net_value)}{money} a year"
    if not math.isnan(best.net_value_low):
        net += f" ({likely}: {interval_text(best.net_value_low, best.net_value_high)})"
    returns = f"Its NPV is {amount(best.npv)}{money}, and it pays back in {amount(best.payback_years)} years."
    return [*opening, f"{net}.", returns, even]


def sizing_table(sizing: xr.Dataset) -> pd.DataFrame:
    """Every combination in full, the best first. Each row says where it comes from, and what to beware of."""
    table, about = ranked(sizing), sizing.attrs
    names = [name for name in (*DIMENSIONS, *map(str, sizing.data_vars)) if name not in ("capacity", "best_duration")]
    table = table[names].assign(basis=about["basis"], currency=about["currency"], warnings=" ".join(about["warnings"]))
    table.insert(0, "study", about["name"])
    return table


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
