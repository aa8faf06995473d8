"""Writing files for people: whole or not at all, and tables that a spreadsheet reads as data."""

import contextlib
import uuid

import pandas as pd

from cses.errors import InputError
from storage.results.reader import Folder

_FORMULA = r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])"


def write_file(folder: Folder, name: str, content: bytes) -> str:
    """Replace a file in one step, and return where it is."""
    draft = folder / f".{uuid.uuid4().hex}.part"
    try:
        if folder.fs.isdir(folder / name):
            raise InputError(f"Cannot write {folder.label}/{name}: it is a folder.")
        folder.fs.makedirs(folder.path, exist_ok=True)
        folder.fs.pipe_file(draft, content)
        folder.fs.mv(draft, folder / name)
    except OSError as error:
        with contextlib.suppress(OSError):
            folder.fs.rm_file(draft)
        raise InputError(f"Cannot write {folder.label}/{name}: {error.strerror or error}") from None
    return f"{folder.label}/{name}"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    texts = {
        name: column.str.replace(_FORMULA, "'", regex=True)
        for name, column in table.select_dtypes(exclude=["number", "bool"]).astype(str).astype(object).items()
    }
    text: str = table.assign(**texts).to_csv(index=False, float_format="%.10g", lineterminator="\r\n")
    return text.encode()


def write_tables(folder: Folder, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Write CSV files by name. Only earlier tables of the same kind are replaced."""
    for name, table in tables.items():
        heading = ",".join(table.columns).encode()
        if folder.fs.isfile(folder / name) and not heading.startswith(folder.fs.head(folder / name, len(heading))):
            raise InputError(f"{folder.label}/{name} holds something else, so it is left alone. Choose another place.")
    return [write_file(folder, name, csv_bytes(table)) for name, table in tables.items()]
