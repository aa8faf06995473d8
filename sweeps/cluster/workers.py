"""Calling our code on workers that may lack it, or have another version of it."""

import platform
from collections.abc import Callable
from typing import Any

from distributed import Client

import cses
from cses.errors import InputError
from cses.solving.solver import NUMERICS_VERSION


def guarded(function: str | None) -> Callable[..., Any]:
    """A stand-in for a function of `sweeps.grid.batch`, which returns a worker's fault as text if it has one.

    It is nested so that it travels by value: naming it would need the package on the scheduler and the worker.
    """
    ours = f"cses {cses.__version__} (numerics version {NUMERICS_VERSION})"

    def call(*arguments: Any) -> Any:
        from importlib import import_module

        try:
            version, numerics = import_module("cses").__version__, import_module("cses.solving.solver").NUMERICS_VERSION
            theirs = f"cses {version} (numerics version {numerics})"
            if theirs != ours:
                return f"has {theirs}. Install {ours} on every worker."
            batch = import_module("sweeps.grid.batch")
        except (ImportError, AttributeError) as error:
            return f"cannot import cses ({error}). Install {ours} on every worker."
        return function and getattr(batch, function)(*arguments)

    return call


def check_workers(client: Client) -> None:
    """Refuse the workers that are there now unless they can give our results. Each batch checks later ones."""
    ours = platform.python_version_tuple()[:2]
    # First, because another Python cannot run the bytecode that `guarded` sends.
    for address, theirs in client.run(platform.python_version_tuple, on_error="ignore").items():
        if tuple(theirs[:2]) != ours:
            raise InputError(f"The Dask worker {address} has Python {'.'.join(theirs)}, and needs {'.'.join(ours)}.")
    for address, fault in client.run(guarded(None), on_error="ignore").items():
        if fault:
            raise InputError(f"The Dask worker {address} {fault}")
