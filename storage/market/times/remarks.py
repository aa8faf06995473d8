"""What the text above or under a table says of its times."""

import re
from functools import lru_cache

from storage.market.table import words
from storage.market.zones import zone_in_heading

_SPELLED_OUT = {
    "coordinated universal|greenwich mean": "UTC", "central european( summer)?": "CET",
    "eastern european( summer)?": "EET", "australian eastern standard": "AEST", "eastern standard": "EST",
    "central standard": "CST", "mountain standard": "MST", "pacific standard": "PST",
    "eastern( prevailing)?": "EPT", "central( prevailing)?": "CPT", "mountain( prevailing)?": "MPT",
    "pacific( prevailing)?": "PPT",
}  # fmt: skip
# A clause that holds a time of day, as in "Created 2024-01-31 08:02 UTC", tells the zone of that time alone.
_OF_ONE_TIME = re.compile(r"(?i)(?<![+\-\d])\d\d?:\d\d|(?:creat|updat|export|generat|publish|download)ed")
_OF_TIMES = re.compile(r"(?i)time|zeit|hour|stamp|date|zone|\btz\b|\(")
_BESIDE_UTC = re.compile(r"(?i)offset|local|\b(?:not|from)\b")
_INTERVAL = "(?:hour|interval|period)s?"
_NO_DATE = r"(?![ :]*(?:on |at )?(?:\d|[a-z]{3,9}\.? \d))"
_END = re.compile(rf"(?i)(?:{_INTERVAL}[ -]end(?:ing|s)?|ends? of (?:the |each |an? |its )?{_INTERVAL})\b{_NO_DATE}")
_START = re.compile(rf"(?i){_INTERVAL}[ -](?:begin|start)|(?:start|beginning) of (?:the |each |an? |its )?{_INTERVAL}")


def said_of(text: str, heading: str) -> list[str]:
    """What the text says of one column, as in "time in UTC" or "P: power (W)"."""
    return (
        re.findall(rf'(?<!\w){re.escape(heading)}"?(?: in|:) ([^\n,;]*?)(?= \S+(?: in|":) |[\n,;]|$)', text)
        if heading
        else []
    )


@lru_cache(maxsize=64)
def zone_in_remarks(text: str, heading: str = "") -> str | None:
    """The zone that the text gives for the column with this heading, or else the only one that it gives."""
    for name, abbreviation in _SPELLED_OUT.items():
        text = re.sub(rf"(?i)\b(?:{name}) time\b", f"time {abbreviation}", text)
    zones = {_zone_in(f"time {clause}") for clause in said_of(text, heading)} - {None}
    if not zones:
        zones = {_zone_in(clause) for clause in re.split(r"[\n,;]|\. ", text)} - {None}
        zones -= {"UTC"} if "local" in heading.lower() else set()
    return zones.pop() if len(zones) == 1 else None


def _zone_in(clause: str) -> str | None:
    # Amid prose, "est" and "wet" are words.
    labels = words(clause) if re.search("(?i)zone", clause) else re.findall(r"\b[A-Z]{3,4}\b", clause)
    zone = zone_in_heading(clause, [label.lower() for label in labels])
    if not zone or _OF_ONE_TIME.search(clause) or (zone == "UTC" and _BESIDE_UTC.search(clause)):
        return None
    return zone if zone == "UTC" or "/" in clause or _OF_TIMES.search(clause) else None


def marks_in_remarks(text: str) -> str | None:
    """Whether the text says that times mark the "start" or the "end" of intervals."""
    end, start = _END.search(text), _START.search(text)
    return None if bool(end) == bool(start) else "end" if end else "start"
