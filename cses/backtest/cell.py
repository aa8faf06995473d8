"""One battery of a sweep, by its labels."""

from typing import NamedTuple


class Cell(NamedTuple):
    """One point of a sweep."""

    capacity: float  # MWh
    efficiency: float  # one way
    periodicity: float  # hours
    initial_soc: float  # fraction
    duration: float  # hours at full power; infinite where power has no limit
    objective: str
    method: str
