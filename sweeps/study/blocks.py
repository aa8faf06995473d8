"""What the blocks of a study share: their base class, and kinds of number."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Block(BaseModel):
    """One table of a study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, ser_json_inf_nan="strings")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def fraction(value: float) -> float:
    if value > 1:
        raise ValueError(f"is a fraction of at most 1, so {value:g}% is {value / 100:g}")
    return value


Fraction = Annotated[NotNegative, AfterValidator(fraction)]
