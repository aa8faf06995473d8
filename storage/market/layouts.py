"""Which publisher a table comes from. The publishers themselves are listed in `layouts.toml`.

Every pattern is a regular expression that must match the whole `key` of a heading: its letters and
digits, in lower case.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Literal


@dataclass(frozen=True)
class Layout:
    """The facts that an export does not state about itself."""

    name: str
    marks: Sequence[str] = ()  # the headings that identify it
    title: str = ""  # text that must also stand above them
    headings: Sequence[str] = ()  # for a file that has only its name in their place
    holds: Literal["load", "community_load", "renewable"] | None = None  # where the export has no prices
    zone: str | None = None  # of local days, and of times whose heading or text states no other
    clock: str | None = None  # as `zone`, but whatever the heading says
    in_utc: str | None = None  # the time column that is in UTC without saying so
    stamps: Literal["start", "end", "end if under an hour", "within the hour"] | None = None  # None: by the heading
    period_minutes: int | None = None  # the length of a numbered period, where it never changes
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    currency: str | None = None
    time: str | None = None  # the time column, where others could be taken for it
    columns: Mapping[str, str] = field(default_factory=dict)  # the usual value column of each role
    remark: str = ""  # the note for a user who leaves the column to the layout
    units: Mapping[str, str] = field(default_factory=dict)  # of columns whose heading is silent or misleads
    where: Mapping[str, str] = field(default_factory=dict)  # the rows that count, unless the user picks
    day_ahead: str | None = None  # the columns that hold day-ahead prices without saying so
    renamed: Sequence[str] = ("", "")  # part of a key that changed between generations of the export
    date_in_title: str | None = None  # captures the day of a file whose rows have only a time

    def usual_columns(self, role: str, keys: Sequence[str]) -> list[int]:
        """The columns that hold a role's series, or else the series that the export is for."""
        patterns = (self.columns.get(it.removeprefix("community_")) for it in (role, self.holds or role))
        return columns_like(next(filter(None, patterns), None), keys)


PLAIN = Layout("plain table")
_ENTRIES = tomllib.loads(files(__package__).joinpath("layouts.toml").read_text("utf-8"))["layout"]
LAYOUTS = tuple(Layout(**entry) for entry in _ENTRIES)


def columns_like(pattern: str | None, keys: Sequence[str]) -> list[int]:
    """The columns whose key matches the whole pattern."""
    return [index for index, key in enumerate(keys) if pattern and re.fullmatch(pattern, key)]


def recognise(keys: Sequence[str], title: str = "") -> Layout:
    """The layout of a table with these heading keys, under this title."""
    fitting = (it for it in LAYOUTS if it.title in title and all(columns_like(mark, keys) for mark in it.marks))
    return next(fitting, PLAIN)
