"""Where a table's headings are, among titles, notes and rows of units."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from cses.errors import InputError
from storage.market.layouts import PLAIN, recognise
from storage.market.table import Table, arrow_table, key, mask
from storage.market.times.columns import TIME_WORD
from storage.market.times.stamps import is_stamp
from storage.market.values.numbers import is_number
from storage.market.values.units import is_unit
from storage.market.wording import quoted

HEAD_ROWS = 120  # the headings must be within these first rows
_BATCH_ROWS = 50_000
_CANDIDATES = 4  # rows above the data that may be the headings


@dataclass(frozen=True)
class Header:
    """The top of a table."""

    headings: list[str]  # empty if there are none
    captions: list[str]
    title: str
    body: int  # the first row under the headings and captions
    width: int  # the usual number of cells in a row of data
    evidence: tuple[bool, int]  # whether rows of data have dates, and how many were seen


def find_header(rows: Sequence[Sequence[str]]) -> Header | None:
    """The header among a table's first rows; None if they hold no data."""
    filled = {i: cells for i, row in enumerate(rows) if any(cells := [cell.strip() for cell in row])}
    shapes = {i: _shape(row) for i, row in filled.items() if len(row) > 1}
    dated = [i for i, (date, _) in shapes.items() if date is not None]
    numeric = [i for i, (date, has_number) in shapes.items() if date is None and has_number]
    has_dates = len(dated) >= len(numeric)
    data = dated if has_dates else numeric
    if not data:
        return None
    usual = Counter(shapes[i] for i in reversed(data)).most_common(1)[0][0]
    # Notes such as "Exported,2024-01-31" look like data, but do not come three alike in a row.
    marks = "".join("d" if shapes.get(i) == usual else "-" for i in filled)
    first = list(filled)[next(marks.index(run) for run in ("ddd", "dd", "d") if run in marks)]
    width = Counter(len(filled[i]) for i in data if i >= first).most_common(1)[0][0]
    evidence = (has_dates, len(data))

    candidates = [i for i in filled if i < first and i not in data][-_CANDIDATES:]
    if not candidates:
        return Header([], [], "", 0, width, evidence)
    top = max(reversed(candidates), key=lambda i: _likeness(filled[i], width))
    body = next(i for i in filled if i > top and (i in data or any(map(is_number, filled[i]))))
    under = [filled[i] for i in filled if top < i < body]
    captions = [" ".join(row[c] for row in under if c < len(row)).strip() for c in range(len(filled[top]))]
    title = "\n".join(" ".join(filled[i]).strip() for i in filled if i < top)
    return Header([" ".join(cell.split()) for cell in filled[top]], captions, title, body, width, evidence)


def table_of_rows(header: Header, rows: Iterable[Sequence[str]], delimiter: str = "") -> Table:
    """The table of rows that may differ in length."""
    # In text, one cell beyond the headings is enough to notice a row that was cut in the wrong place.
    width = max(header.width, len(header.headings) + bool(delimiter and header.headings))
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    rows = filter(None, rows)
    while batch := list(islice(rows, _BATCH_ROWS)):
        for c, column in enumerate(chunks):
            column.append(pa.array([row[c] if c < len(row) else "" for row in batch], pa.string()))
    return table_of_columns(header, [pa.chunked_array(column, pa.string()) for column in chunks], delimiter)


def table_of_columns(header: Header, columns: Sequence[pa.Array], delimiter: str = "") -> Table:
    """The table of the cells under a header."""
    columns = list(columns)
    if header.headings and delimiter:
        _refuse_spill(columns, len(header.headings), delimiter)
        del columns[len(header.headings) :]
    given = [*header.headings, *[""] * len(columns)][: len(columns)]
    captions = [*header.captions, *[""] * len(columns)][: len(columns)]
    headings = [name or f"column {c + 1}" for c, name in enumerate(given)]
    counts = Counter(headings)
    headings = [name if counts[name] == 1 else f"{name} (column {c + 1})" for c, name in enumerate(headings)]

    pattern = recognise([key(name) for name in headings]).date_in_title
    day = re.search(pattern, header.title) if pattern else None
    if day and not header.evidence[0]:
        headings, captions = [*headings, "Date"], [*captions, ""]
        columns.append(pa.repeat(day[1], len(columns[0])))
    return Table(tuple(headings), arrow_table(columns), tuple(captions), header.title, delimiter)


def _shape(row: Sequence[str]) -> tuple[int | None, bool]:
    """The place of a row's first date, and whether it has a number."""
    return next((c for c, cell in enumerate(row) if is_stamp(cell)), None), any(map(is_number, row))


def _likeness(row: Sequence[str], width: int) -> float:
    """How much a row looks like the headings of `width` columns."""
    names = {cell for cell in row if cell and not is_unit(cell) and not is_number(cell)}
    names_time = len(row) > 1 and any(TIME_WORD.search(name) for name in names if len(name) < 40)
    known = recognise([key(cell) for cell in row]) is not PLAIN
    return min(len(names), width) + row[:1].count("") + names_time / 2 + known * width - (len(row) < width)


def _refuse_spill(columns: Sequence[pa.Array], width: int, delimiter: str) -> None:
    """Cells beyond the headings mean that a row was cut in the wrong place, as by a decimal comma."""
    for column in columns[width:]:
        spilt = mask(pc.match_substring_regex(column, r"\d"))
        if spilt.any():
            line = delimiter.join(cells[int(spilt.argmax())].as_py() for cells in columns)
            raise InputError(
                f"The row {quoted(line)} has more cells than the {width} headings. If its numbers hold "
                "commas, save the file with quotes around them or with semicolons between cells."
            )
