"""The keys of a study, with their units and defaults."""

import math
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from storage.market import Source

MOST_CELLS = 2_000_000
Objective = Literal["price_taker", "arbitrage", "welfare"]
Method = Literal["analytical", "standard"]

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Block(BaseModel):
    """One table of a study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, ser_json_inf_nan="strings")


class Data(Block):
    price: Source = Field(description="The price that the store trades at, in currency/MWh.")
    day_ahead: Source | None = Field(default=None, description="Day-ahead prices, as the forecast's baseline.")
    renewable: Source | None = Field(default=None, description="The community's renewable output, in MW.")
    load: Source | None = Field(default=None, description='The whole market\'s load in MW, for `slope = "fit"`.')

    def sources(self) -> dict[str, Source]:
        """The series that are given, by role."""
        return {role: source for role, source in self if source is not None}


class Period(Block):
    start: date | None = Field(default=None, description="The first local day that is valued.")
    end: date | None = Field(default=None, description="The last local day that is valued.")
    last_days: Count | None = Field(default=None, description="Value this many complete days, up to `end`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.last_days:
            raise ValueError("give start or last_days, not both")
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start})")
        return self


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _slope(value: Any) -> Any:
    if isinstance(value, str) and value in ("paper", "fit"):
        return value
    rows = [(0.0, value)] if _is_number(value) else value
    is_table = isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) and len(row) == 2 for row in rows)
    if not (is_table and rows and all(_is_number(number) for row in rows for number in row)):
        raise ValueError('must be a number, "paper", "fit" or rows of [from_price, slope]')
    if any(slope < 0 for _, slope in rows):
        raise ValueError("must not be negative")
    if any(row[0] >= following[0] for row, following in pairwise(rows)):
        raise ValueError("must have rows whose prices rise")
    return value


class Market(Block):
    slope: Annotated[float | Literal["paper", "fit"] | list[tuple[float, float]], BeforeValidator(_slope)] = Field(
        default="paper", description="The supply curve's slope, in currency/MWh per MW."
    )
    slope_at: Literal["outcome", "forecast"] = Field(default="outcome", description="Where a plan looks the slope up.")
    demand_elasticity: NotNegative = Field(default=0.5, description="The fall in market load, in MW per currency/MWh.")


class Community(Block):
    max_load: NotNegative = Field(default=10.0, description="Its load at a price of zero, in MW.")
    elasticity: NotNegative = Field(default=0.2, description="The fall in its load, in MW per currency/MWh.")
    demand: Literal["bounded", "linear"] = Field(
        default="bounded", description="Whether load is held from 0 to max_load."
    )


class Battery(Block):
    cycling_cost: NotNegative = Field(default=0.0, description="Wear, in currency per MWh sold.")
    end: Literal["at_least", "equal", "carry"] = Field(default="at_least", description="The rule at a window's end.")
    lookahead: Annotated[Number, Field(gt=0, le=720)] = Field(
        default=24.0, description="How far past its end a window looks under `carry`, in hours."
    )


class Forecast(Block):
    model: Literal["markov", "arima"] = Field(default="markov", description="The price model.")
    price_nodes: Annotated[Count, Field(le=200)] | None = Field(
        default=None, description="The prices that a plan allows for in each interval."
    )
    renewable_nodes: Annotated[Count, Field(le=200)] = Field(
        default=5, description="The renewable outputs that a plan allows for."
    )


class Solver(Block):
    n_soc: Annotated[Count, Field(le=1_000_000)] | None = Field(
        default=None, description="The steps between an empty and a full store."
    )


def _listed(value: Any) -> Any:
    """A list from a list, a single value, an array or `{ start, stop, num }`."""
    if isinstance(value, dict):
        if set(value) != {"start", "stop", "num"}:
            raise ValueError(f"a range has the keys start, stop and num, not {', '.join(map(str, value))}")
        start, stop, num = value["start"], value["stop"], value["num"]
        if not (_is_number(start) and _is_number(stop) and type(num) is int and 1 <= num <= MOST_CELLS):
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


def _fraction(value: float) -> float:
    if value > 1:
        raise ValueError(f"is a fraction of at most 1, so {value:g}% is {value / 100:g}")
    return value


_AXIS = (BeforeValidator(_listed), AfterValidator(axis_labels))
Fraction = Annotated[NotNegative, AfterValidator(_fraction)]
Efficiency = Annotated[Number, Field(gt=0), AfterValidator(_fraction)]
# JSON has no infinity, so a stored study spells it out.
Duration = Annotated[float, Field(gt=0, strict=True), BeforeValidator(lambda h: math.inf if h == "Infinity" else h)]


class Sweep(Block):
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


class Investment(Block):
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


class Study(Block):
    """A whole study. Build one with `load_study`, which words its refusals for people."""

    name: str = "study"
    data: Data
    period: Period = Period()
    market: Market = Market()
    community: Community = Community()
    battery: Battery = Battery()
    forecast: Forecast = Forecast()
    solver: Solver = Solver()
    sweep: Sweep
    investment: Investment = Investment()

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
