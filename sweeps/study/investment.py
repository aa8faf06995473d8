"""The `[investment]` block."""

import math
from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from sweeps.study.blocks import Block, Fraction, NotNegative, Number


class InvestmentKeys(Block):
    capital_cost: NotNegative | None = Field(default=None, description="In currency per MWh.")
    capital_cost_per_mw: NotNegative = Field(default=0.0, description="In currency per MW.")
    fixed_om: NotNegative = Field(default=0.0, description="Upkeep, in currency per MWh a year.")
    fixed_om_per_mw: NotNegative = Field(default=0.0, description="Upkeep, in currency per MW a year.")
    lifetime_years: Annotated[Number, Field(gt=0)] = Field(default=15.0, description="The years that the store earns.")
    discount_rate: Fraction = Field(default=0.06, description="A real rate, as a fraction a year.")
    rho: NotNegative | None = Field(default=None, description="All costs, in currency per MWh per day.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        extras = self.capital_cost_per_mw or self.fixed_om or self.fixed_om_per_mw
        if self.rho is not None and (self.capital_cost is not None or extras):
            raise ValueError("give rho or the costs that make it, not both")
        if extras and self.capital_cost is None:
            raise ValueError("capital_cost is missing; it may be 0")
        return self

    def check_durations(self, durations: list[float]) -> None:
        """A store with no power limit has no MW to pay for."""
        if math.inf in durations and (self.capital_cost_per_mw or self.fixed_om_per_mw):
            raise ValueError("investment has a cost per MW, so every sweep.duration must be given and finite")
