"""From an OSMnx or networkx graph to Streets, in which a two-way street is one edge."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress, zip_longest
from typing import Any, NamedTuple

import numpy as np
import shapely

from engine import limits
from engine.arrays import Flags, Floats
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODES, Mode, Streets
from engine.readers.streets import street_tags
from engine.readers.streets.graph_positions import locate
from engine.readers.streets.modes import networks
from engine.readers.streets.pieces import DECIMALS, LineAttributes, LinePieces, geodesic_lengths, to_streets
from engine.readers.tables.bad_rows import some

_SAME_POINT_DEGREES = 1e-6
_MAX_GAP_DEGREES = 0.01
_STRAIGHT = shapely.LineString()


class _Edge(NamedTuple):
    u: int
    v: int
    length: float
    line: Floats
    tags: dict[str, Any]

    def flipped(self) -> "_Edge":
        return self._replace(u=self.v, v=self.u, line=self.line[::-1])


def streets_from_graph(
    graph: Any,
    mode: Mode = "walk",
    *,
    crs: str | None = None,
    credit: str = "",
    area: Area | None = None,
    faults: Sequence[str] = (),
    notes: list[str] | None = None,
) -> Streets:
    """Every street for `mode`, of every component, in an order that does not depend on how the graph was built.

    Nodes need `x` and `y`, or `lon` and `lat`. Edges may have `geometry`, `name`, `length` and the tags of
    a way, as values or as the text that GraphML holds. `crs` is the system of a graph that does not state its own.
    An edge that cannot be placed is left out, and listed in `notes` after the `faults` that the caller has met.
    """
    limits.check("The number of nodes", len(graph), limits.NODES)
    limits.check("The number of edges", graph.number_of_edges(), 2 * limits.EDGES)
    faults = list(faults)
    edges = _edges(graph, crs, faults) if graph.number_of_edges() else []
    ways = [street_tags.as_way(edge.tags) for edge in edges]
    usable = {each: np.array([not street_tags.barred_by(each, way) for way in ways], bool) for each in MODES}
    if faults and not usable[mode].any():
        raise InputError(f"no street can be used: {faults[0]}.")
    if faults and notes is not None:
        notes.append(f"Streets were left out where {some(faults, '; ', most=50)}.")

    def build(kept: Flags, _: list[str]) -> Streets:
        return to_streets(_pieces(list(compress(edges, kept)), graph.is_directed()), credit, area)

    return networks(usable, mode, build, [])


def _pieces(edges: list[_Edge], directed: bool) -> LinePieces:
    streets = _pair_opposite_edges(edges) if directed else [_oriented_by_flag(edge) for edge in edges]
    kept = [edge for edge, _ in streets]
    attributes = LineAttributes(
        forward=np.ones(len(kept), bool),
        backward=np.array([not oneway for _, oneway in streets]),
        motorway=np.array([street_tags.is_motor_only(street_tags.as_way(edge.tags)) for edge in kept]),
        tunnel=np.array([street_tags.is_tunnel(edge.tags.get("tunnel")) for edge in kept]),
        bridge=np.array([street_tags.is_bridge(edge.tags) for edge in kept]),
        names=np.array([street_tags.display_name(edge.tags.get("name")) for edge in kept], object),
    )
    u, v, length, lines, _ = zip(*kept, strict=True)
    sizes = np.array([len(line) for line in lines])
    return LinePieces(np.concatenate(lines), sizes, np.array(u), np.array(v), np.array(length), attributes)


def _edges(graph: Any, crs: str | None, faults: list[str]) -> list[_Edge]:
    """The edges that can be placed, in degrees. Why the others cannot is added to `faults`."""
    ids = sorted((node for node, degree in graph.degree if degree), key=str)
    places, to_degrees = locate(graph, ids, crs, faults)
    places = places.round(DECIMALS)
    number = {ids[at]: at for at in np.flatnonzero(np.isfinite(places).all(axis=1)).tolist()}
    rows = [(a, b, tags) for a, b, tags in graph.edges(data=True) if a in number and b in number]
    if not graph.is_directed():
        rows = [(b, a, tags) if str(tags.get("from")) == str(b) else (a, b, tags) for a, b, tags in rows]
    shapes = [_shape(tags.get("geometry")) for *_, tags in rows]
    points, owner = shapely.get_coordinates(np.array(shapes, object), return_index=True)
    drawn = np.split(to_degrees(points).round(DECIMALS), np.searchsorted(owner, np.arange(1, len(rows))))
    edges = []
    for (a, b, tags), shape, line in zip(rows, shapes, drawn, strict=False):
        fitted = None if shape is None else _snap_to_nodes(line, places[number[a]], places[number[b]])
        if fitted is None:
            cause = "is not a line" if shape is None else "is far from those nodes"
            faults.append(f"the geometry of the edge from {a!s:.40} to {b!s:.40} {cause}")
        else:
            edges.append(_Edge(number[a], number[b], _length(tags.get("length")), fitted, tags))
    lengths = _lengths(edges).tolist() if edges else []
    return [edge._replace(length=length) for edge, length in zip(edges, lengths, strict=True)]


def _shape(shape: Any) -> Any:
    """An edge's LineString, which is empty where it runs straight, or None when its geometry is no line."""
    if not isinstance(shape, shapely.Geometry):
        if not street_tags.values(shape):
            return _STRAIGHT
        text = str(shape).strip().upper()
        # Only lines reach the parser, which recurses without limit into nested collections.
        with np.errstate(all="ignore"):
            is_line = text.startswith(("LINESTRING", "MULTILINESTRING")) and text.count("STRING") == 1
            shape = shapely.from_wkt(text, on_invalid="ignore") if is_line else None
    if isinstance(shape, shapely.MultiLineString) and len(shape.geoms) == 1:
        shape = shape.geoms[0]
    return shape if isinstance(shape, shapely.LineString) else None


def _snap_to_nodes(line: Floats, start: Floats, end: Floats) -> Floats | None:
    """`line` running exactly from `start` to `end`, or None when it lies somewhere else."""
    if not len(line):
        return np.array([start, end])
    if not np.isfinite(line).all():
        return None
    gaps = math.dist(line[0], start), math.dist(line[-1], end)
    if gaps == (0, 0):
        return line
    flipped = math.dist(line[-1], start), math.dist(line[0], end)
    if sum(flipped) < sum(gaps):
        line, gaps = line[::-1], flipped
    if max(gaps) > _MAX_GAP_DEGREES:
        return None
    return np.vstack(
        [start, line[int(gaps[0] < _SAME_POINT_DEGREES) : len(line) - int(gaps[1] < _SAME_POINT_DEGREES)], end]
    )


def _lengths(edges: list[_Edge]) -> Floats:
    """Metres on the ellipsoid. A graph stripped of its geometry keeps its stated lengths, if they look like metres."""
    sizes = np.array([len(edge.line) for edge in edges])
    measured = geodesic_lengths(np.concatenate([edge.line for edge in edges]), sizes)
    claimed = np.array([edge.length for edge in edges])
    comparable = (claimed > 0) & (measured > 1)
    if comparable.any() and 0.9 < np.median(claimed[comparable] / measured[comparable]) < 2:
        # OSMnx measures on a sphere, which alone accounts for a difference of up to 0.6%.
        measured = np.where((sizes == 2) & (claimed > 1.01 * measured + 0.1), claimed, measured)
    return np.asarray(measured.round(3))


def _length(value: Any) -> float:
    try:
        length = float(value)
    except (TypeError, ValueError):
        return 0.0
    return length if 0 < length < limits.LARGEST_NUMBER else 0.0


def _is_canonical(edge: _Edge) -> bool:
    """Whether an edge runs in its street's canonical direction, which is defined for loops too."""
    return edge.u < edge.v if edge.u != edge.v else edge.line.tobytes() <= edge.line[::-1].tobytes()


def _oriented_by_flag(edge: _Edge) -> tuple[_Edge, bool]:
    """An edge that represents both directions of a street, and whether its flag makes it one-way."""
    way = street_tags.direction(edge.tags.get("oneway"))
    if way in ("forward", "backward"):
        return edge if way == "forward" else edge.flipped(), True
    return edge, False


def _pair_opposite_edges(edges: list[_Edge]) -> list[tuple[_Edge, bool]]:
    """Streets, and whether each is one-way. Opposite edges are one street only where they follow the same line."""
    groups: dict[tuple[int, int, bytes], tuple[list[_Edge], list[_Edge]]] = defaultdict(lambda: ([], []))
    for edge in sorted(edges, key=lambda edge: edge.length):
        canonical = _is_canonical(edge)
        key = edge if canonical else edge.flipped()
        there, back = groups[key.u, key.v, (key.line + 0.0).tobytes()]
        undrawn_loop = edge.u == edge.v and len(edge.line) == 2
        (there if canonical and not (undrawn_loop and len(there) > len(back)) else back).append(edge)
    streets = [
        (one or other, one is None or other is None)
        for there, back in groups.values()
        for one, other in zip_longest(there, back)
    ]
    flags = (street_tags.direction(edge.tags.get("oneway")) for edge in edges)
    if len(streets) == len(edges) and "both" in flags:
        # No edge has an opposite, yet some say they are two-way: the graph holds one edge a street.
        return [_oriented_by_flag(edge) for edge in edges]
    return streets
