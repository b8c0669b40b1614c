"""Noding: finding the junctions in a layer of lines that has no topology."""

from typing import Any

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.geo.streets import component_labels
from engine.readers.streets.pieces import (
    DECIMALS,
    LineAttributes,
    LinePieces,
    cut_at_junctions,
    line_ends,
    without_repeats,
)
from engine.readers.vector.crs import reproject

LOOSE_END_METRES = 0.5
# An end that already meets a line may be on a bridge above another, so it snaps only within rounding error.
_JOINED_END_METRES = 0.02
_MAX_NEAR_PAIRS = 10 * limits.EDGES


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
