"""What a file shows of its time zone: in its rows' offsets, and in hours that they skip or repeat."""

from collections.abc import Iterable, Sequence
from zoneinfo import available_timezones

import numpy as np

from storage.market.times.clock_changes import Seconds, both_instants, wall_clock
from storage.market.times.stamps import HOUR
from storage.market.wording import listed, option
from storage.market.zones import offset_name, parse_zone, usual_offsets

# Tried first when a file fits several zones.
USUAL_ZONES = (
    "Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland",
)  # fmt: skip


def zone_advice(zones: Sequence[str]) -> str:
    """The end of "Set ...", with an example only where the file gives reason for one."""
    if not zones:
        return "`timezone` (`--timezone`) to the zone's IANA name, which has the form Area/City"
    others = f", or another zone whose clock changes then, such as {listed(zones[1:])}" if zones[1:] else ""
    return option("timezone", zones[0]) + others


def steady_clock_advice(zone: str) -> str:
    """For rows that run on through a change of the zone's clock, and for those alone."""
    return (
        "The rows show a clock without changes: see the publisher's notes for which. For local standard time, set "
        f"{option('timezone', offset_name(usual_offsets(zone)[0]))}. For UTC, which most solar and weather services "
        'use, set "UTC" there'
    )


def zones_changing_with(wall: Seconds, at_end: bool, zones: Iterable[str] = USUAL_ZONES) -> list[str]:
    """The zones whose clock skips and repeats the hours that these clock readings do."""
    times, counts = np.unique(wall, return_counts=True)
    distances = np.diff(times)
    if len(times) < 3 or (step := int(np.median(distances))) > HOUR:
        return []
    # An interval's end may be given by the old clock or by the new.
    shifts = (0, step) if at_end else (0,)
    skipped, twice = times[:-1][distances == step + HOUR] + step, times[counts == 2 * counts.min()]

    def matches(name: str, shift: int) -> int:
        zone = parse_zone(name)
        found = (
            np.isnan(both_instants(skipped - shift, zone)[0]).sum() + np.less(*both_instants(twice - shift, zone)).sum()
        )
        return int(found) if found and not np.isnan(both_instants(times - shift, zone)[0]).any() else 0

    if not len(skipped) + len(twice) or len(twice) > len(times) / 2:
        return []
    scores = {name: max(matches(name, shift) for shift in shifts) for name in zones}
    return [name for name, score in scores.items() if score == max(scores.values()) > 0]


def zone_of_offsets(instants: Seconds, offsets: Seconds) -> str | None:
    """A zone that has these offsets at these instants: a fixed one if they are all the same."""
    if offsets.min() == offsets.max():
        return offset_name(int(offsets[0]))
    order = np.argsort(instants, kind="stable")
    changes = np.flatnonzero(np.diff(offsets[order]))[:500]
    probe = order[np.r_[changes, changes + 1, 0 : len(order) : max(1, len(order) // 500)]]

    def fits(name: str) -> bool:
        return bool((wall_clock(instants[probe], parse_zone(name)) == (instants + offsets)[probe]).all())

    return next(filter(fits, USUAL_ZONES), None) or next(filter(fits, sorted(available_timezones())), None)
