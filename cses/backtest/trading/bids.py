"""The store hands in a monotone curve for each interval, which the market clears at the real price."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.trading.way import WayOfTrading, real_path
from cses.backtest.windows import Clock, consecutive, early_origins, stages_in, stages_left
from cses.forecast.common import ForecastSettings, Origin, PriceForecasts
from cses.kernels.arrays import Stages, Views
from cses.kernels.chain import state_weights
from cses.kernels.clearing import Bidder, clear_bids
from cses.kernels.dispatch import largest_moves

if TYPE_CHECKING:
    from cses.backtest.period import Period
    from cses.backtest.rules import Rules
    from cses.backtest.trading.record import Record
    from cses.forecast.models import PriceModel
    from cses.model.history import History
    from cses.solving.solver import Solver


class Bids(WayOfTrading):
    """A curve knows the prices of the intervals that have ended `gate_minutes` before its own starts."""

    def knowledge(self, gate_minutes: float, publish_hour: float) -> str:
        when = f"{gate_minutes:g} minutes before it began" if gate_minutes else "as it began"
        return (
            f"The store handed in a bid curve for each interval {when}, knowing only the prices until then, "
            "and the market cleared it."
        )

    def blind_stages(self, rules: Rules, clock: Clock, starts: Integers) -> Integers:
        return np.full_like(starts, gate_stages(rules))

    def forecast(
        self, history: History, rules: Rules, origins: Sequence[Origin], model: PriceModel, settings: ForecastSettings
    ) -> PriceForecasts:
        """Forecast from each origin's gate, and carry the chain forward to the origin."""
        gate = gate_stages(rules)
        early, kept = early_origins(origins, np.full(len(origins), gate))
        found = model.forecast(history, early, settings._replace(gate_stages=gate))
        edges = np.cumsum([0] + [origin.horizon for origin in early])
        initial = state_weights(found.initial, found.transitions, found.table, edges)[edges[:-1] + gate]
        by_row = {name: getattr(found, name)[kept] for name in ("base", "scale", "table", "gain", "memory")}
        return replace(found, initial=initial, **by_row)

    def groups(self, period: Period, windows: Integers) -> Iterator[packing.Group]:
        """A curve covers every price, so it needs the value curve of every state."""
        for group in packing.groups(period, windows):
            rows, states = group.stages.state_weight.shape
            every = np.tile(np.arange(states)[:, None], (rows, 1, 1))
            yield group._replace(seen=Views(every, np.ones(every.shape)))

    def trade(
        self, period: Period, solver: Solver, group: packing.Group, windows: Integers, start: int, curves: Floats,
        level: float, record: Record,
    ) -> Floats:  # fmt: skip
        """Clear each curve at the real price."""
        rules, forecast, count, gate = period.rules, period.prices, len(curves), gate_stages(period.rules)
        origins = period.origin.searchsorted(start + np.cumsum(windows[:, 1]) - windows[:, 1])
        rows = consecutive(period.origin_row[origins], windows[:, 1])
        bidder = Bidder(
            curves,
            stages_left(windows),
            packing.expected_path(group.stages, windows),
            *trial_prices(forecast, rows, group.stages, consecutive(windows[:, 0], windows[:, 1])),
            forecast.base[rows],
            forecast.scale[rows],
            forecast.memory[rows],
            forecast.gain[rows],
            forecast.position[forecast.table[rows]],
            rules.supply.from_price,
            rules.impact(rules.supply.from_price),
            solver.terms,
            int(solver.n_soc),
            solver.method == "standard",
        )
        real, (earlier, pending) = real_path(period, start, count), record.before(start, gate, solver.terms)
        levels, expected = np.append(earlier, np.full(count + 1, level)), np.append(pending, np.zeros(count))
        clear_bids(bidder, real, *largest_moves(solver.terms, real), levels, expected)
        record.expected[start : start + count] = expected[gate:]
        return np.stack([levels[gate:-1], levels[gate + 1 :]])


def gate_stages(rules: Rules) -> int:
    """The intervals just before a curve's own that have not ended at its gate."""
    return stages_in(rules.gate_minutes / 60, rules.stage_hours)


def trial_prices(forecast: PriceForecasts, rows: Integers, stages: Stages, at: Integers) -> tuple[Floats, Floats]:
    """The price that each curve is built outward from, and its first step, in currency/MWh.

    `rows` of the forecast are the same stages as the entries `at` of `stages`.
    """
    price, weight = stages.price[at], stages.price_weight[at] * stages.state_weight[at, :, None]
    mean = np.einsum("tks,tks->t", weight, price)
    spread = np.einsum("tks,tks->t", weight, np.abs(price - mean[:, None, None]))
    step = np.maximum(spread / 4, np.abs(mean) / 100)
    # A price that is sure to be zero gives no unit, and the steps soon double past any.
    return forecast.likely_price(rows, mean), np.where(step > 0, step, 1.0)
