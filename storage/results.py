"""Finding and opening a result store."""

import json
import os
from typing import Any

import xarray as xr
from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs

from cses.errors import InputError
from storage.market.locations import is_url, redact
from storage.schema import FORMAT_VERSION, STORE_NAME

Location = str | os.PathLike[str]
METADATA = ".zmetadata"  # written last, so a store that has it is whole
NEXT_NAME = f".{STORE_NAME}.next"  # where a new or larger store is built


class Folder:
    """A run's output folder, on this machine or behind an fsspec URL."""

    def __init__(self, location: Location) -> None:
        text = os.fspath(location)
        self.is_remote = is_url(text)
        self.label = redact(text).rstrip("/") or "/"
        try:
            found = url_to_fs(text)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot use {self.label}: {error}") from None
        self.fs: AbstractFileSystem = found[0]
        self.path: str = found[1].rstrip("/")

    def __truediv__(self, name: str) -> str:
        return f"{self.path}/{name}"

    def url(self, name: str) -> str:
        """An entry of the folder, as Zarr and xarray take it."""
        return str(self.fs.unstrip_protocol(self / name)) if self.is_remote else self / name

    def attributes(self, name: str) -> dict[str, Any] | None:
        """A whole store's attributes, or None if the entry is anything else. A newer format is refused."""
        try:
            attributes = json.loads(self.fs.cat_file(self / f"{name}/{METADATA}"))["metadata"][".zattrs"]
            version = int(attributes["cses_format"])
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError, TypeError, ValueError):
            return None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.label} holds a store of format {version}, written by cses {attributes.get('cses_version')}. "
                f"This version reads formats up to {FORMAT_VERSION}: upgrade cses."
            )
        return dict(attributes)


def find_store(location: Location) -> tuple[Folder, str]:
    """The folder and name of the store that a location is, or holds."""
    folder = Folder(location)
    # A run that died while swapping stores has left the whole one under its working name.
    for name in (NEXT_NAME, STORE_NAME):
        if folder.attributes(name) is not None:
            return folder, name
    parent, _, name = (os.fspath(location).rstrip("/") if folder.is_remote else folder.path).rpartition("/")
    outer = Folder(parent or "/")
    if name == STORE_NAME and outer.attributes(NEXT_NAME) is not None:
        return outer, NEXT_NAME
    if outer.attributes(name) is None:
        raise InputError(f"There are no cses results in {folder.label}. `cses run STUDY.toml --out DIR` writes them.")
    return outer, name


def open_results(location: Location) -> xr.Dataset:
    """Open a store lazily, given the run's folder or the store itself, as a path or an fsspec URL."""
    folder, name = find_store(location)
    results: xr.Dataset = xr.open_zarr(folder.url(name), consolidated=True, zarr_format=2, decode_timedelta=False)
    results.encoding["source"] = folder.url(name)
    return results
