"""The streets in a GIS layer of lines, whose junctions have to be found."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import OSM_CREDIT, Mode, Streets, component_labels, main_share
from engine.readers.context import AmbiguityError, Where
from engine.readers.streets.layer_columns import COMPASS, LayerFields
from engine.readers.streets.non_streets import with_other_tags
from engine.readers.streets.pieces import (
    DECIMALS,
    LineAttributes,
    LinePieces,
    cut_at_junctions,
    line_ends,
    networks,
    to_streets,
    without_repeats,
)
from engine.readers.tables.headers import key
from engine.readers.tables.table import LAYER, Table, layer_choice, listed
from engine.readers.vector.crs import reproject

_STREET_LAYER = re.compile(r"road|street|edge|link|highway|path|footway|cent(er|re)[_ ]?line|^lines$", re.IGNORECASE)
_OTHER_LAYER = re.compile(r"rail|water|river|stream|hedge", re.IGNORECASE)
# A line is an outlier when it is this many times as far from the median as most are, and over about 300 km.
_OUTLIER_FACTOR, _MIN_OUTLIER_DEGREES = 20, 3.0
LOOSE_END_METRES = 0.5
# An end that already meets a line may be on a bridge above another, so it snaps only within rounding error.
_JOINED_END_METRES = 0.02
_MAX_NEAR_PAIRS = 10 * limits.EDGES
# Fallbacks for a disconnected network: the snapping distance in metres, and whether lines join where they cross.
_FALLBACK_JOINS = ((3.0, False), (LOOSE_END_METRES, True), (3.0, True))
_MIN_CONNECTED_SHARE, _MIN_CONNECTED_GAIN = 0.5, 0.25


def default_layers(layers: Sequence[str]) -> list[str]:
    """Those named as streets: rivers and railways often come in the same file."""
    return [name for name in layers if _STREET_LAYER.search(name) and not _OTHER_LAYER.search(name)]


def chosen_lines(lines: Table, where: Where, notes: list[str]) -> Table:
    """The chosen rows of the chosen layers, or else of the only layer that is named as streets."""
    if (layers := lines.layers) and not where.get(layer_choice(where) or LAYER):
        if len(named := default_layers(layers)) != 1:
            raise AmbiguityError(
                f"the file has several layers of lines ({listed(layers)}). Which hold the streets, each drawn once, "
                f"as in {LAYER}={(named or layers)[0]:.40}?",
                "streets-where",
            )
        where = {**where, LAYER: named}
        notes.append(f"Of the layers {listed(layers)}, the streets were taken from {listed(named)}.")
    chosen = lines.select(where)
    notes += [note[0].upper() + note[1:] for note in chosen.notes]
    return with_other_tags(chosen.without([LAYER]).without_empty_columns() if layers else chosen)


def streets_of_lines(layer: Table, fields: LayerFields, mode: Mode, area: Area | None, notes: list[str]) -> Streets:
    """The network that a layer's lines make, under the rules in their columns."""
    if fields.question and mode == "drive":
        raise AmbiguityError(fields.question, "value")
    plausible = _plausible_lines(layer, notes)
    credit = OSM_CREDIT if "osmid" in map(key, layer.headers) else ""

    def build(usable: Flags, notes: list[str]) -> Streets:
        lines, row = shapely.get_parts(np.where(usable, layer.shapes, np.array(None)), return_index=True)
        drawn = ~shapely.is_empty(lines)
        lines, row = lines[drawn], row[drawn]
        kept, attributes = _deduplicate(lines, _attributes(fields, lines, row))
        return _build_network(lines[kept], attributes, _levels(fields)[row[kept]], credit, area, notes)

    return networks({each: usable & plausible for each, usable in fields.usable.items()}, mode, build, notes)


def _plausible_lines(layer: Table, notes: list[str]) -> Flags:
    """Whether each line, in degrees, has a length and lies with the others. The rest are listed by their numbers."""
    boxes = shapely.bounds(layer.shapes).round(DECIMALS).reshape(-1, 2, 2)
    pointlike = (boxes[:, 0] == boxes[:, 1]).all(axis=1)
    offsets = np.abs(boxes - np.median(boxes.reshape(-1, 2), axis=0))
    apart = np.minimum(offsets, 360 - offsets).max(axis=(1, 2))
    outlier = apart > max(_MIN_OUTLIER_DEGREES, _OUTLIER_FACTOR * float(np.quantile(apart, 0.8, method="lower")))
    faults = {"they have no length": pointlike, "they reach far from all the others": outlier & ~pointlike}
    for cause, bad in faults.items():
        if rows := np.flatnonzero(bad).tolist():
            notes.append(f"Lines left out because {cause} ({len(rows):,}): {layer.describe_rows(rows)}.")
    return np.asarray(~pointlike & ~outlier)


def _levels(fields: LayerFields) -> Ints:
    """The level of each row's start and end. Where none is stated, a bridge is above ground and a tunnel below."""
    start, end = (np.array(list(map(_level, fields.rows[name]))) for name in ("level", "end_level"))
    if not fields.columns["end_level"]:
        bridge, tunnel = (np.array(fields.rows[name]) == "yes" for name in ("bridge", "tunnel"))
        start = end = np.select([start != 0, bridge, tunnel], [start, 1, -1])
    return np.column_stack([start, end])


def _level(cell: str) -> int:
    return int(cell) if re.fullmatch(r"[-+]?\d{1,4}", cell) else 0


def _attributes(fields: LayerFields, lines: Any, row: Ints) -> LineAttributes:
    cells = {name: np.array(column, object)[row] for name, column in fields.rows.items()}
    way = cells["oneway"]
    for point, heading in COMPASS.items():
        bound = np.flatnonzero(way == point)
        start, end = (shapely.get_coordinates(shapely.get_point(lines[bound], at)) for at in (0, -1))
        way[bound] = np.where((end - start) @ heading >= 0, "forward", "backward")
    motorway, tunnel, bridge = cells["road_class"] == "motorway", cells["tunnel"] == "yes", cells["bridge"] == "yes"
    return LineAttributes(way != "backward", way != "forward", motorway, tunnel, bridge, cells["street_name"])


def _deduplicate(lines: Any, attributes: LineAttributes) -> tuple[Ints, LineAttributes]:
    """The indices and attributes of the distinct lines: an export of a directed graph draws two-way streets twice."""
    points = shapely.get_coordinates(lines).round(DECIMALS)
    forward, backward, bridge = attributes.forward.copy(), attributes.backward.copy(), attributes.bridge.copy()
    found: dict[bytes, int] = {}
    for number, line in enumerate(np.split(points, np.cumsum(shapely.get_num_coordinates(lines))[:-1])):
        is_reversed = line[::-1].tobytes() in found
        first = found.setdefault((line[::-1] if is_reversed else line).tobytes(), number)
        along, against = (backward, forward) if is_reversed else (forward, backward)
        along[first] |= attributes.forward[number]
        against[first] |= attributes.backward[number]
        bridge[first] |= attributes.bridge[number]
    kept = np.array(list(found.values()))
    return kept, attributes._replace(forward=forward, backward=backward, bridge=bridge).take(kept)


def _build_network(
    lines: Any, attributes: LineAttributes, levels: Ints, credit: str, area: Area | None, notes: list[str]
) -> Streets:
    """Join the lines where they meet. If the result is mostly disconnected, use a fallback that connects much more."""
    best, rule = to_streets(split_at_junctions(lines, attributes, levels), credit, area), None
    strict = main_share(best, "walk")
    for reach, crossings in _FALLBACK_JOINS if strict < _MIN_CONNECTED_SHARE else ():
        other = to_streets(split_at_junctions(lines, attributes, levels, reach, crossings), credit, area)
        if main_share(other, "walk") > main_share(best, "walk") + _MIN_CONNECTED_GAIN:
            best, rule = other, (reach, crossings)
    if rule:
        reach, crossings = rule
        notes.append(
            f"As drawn, only {strict:.0%} of the streets were joined up, so lines were also joined across gaps of up "
            f"to {reach:g} m{' and wherever they cross, even on an unmarked bridge' if crossings else ''}."
        )
    return best


def split_at_junctions(
    lines: Any,
    attributes: LineAttributes,
    levels: Ints,
    loose_end_metres: float = LOOSE_END_METRES,
    crossings: bool = False,
) -> LinePieces:
    """Pieces of these LineStrings in degrees that meet only at their ends.

    Lines join where they share a vertex or where the end of one touches another. Lines that only cross do not,
    unless `crossings` says so; even then a motorway or a tunnel passes by. `levels` has the level of each line's start
    and end. Lines that pass each other on different levels never join.
    """
    points, owner = shapely.get_coordinates(lines, return_index=True)
    limits.check("The number of points along the streets", len(points), limits.STREET_POINTS)
    if crossings:
        points, owner = _with_crossings(points, owner, ~attributes.motorway & ~attributes.tunnel, levels)
    # As complex numbers the points sort many times faster than as rows.
    unique, vertex = np.unique((points.round(DECIMALS) + 0.0) @ (1, 1j), return_inverse=True)
    places = np.column_stack([unique.real, unique.imag])
    vertex, owner = without_repeats(vertex, owner)
    if len(vertex):
        lon, lat = places[len(places) // 2].tolist()
        metres = reproject(places, "EPSG:4326", pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84"))
        vertex, owner = without_repeats(*_snap_ends(metres, vertex, owner, levels, loose_end_metres))
        places, vertex = _separate_levels(places, metres, vertex, owner, levels)
    if not len(vertex):
        raise InputError("none of the lines has a length.")
    return cut_at_junctions(places, vertex, owner, attributes)


def _with_crossings(points: Floats, owner: Ints, at_grade: Flags, levels: Ints) -> tuple[Floats, Ints]:
    """The lines with a vertex added to both wherever two of those `at_grade` cross on one level."""
    starts = np.flatnonzero((np.diff(owner) == 0) & at_grade[owner[:-1]])
    segments = shapely.linestrings(np.stack([points[starts], points[starts + 1]], axis=1))
    pairs = np.array(_pairs_within(segments, segments, np.zeros(len(segments))))
    one, other = owner[starts[pairs]]
    pairs = pairs[:, (one < other) & _share_a_level(levels[one], levels[other])]
    shared = shapely.intersection(*segments[pairs])
    single = (shapely.get_type_id(shared) == shapely.GeometryType.POINT) & ~shapely.is_empty(shared)
    start, new = starts[pairs[:, single]].ravel(), np.tile(shapely.get_coordinates(shared[single]), (2, 1))
    order = np.lexsort((np.linalg.norm(new - points[start], axis=1), start))
    after = start[order] + 1
    return np.insert(points, after, new[order], axis=0), np.insert(owner, after, owner[after])


def _share_a_level(one: Ints, other: Ints) -> Flags:
    """For rows of start and end levels. A ramp is on all the levels between its two."""
    return np.asarray((one.min(axis=1) <= other.max(axis=1)) & (other.min(axis=1) <= one.max(axis=1)))


def _vertex_levels(owner: Ints, levels: Ints) -> Ints:
    is_last = np.diff(owner, append=-1) != 0
    return np.asarray(np.where(is_last, levels[owner, 1], levels[owner, 0]))


def _separate_levels(places: Floats, metres: Floats, vertex: Ints, owner: Ints, levels: Ints) -> tuple[Floats, Ints]:
    """Where lines pass through one vertex on several levels, give each level a copy of the vertex.

    A level passes through if its lines leave in roughly opposite directions, whether or not they are split there.
    Any other line ends there, as a bridge does at its abutment, and joins the nearest level that passes.
    """
    if not levels.any():
        return places, vertex
    level = _vertex_levels(owner, levels)
    # One group for each level at each vertex.
    _, first, group = np.unique(vertex + 1j * level, return_index=True, return_inverse=True)
    starts = np.flatnonzero(np.diff(owner) == 0)
    heading = np.exp(1j * np.angle((metres[vertex[starts + 1]] - metres[vertex[starts]]) @ (1, 1j)))
    leaving, net_heading = np.append(group[starts], group[starts + 1]), np.zeros(len(first), complex)
    np.add.at(net_heading, leaving, np.append(heading, -heading))
    # For two lines this means that they are over 120° apart.
    passing = first[np.abs(net_heading) < np.bincount(leaving) - 1]
    passing = passing[np.bincount(vertex[passing])[vertex[passing]] > 1]
    copies: dict[int, dict[int, int]] = {}
    for copy, at in enumerate(passing.tolist(), len(places)):
        copies.setdefault(vertex[at], {})[level[at]] = copy
    separated = vertex.copy()
    for at in np.flatnonzero(np.isin(vertex, vertex[passing])).tolist():
        _, separated[at] = min((abs(other - level[at]), copy) for other, copy in copies[vertex[at]].items())
    return np.vstack([places, places[vertex[passing]]]), separated


def _snap_ends(metres: Floats, vertex: Ints, owner: Ints, levels: Ints, loose_end_metres: float) -> tuple[Ints, Ints]:
    """Snap each end to the lines that it touches, at a nearby vertex of theirs or else at a new one."""
    at = metres[vertex]
    starts = np.flatnonzero(np.diff(owner) == 0)
    segments = shapely.linestrings(np.stack([at[starts], at[starts + 1]], axis=1))
    ends = np.flatnonzero(line_ends(owner))
    ends = ends[np.unique(vertex[ends], return_index=True)[1]]
    reach = np.where(np.bincount(vertex)[vertex[ends]] == 1, loose_end_metres, _JOINED_END_METRES)
    endpoints = shapely.points(at[ends])
    endpoint, segment = _pairs_within(segments, endpoints, reach)

    # A line may end on itself, but must not snap to its own last stretch.
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(at, axis=0).T)))
    along = shapely.line_locate_point(segments[segment], endpoints[endpoint])
    away = np.abs(travelled[starts[segment]] + along - travelled[ends[endpoint]])
    other = (owner[starts[segment]] != owner[ends[endpoint]]) | (away > 4 * loose_end_metres)
    # Across levels an end joins only another end: a street may stop beneath a bridge.
    is_end = line_ends(owner)
    at_end = (is_end[starts[segment]] & (along <= reach[endpoint])) | (
        is_end[starts[segment] + 1] & (shapely.length(segments[segment]) - along <= reach[endpoint])
    )
    endpoint_level = _vertex_levels(owner, levels)[ends[endpoint], None]
    joins = other & (at_end | _share_a_level(endpoint_level, levels[owner[starts[segment]]]))
    endpoint, segment, along = endpoint[joins], segment[joins], along[joins]

    by_distance = np.argsort(shapely.distance(segments[segment], endpoints[endpoint]), kind="stable")
    pairs = np.column_stack([endpoint, owner[starts[segment]]])[by_distance]
    nearest = by_distance[np.unique(pairs, axis=0, return_index=True)[1]]
    endpoint, segment, along = endpoint[nearest], segment[nearest], along[nearest]

    start, length = starts[segment], shapely.length(segments[segment])
    at_vertex = np.minimum(along, length - along) <= reach[endpoint]
    same = vertex[ends[endpoint]][at_vertex], vertex[start + (along > length / 2)][at_vertex]
    group = component_labels(*same, len(metres))
    merged = np.unique(group, return_index=True)[1][group]

    new = np.flatnonzero(~at_vertex)
    new = new[np.lexsort((along[new], start[new]))]
    vertex = np.insert(vertex, start[new] + 1, vertex[ends[endpoint[new]]])
    return merged[vertex], np.insert(owner, start[new] + 1, owner[start[new]])


def _pairs_within(segments: Any, endpoints: Any, reach: Floats) -> tuple[Ints, Ints]:
    """Index pairs of a geometry and a segment within reach, found in batches so that the limit is checked early."""
    tree, found, count, batch = shapely.STRtree(segments), [], 0, 64
    for first in range(0, len(endpoints), batch):
        pairs = tree.query(endpoints[first : first + batch], "dwithin", reach[first : first + batch])
        count += pairs.shape[1]
        limits.check("The number of places where lines touch", count, _MAX_NEAR_PAIRS)
        found.append(pairs + np.array([[first], [0]]))
    endpoint, segment = np.concatenate(found, axis=1)
    return endpoint, segment
