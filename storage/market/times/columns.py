"""Which columns tell a row's time, and what they say together."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cses.errors import InputError
from storage.market.layouts import Layout, columns_like
from storage.market.source import Source
from storage.market.table import Table, distinct, words
from storage.market.times.stamps import (
    DAY,
    HOUR,
    Stamps,
    is_clock,
    is_hour,
    is_numeric_stamp,
    is_stamp,
    parse_clocks,
    parse_stamps,
    times_of_day,
)
from storage.market.wording import listed, option, quoted
from storage.market.zones import offset_seconds, zone_in_heading

TIME_WORD = re.compile(
    r"time|date|datum|zeit|hour|stamp|period|interval|mtu|start|epoch|unix|fecha|\b(?:ts|dt|day|utc|tid)\b",
    re.I,
)
_END = re.compile(r"\b(?:end|ende|bis|to|until|he)\b|ending|end ?(?:time|date)|(?:interval|period|hour|hr)end")
_START = re.compile(r"start|begin|\b(?:from|von|anfang|hb)\b")
_BOOKKEEPING = re.compile(r"changed|updat|creat|publi|modified|issue|retriev|download|export|evaluated")
_HOUR = (
    "(delivery|opr|trading|operating)?(hours?|hr|he|hb|stunde|heure|hora|uur|time)"
    "(ofday|end(ing)?|beginning|start(ing)?)?(utc|cet|ept|est)?"
)
_VALUE_WORD = re.compile(r"real|ahead|hourly|price|load|demand|value|\b[km]wh?\b")
_ZONE_LABEL = "timezone|tz|utcoffset"
_FLAG = "repeatedhour(flag)?|dstflag"


@dataclass(frozen=True)
class Times:
    """The time of each row of a table, before a zone is applied."""

    stamps: Stamps
    columns: list[int]  # all that tell time, the one with the date first
    marks: str | None  # "start" or "end", if the file says which
    zone: str | None  # as the heading states it


def read_times(table: Table, layout: Layout, source: Source) -> Times:
    """Find the time columns and read them."""
    dated = _dated_columns(table)
    clocks = [c for c in range(len(table.headings)) if _mostly(table, c, is_clock)]
    hours = [c for c in columns_like(_HOUR, table.keys) if c not in clocks and _mostly(table, c, is_hour)]
    calendar = [c for name in ("year|jahr", "month|monat", "day|tag") for c in columns_like(name, table.keys)]
    fractions = columns_like("minutes?|(delivery|opr)?interval", table.keys)

    def parse(column: int) -> Stamps:
        return parse_stamps(table.column(column), source.date_order, layout.date_order)

    if source.time_column is not None or dated:
        main = _main_column(table, layout, source, dated)
        stamps = parse(main)
    elif len(calendar) == 3:
        main = calendar[2]
        joined = pc.binary_join_element_wise(*(table.column(c) for c in calendar), "-")
        stamps = parse_stamps(joined, "ymd", None)
    else:
        raise InputError(
            "No column holds dates in a known form, such as 2024-01-31 15:00. The headings are "
            f"{listed(table.headings)}, and the first row is "
            f"{listed(table.cell(0, c) for c in range(len(table.headings)))}. If one holds Unix times or "
            f"serial dates, name it, as in {option('time_column', table.headings[0])}."
        )
    telling, marks = main, _marks(table, main)
    if np.isnan(stamps.wall).all():
        raise InputError(
            f"The column {quoted(table.headings[main])} holds no readable date, as in {quoted(table.cell(0, main))}."
        )
    if np.nanmax(stamps.wall % DAY) == 0 and (clocks or hours):
        telling = min(clocks or hours, key=lambda c: _marks(table, c) == "end")
        stamps, marks = _with_clock(table, stamps, telling, None if clocks else fractions)
        ends = [parse_clocks(table.column(c)) for c in clocks if _marks(table, c) == "end" != marks][:1]
    else:
        twins = [c for c in dated if _marks(table, c) == "end" != marks and _zone(table, c) == _zone(table, main)]
        ends = [parse(c) for c in twins[:1]]
    if ends:
        stamps = replace(stamps, length=(ends[0].wall - stamps.wall) % DAY)
    if np.isfinite(stamps.length).any():
        marks = "start"
    elif stamps.has_24 and not marks:
        marks = "end"
    stamps, labels = _with_labels(table, stamps)
    columns = [main, *dated, *clocks, *hours, *calendar, *fractions, *labels]
    return Times(stamps, columns, marks, _zone(table, telling) or _zone(table, main) or _zone_elsewhere(table))


def _mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    sample = table.samples[column]
    sample = sample[:: max(1, len(sample) // 20)]
    return bool(sample) and 2 * sum(map(test, sample)) >= len(sample)


def _text(table: Table, column: int) -> str:
    return " ".join(words(table.headings[column]))


def _dated_columns(table: Table) -> list[int]:
    columns = range(len(table.headings))
    spelled = [column for column in columns if _mostly(table, column, is_stamp)]

    def is_serial(column: int) -> bool:
        # A load of 45,000 looks like a serial date, so the heading has to speak of time alone.
        text = _text(table, column)
        named = TIME_WORD.search(text) and not _VALUE_WORD.search(text)
        return bool(named and (not spelled or _zone(table, column))) and _mostly(table, column, is_numeric_stamp)

    return [column for column in columns if column in spelled or is_serial(column)]


def _marks(table: Table, column: int) -> str | None:
    text = _text(table, column)
    return "start" if _START.search(text) else "end" if _END.search(text) else None


def _zone(table: Table, column: int) -> str | None:
    heading = f"{table.headings[column]} {table.caption(column)}"
    return zone_in_heading(heading, words(heading))


def _zone_elsewhere(table: Table) -> str | None:
    """The zone that a line of the title, or a column with one name throughout, states."""
    texts = re.findall(r"(?im)(?:time ?zone|zeitzone|times (?:are )?in)\b(.*)$", table.title)
    for column in columns_like(_ZONE_LABEL, table.keys):
        names = set(table.samples[column])
        texts += [name for name in names if len(names) == 1 and "/" in name]
    return next(filter(None, (zone_in_heading(text, words(text)) for text in texts)), None)


def _main_column(table: Table, layout: Layout, source: Source, dated: list[int]) -> int:
    if source.time_column is not None:
        return table.find(source.time_column, "time_column")
    if len(dated) == 1:
        return dated[0]

    def merit(column: int) -> tuple[bool, ...]:
        sample = times_of_day(table.samples[column])
        return (
            column in columns_like(layout.time, table.keys),
            not _BOOKKEEPING.search(_text(table, column)),
            bool((sample.wall > 0).any()),
            bool(np.isfinite(sample.offset).any()) or _zone(table, column) == "UTC",
            _marks(table, column) != "end",
            bool(np.nan_to_num(sample.offset).any()),  # local offsets also tell the zone of days
            _zone(table, column) == "UTC",
        )

    merits = {column: merit(column) for column in dated}
    best = [column for column in dated if merits[column] == max(merits.values())]
    if any(table.samples[column] != table.samples[best[0]] for column in best):
        names = [table.headings[column] for column in best]
        raise InputError(
            f"Several columns hold times: {listed(names)}. Name the time of delivery, as in "
            f"{option('time_column', names[0])}."
        )
    return best[0]


def _with_clock(table: Table, days: Stamps, column: int, fractions: list[int] | None) -> tuple[Stamps, str | None]:
    """Add the time of day. `fractions` are the columns that may divide an hour given by its number."""
    clock = parse_clocks(table.column(column))
    marks = _marks(table, column)
    stamps = replace(clock, wall=days.wall + clock.wall, has_24=clock.has_24 and not (clock.wall == 0).any())
    if marks == "end":
        # A day's last interval may end at "00:00" of the same date.
        stamps.wall[1:][(clock.wall[1:] == 0) & (clock.wall[:-1] >= DAY - HOUR) & (np.diff(days.wall) == 0)] += DAY
    if not fractions:
        return stamps, marks
    counts_from_one = marks == "end" or (stamps.has_24 and not marks) or table.keys[column] == "deliveryhour"
    start = stamps.wall - (HOUR if counts_from_one and np.nanmin(clock.wall) > 0 else 0)
    fraction = _whole_numbers(table.column(fractions[0]))
    largest = np.nanmax(fraction, initial=0)
    if table.keys[fractions[0]].startswith("minute"):
        return replace(stamps, wall=start + 60 * fraction, has_24=False), "end" if largest == 60 else "start"
    if not 1 <= largest <= 12:
        return stamps, marks
    length = HOUR / (4 if largest <= 4 else 6 if largest <= 6 else 12)
    return replace(stamps, wall=start + (fraction - 1) * length, length=np.full(len(table), length)), "start"


def _whole_numbers(cells: pa.Array) -> NDArray[np.float64]:
    texts, rows = distinct(cells)
    numbers = [float(text) if re.fullmatch(r"[0-9]{1,2}(\.0+)?", text) else np.nan for text in texts]
    return np.array(numbers)[rows]


def _with_labels(table: Table, stamps: Stamps) -> tuple[Stamps, list[int]]:
    """Apply the columns that give each row's offset or flag the repeated hour."""
    flags, labels = columns_like(_FLAG, table.keys), columns_like(_ZONE_LABEL, table.keys)
    for column in flags:
        texts, rows = distinct(table.column(column))
        flagged = np.array([text.lower() in ("y", "yes", "true", "1") for text in texts])[rows]
        stamps = replace(stamps, repeated=stamps.repeated | flagged)
    for column in labels:
        texts, rows = distinct(table.column(column))
        offsets = np.array([offset_seconds(text) for text in texts], dtype=float)[rows]
        stamps = replace(stamps, offset=np.where(np.isnan(stamps.offset), offsets, stamps.offset))
    return stamps, flags + labels
