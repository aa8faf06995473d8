"""What a reader should know before acting on a sizing."""

import json

import xarray as xr

from sweeps.sizing.optimum import BELOW_GRID, BEYOND_GRID

BEST_DAYS = 0.05
_OVERPROMISE = 1.5
_NEARLY_A_YEAR = 350


def cautions(results: xr.Dataset, sizing: xr.Dataset) -> list[str]:
    """The warnings that apply, in plain words."""
    found = [note for note in json.loads(results.attrs.get("notes", "[]")) if note.startswith("The data is synthetic")]
    done, days = results.done.values == 1, results.sizes["day"]
    if "run" in results.dims:  # `day` then spans all runs
        valued = results.daily_realized_value.notnull()
        days = int(valued.any([name for name in valued.dims if name not in ("run", "day")]).sum("day").max())

    def share(mask: xr.DataArray) -> str:
        count = int(mask.sum())
        return "" if count == mask.size else f" (in {count:,} of {mask.size:,} cases)"

    if not done.all():
        found.append(
            f"The results are partial: {(~done).sum():,} of {done.size:,} cells are not done, and are left out."
        )
    if days < _NEARLY_A_YEAR:
        found.append(
            f"Only {days} day{'s' * (days != 1)} of prices are scaled to a year. Other seasons, and rare spikes, "
            "can change the answer by more than its interval shows."
        )
    planned, realized = sizing.planned_value, sizing.realized_value
    promises = (planned > 0) & (planned > _OVERPROMISE * realized)
    if promises.any():
        earned = max(0.0, float((realized / planned.where(promises)).max()))
        found.append(
            f"The plan promises far more than the backtest earned{share(promises)}: it realised "
            f"at most {earned:.0%} of the planned value. Do not size on the plan."
        )
    if (risky := (sizing.net_value > 0) & (sizing.net_value_low < 0)).any():
        found.append(f"The profit may be luck{share(risky)}: the interval of the net value includes a loss.")
    if (lucky := sizing.best_days_share > 0.5).any():
        found.append(
            f"More than half of the realised value comes from the best {BEST_DAYS:.0%} of days{share(lucky)}. "
            "Another period may have far more such days, or none."
        )
    for status, advice in ((BEYOND_GRID, "add larger"), (BELOW_GRID, "add smaller")):
        if (outside := (sizing.status == status) & sizing.complete).any():
            found.append(f"C* lies {status.replace('_', ' the ')}{share(outside)}: {advice} values to sweep.capacity.")
    if (dented := ~sizing.concave & sizing.assessed_capacity.notnull()).any():
        found.append(
            f"Realised value is not concave in capacity{share(dented)}, so a very different size may do as well."
        )
    if "exact" in results and (inexact := done & (results.exact.values == 0)).any():
        found.append(
            f'The plan of {inexact.sum():,} cells may not be exact. The usual cause is battery.end = "equal" with '
            'negative prices; method = "standard" handles that.'
        )
    return found
