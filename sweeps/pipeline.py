"""The steps between a study's inputs and its finished store."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Client

import cses
from cses.errors import InputError
from cses.kernels.arrays import Integers
from cses.period import Period
from storage.forecasts import dataset_period, open_forecasts, period_dataset
from storage.schema import DIMENSIONS, FORMAT_VERSION, STORE_NAME
from storage.writer import Store
from sweeps.fan_out import Progress, fan_out
from sweeps.inputs import Inputs, digest, make_forecasts
from sweeps.study import axis_labels


@dataclass(frozen=True, eq=False)
class Work:
    """What is left to solve."""

    period: Period | None  # None where the store's own forecasts serve
    todo: Integers  # cells of the store, numbered in C order


def prepare_store(store: Store, inputs: Inputs, overwrite: bool) -> Work:
    """Make the forecasts, and a store that has them and room for every cell of the study."""
    wanted = {name: getattr(inputs.study.sweep, name) for name in DIMENSIONS}
    before = None if overwrite else store.attributes
    axes = wanted if before is None else {name: axis_labels(old + wanted[name]) for name, old in store.axes.items()}
    period, fingerprint = None, inputs.fingerprint
    if inputs.forecaster:
        period = make_forecasts(inputs, axes["periodicity"])
        fingerprint |= {
            f"your forecast for {hours:g}-hour windows": _own_digest(period, hours) for hours in axes["periodicity"]
        }
    if before is not None:
        _refuse_changes(store, json.loads(before["fingerprint"]), fingerprint)
    attributes = _attributes(inputs, fingerprint)
    if before is None or axes != store.axes:
        if period is None and before is not None and axes["periodicity"] == store.axes["periodicity"]:
            period = _stored_period(store)
        period = period or make_forecasts(inputs, axes["periodicity"])
        history = inputs.history
        days = history.day[history.first] + np.arange(period.days)
        forecasts = period_dataset(period, history.times[history.first : history.stop])
        store.replace(axes, days, forecasts, attributes, keep_cells=before is not None)
    store.describe(attributes)
    asked = np.zeros([len(labels) for labels in axes.values()], dtype=bool)
    asked[np.ix_(*(np.isin(axes[name], wanted[name]) for name in DIMENSIONS))] = True
    return Work(period, np.flatnonzero(asked & ~store.done()))


def solve_cells(client: Client, store: Store, work: Work, progress: Progress) -> None:
    """Solve what is left."""
    todo = work.todo[~store.done().ravel()[work.todo]]
    if len(todo):
        fan_out(client, work.period or _stored_period(store), store, todo, progress)


def _stored_period(store: Store) -> Period:
    return dataset_period(open_forecasts(store.folder.url(STORE_NAME)))


def _own_digest(period: Period, periodicity: float) -> str:
    parts = (group.stages for group in period.groups(periodicity))
    return digest(
        *(
            array
            for stages in parts
            for array in (stages.price, stages.price_weight, stages.transitions[stages.transition_at])
        )
    )


def _refuse_changes(store: Store, before: dict[str, Any], now: dict[str, Any]) -> None:
    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value)

    changes = [
        f"  {key} differs"
        if "sha256:" in f"{old}{now[key]}"
        else f"  {key} was {shown(old)}, and is now {shown(now[key])}"
        for key, old in before.items()
        if key in now and now[key] != old
    ]
    if changes:
        raise InputError(
            "\n".join(
                [
                    f"The results in {store.folder.label} cannot be mixed with this run's:",
                    *changes,
                    "Choose a new folder with --out, or replace them with --overwrite.",
                ]
            )
        )


def _attributes(inputs: Inputs, fingerprint: dict[str, Any]) -> dict[str, Any]:
    """The store's provenance. Nested parts are JSON text, which netCDF can hold too."""
    return {
        "cses_format": FORMAT_VERSION,
        "cses_version": cses.__version__,
        "name": inputs.study.name,
        "currency": inputs.currency or "",
        "timezone": inputs.sources["price"]["timezone"],
        "study": inputs.study.model_dump_json(),
        "sources": json.dumps(inputs.sources),
        "notes": json.dumps(inputs.notes),
        "fingerprint": json.dumps(fingerprint),
    }
