"""What a community asks of its store: the bill, where the saving comes from, and how much of its own output it uses."""

import numpy as np

from cses.arrays import Floats
from cses.kernels.arrays import Path, Terms
from cses.kernels.clearing import deliver
from cses.kernels.dispatch import largest_moves
from cses.kernels.settlement import meter_readings

FLOWS = 10  # the rows of `flows`


def flows(terms: Terms, sold: Floats, path: Path) -> tuple[Floats, Floats]:
    """(FLOWS, T) in currency and MWh, which `figures` takes summed, and each stage's import in MW."""
    flow, spilled, energy_cost, fees = meter_readings(terms, sold, path)
    load, output, spilled = (terms.stage_hours * np.maximum(mw, 0) for mw in (path.load, path.output, spilled))
    charged, discharged = np.maximum(-sold, 0), np.maximum(sold, 0)
    direct = np.minimum(load, output - spilled)
    own_charged, to_load = np.minimum(charged, output - spilled - direct), np.minimum(discharged, load - direct)
    rows = energy_cost, fees, path.price * sold, spilled, direct, charged, own_charged, discharged, to_load, load
    return np.array(rows), np.maximum(-flow, 0)


def figures(terms: Terms, path: Path, sums: Floats, peak_import: float, days: int) -> dict[str, float]:
    """The store's variables, from the sums of `flows` over the whole path."""
    alone, imports = flows(terms, np.zeros(len(path.price)), path)
    energy_before, fees_before, _, spilled_before, direct_before, *_ = alone.sum(axis=1)
    energy, fees, traded, spilled, direct, charged, own_charged, discharged, to_load, load = sums
    output = terms.stage_hours * np.maximum(path.output, 0).sum()
    # What comes out of the store is taken to be the same mix as what went in.
    return {
        "bill": (energy + fees) / days,
        "bill_without_store": (energy_before + fees_before) / days,
        "energy_saving": traded / days,
        "fee_saving": (fees_before - fees) / days,
        "rescue_saving": (energy_before - energy - traded) / days,
        "rescued_output": (spilled_before - spilled) / days,
        "self_consumption": _share(direct + own_charged * _share(to_load, discharged), output),
        "self_consumption_without_store": _share(direct_before, output),
        "self_sufficiency": _share(direct + to_load * _share(own_charged, charged), load),
        "self_sufficiency_without_store": _share(direct_before, load),
        "peak_import": peak_import,
        "peak_import_without_store": float(imports.max()),
    }


def self_consumption_rule(terms: Terms, path: Path) -> Floats:
    """The levels (T + 1,) in MWh of a store that takes any surplus and covers any deficit, whatever the price."""
    deficit = terms.stage_hours * (path.load - path.output)
    release = np.where(deficit > 0, deficit / terms.discharge_efficiency, deficit * terms.charge_efficiency)
    return deliver(terms.initial_soc * terms.capacity, release, *largest_moves(terms, path), terms.capacity)


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0
