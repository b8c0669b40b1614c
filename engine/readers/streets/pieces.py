"""Lines and their attributes as arrays, and their conversion to Streets. The last stage of every street reader."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Flags, Floats, Ints, runs, sum_by
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import MODE_PHRASE, MODES, Mode, Streets
from engine.readers.streets.street_tags import display_name

DECIMALS = 7  # About a centimetre, and the precision of OpenStreetMap itself.
_ELLIPSOID = pyproj.Geod(ellps="WGS84")


class NoStreetsError(InputError):
    """Nothing that could be a street is left."""


class LineAttributes(NamedTuple):
    """One entry per line. Traffic may go `forward`, as the line is drawn, or `backward`, or both."""

    forward: Flags
    backward: Flags
    motorway: Flags
    tunnel: Flags
    bridge: Flags
    names: Any  # text, in an array of objects

    @classmethod
    def of(cls, flags: Sequence[int] | Flags, names: Sequence[str]) -> Self:
        """`flags` has each line's `street_tags.way_flags` in turn."""
        forward, backward, motorway, tunnel, bridge = np.array(flags, bool).reshape(-1, 5).T
        return cls(forward, backward, motorway, tunnel, bridge, np.array(names, object))

    def take(self, rows: Ints) -> Self:
        return type(self)(*(column[rows] for column in self))


class LinePieces(NamedTuple):
    """Piece `i` runs from the node `start[i]` to the node `end[i]` through the next `sizes[i]` of the points."""

    points: Floats
    sizes: Ints
    start: Ints
    end: Ints
    length: Floats
    attributes: LineAttributes

    @property
    def first_point(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def take(self, rows: Ints, reverse: Flags | None = None) -> Self:
        """The pieces in `rows`, with the direction of the `reverse` ones reversed."""
        reverse = np.zeros(len(rows), bool) if reverse is None else reverse
        sizes, attributes = self.sizes[rows], self.attributes.take(rows)
        origin = self.first_point[rows] + np.where(reverse, sizes - 1, 0)
        source = runs(origin, sizes, np.where(reverse, -1, 1))
        start, end = np.where(reverse, (self.end[rows], self.start[rows]), (self.start[rows], self.end[rows]))
        ways = attributes.forward, attributes.backward
        forward, backward = np.where(reverse, ways[::-1], ways)
        attributes = attributes._replace(forward=forward, backward=backward)
        return type(self)(self.points[source], sizes, start, end, self.length[rows], attributes)


def geodesic_lengths(points: Floats, sizes: Ints) -> Floats:
    """Each line's length in metres on the ellipsoid."""
    if not len(sizes):
        return np.zeros(0)
    ends = np.cumsum(sizes)
    steps = np.append(_ELLIPSOID.line_lengths(*points.T), 0.0)
    steps[ends - 1] = 0
    return np.add.reduceat(steps, ends - sizes)


def line_ends(owner: Ints) -> Flags:
    """Whether each vertex is the first or the last of its line."""
    return np.asarray((np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0))


def without_repeats(vertex: Ints, owner: Ints) -> tuple[Ints, Ints]:
    """Drop consecutive duplicate vertices, and then the lines that are left with a single vertex."""
    kept = (np.diff(vertex, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)
    vertex, owner = vertex[kept], owner[kept]
    kept = np.bincount(owner)[owner] > 1
    return vertex[kept], owner[kept]


def cut_at_junctions(places: Floats, vertex: Ints, owner: Ints, attributes: LineAttributes) -> LinePieces:
    """Lines cut wherever they share a vertex. `vertex` indexes `places`, and `owner` gives each one's line.

    A stretch that two lines share is one piece, so that its people are not counted twice.
    """
    _check_size("points along the streets", len(vertex), limits.STREET_POINTS)
    cuts = np.flatnonzero(line_ends(owner) | (np.bincount(vertex)[vertex] > 1))
    whole = np.diff(owner[cuts]) == 0
    first, last = cuts[:-1][whole], cuts[1:][whole]
    sizes = last - first + 1
    points = places[vertex[runs(first, sizes)]]
    lengths, attributes = geodesic_lengths(points, sizes), attributes.take(owner[first])
    return _without_duplicates(LinePieces(points, sizes, vertex[first], vertex[last], lengths, attributes))


def _without_duplicates(pieces: LinePieces) -> LinePieces:
    """Merge duplicate pieces. Overlapping lines share every vertex there, so a duplicate is always one segment."""
    every = np.arange(len(pieces.sizes))
    pieces = pieces.take(every, pieces.start > pieces.end)
    key = np.where(pieces.sizes == 2, pieces.start * (pieces.end.max(initial=0) + 1) + pieces.end, -1 - every)
    named_first = np.argsort(pieces.attributes.names == "", kind="stable")
    keys, first = np.unique(key[named_first], return_index=True)
    group, attributes = np.searchsorted(keys, key), pieces.attributes

    def in_any(flags: Flags) -> Flags:
        return np.bincount(group[flags], minlength=len(keys))[group] > 0

    # The merged piece allows what any of them allows, and is a motorway or a tunnel only if all of them are.
    forward, backward, bridge = map(in_any, (attributes.forward, attributes.backward, attributes.bridge))
    motorway, tunnel = ~in_any(~attributes.motorway), ~in_any(~attributes.tunnel)
    shared = LineAttributes(forward, backward, motorway, tunnel, bridge, attributes.names)
    return pieces._replace(attributes=shared).take(np.sort(named_first[first]))


def merge_chains(pieces: LinePieces) -> LinePieces:
    """Merge pieces with equal attributes across nodes of degree two, giving streets from junction to junction."""
    count = len(pieces.sizes)
    entries, begins = _chains(_continuations(pieces).tolist())
    ordered = pieces.take(entries % count, entries >= count)
    chain, heads = np.cumsum(begins) - 1, np.flatnonzero(begins)
    tails = np.append(heads[1:], count) - 1
    attributes = ordered.attributes.take(heads)
    for long in np.flatnonzero(tails > heads).tolist():
        attributes.names[long] = display_name(ordered.attributes.names[heads[long] : tails[long] + 1])
    points = np.delete(ordered.points, ordered.first_point[~begins], axis=0)
    sizes, lengths = np.add.reduceat(ordered.sizes - 1, heads) + 1, sum_by(chain, ordered.length)
    return LinePieces(points, sizes, ordered.start[heads], ordered.end[tails], lengths, attributes)


def _continuations(pieces: LinePieces) -> Ints:
    """For each endpoint (all the starts, then all the ends), the endpoint of the piece that continues it, or -1."""
    attributes, count = pieces.attributes, len(pieces.sizes)
    node = np.append(pieces.start, pieces.end)
    leaves = np.append(attributes.forward, attributes.backward)
    arrives = np.append(attributes.backward, attributes.forward)
    endpoints = np.flatnonzero(np.bincount(node)[node] == 2)
    one, other = endpoints[np.argsort(node[endpoints], kind="stable")].reshape(-1, 2).T
    alike = (leaves[one] == arrives[other]) & (arrives[one] == leaves[other])
    for kind in (attributes.motorway, attributes.tunnel):
        alike &= kind[one % count] == kind[other % count]
    successor = np.full(2 * count, -1)
    successor[one[alike]], successor[other[alike]] = other[alike], one[alike]
    return successor


def _chains(successor: list[int]) -> tuple[Ints, Flags]:
    """The endpoint by which each piece is entered, in chain order, and which begin a chain. Cycles come last."""
    count = len(successor) // 2
    entries, begins, done = [], [], [False] * count
    for head in (*(endpoint for endpoint, next_endpoint in enumerate(successor) if next_endpoint < 0), *range(count)):
        endpoint = head
        while endpoint >= 0 and not done[endpoint % count]:
            done[endpoint % count] = True
            entries.append(endpoint)
            begins.append(endpoint == head)
            endpoint = successor[(endpoint + count) % (2 * count)]
    return np.array(entries), np.array(begins)


def touching(shape: Any, points: Floats, sizes: Ints) -> Flags:
    """Whether each line has a part in the shape. It is an error if none has."""
    first, (west, south, east, north) = np.cumsum(sizes) - sizes, shape.bounds
    low, high = np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)
    near = np.asarray(((low <= (east, north)) & (high >= (west, south))).all(axis=1))
    if near.any():
        owner = np.repeat(np.arange(near.sum()), sizes[near])
        lines = shapely.linestrings(points[np.repeat(near, sizes)], indices=owner)
        shape = shapely.from_wkb(shape.wkb)  # A prepared shape is not safe to share between threads.
        shapely.prepare(shape)
        near[near] = shapely.intersects(shape, lines)
    if not near.any():
        lon, lat = np.median(points, axis=0)
        where = f"latitude {lat:.3f}, longitude {lon:.3f}"
        raise NoStreetsError(f"none of its streets is in the area. They lie around {where}.")
    return near


def to_streets(
    pieces: LinePieces, credit: str = "", area: Area | None = None, parts: LinePieces | None = None
) -> Streets:
    """The pieces that touch the area, or all, in an order that depends only on where they lie.

    Pieces that were merged may be on a bridge for part of the way, so the `parts` that they came from say where.
    """
    parts = parts or pieces
    bridges = _segments(parts.take(np.flatnonzero(parts.attributes.bridge)))
    if area:
        pieces = pieces.take(np.flatnonzero(touching(area.shape, pieces.points, pieces.sizes)))
    first = pieces.first_point
    last = first + pieces.sizes - 1
    _, seen_at, node = np.unique(np.append(pieces.start, pieces.end), return_index=True, return_inverse=True)
    _check_size("junctions", len(seen_at), limits.NODES)
    _check_size("streets", len(first), limits.EDGES)
    lon, lat = pieces.points[np.append(first, last)[seen_at]].T
    start, end = np.argsort(np.lexsort((lat, lon)))[node].reshape(2, -1)

    # A one-way street points the way of travel. Any other starts at its lower node or, if a loop, heads west first.
    oneway = pieces.attributes.forward != pieces.attributes.backward
    east, north = (pieces.points[first + 1] - pieces.points[last - 1]).T
    backwards = np.where(start != end, start > end, np.where(east != 0, east > 0, north > 0))
    reverse = np.where(oneway, pieces.attributes.backward, backwards)
    length = pieces.length.round(3)
    lon, lat = pieces.points[np.where(reverse, last - 1, first + 1)].T
    order = np.lexsort((oneway, lat, lon, length, np.where(reverse, start, end), np.where(reverse, end, start)))
    ordered = pieces._replace(start=start, end=end).take(order, reverse[order])
    return Streets(
        u=ordered.start,
        v=ordered.end,
        length=length[order],
        oneway=oneway[order],
        motorway=ordered.attributes.motorway,
        tunnel=ordered.attributes.tunnel,
        names=tuple(ordered.attributes.names),
        points=ordered.points,
        offsets=np.append(0, np.cumsum(ordered.sizes)),
        credit=credit,
        bridges=np.flatnonzero(np.isin(_segments(ordered), bridges)) if len(bridges) else None,
    )


def _segments(pieces: LinePieces) -> Any:
    """A key for the segment that starts at each point, the same in both directions. It is NaN at the end of a piece."""
    position = pieces.points[:, 0] + 1j * pieces.points[:, 1]
    keys = position + np.roll(position, -1)
    keys[np.cumsum(pieces.sizes) - 1] = np.nan
    return keys


def _check_size(what: str, count: int, limit: int) -> None:
    try:
        limits.check(f"The number of {what}", count, limit)
    except InputError as error:
        raise InputError(f"{error} Keep only an area of it, such as a point and radius.") from None


def networks(
    usable: Mapping[Mode, Flags], mode: Mode, build: Callable[[Flags, list[str]], Streets], notes: list[str]
) -> Streets:
    """The streets for `mode`, with those for the other if `usable` has it and both fit in a scenario's file.

    A change of mode then gives what loading the source in that mode would.
    `usable` marks the source's lines for each mode, and `build` makes a network of the marked lines.
    """
    if not usable[mode].any():
        raise NoStreetsError(f"there are no streets {MODE_PHRASE[mode]}.")
    streets = replace(build(usable[mode], notes), modes=(mode,))
    (other_mode,) = set(MODES) - {mode}
    if other_mode not in usable or not usable[other_mode].any():
        return streets
    if (usable[mode] == usable[other_mode]).all():
        return replace(streets, modes=MODES)
    try:
        other = replace(build(usable[other_mode], []), modes=(other_mode,))
    except InputError:
        return streets
    return replace(streets, other=other) if len(streets.points) + len(other.points) <= limits.STREET_POINTS else streets
