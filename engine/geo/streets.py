"""A street network with its true geometry, one edge a street, and its connected components."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pyproj
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from engine import limits
from engine.arrays import Flags, Floats, Ints, sum_by
from engine.errors import InputError
from engine.jit import cores, in_threads

Mode = Literal["walk", "drive"]
MODES: tuple[Mode, ...] = ("walk", "drive")
MODE_PHRASE: dict[Mode, str] = {"walk": "to walk on", "drive": "to drive on"}
OSM_CREDIT = "© OpenStreetMap contributors (ODbL)"
POINTS_PER_THREAD = 200_000

# A part of the network is a district of its own, not a stray path, from this length or this share of the main part.
DISTRICT_METRES, DISTRICT_SHARE = 5000.0, 0.25


@dataclass(frozen=True, eq=False)
class Streets:
    """Street `e` runs from node `u[e]` to node `v[e]` through `points[offsets[e]:offsets[e + 1]]`.

    Points are (longitude, latitude) in WGS 84 and lengths are metres. The "flat map" is a projection in metres that is
    centred on the streets. `oneway` allows drivers u → v only, and walkers ignore it. Nodes are numbered from 0.

    `bridges` holds the index of the first point of each segment that is on a bridge.

    These are the streets that can be used in the `modes`, which are empty where an older file does not say. If the
    other mode has another network in the same source, that is `other`.
    """

    u: Ints
    v: Ints
    length: Floats
    oneway: Flags
    motorway: Flags
    names: tuple[str, ...]
    points: Floats
    offsets: Ints
    credit: str = ""
    tunnel: Flags | None = None
    bridges: Ints | None = None
    modes: tuple[Mode, ...] = MODES
    other: "Streets | None" = None

    def __post_init__(self) -> None:
        count = len(self.u)
        if not count:
            raise InputError("there are no streets.")
        limits.check("The number of streets", count, limits.EDGES)
        columns = (self.v, self.length, self.oneway, self.motorway, self.in_tunnel, self.names, self.offsets[1:])
        if any(len(column) != count for column in columns):
            raise InputError("streets: the columns differ in length.")
        if min(self.u.min(), self.v.min()) < 0:
            raise InputError("streets: a node number is negative.")
        limits.check("The number of nodes", self.node_count, limits.NODES)
        if self.offsets[0] != 0 or self.offsets[-1] != len(self.points) or (np.diff(self.offsets) < 2).any():
            raise InputError("streets: every street needs a line of two points or more.")
        if not ((self.length >= 0) & (self.length <= limits.LARGEST_NUMBER)).all():
            raise InputError("streets: a length is negative or not a number.")
        if self.bridges is not None and not ((self.bridges >= 0) & (self.bridges < len(self.points))).all():
            raise InputError("streets: a bridge is at no point of them.")
        if not (np.abs(self.points) <= (180, 90)).all():
            raise InputError("streets: a coordinate is not a longitude and latitude.")

    def __len__(self) -> int:
        return len(self.u)

    def for_mode(self, mode: Mode) -> "Streets":
        """The network that the source of these streets gives in this mode."""
        if mode in self.modes or not self.modes:
            return self
        if self.other is None:
            raise InputError(
                f"These streets were loaded without a network {MODE_PHRASE[mode]}. Choose how people travel, and then "
                "load them again from their file or download."
            )
        return replace(self.other, other=replace(self, other=None))

    @cached_property
    def node_count(self) -> int:
        return int(max(self.u.max(), self.v.max())) + 1

    @property
    def in_tunnel(self) -> Flags:
        return np.zeros(len(self), bool) if self.tunnel is None else self.tunnel

    @cached_property
    def inhabited(self) -> Flags:
        """Whether people can live along each street, so that it carries demand and a site may open onto it."""
        return ~self.motorway & ~self.in_tunnel

    @cached_property
    def nodes(self) -> Floats:
        """Each node's longitude and latitude."""
        nodes = np.zeros((self.node_count, 2))
        nodes[self.u] = self.points[self.offsets[:-1]]
        nodes[self.v] = self.points[self.offsets[1:] - 1]
        return nodes

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east, north."""
        (west, south), (east, north) = self.points.min(axis=0).tolist(), self.points.max(axis=0).tolist()
        return west, south, east, north

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        lon, lat = self.points[np.argsort(self.points[:, 0], kind="stable")[len(self.points) // 2]]
        local = pyproj.CRS(proj="aeqd", lon_0=round(float(lon), 3), lat_0=round(float(lat), 3), datum="WGS84")
        return pyproj.Transformer.from_crs("EPSG:4326", local, always_xy=True)

    def to_metres(self, points: Floats) -> Floats:
        """(longitude, latitude) rows as (x, y) on a flat map centred on these streets."""
        transform, shares = self._projection.transform, np.array_split(points, 1 + len(points) // POINTS_PER_THREAD)
        threads = min(len(shares), cores())
        return np.concatenate(in_threads(lambda some: np.column_stack(transform(*some.T)), shares, threads))

    def flat_point(self, lon: float, lat: float) -> Any:
        """A Shapely point on the flat map."""
        return shapely.points(self.to_metres(np.array([[lon, lat]])))[0]

    def to_degrees(self, points: Floats) -> Floats:
        return np.column_stack(self._projection.transform(points[:, 0], points[:, 1], direction="INVERSE"))

    def project(self, shapes: Any) -> Any:
        """Shapely geometry in degrees, on the flat map."""
        return shapely.transform(shapes, self.to_metres)

    @cached_property
    def flat_points(self) -> Floats:
        """`points` on the flat map."""
        return self.to_metres(self.points)

    @cached_property
    def odometer(self) -> Floats:
        """The distance at each point on a walk along every street in turn, with a metre from one street to the next."""
        steps = np.linalg.norm(np.diff(self.flat_points, axis=0), axis=1)
        steps[self.offsets[1:-1] - 1] = 1.0
        return np.append(0.0, np.cumsum(steps))

    @cached_property
    def lines(self) -> Any:
        """One LineString a street, on the flat map."""
        owner = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        return shapely.linestrings(self.flat_points, indices=owner)

    @cached_property
    def tree(self) -> Any:
        """A spatial index of `lines`."""
        return shapely.STRtree(self.lines)

    @cached_property
    def hull(self) -> Any:
        """The outline of the streets with a little room around them, in degrees."""
        return _convex_hull(self.points).buffer(0.001, quad_segs=2)

    @cached_property
    def flat_hull(self) -> Any:
        """The convex hull of `lines`."""
        return _convex_hull(self.flat_points)

    @cached_property
    def middles(self) -> Floats:
        """The point halfway along each street, on the flat map."""
        return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(self.lines, 0.5, normalized=True)))


def _convex_hull(points: Floats) -> Any:
    # One line through the points, since a multipoint would make an object of each.
    return shapely.convex_hull(shapely.linestrings(np.concatenate([points, points[:1]])))


def component_labels(u: Ints, v: Ints, nodes: int) -> Ints:
    """A label for each node, counted from 0, that nodes share if links between `u` and `v` join them."""
    links = coo_array((np.ones(len(u)), (u, v)), shape=(nodes, nodes))
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


def on_main_component(streets: Streets, mode: Mode) -> Flags:
    """Whether each street is in the longest set of streets that can all be reached from each other."""
    return _connections(streets, mode)[0]


def main_share(streets: Streets, mode: Mode) -> float:
    """The share of the streets' length that is on the main component."""
    total = streets.length.sum()
    return float(streets.length[on_main_component(streets, mode)].sum() / total) if total else 1.0


def can_be_entered(streets: Streets, mode: Mode) -> Flags:
    """Whether each street can be reached from some district, unlike a cut-off path or a lane that only leads out."""
    return _connections(streets, mode)[1]


@lru_cache(maxsize=8)
def _connections(streets: Streets, mode: Mode) -> tuple[Flags, Flags]:
    """Which streets are on the main component and which can be entered, from the strongly connected components."""
    u, v, two_way = streets.u, streets.v, ~streets.oneway | (mode == "walk")
    tails, heads = np.append(u, v[two_way]), np.append(v, u[two_way])
    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(streets.node_count,) * 2).tocsr()
    count, part = connected_components(graph, connection="strong")
    inner = part[u] == part[v]
    length = sum_by(part[u[inner]], streets.length[inner], count)
    districts = length >= min(DISTRICT_METRES, DISTRICT_SHARE * length.max())
    steps = dijkstra(graph, indices=np.flatnonzero(districts[part]), unweighted=True, min_only=True)
    return inner & (part[u] == length.argmax()), np.isfinite(steps)[u]
