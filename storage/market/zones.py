"""Time zones by name, offset or abbreviation."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

# Hours east of UTC, for a label beside a time.
ABBREVIATIONS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8,
    "PDT": -7, "AEST": 10, "AEDT": 11,
}  # fmt: skip

# The clock that a label in a heading stands for. In Europe the winter name covers summer time too.
_HEADING_ZONES = {
    "utc": "UTC", "gmt": "UTC", "cet": "Europe/Brussels", "cest": "Europe/Brussels",
    "mez": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon", "bst": "Europe/London",
    "ept": "America/New_York", "edt": "America/New_York", "cpt": "America/Chicago", "cdt": "America/Chicago",
    "ppt": "America/Los_Angeles", "pdt": "America/Los_Angeles", "est": "-05:00", "pst": "-08:00",
    "aest": "+10:00", "mesz": "Europe/Brussels", "eest": "Europe/Helsinki", "mpt": "America/Denver",
    "mdt": "America/Denver", "mst": "-07:00", "cst": "-06:00", "aedt": "Australia/Sydney", "jst": "+09:00",
}  # fmt: skip

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2})(?::?([0-5]\d))?", re.I)


def offset_seconds(label: str) -> int | None:
    """Seconds east of UTC for a label such as "+01:00" or "CEST"; None for any other text."""
    if label.upper() in ABBREVIATIONS:
        return ABBREVIATIONS[label.upper()] * 3600
    match = _OFFSET.fullmatch(label)
    if not match or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)


def offset_name(seconds: int) -> str:
    """The name of a fixed offset, as `parse_zone` reads it."""
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def parse_zone(name: str) -> tzinfo:
    """The zone of an IANA name or a fixed offset."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    if _OFFSET.fullmatch(name) and (seconds := offset_seconds(name)) is not None:
        return timezone(timedelta(seconds=seconds))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        for known in available_timezones():
            if known.casefold() == name.casefold():
                return ZoneInfo(known)
    raise ValueError(
        f"{name!r} is not a time zone; give an IANA name such as 'Europe/Oslo' or an offset such as '-05:00'"
    )


def usual_offsets(name: str) -> list[int]:
    """A zone's offsets in seconds east of UTC: in standard time, then in summer time."""
    offsets = (datetime(2025, month, 15, tzinfo=parse_zone(name)).utcoffset() or timedelta() for month in (1, 7))
    return sorted(int(offset.total_seconds()) for offset in offsets)


def zone_in_heading(heading: str, words: list[str]) -> str | None:
    """The zone that a time column's heading states, given the heading and its words."""
    stated = re.search(r"(?:UTC|GMT) ?[+-]\d{1,2}(?::?\d\d)?", heading, re.I)
    if stated and (seconds := offset_seconds(stated[0])) is not None:
        return offset_name(seconds)
    if named := re.search(r"\b(?:Africa|America|Asia|Australia|Europe|Pacific|US)/[\w/]+", heading):
        return named[0] if named[0] in available_timezones() else None
    zones = [_HEADING_ZONES[word] for word in words if word in _HEADING_ZONES]
    if not zones and re.search(
        r"(time|hour|date|stamp|start|end)(utc|gmt)$|^(utc|gmt)(time|hour|date|int|start|end)", "".join(words)
    ):
        return "UTC"
    return next((zone for zone in zones if "/" in zone), zones[0] if zones else None)
