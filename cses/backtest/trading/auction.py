"""Markets that set a whole day's prices at once: a day-ahead auction, and a tariff that publishes its result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cses.arrays import Floats, Integers
from cses.backtest import packing
from cses.backtest.trading.way import WayOfTrading, follow, real_path
from cses.backtest.windows import Clock, stages_in
from cses.errors import InputError
from cses.forecast.common import ForecastSettings, Origin, PriceForecasts
from cses.kernels.arrays import Path
from cses.kernels.clearing import deliver
from cses.kernels.dispatch import CARRY_ON, largest_moves

if TYPE_CHECKING:
    from cses.backtest.period import Period
    from cses.backtest.rules import Rules
    from cses.backtest.trading.record import Record
    from cses.forecast.models import PriceModel
    from cses.model.history import History
    from cses.solving.solver import Solver

_GATE_HOUR = 12.0  # local time at which the auction for the next day closes


class Published(WayOfTrading):
    """The store knows the day's prices, and from `publish_hour` on the next day's. It sees its output and load."""

    by_day = True
    replan_hours: float | None = 1.0

    def knowledge(self, gate_minutes: float, publish_hour: float) -> str:
        hour, minute = divmod(round(60 * publish_hour), 60)
        later = f", and from {hour:02}:{minute:02} local time on the next day's" if publish_hour < 24 else ""
        return f"The store knew each day's prices{later}. It planned on a forecast of later ones."

    def last_known_day(self, rules: Rules, clock: Clock) -> Integers:
        """For each stage, the last day whose prices are known when the store commits to it."""
        # An hour that comes twice does not take back what was published.
        return np.maximum.accumulate(clock.day + (clock.hour >= rules.publish_hour - 1e-9))

    def windows(self, rules: Rules, clock: Clock, periodicity: float) -> Integers:
        """A window starts whenever another day's prices are known, and wherever `battery.end` holds."""
        _check_periodicity(rules, periodicity)
        length, ends = len(clock.day), rules.windows(periodicity, len(clock.day))
        starts = np.flatnonzero(np.diff(self.last_known_day(rules, clock), prepend=-2))
        if rules.end != "carry":
            starts = np.union1d(starts, ends[:, 0])
        valued = np.diff(starts, append=length)
        if rules.end == "carry":
            return np.column_stack([starts, valued, np.minimum(valued + rules.lookahead_stages, length - starts)])
        stops = ends[:, 0] + ends[:, 1]
        return np.column_stack([starts, valued, stops[stops.searchsorted(starts, "right")] - starts])

    def forecast(
        self, history: History, rules: Rules, origins: Sequence[Origin], model: PriceModel, settings: ForecastSettings
    ) -> PriceForecasts:
        """One price for each row: the real one where it is known, and the expected one after that."""
        starts, stops = np.array([(start, start + horizon) for start, horizon in origins]).T
        last_day = history.day[history.first] + self.last_known_day(rules, Clock.of(history))[starts - history.first]
        # A plan's data ends before its lookahead does.
        last_day = np.minimum(last_day, history.day[np.flatnonzero(np.isfinite(history.price))[-1]])
        unknown = np.minimum(history.day.searchsorted(last_day, "right"), stops)
        asked = [
            Origin(int(first), int(stop - first)) for first, stop in zip(unknown, stops, strict=True) if first < stop
        ]
        expected = np.split(
            model.expected(history, asked, settings) if asked else np.empty(0), np.cumsum(stops - unknown)
        )
        prices = np.concatenate(
            [
                np.append(history.price[start:first], later[max(start - first, 0) :])
                for start, first, later in zip(starts, unknown, expected, strict=False)
            ]
        )
        return PriceForecasts.independent(prices[:, None], np.ones(1), len(origins))


class Auction(Published):
    """At noon the store commits to the next day's schedule, knowing the prices to the end of the present day."""

    replan_hours = None

    def knowledge(self, gate_minutes: float, publish_hour: float) -> str:
        return (
            "The store fixed each day's schedule at noon of the day before, on a forecast: "
            "it knew no price of the day that it scheduled."
        )

    def last_known_day(self, rules: Rules, clock: Clock) -> Integers:
        return clock.day - 1

    def blind_stages(self, rules: Rules, clock: Clock, starts: Integers) -> Integers:
        days_open = np.maximum.accumulate(clock.day + (clock.hour >= _GATE_HOUR - 1e-9))
        gates = days_open.searchsorted(clock.day[starts])
        return starts - np.where(clock.day[starts] > 0, gates, -stages_in(24 - _GATE_HOUR, rules.stage_hours))

    def groups(self, period: Period, windows: Integers) -> Iterator[packing.Group]:
        """A schedule cannot answer the output or load that comes, so it is planned on their means."""
        return (packing.with_mean_outputs(group) for group in packing.groups(period, windows))

    def trade(
        self, period: Period, solver: Solver, group: packing.Group, windows: Integers, start: int, curves: Floats,
        level: float, record: Record,
    ) -> Floats:  # fmt: skip
        """Schedule each window from the level expected at its gate, and deliver what can be delivered."""
        terms, edges = solver.terms, np.concatenate([[0], np.cumsum(windows[:, 1])])
        rise, fall = largest_moves(terms, real_path(period, start, len(curves)))
        forecast = packing.expected_path(group.stages, windows)
        for w, blind in enumerate(period.blind_stages(start + edges[:-1])):
            own, span = slice(edges[w], edges[w + 1]), slice(start + edges[w], start + edges[w + 1])
            earlier, pending = record.before(span.start, int(blind), terms)
            no_limit, levels = np.full(len(pending), terms.capacity), np.full(windows[w, 1], CARRY_ON)
            levels[0] = deliver(earlier[0] if blind else level, pending, no_limit, no_limit, terms.capacity)[-1]
            path = Path(*(series[own] for series in forecast))
            before, after = follow(solver, curves[own], windows[w : w + 1], levels, path)
            record.expected[span] = before - after
            levels = deliver(level, record.expected[span], rise[own], fall[own], terms.capacity)
            record.held[:, span], level = (levels[:-1], levels[1:]), levels[-1]
        return record.held[:, start : start + len(curves)]


def _check_periodicity(rules: Rules, periodicity: float) -> None:
    opening = f'sweep.periodicity = {periodicity:g} h makes no sense with market.trading = "{rules.trading}"'
    if rules.end == "carry" and periodicity != 24:
        raise InputError(
            f'{opening} and battery.end = "carry": the store plans once a day, when the market does. '
            "Leave it out, and use battery.lookahead to plan further ahead."
        )
    if periodicity % 24:
        raise InputError(
            f"{opening}, which trades whole days. It says how often battery.end holds: give 24 or a multiple."
        )
