"""From an investment's costs to ρ, and back."""

import math
from typing import NamedTuple

from sweeps.study.investment import InvestmentKeys

DAYS_PER_YEAR = 365


def recovery_factor(discount_rate: float, lifetime_years: float) -> float:
    """The share of a sum that repays it, with interest, if paid at the end of each year."""
    if discount_rate == 0:
        return 1 / lifetime_years
    return discount_rate / -math.expm1(-lifetime_years * math.log1p(discount_rate))


class Costs(NamedTuple):
    """What one MWh of a store of some duration costs, in currency."""

    rho: float  # everything, per day; NaN if the investment states no cost
    upkeep: float  # per year
    power_capital: float  # the part of the capital that buys its MW
    recovery: float

    @property
    def capital(self) -> float:
        """All that is spent at the start."""
        return (self.rho * DAYS_PER_YEAR - self.upkeep) / self.recovery


def costs_of(investment: InvestmentKeys, duration: float) -> Costs:
    """The costs of a store with `1 / duration` MW for each MWh."""
    recovery = recovery_factor(investment.discount_rate, investment.lifetime_years)
    power_capital = investment.capital_cost_per_mw / duration
    upkeep = investment.fixed_om + investment.fixed_om_per_mw / duration
    rho = math.nan if investment.rho is None else investment.rho
    if investment.capital_cost is not None:
        rho = ((investment.capital_cost + power_capital) * recovery + upkeep) / DAYS_PER_YEAR
    return Costs(rho, upkeep, power_capital, recovery)
