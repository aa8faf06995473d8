"""A valued period: what was forecast at each window's start, and what then happened."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest.rules import Rules
from cses.forecast.common import Origin, PriceForecasts
from cses.kernels.arrays import Path, Stages, Views
from cses.kernels.chain import state_weights
from cses.model.history import History

_GROUP_NUMBERS = 500_000  # price outcomes spelled out at one time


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
