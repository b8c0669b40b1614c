"""The error for a file that can be read in more than one way."""

from typing import Literal

from engine.arrays import Floats
from engine.errors import InputError

Option = Literal[
    "crs",
    "several",
    "decimal",
    "column",
    "value",
    "sites-where",
    "hazards-where",
    "population-where",
    "depth-unit",
    "elevation-unit",
    "hazard-classes",
    "hazard-band",
    "elevation-band",
    "population-band",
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


class BandQuestion(AmbiguityError):
    """A raster with several bands. `bands` gives each one's name and description."""

    def __init__(self, bands: dict[str, str], asked: str | None, option: Option) -> None:
        labels = [f"{name} ({words:.40})" if words else name for name, words in bands.items()]
        listed = ", ".join(labels if len(labels) <= 12 else [*labels[:10], "…", *labels[-2:]])
        start = f"it has no band {asked!r:.40}, but" if asked else "it has several bands:"
        super().__init__(f"{start} {listed}.", option)
        self.bands = bands
