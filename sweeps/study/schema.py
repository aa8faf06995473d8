"""A whole study, and the checks that span its blocks."""

from typing import Self

from pydantic import (
    model_validator,
)

from sweeps.study.battery import BatteryKeys, SolverKeys
from sweeps.study.blocks import Block
from sweeps.study.community import CommunityKeys
from sweeps.study.data import DataKeys, PeriodKeys
from sweeps.study.investment import InvestmentKeys
from sweeps.study.market import ForecastKeys, MarketKeys
from sweeps.study.sweep import SweepKeys


class Study(Block):
    """A whole study. Build one with `load_study`, which words its refusals for people."""

    name: str = "study"
    data: DataKeys
    period: PeriodKeys = PeriodKeys()
    market: MarketKeys = MarketKeys()
    community: CommunityKeys = CommunityKeys()
    battery: BatteryKeys = BatteryKeys()
    forecast: ForecastKeys = ForecastKeys()
    solver: SolverKeys = SolverKeys()
    sweep: SweepKeys
    investment: InvestmentKeys = InvestmentKeys()

    @model_validator(mode="after")
    def _check(self) -> Self:
        slope = self.market.slope
        moves = any(row[1] for row in slope) if isinstance(slope, list) else slope != 0
        if moves and self.community.elasticity > self.market.demand_elasticity:
            raise ValueError(
                "community.elasticity exceeds market.demand_elasticity, though the community is part of the market"
            )
        if slope == "fit" and self.data.load is None:
            raise ValueError('market.slope = "fit" needs the market\'s load: add a [data.load] block')
        self.investment.check_durations(self.sweep.duration)
        return self
