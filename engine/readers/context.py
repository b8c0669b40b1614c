"""What all readers share: the planner's answers about a file, and the questions and warnings that go back."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyproj
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from engine.arrays import Floats
from engine.errors import InputError
from engine.files import naming
from engine.geo.population import surroundings
from engine.geo.streets import Streets

# For each column, the values of the rows to keep. A row must pass in every column.
Where = Mapping[str, Sequence[str]]
# For each field, what its cells stand for, as in {"status": {"Not Open": "excluded"}}.
Meanings = Mapping[str, Mapping[str, str]]
DecimalMark = Literal[".", ","]
Option = Literal[
    "crs",
    "several",
    "decimal",
    "column",
    "value",
    "streets-where",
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
_MAX_SYSTEMS_OFFERED, _MAX_POINTS_TRIED = 3, 20_000
_COMMON_DATUMS = ("(WGS 84", "(ETRS89", "(NAD83 ", "(JGD2011", "(SIRGAS")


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


@dataclass(frozen=True)
class ReadContext:
    """A file that is being read for some `streets`, the options that any reader takes, and the warnings so far.

    `crs` applies where the file states no coordinate system, and `encoding` where its text is not Unicode.
    `where` chooses among rows, layers and sheets, and `band` among a raster's bands.
    """

    name: str = ""
    streets: Streets | None = None
    crs: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    where: Where | None = None
    band: str | None = None
    notes: list[str] = field(default_factory=list)

    def warn(self, *notes: str) -> None:
        self.notes.extend(notes)


def with_warnings(cause: object, notes: Sequence[str]) -> str:
    """An error's message with the warnings so far, since one of them may explain it."""
    return " Also, ".join([str(cause), *notes])


@contextmanager
def reading(
    name: str, streets: Streets | None = None, notes: list[str] | None = None, **options: Any
) -> Iterator[ReadContext]:
    """A `ReadContext` whose errors begin with the file's name, as do the warnings that it adds to `notes`.

    A question about the coordinate system gets its likely answers.
    """
    context = ReadContext(name, streets, **options)
    with naming(name):
        try:
            yield context
        except UnknownSystem as question:
            if streets and (likely := _likely_systems(question.points, streets)):
                question.args = (f"{question} It would lie on these streets in {' or '.join(likely)}.",)
            raise
    if notes is not None:
        notes += [f"{name}: {note}" for note in context.notes]


def _likely_systems(points: Floats, streets: Streets) -> list[str]:
    """The systems that fit most points, common datums first. Datum shifts are small enough to ignore."""
    west, south, east, north = surroundings(streets)
    points = points[:: len(points) // _MAX_POINTS_TRIED + 1]
    fitting = {}
    for system in query_crs_info("EPSG", PJType.PROJECTED_CRS, AreaOfInterest(west, south, east, north)):
        try:
            corners = np.array(pyproj.Proj(f"EPSG:{system.code}")([west, west, east, east], [south, north] * 2)).T
        except pyproj.exceptions.ProjError:
            continue
        low, high = corners.min(axis=0), corners.max(axis=0)
        inside = max(((each >= low) & (each <= high)).all(axis=1).sum() for each in (points, points[:, ::-1]))
        if inside and np.isfinite(corners).all():
            fitting[f"EPSG:{system.code} ({system.name})"] = inside
    good = [words for words, inside in fitting.items() if inside > max(fitting.values()) / 2]
    return sorted(good, key=lambda words: not any(datum in words for datum in _COMMON_DATUMS))[:_MAX_SYSTEMS_OFFERED]
