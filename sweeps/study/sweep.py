"""The `[sweep]` block."""

import math
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from sweeps.study.blocks import Block, Fraction, NotNegative, Number, fraction, is_number

MOST_CELLS = 2_000_000
Objective = Literal["price_taker", "arbitrage", "welfare"]
Method = Literal["analytical", "standard"]


def _listed(value: Any) -> Any:
    """A list from a list, a single value, an array or `{ start, stop, num }`."""
    if isinstance(value, dict):
        if set(value) != {"start", "stop", "num"}:
            raise ValueError(f"a range has the keys start, stop and num, not {', '.join(map(str, value))}")
        start, stop, num = value["start"], value["stop"], value["num"]
        if not (is_number(start) and is_number(stop) and type(num) is int and 1 <= num <= MOST_CELLS):
            raise ValueError(f"start and stop must be numbers, and num a whole number from 1 to {MOST_CELLS:,}")
        return [start + (stop - start) * i / max(num - 1, 1) for i in range(num)]
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def axis_labels(values: list[Any]) -> list[Any]:
    """Sorted and distinct, and rounded so that 0.1 + 0.2 labels the same cell as 0.3."""
    if not values:
        raise ValueError("must have at least one value")
    if isinstance(values[0], str):
        return [name for name in (*get_args(Objective), *get_args(Method)) if name in values]
    return sorted({float(f"{value:.12g}") + 0.0 for value in values})


_AXIS = (BeforeValidator(_listed), AfterValidator(axis_labels))
Efficiency = Annotated[Number, Field(gt=0), AfterValidator(fraction)]
# JSON has no infinity, so a stored study spells it out.
Duration = Annotated[float, Field(gt=0, strict=True), BeforeValidator(lambda h: math.inf if h == "Infinity" else h)]


class SweepKeys(Block):
    capacity: Annotated[list[NotNegative], *_AXIS] = Field(description="Usable energy, in MWh.")
    efficiency: Annotated[list[Efficiency], *_AXIS] = Field(default=[0.9], description="One way, as a fraction.")
    periodicity: Annotated[list[Annotated[Number, Field(gt=0)]], *_AXIS] = Field(
        default=[24.0], description="A window's length, in hours."
    )
    initial_soc: Annotated[list[Fraction], *_AXIS] = Field(default=[0.0], description="A fraction of capacity.")
    duration: Annotated[list[Duration], *_AXIS] = Field(
        default=[math.inf], description="Capacity over power, in hours."
    )
    objective: Annotated[list[Objective], *_AXIS] = Field(
        default=["arbitrage"], description="What the policy maximises."
    )
    method: Annotated[list[Method], *_AXIS] = Field(default=["analytical"], description="The solver.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        cells = math.prod(len(values) for _, values in self)
        if cells > MOST_CELLS:
            raise ValueError(f"has {cells:,} cells, and the limit is {MOST_CELLS:,}")
        return self
