"""A valued period: what was forecast at each window's start, and what then happened."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from cses.errors import InputError
from cses.forecast.common import Origin, PriceForecasts
from cses.history import History
from cses.kernels.arrays import Floats, Integers, Path, Stages, Terms, Views
from cses.kernels.chain import state_weights
from cses.problem import Battery, Community, Demand, make_terms, price_impact
from cses.supply import SupplyCurve

_GROUP_NUMBERS = 500_000  # price outcomes spelled out at one time


class Cell(NamedTuple):
    """One point of a sweep."""

    capacity: float  # MWh
    efficiency: float  # one way
    periodicity: float  # hours
    initial_soc: float  # fraction
    duration: float  # hours at full power; infinite where power has no limit
    objective: str
    method: str


@dataclass(frozen=True, eq=False)
class Rules:
    """What all cells of a study share. The names and units are those of the study's keys."""

    stage_hours: float
    supply: SupplyCurve
    slope_at: Literal["outcome", "forecast"]
    demand_elasticity: float
    max_load: float
    elasticity: float
    demand: Demand
    cycling_cost: float
    end: Literal["at_least", "equal", "carry"]
    lookahead: float
    n_soc: int | None

    def impact(self, price: Floats) -> Floats:
        """k at each price, in currency/MWh per MW."""
        by_row = price_impact(self.supply.slope, self.demand_elasticity, self.elasticity)
        return np.asarray(by_row[self.supply.row_at(price)])

    def terms(self, cell: Cell) -> Terms:
        """The cell's battery under these rules."""
        battery = Battery(
            cell.capacity, cell.efficiency, cell.efficiency, cell.initial_soc, cycling_cost=self.cycling_cost
        )
        community = Community(self.max_load, self.elasticity, self.demand)
        terms = make_terms(battery, community, self.stage_hours, cell.objective, self.end == "equal")
        power = (
            min(terms.charge_power, terms.capacity / cell.duration)
            if math.isfinite(cell.duration)
            else terms.charge_power
        )
        return terms._replace(charge_power=power, discharge_power=power)

    def windows(self, periodicity: float, length: int) -> Integers:
        """Cut a period of `length` stages into rows of (first stage, stages valued, stages solved)."""
        stages = periodicity / self.stage_hours
        if abs(stages - round(stages)) > 1e-6 or round(stages) < 1:
            raise InputError(
                f"sweep.periodicity = {periodicity:g} h is not a whole number of the price's "
                f"{60 * self.stage_hours:g}-minute intervals"
            )
        starts = np.arange(0, length, round(stages))
        beyond = math.ceil(self.lookahead / self.stage_hours - 1e-6) if self.end == "carry" else 0
        return np.stack([starts, *(np.minimum(round(stages) + more, length - starts) for more in (0, beyond))], axis=1)

    def origins(self, history: History, periodicities: Iterable[float]) -> list[Origin]:
        """Every window's start, with the longest horizon that any periodicity needs there."""
        horizons: dict[int, int] = {}
        for periodicity in periodicities:
            for start, _, horizon in self.windows(periodicity, history.stop - history.first).tolist():
                horizons[start] = max(horizon, horizons.get(start, 0))
        return [Origin(history.first + start, horizons[start]) for start in sorted(horizons)]


class Group(NamedTuple):
    """Consecutive windows, spelled out for the kernels."""

    stages: Stages
    windows: Integers  # rows of (first row of `stages`, stages valued, stages solved)
    seen: Views  # the state that each row's real price pointed to
    start: int  # the first window's first stage in the period


@dataclass(frozen=True, eq=False)
class Period:
    """All that a worker needs to solve and backtest any cell."""

    rules: Rules
    price: Floats  # (stages,) currency/MWh, as it came
    output: Floats  # (stages,) MW
    day: Integers  # (stages,) local days since the first
    origin: Integers  # (origins,) the stage at which each forecast starts
    origin_row: Integers  # (origins + 1,) its first row
    prices: PriceForecasts
    outputs: Floats  # (rows, R) MW
    output_weights: Floats  # (R,)

    @cached_property
    def path(self) -> Path:
        """What happened. The market answers a trade by its real price, whatever was forecast."""
        return Path(
            self.price,
            self.rules.impact(self.price),
            self.output,
            np.full(len(self.price), self.rules.max_load),
        )

    @property
    def days(self) -> int:
        """The number of local days."""
        return int(self.day[-1]) + 1

    def mean_price(self) -> Floats:
        """Each forecast row's expected price."""
        forecast = self.prices
        states = state_weights(forecast.initial, forecast.transitions, forecast.table, self.origin_row)
        by_state = (forecast.nodes * forecast.weights).sum(axis=2)
        return np.asarray(forecast.base + forecast.scale * np.einsum("rk,rk->r", states, by_state[forecast.table]))

    def windows(self, periodicity: float) -> Integers:
        """See `Rules.windows`."""
        return self.rules.windows(periodicity, len(self.price))

    def groups(self, periodicity: float) -> Iterator[Group]:
        """All windows in order, a few megabytes at a time."""
        windows = self.windows(periodicity)
        count = max(1, _GROUP_NUMBERS // (windows[0, 2] * self.prices.nodes[0].size))
        for first in range(0, len(windows), count):
            yield self.group(windows[first : first + count])

    def group(self, windows: Integers) -> Group:
        """Spell out the outcomes of some windows."""
        forecast, origins = self.prices, np.searchsorted(self.origin, windows[:, 0])
        edges = np.concatenate([[0], np.cumsum(windows[:, 2])])
        rows = np.arange(edges[-1]) + np.repeat(self.origin_row[origins] - edges[:-1], windows[:, 2])
        table = forecast.table[rows]
        price = forecast.base[rows, None, None] + forecast.scale[rows, None, None] * forecast.nodes[table]
        weight, states = (
            forecast.weights[table],
            state_weights(forecast.initial[origins], forecast.transitions, table, edges),
        )
        slope_price = price
        if self.rules.slope_at == "forecast":
            slope_price = np.einsum("tk,tks,tks->t", states, weight, price)[:, None, None]
        stages = Stages(
            price=price,
            price_weight=weight,
            impact=np.array(np.broadcast_to(self.rules.impact(slope_price), price.shape), order="C"),
            state_weight=states,
            transitions=forecast.transitions,
            transition_at=table,
            output=self.outputs[rows],
            output_weight=np.tile(self.output_weights, (len(rows), 1)),
            max_load=np.full(len(rows), self.rules.max_load),
        )
        real = self.price[np.arange(edges[-1]) + np.repeat(windows[:, 0] - edges[:-1], windows[:, 2])]
        state, share = forecast.locate(rows, real)
        seen = Views(state[:, None].copy(), share[:, None].copy())
        return Group(stages, np.column_stack([edges[:-1], windows[:, 1:]]), seen, int(windows[0, 0]))


def make_period(
    history: History,
    rules: Rules,
    origins: list[Origin],
    prices: PriceForecasts,
    outputs: tuple[Floats, Floats],
) -> Period:
    """Put the forecasts beside the valued part of the history."""
    valued = slice(history.first, history.stop)
    price, days = history.price[valued], history.day[valued]
    return Period(
        rules=rules,
        price=price.copy(),
        output=np.zeros(len(price)) if history.renewable is None else history.renewable[valued].copy(),
        day=(days - days[0]).astype(np.int64),
        origin=np.array([origin.start - history.first for origin in origins]),
        origin_row=np.cumsum([0] + [origin.horizon for origin in origins]),
        prices=prices,
        outputs=outputs[0],
        output_weights=outputs[1],
    )
