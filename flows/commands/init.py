"""`cses init`: a study to start from."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from cses.errors import InputError
from flows.commands import inspect as options
from storage.market.wording import printable
from sweeps.study.example import EXAMPLE_BODY, SYNTHETIC_COLUMN

_SYNTHETIC_FILE = "synthetic-prices.csv"
_HEAD = """\
# A cses study. Run it with `cses run`. Paths start from this file's folder.
# The slope and the costs below are placeholders: put in those of your market and your quotes.

"""
_PERIOD = """
# [period]              # local days; by default, all after four weeks of history
# start = 2025-01-01
# end = 2025-12-31

"""
_AUCTION = """\
trading = "auction"     # the file holds day-ahead prices, so the store commits before it sees them;
                        # "published" is for a tariff that tells tomorrow's prices today
"""
_CHOICE = """\
# trading = "real_time" # the store sees each price, then acts; or "bids" before it, "auction" for
                        # day-ahead prices, or "published" for a tariff that tells tomorrow's today
"""


def init(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE_OR_GLOB]", help="Your market's prices. Without it, synthetic ones are written."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="STUDY.toml", help="The study file to write.")] = Path("study.toml"),
    column: options.Column = None,
    where: options.Where = None,
    timezone: options.Timezone = None,
    unit: options.UnitName = None,
    stamps: options.StampsMark = None,
    time_column: options.TimeColumn = None,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Write a short commented study to start from. No file is ever replaced."""
    from storage.market import read_series
    from storage.market.history.conversion import convert
    from storage.market.locations import is_url

    keys = options.reading_options(locals())
    files, warnings, trading = {}, [], _CHOICE
    if file is None and keys:
        raise InputError(
            f"--{next(iter(keys)).replace('_', '-')} says how to read a file of prices. Name the file too."
        )
    if file is None:
        from cses.model.synthetic import synthetic_market

        files[out.parent / _SYNTHETIC_FILE] = synthetic_market().price.rename(SYNTHETIC_COLUMN).to_csv()
        block = options.price_block(options.source_from_flags(path=_SYNTHETIC_FILE, column=SYNTHETIC_COLUMN))
    else:
        reading = read_series(options.source_from_flags(path=file, **keys))
        convert(reading)  # refuses now what the study would
        warnings, trading = reading.warnings, _AUCTION if reading.day_ahead else _CHOICE
        if not (is_url(file) or file.startswith(("~", "file://")) or Path(file).is_absolute()):
            file = Path(os.path.relpath(file, out.parent.resolve())).as_posix()
        block = options.price_block(reading, path=file)
    files[out] = _HEAD + block + _PERIOD + EXAMPLE_BODY.replace("[market]\n", f"[market]\n{trading}")
    for path, text in files.items():
        if path.exists() and (path == out or path.read_bytes() != text.encode()):
            raise InputError(f"{path} exists already. Choose another place with --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_bytes(text.encode())
    for warning in warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    print(f"Wrote {' and '.join(map(str, files))}. Set its slope and costs, then: cses run {out}")
