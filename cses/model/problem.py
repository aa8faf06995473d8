"""One window of storage management, as the user states it."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from cses import checks
from cses.arrays import Floats
from cses.errors import InputError
from cses.kernels.arrays import UNLIMITED, Stages, Terms
from cses.kernels.chain import state_weights
from cses.kernels.dispatch import sure_reach
from cses.model.connection import Connection, connected, stage_fees

Objective = Literal["price_taker", "arbitrage", "welfare"]
Demand = Literal["bounded", "linear"]
OBJECTIVES: tuple[str, ...] = get_args(Objective)
_NO_CAPACITY = 1e-9  # MWh; stands in for no capacity, so that U'(0) comes out as the limit


@dataclass(frozen=True)
class Battery:
    """The store. Efficiencies are one way, and power limits are at the grid."""

    capacity: float  # usable MWh
    charge_efficiency: float = 0.9
    discharge_efficiency: float = 0.9
    initial_soc: float = 0.0  # fraction of capacity
    charge_power: float | None = None  # MW; None is no limit
    discharge_power: float | None = None
    cycling_cost: float = 0.0  # currency per MWh sold
    final_soc: float | None = None  # the end level; None is `initial_soc`

    def __post_init__(self) -> None:
        checks.number("battery.capacity", self.capacity)
        checks.number("battery.cycling_cost", self.cycling_cost)
        checks.number("battery.initial_soc", self.initial_soc, 0, 1)
        if self.final_soc is not None:
            checks.number("battery.final_soc", self.final_soc, 0, 1)
        for side in ("charge", "discharge"):
            checks.number(f"battery.{side}_efficiency", getattr(self, f"{side}_efficiency"), 0, 1, above=True)
            if getattr(self, f"{side}_power") not in (None, math.inf):
                checks.number(f"battery.{side}_power", getattr(self, f"{side}_power"))


@dataclass(frozen=True, eq=False)
class Market:
    """How the price answers the store's trades. The default does not answer at all."""

    slope: ArrayLike = 0.0  # h in currency/MWh per MW: a number, one per stage, or stages × price nodes
    demand_elasticity: float = 0.5  # b_all in MW per currency/MWh, from the paper


@dataclass(frozen=True, eq=False)
class Community:
    """The community's demand a - b p, which `bounded` holds within 0 and a. Defaults are the paper's."""

    max_load: ArrayLike = 10.0  # a in MW: a number, or one per stage
    elasticity: float = 0.2  # b in MW per currency/MWh
    demand: Demand = "bounded"


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Prices (currency/MWh), or renewable output or load (MW), independent from stage to stage."""

    values: ArrayLike  # stages × nodes, or one known value per stage
    weights: ArrayLike | None = None  # stages × nodes, or one row for all stages; None is equal weights


@dataclass(frozen=True, eq=False)
class MarkovPrices:
    """Prices that follow a Markov chain."""

    values: ArrayLike  # stages × nodes, currency/MWh
    initial: ArrayLike  # the first stage's weights
    transitions: ArrayLike  # (stages - 1) × from × to, or one matrix for all stages


@dataclass(frozen=True, eq=False)
class Problem:
    """A battery, a market and a forecast. A bad one is refused when it is built."""

    battery: Battery
    price: Outcomes | MarkovPrices
    stage_hours: float = 1.0
    objective: Objective = "arbitrage"
    end: Literal["at_least", "equal"] = "at_least"
    market: Market = Market()
    community: Community = Community()
    renewable: Outcomes | None = None
    connection: Connection | None = None
    community_load: Outcomes | None = None  # MW, independent of the output; it takes the place of `max_load`
    _stages: Stages = field(init=False, repr=False)
    _terms: Terms = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name, kinds in _PARTS.items():
            if not (isinstance(getattr(self, name), kinds) or (name in _OPTIONAL and getattr(self, name) is None)):
                raise InputError(f"{name} must be a cses.{kinds[0].__name__}, not {type(getattr(self, name)).__name__}")
        checks.choice("end", self.end, ("at_least", "equal"))
        terms = make_terms(self.battery, self.community, self.stage_hours, self.objective, self.end == "equal")
        stages = _make_stages(self)
        if self.connection or self.community_load:
            meter = self.connection or Connection()
            terms, stages = connected(terms, meter.import_limit, meter.export_limit), _behind(meter, self, stages)
        _check_reachable(terms, stages)
        object.__setattr__(self, "_terms", terms)
        object.__setattr__(self, "_stages", stages)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> "Problem":
        """Build a problem from nested mappings whose keys are the constructors' arguments."""
        arguments = _arguments(cls, "problem", mapping)
        for name, kinds in _PARTS.items():
            part = arguments.get(name)
            if part is not None:
                is_chain = isinstance(part, Mapping) and not {"initial", "transitions"}.isdisjoint(part)
                kind = kinds[-1 if is_chain else 0]
                arguments[name] = kind(**_arguments(kind, name, part))
        return cls(**arguments)


_PARTS: dict[str, tuple[type, ...]] = {
    "battery": (Battery,),
    "price": (Outcomes, MarkovPrices),
    "market": (Market,),
    "community": (Community,),
    "renewable": (Outcomes,),
    "connection": (Connection,),
    "community_load": (Outcomes,),
}
_OPTIONAL = ("renewable", "connection", "community_load")


def _arguments(kind: type, name: str, mapping: object) -> dict[str, Any]:
    if not isinstance(mapping, Mapping):
        raise InputError(f"{name} must be a mapping, not {type(mapping).__name__}")
    known = {item.name: item.default for item in fields(kind) if item.init}
    for key in mapping:
        if key not in known:
            raise InputError(f"{name}.{key} is not a known key; the keys are {', '.join(known)}")
    for key, default in known.items():
        if default is MISSING and key not in mapping:
            raise InputError(f"{name}.{key} is missing")
    return dict(mapping)


def make_terms(battery: Battery, community: Community, stage_hours: float, objective: str, ends_equal: bool) -> Terms:
    """The kernels' form of all that is the same in every stage."""
    checks.choice("objective", objective, OBJECTIVES)
    checks.choice("community.demand", community.demand, get_args(Demand))
    limits = [
        UNLIMITED if mw is None else min(float(mw), UNLIMITED) for mw in (battery.charge_power, battery.discharge_power)
    ]
    return Terms(
        stage_hours=checks.number("stage_hours", stage_hours, above=True),
        capacity=float(battery.capacity) or _NO_CAPACITY,
        charge_efficiency=float(battery.charge_efficiency),
        discharge_efficiency=float(battery.discharge_efficiency),
        charge_power=limits[0],
        discharge_power=limits[1],
        cycling_cost=float(battery.cycling_cost),
        initial_soc=float(battery.initial_soc),
        final_soc=float(battery.initial_soc if battery.final_soc is None else battery.final_soc),
        elasticity=checks.number("community.elasticity", community.elasticity),
        objective=OBJECTIVES.index(objective),
        ends_equal=ends_equal,
        bounded=community.demand == "bounded",
    )


def price_impact(slope: Floats, demand_elasticity: float, elasticity: float) -> Floats:
    """k = h / (1 + b_all h): how far one MW moves the price, once demand has answered."""
    checks.number("market.demand_elasticity", demand_elasticity)
    if elasticity > demand_elasticity and slope.any():
        raise InputError(
            f"community.elasticity ({elasticity:g}) exceeds market.demand_elasticity ({demand_elasticity:g}), "
            "though the community is part of the market"
        )
    return slope / (1 + demand_elasticity * slope)


def _nodes(name: str, given: ArrayLike) -> Floats:
    values = checks.array(f"{name}.values", given)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{name}.values has shape {values.shape}, but must be stages × nodes, and not empty")
    return values.reshape(len(values), -1)


def _weights(name: str, given: ArrayLike | None, shape: tuple[int, ...], *shorthands: tuple[int, ...]) -> Floats:
    if given is None:
        return np.full(shape, 1 / shape[-1])
    return checks.probabilities(name, checks.shaped(name, checks.array(name, given, signed=False), shape, *shorthands))


def _make_stages(problem: Problem) -> Stages:
    price, values = problem.price, _nodes("price", problem.price.values)
    count, nodes = values.shape
    if isinstance(price, MarkovPrices):
        shape, weight, order = (count, nodes, 1), np.ones(values.shape), np.arange(count)
        initial = _weights("price.initial", price.initial, (nodes,))
        given = price.transitions if count > 1 or np.size(price.transitions) else None
        transitions = _weights("price.transitions", given, (count - 1, nodes, nodes), (nodes, nodes))
    else:
        shape, weight = (count, 1, nodes), _weights("price.weights", price.weights, values.shape, (nodes,))
        initial, transitions, order = np.ones(1), np.ones((1, 1, 1)), np.zeros(count, np.int64)

    slope = checks.array("market.slope", problem.market.slope, signed=False)
    slope = checks.shaped("market.slope", slope[:, None] if slope.ndim == 1 else slope, values.shape, (), (count, 1))
    impact = price_impact(slope, problem.market.demand_elasticity, problem.community.elasticity)
    max_load = checks.array("community.max_load", problem.community.max_load, signed=False)

    renewable = problem.renewable or Outcomes(np.zeros(count))
    output = _nodes("renewable", renewable.values)
    output = checks.shaped("renewable.values", output, (count, output.shape[1]))
    return Stages(
        price=values.reshape(shape),
        price_weight=weight.reshape(shape),
        impact=impact.reshape(shape),
        state_weight=state_weights(initial[None], transitions, order, np.array([0, count])),
        transitions=transitions,
        transition_at=order,
        output=output,
        output_weight=_weights("renewable.weights", renewable.weights, output.shape, output.shape[1:]),
        max_load=checks.shaped("community.max_load", max_load, (count,), ()),
    )


def _behind(connection: Connection, problem: Problem, stages: Stages) -> Stages:
    """The stages with fees, and with an outcome for each pair of an output and a load."""
    count, outputs = stages.output.shape
    given = problem.community_load or Outcomes(np.zeros(count))
    load = _nodes("community_load", given.values)
    load = checks.shaped("community_load.values", load, (count, load.shape[1]))
    weight = _weights("community_load.weights", given.weights, load.shape, load.shape[1:])
    import_fee, export_fee = stage_fees(connection, count)
    return stages._replace(
        output=stages.output.repeat(load.shape[1], axis=1),
        output_weight=(stages.output_weight[:, :, None] * weight[:, None, :]).reshape(count, -1),
        max_load=np.zeros(count) if problem.community_load else stages.max_load,
        load=np.tile(load, outputs),
        import_fee=import_fee,
        export_fee=export_fee,
    )


def _check_reachable(terms: Terms, stages: Stages) -> None:
    needed, count = (terms.final_soc - terms.initial_soc) * terms.capacity, len(stages.price)
    if not needed:
        return
    rise, fall = sure_reach(terms, stages) if terms.connected else (count * move for move in terms.largest_moves)
    if needed > rise * (1 + 1e-9) or (terms.ends_equal and -needed > fall * (1 + 1e-9)):
        limits = "power and the connection allow" if terms.connected else "power allows"
        raise InputError(
            f"battery.final_soc is unreachable: the level must move {abs(needed):g} MWh, "
            f"and {limits} {rise if needed > 0 else fall:g} MWh in {count} stages"
        )
