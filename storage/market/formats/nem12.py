"""Tables from NEM12, the meter data format of Australia's market operator.

A 200 record names a channel. Each 300 record under it is one day of readings, whose quality
400 records may give interval by interval.
"""

import re
from collections import defaultdict

from cses.errors import InputError
from storage.market.table import Table, table_of
from storage.market.wording import quoted

IS_NEM12 = re.compile(r'(?m)^"?200"?([,;\t]).*\n\s*"?300"?\1 ?"?\d{8}"?\1')
_FLOWS = {"E": "import", "B": "export"}
_NULL = "N"  # the quality of readings that do not exist, and are written as zero


def read_nem12(text: str, delimiter: str) -> list[Table]:
    """One table for each channel, such as E1."""
    channels: dict[tuple[str, str], list[list[str]]] = defaultdict(list)
    day: list[list[str]] = []
    meter, suffix, unit, minutes = "", "", "", 0
    for line in text.replace('"', "").splitlines():
        kind, *cells = (cell.strip() for cell in line.split(delimiter))
        try:
            if kind == "200":
                meter, suffix, unit, minutes = cells[0], cells[3], cells[6], int(cells[7])
            elif kind == "300":
                starts = [f"{start // 60}:{start % 60:02}" for start in range(0, 1440, minutes)]
                count = next((i for i, cell in enumerate(cells[1:]) if cell[:1].isalpha()), len(cells) - 1)
                day = [[meter, cells[0], *pair] for pair in zip(starts, cells[1 : count + 1], strict=True)]
                if _NULL not in cells[count + 1 : count + 2]:
                    channels[suffix, unit] += day
            elif kind == "400" and cells[2] == _NULL:
                for row in day[int(cells[0]) - 1 : int(cells[1])]:
                    row[-1] = ""
        except (IndexError, ValueError):
            raise InputError(
                f"The NEM12 record {quoted(line)} is incomplete, or does not fit its interval length."
            ) from None
    return [
        table_of(["NMI", "Date", "Start", f"{suffix} {_FLOWS.get(suffix[:1], 'other')} ({unit})"], rows, suffix)
        for (suffix, unit), rows in channels.items()
    ]
