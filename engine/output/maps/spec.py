"""What a map shows, as plain data for `assets/map.js`. All text in it is set as text, never as markup."""

import base64
import json
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import shapely

from engine.arrays import Floats, Ints
from engine.geo.areas import Area
from engine.geo.linear_referencing import sublines
from engine.geo.streets import Streets

Shape = Literal["disc", "alert", "dot", "ring", "cross", "star", "plus", "minus", "diamond"]
ToolKind = Literal["point", "street", "area", "pick"]
Bounds = tuple[float, float, float, float]
Swatch = Literal["line", "bold", "dashes", "area", "hatch", "split", "leader"]
# Beyond this many streets a map is drawn to the metre, without the bends inside a square of BEND_DEGREES (about 30 m).
MAX_IN_DETAIL, BEND_DEGREES = 100_000, 0.0003
# An area is drawn without bends under about 20 cm, or coarser until it has no more than so many corners.
OUTLINE_DEGREES, MAX_CORNERS = 2e-6, 50_000
FINE_SCALE, COARSE_SCALE = 1_000_000, 100_000


@dataclass(frozen=True)
class Lines:
    """Many lines in one style, drawn as one object. `steps` go from point to point, `scale` of them to a degree."""

    colour: str
    width: float
    counts: list[int]
    steps: list[int]
    dashed: bool = False
    cased: bool = False  # on a white band, which sets it off from the streets around
    scale: int = FINE_SCALE
    # In turn: the first line of a run, and the `pick` of the marker whose popup lights that run up.
    owners: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class StreetNames:
    """Lines, packed as in `Lines`, with a name to write along each. Where labels collide, the earlier one shows."""

    names: list[str]
    counts: list[int]
    steps: list[int]
    scale: int = COARSE_SCALE


@dataclass(frozen=True)
class Marker:
    lat: float
    lon: float
    shape: Shape
    colour: str
    title: str
    label: str = ""
    facts: list[tuple[str, str]] = field(default_factory=list)
    size: float = 26
    pick: int | None = None  # what a click reports, where markers can be picked
    priority: float = 0  # of two markers with room for one, the higher shows


@dataclass(frozen=True)
class Outline:
    rings: list[list[list[tuple[float, float]]]]
    colour: str
    dashed: bool = False
    filled: bool = True
    hatched: bool = False


@dataclass(frozen=True)
class Key:
    """One line of the legend."""

    swatch: Shape | Swatch
    colour: str
    text: str
    label: str = ""


@dataclass(frozen=True)
class Layer:
    """Of the layers that are `base`, one shows at a time; the others have switches.

    Where markers are `crowded` they "shrink" to dots until there is room, or "spread" their labels, each on a line.
    """

    name: str
    keys: list[Key]
    lines: list[Lines] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    splits: list[tuple[float, float, str]] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    base: bool = False
    off: bool = False  # until its switch is turned on
    crowded: Literal["shrink", "spread"] | None = None


@dataclass(frozen=True)
class Listing:
    """A list beside the map of one layer's markers. A row is a marker's `pick` and its figure, under `column`."""

    title: str
    column: str
    layer: str
    rows: list[tuple[int, str]]
    suffix: str = ""  # what all the names end in, and the title says once


@dataclass(frozen=True)
class MapSpec:
    """`tool` turns clicks into events: "point" or "street" for a position, "area" for an outline, "pick" for a marker.

    Maps with the same `bounds` share their pan and zoom, and first look at their `focus`, if they have one. `twin` is
    shown beside this scene and moves with it.
    """

    layers: list[Layer]
    bounds: Bounds
    credit: str = ""
    title: str = ""
    to_scale: bool = True
    tool: ToolKind | None = None
    hint: str = ""
    twin: "MapSpec | None" = None
    focus: Bounds | None = None
    listing: Listing | None = None
    street_names: StreetNames | None = None
    playback: object = None  # what assets/playback.js plays over the map

    def packed(self) -> str:
        """Base64, because the text passes through templates and pattern matching that would trip over a site's name."""
        return self._packed

    @cached_property
    def _packed(self) -> str:
        text = json.dumps(self, default=_fields_of, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(text.encode()).decode()


def _fields_of(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in fields(value)}


def lines(
    streets: Streets, street: Ints, start: Floats, end: Floats, colour: str, width: float, *, dashed: bool = False
) -> Lines:
    points, counts = sublines(streets, street, start, end)
    scale = FINE_SCALE
    if len(streets) > MAX_IN_DETAIL:
        scale, (points, counts) = COARSE_SCALE, _without_small_bends(points, counts)
    steps = np.diff(np.round(points * scale), axis=0, prepend=0).astype(np.int64)
    return Lines(colour, width, counts.tolist(), steps.ravel().tolist(), dashed, scale=scale)


def _without_small_bends(points: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Each line's two ends, and the points at which it enters another square."""
    kept = np.asarray(np.diff(np.floor(points / BEND_DEGREES), axis=0, prepend=0).any(axis=1))
    ends = np.cumsum(counts)
    kept[ends - counts] = kept[ends - 1] = True
    return points[kept], np.diff(np.cumsum(kept)[ends - 1], prepend=0)


def whole_lines(streets: Streets, street: Ints, colour: str, width: float, *, dashed: bool = False) -> Lines:
    return lines(streets, street, np.zeros(len(street)), np.ones(len(street)), colour, width, dashed=dashed)


@lru_cache(maxsize=64)
def outline(area: Area, colour: str, *, dashed: bool = False, filled: bool = True) -> Outline:
    polygons, tolerance = shapely.get_parts(area.shape), OUTLINE_DEGREES
    drawn = shapely.simplify(polygons, tolerance, preserve_topology=False)
    while (corners := shapely.get_num_coordinates(drawn).sum()) > MAX_CORNERS:
        tolerance *= 2 if corners < 4 * MAX_CORNERS else 4
        coarser = shapely.simplify(drawn, tolerance, preserve_topology=False)
        if shapely.is_empty(coarser).all():
            break
        drawn = coarser[~shapely.is_empty(coarser)]
    rings = [
        [shapely.get_coordinates(ring)[:, ::-1].round(6).tolist() for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(drawn[~shapely.is_empty(drawn)])
    ]
    return Outline(rings, colour, dashed, filled)
