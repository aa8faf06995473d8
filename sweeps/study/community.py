"""The `[community]` block."""

from typing import Literal

from pydantic import (
    Field,
)

from sweeps.study.blocks import Block, NotNegative


class CommunityKeys(Block):
    max_load: NotNegative = Field(default=10.0, description="Its load at a price of zero, in MW.")
    elasticity: NotNegative = Field(default=0.2, description="The fall in its load, in MW per currency/MWh.")
    demand: Literal["bounded", "linear"] = Field(
        default="bounded", description="Whether load is held from 0 to max_load."
    )
