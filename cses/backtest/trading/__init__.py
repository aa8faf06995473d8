"""Ways of trading: what the store knows when it commits to a trade. A new one is a module and a row of `WAYS`."""

from collections.abc import Iterator
from typing import Protocol

from cses.arrays import Floats, Integers
from cses.backtest.packing import Group
from cses.backtest.period import Period
from cses.backtest.trading import real_time
from cses.backtest.trading.record import Record
from cses.solving.solver import Solver


class WayOfTrading(Protocol):
    """What the backtest asks of each."""

    def groups(self, period: Period, windows: Integers) -> Iterator[Group]:
        """The windows in order, as they are planned."""

    def trade(
        self, period: Period, solver: Solver, group: Group, windows: Integers, start: int, curves: Floats,
        level: float,
        record: Record | None = None,
    ) -> Floats:  # fmt: skip
        """The MWh held before and after each valued stage of some of a group's windows, as two rows.

        They begin at stage `start` of the period with `level` MWh. `curves` are those that `group.seen` asked for.
        """


WAYS: dict[str, WayOfTrading] = {"real_time": real_time}
