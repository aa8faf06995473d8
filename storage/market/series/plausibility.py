"""Signs, in the values themselves, that a series has the wrong clock or unit."""

import re
from importlib.resources import files

import numpy as np

from storage.market.series.regular import RegularSeries
from storage.market.times.stamps import DAY, HOUR
from storage.market.values.units import Unit
from storage.market.wording import option
from storage.market.zones import usual_offsets

_NIGHT_HOURS, _NIGHT_SHARE = 5, 0.02  # solar output is under this share of its peak for at least so long
_SOLAR_NOON_HOURS = 1.0  # panels that face east or west move its centre by about so much


def solar_centre(series: RegularSeries) -> float | None:
    """The hour of the UTC day on which output is centred; None unless it has a night, as solar output does."""
    known = np.isfinite(series.values)
    hours, values = (series.starts[known] + series.step / 2) % DAY / HOUR, np.maximum(series.values[known], 0)
    counts = np.bincount(hours.astype(int), minlength=24)
    if not counts.all():
        return None
    means = np.bincount(hours.astype(int), values) / counts
    if np.count_nonzero(means < _NIGHT_SHARE * means.max()) < _NIGHT_HOURS:
        return None
    return float(np.angle((values / counts[hours.astype(int)]) @ np.exp(2j * np.pi * hours / 24)) * 12 / np.pi % 24)


def solar_warnings(series: RegularSeries, zone: str) -> list[str]:
    """Warn unless solar output is centred on noon, by the zone's standard time or by the sun at its city."""
    if (centre := solar_centre(series)) is None:
        return []
    offset = usual_offsets(zone)[0] / HOUR
    places = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    city = re.search(rf"(?i)([+-]\d{{3}})(\d\d)\d*\t{re.escape(zone)}\s", places)
    ahead = [offset, (int(city[1]) + int(city[1][0] + city[2]) / 60) / 15 if city else offset]
    if min(abs((centre + hours) % 24 - 12) for hours in ahead) <= _SOLAR_NOON_HOURS:
        return []
    hour, minute = divmod(round((centre + offset) * 60) % 1440, 60)
    return [
        f"This looks like solar output, but is centred on {hour:02}:{minute:02} standard time in {zone}, not near "
        "noon. Check its `timezone` (many solar files are in UTC) and `stamps`, and the zone of the prices."
    ]


def price_warnings(series: RegularSeries, unit: Unit) -> list[str]:
    """Warn of prices that state no unit and are too small to be per MWh."""
    if unit.kind or np.nanquantile(np.abs(series.values), 0.9) >= 2:
        return []
    advice = option("unit", f"{unit.currency or 'currency'}/kWh")
    return [f"These look like prices per kWh, but state no unit and are taken as per MWh. To convert, set {advice}."]
