"""The error for a file that can be read in more than one way."""

from typing import Literal

from engine.arrays import Floats
from engine.errors import InputError

Option = Literal[
    "crs",
    "several",
    "decimal",
    "encoding",
    "column",
    "hazards-where",
    "population-where",
    "depth-unit",
    "elevation-unit",
]


class AmbiguityError(InputError):
    """The planner has to choose. `option` is the reader's argument that settles it; the caller says how to set it."""

    def __init__(self, message: str, option: Option) -> None:
        super().__init__(message)
        self.option = option


class UnknownSystem(AmbiguityError):
    """Positions that are not degrees, in no stated system. `points` lets the caller look for one that fits."""

    def __init__(self, message: str, points: Floats) -> None:
        super().__init__(message, "crs")
        self.points = points
