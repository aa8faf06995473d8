"""What the store sees in one stage, and how far its power and its connection let it move.

Behind a connection the flow to the grid is e = z / Δ + q - s - L, in MW, where s from 0 to q is spilled. It must
keep within the import and the export limit. A limit that the community breaks by itself stops only the store.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from cses.arrays import Floats
from cses.kernels.arrays import UNLIMITED, Path, Stages, Terms
from cses.kernels.jit import helper


class Conditions(NamedTuple):
    """One outcome of one stage."""

    price: float  # currency/MWh
    impact: float  # k, in currency/MWh per MW
    output: float  # MW
    max_load: float  # a, in MW
    load: float  # MW
    import_fee: float  # currency/MWh
    export_fee: float


class Meter(NamedTuple):
    """The community without the store, in MW."""

    net_load: float  # L - q
    spillable: float
    import_limit: float  # raised to what the community needs by itself
    export_limit: float


def is_connected(terms: Terms) -> bool:
    """Whether the store is behind a connection. In a kernel it is a constant, so other stores pay nothing for it."""
    return terms.connected is not None


@overload(is_connected, jit_options={"forceinline": True})
def _is_connected(terms: Any) -> Any:
    answer = terms[terms.fields.index("connected")] != types.none

    def constant(terms: Any) -> Any:
        return answer

    return constant


@helper
def on_path(terms: Terms, path: Path, t: int) -> Conditions:
    """What happened in stage t."""
    if not is_connected(terms):
        return Conditions(path.price[t], path.impact[t], path.output[t], path.max_load[t], 0.0, 0.0, 0.0)
    load, fees = path.load[t], (path.import_fee[t], path.export_fee[t])
    return Conditions(path.price[t], path.impact[t], path.output[t], path.max_load[t] + load, load, *fees)


@helper
def in_stage(terms: Terms, stages: Stages, t: int, price: float, impact: float, output: float, r: int) -> Conditions:
    """An outcome of stage t. Behind a connection, its load is that of output node r."""
    if not is_connected(terms):
        return Conditions(price, impact, output, stages.max_load[t], 0.0, 0.0, 0.0)
    load, fees = stages.load[t, r], (stages.import_fee[t], stages.export_fee[t])
    return Conditions(price, impact, output, stages.max_load[t] + load, load, *fees)


@helper
def meter(terms: Terms, load: float, output: float) -> Meter:
    """The meter at a load and an output in MW."""
    net_load, spillable = load - output, max(output, 0.0)
    return Meter(net_load, spillable, max(terms.import_limit, net_load), max(terms.export_limit, -net_load - spillable))


@helper
def largest_moves_at(terms: Terms, load: float, output: float) -> tuple[float, float]:
    """The most MWh by which one stage can raise and lower the level."""
    charge, discharge = terms.charge_power, terms.discharge_power
    if is_connected(terms):
        site = meter(terms, load, output)
        charge = min(charge, site.import_limit - site.net_load)
        discharge = min(discharge, site.export_limit + (site.net_load + site.spillable))
    return (
        charge * terms.stage_hours * terms.charge_efficiency,
        discharge * terms.stage_hours / terms.discharge_efficiency,
    )


@helper
def sure_moves(terms: Terms, stages: Stages, t: int) -> tuple[float, float]:
    """The moves, in MWh, that every outcome of stage t allows. Only these count towards reaching the end level."""
    rise = fall = UNLIMITED
    for r in range(stages.output.shape[1]):
        if stages.output_weight[t, r] > 0:
            moves = largest_moves_at(terms, stages.load[t, r], stages.output[t, r])
            rise, fall = min(rise, moves[0]), min(fall, moves[1])
    return min(rise, terms.capacity), min(fall, terms.capacity)


@helper
def keep_reach(curves: Floats, stage: int, reach: tuple[float, float]) -> None:
    """Note beside a stage's kept curves the sum of the `sure_moves` after it. It takes two spare floats."""
    for view in range(curves.shape[1]):
        curves[stage, view, 1, -2], curves[stage, view, 1, -1] = reach


@helper
def kept_reach(curve: Floats, view: int) -> tuple[float, float]:
    """The reverse of `keep_reach`, which survives a blend of curves."""
    return curve[view, 1, -2], curve[view, 1, -1]
