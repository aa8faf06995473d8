"""Checks that turn users' numbers into clean arrays, or refuse them by name."""

import math
from collections.abc import Collection
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cses.arrays import Floats
from cses.errors import InputError

_WEIGHT_ROUNDING = 1e-3  # weights typed to three or four decimals


def number(name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number from `low` (or `above` it) to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    result = float(value)
    if result < low or result > high or (above and result == low):
        wanted = f"{'above' if above else 'at least'} {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
        hint = f"; it is a fraction, so {result:g}% is {result / 100:g}" if high == 1 and 1 < result <= 100 else ""
        raise InputError(f"{name} must be {wanted}, not {result:g}{hint}")
    return result


def choice(name: str, value: object, choices: Collection[str]) -> None:
    """One of some names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def array(name: str, values: ArrayLike, *, signed: bool = True) -> Floats:
    """A private copy in which every entry is finite."""
    try:
        result = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, in rows of equal length") from error
    for bad, fault in ((~np.isfinite(result), "NaN or infinite"), ((result < 0) & (not signed), "negative")):
        if bad.any():
            where = f" at {np.argwhere(bad)[0].tolist()}" if result.ndim else ""
            raise InputError(f"{name} is {fault}{where}")
    return result


def shaped(name: str, values: Floats, shape: tuple[int, ...], *shorthands: tuple[int, ...]) -> Floats:
    """An array of `shape`, which may be given in one of the shorter shapes that repeat to it."""
    if values.shape != shape and values.shape not in shorthands:
        raise InputError(f"{name} has shape {values.shape}, but the problem needs {shape}")
    return np.array(np.broadcast_to(values, shape), order="C")


def probabilities(name: str, weights: Floats) -> Floats:
    """Rows that sum to one, with rounding removed."""
    sums = weights.sum(axis=-1, keepdims=True)
    off = np.abs(sums - 1) > max(_WEIGHT_ROUNDING, 5e-4 * min(weights.shape[-1], 10)) + 1e-12
    if off.any():
        index = np.argwhere(off)[0]
        total, row = float(sums[tuple(index)]), f" row {index[:-1].tolist()}" if weights.ndim > 1 else ""
        raise InputError(f"{name}{row} {'is empty: it ' if total == 0 else ''}sums to {total:g}, not to one")
    return weights / sums


def fits_in_memory(what: str, size_bytes: float) -> None:
    """Refuse what would take more than half of the machine's or the container's memory, or pass `ulimit`."""
    if size_bytes < 2**26:
        return
    from cses.memory import gigabytes, process_bytes, shared_bytes

    if size_bytes > (limit := min(shared_bytes() / 2, process_bytes())):
        raise InputError(
            f"{what} would need {gigabytes(size_bytes)} of memory, and the limit here is {gigabytes(limit)}"
        )
