"""The steps between a study's inputs and its finished store."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

import cses
from cses.arrays import Integers
from cses.backtest.period import Period
from cses.errors import InputError
from storage.results.forecasts import dataset_period, open_forecasts, period_dataset
from storage.results.schema import DIMENSIONS, FORMAT_VERSION
from storage.results.variables import NUMBERS
from storage.results.writer import Numbers, Store
from sweeps.study.inputs import Inputs, digest, make_forecasts
from sweeps.study.schema import Study
from sweeps.study.sweep import MOST_CELLS, axis_labels

_ADVICE = "Choose a new folder with --out, or replace them with --overwrite."


@dataclass(eq=False)
class Work:
    """What a study asks of a store. Making it writes nothing, and refuses results that would not mix."""

    store: Store
    inputs: Inputs
    overwrite: bool

    def __post_init__(self) -> None:
        self._wanted = {name: getattr(self.inputs.study.sweep, name) for name in DIMENSIONS}
        self.cells = math.prod(map(len, self._wanted.values()))
        before = None if self.overwrite else self.store.attributes
        if before is not None:
            _refuse_older_format(self.store, before)
        self._old_axes = None if before is None else self.store.axes
        self.axes = {
            name: axis_labels((self._old_axes or {}).get(name, []) + new) for name, new in self._wanted.items()
        }
        fingerprint = self.inputs.fingerprint
        if before is not None:
            _refuse_changes(self.store, json.loads(before["fingerprint"]), fingerprint)
            if (cells := math.prod(map(len, self.axes.values()))) > MOST_CELLS:
                raise InputError(
                    f"With the values already in {self.store.folder.label}, the grid would have {cells:,} cells, "
                    f"and the limit is {MOST_CELLS:,}. Choose a new folder with --out."
                )
        if self.inputs.forecaster:
            # A function cannot be compared with the last run's, but its forecasts can.
            own = {
                f"your forecast for {hours:g}-hour windows": _own_digest(self.period, hours)
                for hours in self.axes["periodicity"]
            }
            if before is not None:
                _refuse_changes(self.store, json.loads(before["fingerprint"]), own)
            fingerprint |= own
        self._attributes = _attributes(self.inputs, fingerprint)
        self._stored = self._old_axes == self.axes
        self.same_study = before is not None and before["study"] == self._attributes["study"]

    @cached_property
    def period(self) -> Period:
        """The series and forecasts: the store's own, if they cover every periodicity."""
        if self.inputs.forecaster or not self._old_axes or self._old_axes["periodicity"] != self.axes["periodicity"]:
            return make_forecasts(self.inputs, self.axes["periodicity"])
        with self.store.folder.explained():
            return dataset_period(open_forecasts(self.store.folder.url("")))

    def forecasts(self) -> xr.Dataset:
        """The period as it is stored."""
        history = self.inputs.history
        return period_dataset(self.period, history.times[history.first : history.stop])

    def todo(self) -> Integers:
        """The study's cells that are not done, numbered in C order over `axes`."""
        left = np.zeros([len(labels) for labels in self.axes.values()], dtype=bool)
        left[self._places(self._wanted)] = True
        if self._stored:
            left &= ~self.store.done()
        elif self._old_axes:
            left[self._places(self._old_axes)] &= ~self.store.done()
        return np.flatnonzero(left)

    def prepare(self) -> None:
        """Give the store the forecasts, the provenance, and room for every cell of the study."""
        if not self._stored:
            history = self.inputs.history
            days = history.day[history.first] + np.arange(self.period.days)
            numbers = stored_numbers(self.inputs.study)
            self.store.replace(self.axes, days, self.forecasts(), self._attributes, bool(self._old_axes), numbers)
            self._stored = True
        self.store.describe(self._attributes)

    def _places(self, axes: dict[str, list[Any]]) -> tuple[Integers, ...]:
        return np.ix_(*(np.isin(self.axes[name], axes[name]) for name in DIMENSIONS))


def stored_numbers(study: Study) -> Numbers:
    """The numeric variables of a study's store."""
    return NUMBERS


def changes(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """What differs between two fingerprints, in words."""

    def shown(value: Any) -> str:
        return "not set" if value is None else json.dumps(value)

    return [
        f"{key} differs" if "sha256:" in f"{old}{now[key]}" else f"{key} was {shown(old)}, and is now {shown(now[key])}"
        for key, old in before.items()
        if key in now and now[key] != old
    ]


def _refuse_older_format(store: Store, attributes: dict[str, Any]) -> None:
    if attributes["cses_format"] < FORMAT_VERSION:
        raise InputError(
            f"The results in {store.folder.label} have store format {attributes['cses_format']}. `cses size` and "
            f"`cses report` still read them, but a run writes format {FORMAT_VERSION} and cannot add to them. {_ADVICE}"
        )


def _refuse_changes(store: Store, before: dict[str, Any], now: dict[str, Any]) -> None:
    if found := changes(before, now):
        opening = f"The results in {store.folder.label} cannot be mixed with this run's:"
        raise InputError("\n".join([opening, *(f"  {change}" for change in found), _ADVICE]))


def _own_digest(period: Period, periodicity: float) -> str:
    parts = (group.stages for group in period.groups(periodicity))
    return digest(
        *(
            array
            for stages in parts
            for array in (stages.price, stages.price_weight, stages.transitions[stages.transition_at])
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
