"""`cses init`: a study to start from."""

import os
from pathlib import Path
from typing import Annotated

import typer

from cses.errors import InputError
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


def init(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE_OR_GLOB]", help="Your market's prices. Without it, synthetic ones are written."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="STUDY.toml", help="The study file to write.")] = Path("study.toml"),
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The heading of the prices.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows. May be repeated.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of local days.")] = None,
) -> None:
    """Write a short commented study to start from. No file is ever replaced."""
    from flows.commands.inspect import conditions, price_block, source_from_flags
    from storage.market import read_series
    from storage.market.locations import is_url

    files = {}
    if file is None:
        from cses.model.synthetic import synthetic_market

        files[out.parent / _SYNTHETIC_FILE] = synthetic_market().price.rename(SYNTHETIC_COLUMN).to_csv()
        block = price_block(source_from_flags(path=_SYNTHETIC_FILE, column=SYNTHETIC_COLUMN))
    else:
        reading = read_series(
            source_from_flags(path=file, column=column, where=conditions(where or []), timezone=timezone)
        )
        if not (is_url(file) or file.startswith(("~", "file://")) or Path(file).is_absolute()):
            file = Path(os.path.relpath(file, out.parent.resolve())).as_posix()
        block = price_block(reading, path=file)
    files[out] = _HEAD + block + _PERIOD + EXAMPLE_BODY
    for path, text in files.items():
        if path.exists() and (path == out or path.read_bytes() != text.encode()):
            raise InputError(f"{path} exists already. Choose another place with --out.")
    out.parent.mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        path.write_bytes(text.encode())
    print(f"Wrote {' and '.join(map(str, files))}. Set its slope and costs, then: cses run {out}")
