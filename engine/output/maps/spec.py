"""What a map shows, as plain data for `assets/map.js`. All text in it is set as text, never as markup."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, Protocol, Self

import numpy as np
import shapely
from pydantic_core import to_json

from engine.arrays import Flags, Floats, Ints
from engine.geo.areas import Area
from engine.geo.linear_referencing import StreetParts, sublines
from engine.geo.streets import Streets

Shape = Literal["disc", "square", "alert", "dot", "ring", "cross", "star", "plus", "minus", "diamond"]
ToolKind = Literal["point", "street", "area", "pick"]
Bounds = tuple[float, float, float, float]
Swatch = Literal["line", "bold", "dashes", "area", "hatch", "split", "leader"]
# Beyond this many streets a map is drawn to the metre, without the bends inside a square of BEND_DEGREES (about 30 m).
MAX_IN_DETAIL, BEND_DEGREES = 100_000, 0.0003
# An area is drawn without bends under about 20 cm, or coarser until it has no more than so many corners.
OUTLINE_DEGREES, MAX_CORNERS = 2e-6, 50_000
FINE_SCALE, COARSE_SCALE = 1_000_000, 100_000
# The web's map projection ends here.
MAX_LATITUDE = 85.0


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
    """Lines, packed as in `Lines`, with a name to write along each. Where labels collide, the earlier one shows.

    The `unlabelled` are the other names that a search can find, each with a latitude and a longitude.
    """

    names: list[str]
    counts: list[int]
    steps: list[int]
    scale: int = COARSE_SCALE
    unlabelled: list[tuple[str, float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Marker:
    lat: float
    lon: float
    shape: Shape
    colour: str
    title: str
    label: str
    facts: list[tuple[str, str]]
    size: float
    pick: int | None  # what a click reports, where markers can be picked
    priority: float  # of two markers with room for one, the higher shows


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


class Symbol(NamedTuple):
    """How a kind of marker looks, with its width in pixels, and its line in the legend if it has one."""

    shape: Shape
    colour: str
    size: float
    key: str = ""


class Located(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


class LonLat(NamedTuple):
    lon: float
    lat: float


@dataclass(frozen=True, eq=False)
class MapStreets(StreetParts):
    """Parts of a town's streets, to be drawn. Indexing chooses some of them."""

    streets: Streets

    @classmethod
    def whole(cls, streets: Streets) -> Self:
        return cls(np.arange(len(streets)), np.zeros(len(streets)), np.ones(len(streets)), streets)

    @classmethod
    def of(cls, streets: Streets, parts: StreetParts) -> Self:
        return cls(parts.street, parts.start, parts.end, streets)

    def __getitem__(self, chosen: Flags | Ints) -> Self:
        return replace(self, street=self.street[chosen], start=self.start[chosen], end=self.end[chosen])

    def geometry(self) -> tuple[Floats, Ints]:
        """All their points, and how many each part has."""
        return sublines(self.streets, self.street, self.start, self.end)

    def lines(self, colour: str, width: float) -> Lines:
        (points, counts), scale = self.geometry(), FINE_SCALE
        if len(self.streets) > MAX_IN_DETAIL:
            scale, (points, counts) = COARSE_SCALE, _without_small_bends(points, counts)
        return Lines(colour, width, counts.tolist(), steps_between(points * scale), scale=scale)


@dataclass(frozen=True)
class Layer:
    """Fill one with `draw` and `mark`, which also write its legend. A layer that stays empty is false.

    Of the layers that are `base`, one shows at a time; the others have switches.
    Where markers are `crowded` they "shrink" to dots until there is room, or "spread" their labels, each on a line.
    """

    name: str
    keys: list[Key] = field(default_factory=list)
    lines: list[Lines] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    splits: list[tuple[float, float, str]] = field(default_factory=list)
    outlines: list[Outline] = field(default_factory=list)
    base: bool = False
    off: bool = False  # until its switch is turned on
    crowded: Literal["shrink", "spread"] | None = None

    def __bool__(self) -> bool:
        return any((self.keys, self.lines, self.markers, self.splits, self.outlines))

    def draw(
        self,
        parts: MapStreets,
        colour: str,
        width: float,
        key: str = "",
        *,
        dashed: bool = False,
        cased: bool = False,
        owners: Sequence[int] = (),
    ) -> None:
        """Adds streets on top of those before, and their `key` to the legend, unless there are none."""
        if len(parts.street):
            self.lines.append(replace(parts.lines(colour, width), dashed=dashed, cased=cased, owners=list(owners)))
            self._explain(Key("dashes" if dashed else "bold" if cased else "line", colour, key))

    def mark(
        self,
        at: Located,
        title: str,
        symbol: Symbol,
        facts: Mapping[str, str] | None = None,
        *,
        label: str = "",
        pick: int | None = None,
        priority: float = 0,
    ) -> None:
        """Adds a marker whose popup lists the `facts`, and its symbol's key to the legend."""
        shape, colour, size, key = symbol
        lat, rows = min(max(at.lat, -MAX_LATITUDE), MAX_LATITUDE), list((facts or {}).items())
        self.markers.append(Marker(lat, at.lon, shape, colour, title, label, rows, size, pick, priority))
        self._explain(Key(shape, colour, key))

    def _explain(self, key: Key) -> None:
        if key.text and all(key.text != other.text for other in self.keys):
            self.keys.append(key)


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
    searchable: bool = False
    playback: object = None  # what assets/playback.js plays over the map

    def packed(self) -> str:
        """Base64, because the text passes through templates and pattern matching that would trip over a site's name."""
        return self._packed

    @cached_property
    def _packed(self) -> str:
        return base64.b64encode(json_bytes(self)).decode()


def json_bytes(data: Any) -> bytes:
    """Of plain values and the classes here."""
    return to_json(data, ensure_ascii=True, inf_nan_mode="null")


def steps_between(points: Floats) -> list[int]:
    """Whole steps from each point to the next, which take far less text than the points."""
    steps: list[int] = np.diff(points.round(), axis=0, prepend=0).astype(np.int64).ravel().tolist()
    return steps


def _without_small_bends(points: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Each line's two ends, and the points at which it enters another square."""
    kept = np.asarray(np.diff(np.floor(points / BEND_DEGREES), axis=0, prepend=0).any(axis=1))
    ends = np.cumsum(counts)
    kept[ends - counts] = kept[ends - 1] = True
    return points[kept], np.diff(np.cumsum(kept)[ends - 1], prepend=0)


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
