"""Whether a column holds the prices of a day-ahead auction."""

import re

from storage.market.layouts import Layout, columns_like
from storage.market.table import Table, words

_DAY_AHEAD = re.compile(r"day ?ahead|\b(?:da|dam(?:lbmp|spnp|lzhbspp)?|dalmp|elspot|mgp)\b|mercado diario")
_LATER = re.compile(r"real ?time|intra ?d|imbalance|ausgleich|\b(?:rt|rtm|rtlbmp|ida)\b")


def is_day_ahead(table: Table, layout: Layout, column: int) -> bool:
    """The nearest text that names one market decides: the heading, the title, the layout, the file's name."""
    runs = [name for c in columns_like("market(runid|type)?", table.keys) for name in set(table.samples[c])]
    by_layout = "day ahead" if column in columns_like(layout.day_ahead, table.keys) else ""
    for text in (table.headings[column], " ".join(runs), table.title, by_layout, table.files[0]):
        text = " ".join(words(text))
        early, late = bool(_DAY_AHEAD.search(text)), bool(_LATER.search(text))
        if early != late:
            return early
    return False
