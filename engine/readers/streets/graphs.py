"""From GraphML or a NetworkX graph to Streets, in which a two-way street is one edge."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODE_PHRASE, MODES, OSM_CREDIT, Mode, Streets
from engine.readers import xml_files
from engine.readers.context import AmbiguityError, ReadContext
from engine.readers.streets import street_tags
from engine.readers.streets.pieces import (
    DECIMALS,
    LineAttributes,
    LinePieces,
    NoStreetsError,
    geodesic_lengths,
    networks,
    to_streets,
)
from engine.readers.tables.table import some
from engine.readers.vector.crs import on_earth, parse_crs, position_fault, reproject

_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_KEPT = {"crs", "geometry", "name", "length", "from", *street_tags.WAY_KEYS}.union(*_AXES)
_SAME_POINT_DEGREES, _MAX_GAP_DEGREES = 1e-6, 0.01
_STRAIGHT = shapely.LineString()


class _Graph(NamedTuple):
    """The attributes of a graph and of each node, and each edge's two nodes and attributes.

    Nodes need `x` and `y`, or `lon` and `lat`. Edges may have `geometry`, `name`, `length` and the tags of a way, as
    values or as the text that GraphML holds.
    """

    attributes: Mapping[str, Any]
    nodes: Mapping[Any, Mapping[Any, Any]]
    edges: Sequence[tuple[Any, Any, dict[str, Any]]]
    directed: bool


def streets_from_graph(
    graph: Any, mode: Mode = "walk", *, crs: str | None = None, credit: str = "", notes: list[str] | None = None
) -> Streets:
    """The streets of a NetworkX graph. `crs` applies if it states none, and `notes` lists what cannot be placed."""
    parts = _Graph(graph.graph, graph.nodes, list(graph.edges(data=True)), graph.is_directed())
    return _streets(parts, mode, credit, None, ReadContext(crs=crs, notes=[] if notes is None else notes))


def read_graphml(data: bytes, mode: Mode, area: Area | None, context: ReadContext) -> Streets:
    """The streets of a graph saved by any version of OSMnx, or by NetworkX or a graph editor."""
    reader = _GraphMLReader()
    xml_files.scan(xml_files.as_utf8(data, context), reader.start, reader.end)
    edges = [(source, target, tags) for source, target, _, tags in reader.edges]
    if any_directed := any(directed for _, _, directed, _ in reader.edges):
        edges += [(target, source, tags) for source, target, directed, tags in reader.edges if not directed]
    credit = OSM_CREDIT if "osmid" in reader.names.values() else ""
    return _streets(_Graph(reader.graph, reader.nodes, edges, any_directed), mode, credit, area, context)


def _streets(graph: _Graph, mode: Mode, credit: str, area: Area | None, context: ReadContext) -> Streets:
    """Every street for `mode`, of every component, in an order that does not depend on how the graph was built."""
    limits.check("The number of nodes", len(graph.nodes), limits.NODES)
    limits.check("The number of edges", len(graph.edges), 2 * limits.EDGES)
    faults: list[str] = []
    placed = _placed_edges(graph, context.crs, faults) if graph.edges else []
    ways = [street_tags.as_way(tags) for *_, tags in placed]
    usable = {each: np.array([not street_tags.barred_by(each, way) for way in ways], bool) for each in MODES}
    if faults and not usable[mode].any():
        raise InputError(f"no street can be used: {faults[0]}.")
    if faults:
        context.warn(f"Streets were left out where {some(faults, '; ', most=50)}.")
    if not placed:
        raise NoStreetsError(f"there are no streets {MODE_PHRASE[mode]}.")
    start, end, lines, tags = zip(*placed, strict=True)
    directions = [street_tags.direction(each.get("oneway")) for each in tags]
    flags = np.ravel(list(map(street_tags.way_flags, ways, directions)))
    attributes = LineAttributes.of(flags, [street_tags.display_name(each.get("name")) for each in tags])
    points, sizes = np.concatenate(lines), np.array(list(map(len, lines)))
    lengths = _lengths(points, sizes, np.array([_number(each.get("length")) for each in tags]))
    edges = LinePieces(points, sizes, np.array(start), np.array(end), lengths, attributes)

    def build(kept: Flags, _: list[str]) -> Streets:
        pieces = edges.take(np.flatnonzero(kept))
        if graph.directed:
            paired = _pair_opposite_edges(pieces)
            # If no edge has an opposite, yet some say they are two-way, the graph holds one edge a street.
            if paired.attributes.backward.any() or "both" not in compress(directions, kept):
                pieces = paired
        return to_streets(pieces, credit, area)

    return networks(usable, mode, build, [])


def _placed_edges(graph: _Graph, crs: str | None, faults: list[str]) -> list[tuple[int, int, Floats, dict[str, Any]]]:
    """Each edge's node numbers, line in degrees and attributes. Those that cannot be placed go into `faults`."""
    ids = sorted({node for edge in graph.edges for node in edge[:2]}, key=str)
    stated = str(graph.attributes.get("crs") or "").strip()
    system = _stated_system(stated) if stated else parse_crs(crs) if crs else None
    stored = _stored_positions([graph.nodes.get(node, {}) for node in ids], system)
    places, given = _in_degrees(stored, system), np.asarray(np.isfinite(stored).all(axis=1))
    lost = np.isnan(places[:, 0])
    if not system and 2 * (given & lost).sum() > given.sum():
        cause = position_fault(stored[given & lost][0], None).rstrip(".")
        raise AmbiguityError(f"the position {cause}, and the file does not state its coordinate system.", "crs")
    for at in np.flatnonzero(lost).tolist():
        cause = f"at {position_fault(stored[at], system).rstrip('.')}" if given[at] else "lacks a number for x or y"
        faults.append(f"node {ids[at]!s:.40} {cause if ids[at] in graph.nodes else 'is not in the file'}")
    number = {ids[at]: at for at in np.flatnonzero(~lost).tolist()}
    rows = [(a, b, tags) for a, b, tags in graph.edges if a in number and b in number]
    if not graph.directed:
        rows = [(b, a, tags) if str(tags.get("from")) == str(b) else (a, b, tags) for a, b, tags in rows]
    shapes = [_shape(tags.get("geometry")) for *_, tags in rows]
    points, owner = shapely.get_coordinates(np.array(shapes, object), return_index=True)
    drawn = np.split(_in_degrees(points, system), np.searchsorted(owner, np.arange(1, len(rows))))
    edges = []
    for (a, b, tags), shape, line in zip(rows, shapes, drawn, strict=False):
        fitted = None if shape is None else _snap_to_nodes(line, places[number[a]], places[number[b]])
        if fitted is None:
            cause = "is not a line" if shape is None else "is far from those nodes"
            faults.append(f"the geometry of the edge from {a!s:.40} to {b!s:.40} {cause}")
        else:
            edges.append((number[a], number[b], fitted, tags))
    return edges


def _stored_positions(nodes: list[Mapping[Any, Any]], system: pyproj.CRS | None) -> Floats:
    keys = {str(key).lower(): key for node in nodes for key in node}
    if not (pairs := [(keys[x], keys[y]) for x, y in _AXES if x in keys and y in keys]):
        raise InputError("the nodes have no position: each needs x and y, or lon and lat.")
    first, *others = (np.array([[_number(node.get(key)) for key in axes] for node in nodes]) for axes in pairs)
    # Graph editors put their own layout in x and y.
    is_layout = others and not (system and system.is_projected) and not on_earth(np.nan_to_num(first)).all()
    return others[0] if is_layout else first


def _in_degrees(points: Floats, system: pyproj.CRS | None) -> Floats:
    degrees = reproject(points, system)
    return np.where(on_earth(degrees)[:, None], degrees, np.nan).round(DECIMALS)


def _stated_system(text: str) -> pyproj.CRS:
    """The CRS that a graph states. Early OSMnx saved PROJ's parameters as the text of a dict, or an "init" code."""
    if code := re.search(r"init\W+(epsg:\d+)", text, re.IGNORECASE):
        text = code[1]
    elif text.startswith(("{'", "{u'")):
        parameters = re.findall(r"'(\w+)': *u?'?([^',}]*)", text)
        parameters.sort(key=lambda parameter: parameter[0] != "proj")
        text = " ".join(f"+{key}" if value == "True" else f"+{key}={value}" for key, value in parameters)
    return parse_crs(text)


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
    first, last = int(gaps[0] < _SAME_POINT_DEGREES), len(line) - int(gaps[1] < _SAME_POINT_DEGREES)
    return np.vstack([start, line[first:last], end])


def _lengths(points: Floats, sizes: Ints, claimed: Floats) -> Floats:
    """Metres on the ellipsoid. A graph stripped of its geometry keeps its `claimed` ones, if they look like metres."""
    measured = geodesic_lengths(points, sizes)
    claimed[~(claimed < limits.LARGEST_NUMBER)] = 0
    comparable = (claimed > 0) & (measured > 1)
    if comparable.any() and 0.9 < np.median(claimed[comparable] / measured[comparable]) < 2:
        # OSMnx measures on a sphere, which alone accounts for a difference of up to 0.6%.
        measured = np.where((sizes == 2) & (claimed > 1.01 * measured + 0.1), claimed, measured)
    return np.asarray(measured.round(3))


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _pair_opposite_edges(edges: LinePieces) -> LinePieces:
    """Opposite edges that follow the same line become one two-way street. The others are one-way."""
    lines = np.split(edges.points + 0.0, edges.first_point[1:])  # Adding 0 gives -0.0 the bytes of 0.0.
    starts, ends = edges.start.tolist(), edges.end.tolist()
    unpaired, two_way = defaultdict[tuple[int, int, bytes], list[int]](list), []
    for edge in np.lexsort((edges.start, edges.length)).tolist():
        if opposites := unpaired[ends[edge], starts[edge], lines[edge][::-1].tobytes()]:
            two_way.append(opposites.pop(0))
        else:
            unpaired[starts[edge], ends[edge], lines[edge].tobytes()].append(edge)
    streets = edges.take(np.array(two_way + [edge for alike in unpaired.values() for edge in alike]))
    backward = np.arange(len(streets.sizes)) < len(two_way)
    return streets._replace(attributes=streets.attributes._replace(forward=np.ones_like(backward), backward=backward))


class _GraphMLReader:
    """Collects nodes and edges as the XML streams past.

    Values are read as text whatever type the file declares: OSMnx's and NetworkX's own readers stop at a count saved
    as "3.0" or a flag saved as "yes", and merge parallel edges that share an id.
    """

    def __init__(self) -> None:
        self.graph: dict[str, str] = {}
        self.nodes: dict[str, dict[str, str]] = {}
        self.edges: list[tuple[str, str, bool, dict[str, str]]] = []
        self.names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._owners = [self.graph]
        self._key = self._domain = ""
        self._directed = False

    def start(self, element: str, attributes: dict[str, str]) -> None:
        def required(name: str) -> str:
            if name not in attributes:
                raise InputError(f"a <{element}> element has no {name}.")
            return attributes[name]

        if element == "data":
            self._key = self.names.get(required("key"), attributes["key"])
        elif element == "node":
            self._owners.append(self.nodes.setdefault(required("id"), dict(self._defaults["node"])))
            limits.check("The number of nodes", len(self.nodes), limits.NODES)
        elif element == "edge":
            directed = attributes["directed"] in ("true", "1") if "directed" in attributes else self._directed
            self._owners.append(dict(self._defaults["edge"]))
            self.edges.append((required("source"), required("target"), directed, self._owners[-1]))
            limits.check("The number of edges", len(self.edges), 2 * limits.EDGES)
        elif element == "key":
            self._key = self.names[required("id")] = attributes.get("attr.name", required("id")).strip().lower()
            self._domain = attributes.get("for", "all")
        elif element == "graph":
            self._directed = attributes.get("edgedefault") == "directed"

    def end(self, element: str, text: str) -> None:
        if element in ("node", "edge"):
            self._owners.pop()
        elif element == "data" and self._key in _KEPT:
            self._owners[-1][self._key] = text
        elif element == "default" and self._key in _KEPT:
            for domain, defaults in self._defaults.items():
                if self._domain in (domain, "all"):
                    defaults[self._key] = text
