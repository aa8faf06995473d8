"""Which rows and which column of a table are the series."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from cses.errors import InputError
from storage.market.layouts import Layout, columns_like
from storage.market.source import PRICE_ROLES, Source
from storage.market.table import Table, distinct, folded, key
from storage.market.values.numbers import is_missing, is_number
from storage.market.values.units import parse_unit
from storage.market.wording import listed, option, quoted

# Headings of columns that tell one series from another, the most readable first.
_NAMES = (
    "(p?node|location|settlementpoint|zone|tacarea|area|hub)?name",
    "p?node|location|settlementpoint|region|(price|load|bidding)?(area|zone)|hub|mapcode|settlementlocation|pointofconnection(code)?|poc|nmi",
    "(p?node|location|region|zone|pt)id",
    "marketrunid|sequence",
)
_ROLE_WORDS = {
    "price": r"pri[cjsx]|preis|pre[cz]|lb?mp|rrp|spot|tariff|rate|eur|usd|gbp",
    "day_ahead": r"dayahead|spot|dam|da$",
    "renewable": r"solar|pv|wind(?!speed|dir)|output|generat|produ[ck]|electricity",
    "load": r"load|demand|usage|consum|import|last|verbrauch",
}
_COUNTERS = r"id|index|row|nr|no|unnamed\d*|indexlevel\d+"


def select_rows(table: Table, layout: Layout, where: Mapping[str, str]) -> Table:
    """The rows that `where` asks for, and of those the ones that the operator's layout counts."""
    chosen = set()
    for name, wanted in where.items():
        column = table.find(name, "where", _name_columns(table))
        chosen.add(column)
        rows = _equal(table, column, wanted)
        if not rows.any():
            choices = _choices(table, column)
            if not choices:
                raise InputError(f"The column {quoted(table.headings[column])} is empty, so `where` finds no row.")
            example = {table.headings[column]: choices[0]}
            raise InputError(
                f"No row has {quoted(wanted)} under {quoted(table.headings[column])}. Choose from "
                f"{listed(choices)}, as in {option('where', example)}."
            )
        table = table.keep(rows)
    for pattern, wanted in layout.where.items():
        for column in set(columns_like(pattern, table.keys)) - chosen:
            if (rows := _equal(table, column, wanted)).any():
                table = table.keep(rows)
    return table


def value_column(table: Table, layout: Layout, source: Source, role: str, times: Sequence[int]) -> int:
    """The column that the user names, the operator's usual one, or the only one with numbers."""
    if source.column is not None:
        matches = table.matching(source.column) or table.matching(_other_name(source.column, layout))
        found = [column for column in matches if column not in times]
        column = (
            found[0] if len(found) == 1 else table.find(source.column, "column", _likely(table, layout, role, times))
        )
        if column in times[:1]:
            raise InputError(f"The column {quoted(table.headings[column])} holds the times, not values.")
        return column
    usual = layout.usual_columns(role, table.keys)
    if len(usual) == 1:
        return usual[0]
    labels = {*times, *(column for name in source.where for column in table.matching(name))}
    others = [column for column in range(len(table.headings)) if column not in labels]
    numeric = usual or [column for column in others if _holds_numbers(table, column)]
    named = [c for c in numeric if c not in _name_columns(table) and not _is_counter(table, c)]
    if len(named) == 1:
        return named[0]
    if not numeric:
        examples = [f"{table.headings[c]}: {''.join(table.samples[c][:1])}" for c in others]
        found_instead = f" Beside the times there is only {listed(examples)}." if others else ""
        raise InputError(f"No column holds numbers.{found_instead}")
    choices = [table.headings[column] for column in _likely(table, layout, role, times) if column in (named or numeric)]
    raise InputError(
        f"{'Several columns hold values' if named else 'Only columns of identifiers hold numbers'}: "
        f"{listed(choices)}. Choose one, as in {option('column', choices[0])}."
    )


def _likely(table: Table, layout: Layout, role: str, times: Sequence[int]) -> list[int]:
    """All columns, those that most likely hold the role's series first."""
    kinds = ("price",) if role in PRICE_ROLES else ("power", "energy")
    usual = layout.usual_columns(role, table.keys)

    def merit(column: int) -> tuple[bool, ...]:
        kind = parse_unit(f"{table.headings[column]} {table.caption(column)}").kind
        named = re.search(_ROLE_WORDS[role.removeprefix("community_")], table.keys[column])
        return (
            column not in times and _holds_numbers(table, column),
            column in usual,
            kind in (*kinds, None),
            bool(named),
            kind in kinds,
            _is_measure(table, column),
        )

    return sorted(range(len(table.headings)), key=merit, reverse=True)


def refuse_several_nodes(table: Table, others: Collection[int]) -> None:
    """Refuse rows that name more than one node or area, even if their times never meet."""
    for column in _name_columns(table):
        if column not in others and len({key(choice) for choice in _choices(table, column)}) > 1:
            raise several_series(table, column)


def telling_column(table: Table, rows: tuple[int, int], others: Collection[int]) -> int | None:
    """A column of labels in which two rows of the same time differ."""
    for column in dict.fromkeys([*_name_columns(table), *range(len(table.headings))]):
        differs = column not in others and table.cell(rows[0], column) != table.cell(rows[1], column)
        if differs and not _is_measure(table, column) and len(_choices(table, column)) <= len(table) / 2:
            return column
    return None


def several_series(table: Table, column: int) -> InputError:
    """The refusal of a table in which this column tells several series apart."""
    heading, choices = table.headings[column], _choices(table, column)
    return InputError(
        f"There are {len(choices):,} series, told apart by {quoted(heading)}: {listed(choices)}. "
        f"Choose one, as in {option('where', {heading: choices[0]})}."
    )


def _other_name(name: str, layout: Layout) -> str:
    """What the operator calls a column in its older or newer exports."""
    for old, new in (layout.renamed, layout.renamed[::-1]):
        if old and old in key(name):
            return key(name).replace(old, new)
    return name


def _name_columns(table: Table) -> list[int]:
    return [
        column for pattern in _NAMES for column in columns_like(pattern, table.keys) if not _is_measure(table, column)
    ]


def _is_measure(table: Table, column: int) -> bool:
    """Whether a column has fractions, as a price headed "Hub" does and no identifier does."""
    return any(re.search(r"[.,]\d*[1-9]", cell) and is_number(cell) for cell in table.samples[column])


def _choices(table: Table, column: int) -> list[str]:
    return sorted(text for text in pc.unique(table.column(column)).to_pylist() if text)


def _equal(table: Table, column: int, wanted: str) -> NDArray[np.bool_]:
    def plain(text: str) -> str:
        return re.sub(r"^(\d+)\.0+$", r"\1", folded(text))

    texts, rows = distinct(table.column(column))
    return np.array([plain(text) == plain(wanted) for text in texts], dtype=bool)[rows]


def _holds_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.samples[column] if not is_missing(cell)]
    if not cells:  # the sample may have missed a column that is mostly empty
        cells = [cell for cell in _choices(table, column)[:50] if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _is_counter(table: Table, column: int) -> bool:
    """Whether a column numbers the rows, as the index that pandas saves does."""
    if re.fullmatch(_COUNTERS, table.keys[column]):
        return True
    return (
        column == 0 and len(table.keys) > 1 and table.keys[0] == "column1" and all(map(str.isdigit, table.samples[0]))
    )
