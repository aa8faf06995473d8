"""Writing a result store, so that a crash at any moment leaves it whole.

One process writes. A new or larger store is built beside the old one and swapped in once it is
complete. Cells are then filled in chunk by chunk, each chunk by an atomic rename, and `done` last.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
import zarr
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from cses.errors import InputError
from storage.results import METADATA, NEXT_NAME, Folder
from storage.schema import DAILY, DIMENSIONS, FAILURE, FLAGS, FORECAST_GROUP, NUMBERS, STORE_NAME

Axes = Mapping[str, Sequence[Any]]
_OLD_NAME = f".{STORE_NAME}.old"
_CHUNK_NUMBERS = 2**18
_CHUNK_CELLS = 4096
_WRITE_ORDER = (*NUMBERS, FAILURE, *FLAGS)


@contextmanager
def locked(folder: Folder) -> Iterator[None]:
    """Keep other runs out of the folder. The system drops the lock of a process that dies."""
    try:
        folder.fs.makedirs(folder.path, exist_ok=True)
        lock = FileLock(folder / ".cses.lock", timeout=0, thread_local=False)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder.label}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder.label}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


class Store:
    """The store in a locked folder."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._arrays: dict[str, zarr.Array] = {}
        occupied = folder.fs.exists(folder / STORE_NAME) and (
            not folder.fs.isdir(folder / STORE_NAME) or folder.fs.ls(folder / STORE_NAME)
        )
        if occupied and folder.attributes(STORE_NAME) is None:
            raise InputError(
                f"{folder.label}/{STORE_NAME} is not a cses store, so it is left alone. Choose another --out."
            )
        self._finish_swap()

    @property
    def attributes(self) -> dict[str, Any] | None:
        """None while there is no store."""
        return self.folder.attributes(STORE_NAME)

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The labels along each dimension."""
        return {name: np.asarray(self._array(name)[...]).tolist() for name in DIMENSIONS}

    def done(self) -> NDArray[np.bool_]:
        """Which cells are finished."""
        return np.asarray(self._array("done")[...])

    def replace(
        self,
        axes: Axes,
        days: NDArray[np.datetime64],
        forecasts: xr.Dataset,
        attributes: dict[str, Any],
        keep_cells: bool,
    ) -> None:
        """Swap in a new store. With `keep_cells`, its axes include the old ones, whose cells carry over."""
        url = self.folder.url(NEXT_NAME)
        group = zarr.open_group(url, mode="w", zarr_format=2, attributes=attributes)
        arrays = _create_arrays(group, axes, days)
        forecasts.to_zarr(url, group=FORECAST_GROUP, mode="w", zarr_format=2, consolidated=False)
        if keep_cells:
            places = [np.array([axes[name].index(label) for label in labels]) for name, labels in self.axes.items()]
            old = self._array("done")
            for block in _blocks(old.shape, old.chunks):
                finished = np.asarray(old[block])
                where = tuple(
                    place[part][index] for place, part, index in zip(places, block, finished.nonzero(), strict=True)
                )
                if finished.any():
                    _fill(
                        arrays,
                        where,
                        {name: np.asarray(self._array(name)[block])[finished] for name in _WRITE_ORDER},
                    )
        zarr.consolidate_metadata(url, zarr_format=2)
        self._finish_swap()

    def describe(self, attributes: dict[str, Any]) -> None:
        """Replace the attributes."""
        if attributes != self.attributes:
            url = self.folder.url(STORE_NAME)
            zarr.open_group(url, mode="r+", zarr_format=2, use_consolidated=False).attrs.put(attributes)
            zarr.consolidate_metadata(url, zarr_format=2)

    def write(self, cells: NDArray[np.int64], values: Mapping[str, NDArray[Any]]) -> None:
        """Write every variable of some cells, which are numbered in C order."""
        arrays = {name: self._array(name) for name in _WRITE_ORDER}
        _fill(arrays, np.unravel_index(cells, arrays["done"].shape), values)

    def _array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            self._arrays[name] = zarr.open_array(self.folder.url(STORE_NAME), path=name, mode="r+", zarr_format=2)
        return self._arrays[name]

    def _finish_swap(self) -> None:
        """Put a complete new store in place, and clear away what a crash or the swap has left."""
        folder, fs = self.folder, self.folder.fs
        if fs.exists(folder / f"{NEXT_NAME}/{METADATA}"):
            if fs.exists(folder / STORE_NAME):
                fs.mv(folder / STORE_NAME, folder / _OLD_NAME, recursive=True)
            fs.mv(folder / NEXT_NAME, folder / STORE_NAME, recursive=True)
        for name in (NEXT_NAME, _OLD_NAME):
            if fs.exists(folder / name):
                fs.rm(folder / name, recursive=True)
        self._arrays.clear()


def _create_arrays(group: zarr.Group, axes: Axes, days: NDArray[np.datetime64]) -> dict[str, zarr.Array]:
    def create(name: str, dims: Sequence[str], about: dict[str, str], **options: Any) -> zarr.Array:
        attributes: dict[str, Any] = {
            "_ARRAY_DIMENSIONS": list(dims),
            **{key: text for key, text in about.items() if text},
        }
        return group.create_array(name, attributes=attributes, **options)

    # xarray masks a fill value. So only the numbers have one, and the other arrays are written in full.
    full = {"fill_value": None, "config": {"write_empty_chunks": True}}
    for name, (units, meaning) in DIMENSIONS.items():
        about, kind = {"units": units, "long_name": meaning}, float if units else str
        create(name, [name], about, shape=len(axes[name]), dtype=kind, **full)[...] = np.array(axes[name], dtype=kind)
    about = {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian", "long_name": "local day"}
    create("day", ["day"], about, shape=len(days), dtype="int64", **full)[...] = days.astype(np.int64)

    dims, shape = list(DIMENSIONS), tuple(len(axes[name]) for name in DIMENSIONS)
    chunks, arrays = _chunks(shape, min(_CHUNK_CELLS, _CHUNK_NUMBERS // len(days))), {}
    for name, (units, meaning) in NUMBERS.items():
        more = (len(days),) if name == DAILY else ()
        about = {"units": units, "long_name": meaning}
        layout = {"shape": shape + more, "chunks": chunks + more, "dtype": "float64", "fill_value": np.nan}
        arrays[name] = create(name, dims + ["day"] * len(more), about, **layout)
    for name, meaning in (*FLAGS.items(), (FAILURE, "why the cell failed")):
        kind = str if name == FAILURE else bool
        arrays[name] = create(name, dims, {"long_name": meaning}, shape=shape, chunks=chunks, dtype=kind, **full)
        arrays[name][...] = kind()
    return arrays


def _chunks(shape: tuple[int, ...], most_cells: int) -> tuple[int, ...]:
    """A chunk of consecutive cells, since they are solved in that order."""
    chunks: list[int] = []
    for size in reversed(shape):
        chunks.insert(0, max(1, min(size, most_cells // math.prod(chunks))))
    return tuple(chunks)


def _blocks(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    return product(
        *([slice(i, i + step) for i in range(0, size, step)] for size, step in zip(shape, chunks, strict=True))
    )


def _fill(
    arrays: Mapping[str, zarr.Array], where: tuple[NDArray[Any], ...], values: Mapping[str, NDArray[Any]]
) -> None:
    index, chunks = np.stack(where, axis=1), np.array(arrays["done"].chunks)
    corners, owner = np.unique(index // chunks * chunks, axis=0, return_inverse=True)
    for i, corner in enumerate(corners):
        mine = owner.ravel() == i
        block, inside = tuple(map(slice, corner, corner + chunks)), tuple((index[mine] - corner).T)
        for name in _WRITE_ORDER:
            array = arrays[name] if name in NUMBERS else arrays[name].with_config({"write_empty_chunks": True})
            chunk = np.array(array[block])
            chunk[inside] = values[name][mine]
            array[block] = chunk
