"""Lines with their traffic rules, as arrays, on their way to becoming Streets. Every street reader ends here."""

from typing import Any, NamedTuple, Self

import numpy as np
import pyproj
import shapely

from engine import limits
from engine.arrays import Flags, Floats, Ints, runs, sum_by
from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.streets import Streets
from engine.readers.streets.street_tags import display_name

DECIMALS = 7  # About a centimetre, and the precision of OpenStreetMap itself.
_EARTH = pyproj.Geod(ellps="WGS84")


class NoStreetsError(InputError):
    """Nothing that could be a street is left."""


class Traits(NamedTuple):
    """One entry a line. Traffic may go `forward`, as the line is drawn, or `backward`, or both."""

    forward: Flags
    backward: Flags
    motorway: Flags
    tunnel: Flags
    bridge: Flags
    names: Any  # text, in an array of objects

    def take(self, rows: Ints) -> Self:
        return type(self)(*(column[rows] for column in self))


class LinePieces(NamedTuple):
    """Piece `i` runs from the node `start[i]` to the node `end[i]` through the next `sizes[i]` of the points."""

    points: Floats
    sizes: Ints
    start: Ints
    end: Ints
    length: Floats
    traits: Traits

    @property
    def first_point(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def take(self, rows: Ints, turned: Flags | None = None) -> Self:
        """These pieces, of which the `turned` ones are drawn from their other end."""
        turned = np.zeros(len(rows), bool) if turned is None else turned
        sizes, traits = self.sizes[rows], self.traits.take(rows)
        origin = self.first_point[rows] + np.where(turned, sizes - 1, 0)
        source = runs(origin, sizes, np.where(turned, -1, 1))
        start, end = np.where(turned, (self.end[rows], self.start[rows]), (self.start[rows], self.end[rows]))
        forward, backward = np.where(turned, (traits.backward, traits.forward), (traits.forward, traits.backward))
        traits = traits._replace(forward=forward, backward=backward)
        return type(self)(self.points[source], sizes, start, end, self.length[rows], traits)


def measure(points: Floats, sizes: Ints) -> Floats:
    """Each line's metres on the ellipsoid."""
    if not len(sizes):
        return np.zeros(0)
    ends = np.cumsum(sizes)
    steps = np.append(_EARTH.line_lengths(*points.T), 0.0)
    steps[ends - 1] = 0
    return np.add.reduceat(steps, ends - sizes)


def line_ends(owner: Ints) -> Flags:
    """Whether each vertex is the first or the last of its line."""
    return np.asarray((np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0))


def without_repeats(vertex: Ints, owner: Ints) -> tuple[Ints, Ints]:
    """The lines without vertices given twice running, and without those that this leaves as a point."""
    kept = (np.diff(vertex, prepend=-1) != 0) | (np.diff(owner, prepend=-1) != 0)
    vertex, owner = vertex[kept], owner[kept]
    kept = np.bincount(owner)[owner] > 1
    return vertex[kept], owner[kept]


def cut_at_junctions(places: Floats, vertex: Ints, owner: Ints, traits: Traits) -> LinePieces:
    """Lines cut wherever they share a vertex. `vertex` numbers the `places` along line after line; `owner` the lines.

    A stretch that two lines share is one piece, so that its people are not counted twice.
    """
    _check_size("points along the streets", len(vertex), limits.STREET_POINTS)
    cuts = np.flatnonzero(line_ends(owner) | (np.bincount(vertex)[vertex] > 1))
    whole = np.diff(owner[cuts]) == 0
    first, last = cuts[:-1][whole], cuts[1:][whole]
    sizes = last - first + 1
    points = places[vertex[runs(first, sizes)]]
    pieces = LinePieces(points, sizes, vertex[first], vertex[last], measure(points, sizes), traits.take(owner[first]))
    return _without_doubles(pieces)


def _without_doubles(pieces: LinePieces) -> LinePieces:
    """Lines that overlap share every vertex there, so a doubled piece is always a single segment."""
    every = np.arange(len(pieces.sizes))
    pieces = pieces.take(every, pieces.start > pieces.end)
    key = np.where(pieces.sizes == 2, pieces.start * (pieces.end.max(initial=0) + 1) + pieces.end, -1 - every)
    named_first = np.argsort(pieces.traits.names == "", kind="stable")
    keys, first = np.unique(key[named_first], return_index=True)
    group, traits = np.searchsorted(keys, key), pieces.traits

    def in_any(flags: Flags) -> Flags:
        return np.bincount(group[flags], minlength=len(keys))[group] > 0

    shared = Traits(
        in_any(traits.forward),
        in_any(traits.backward),
        ~in_any(~traits.motorway),
        ~in_any(~traits.tunnel),
        in_any(traits.bridge),
        traits.names,
    )
    return pieces._replace(traits=shared).take(np.sort(named_first[first]))


def merge_chains(pieces: LinePieces) -> LinePieces:
    """Pieces that only continue each other, under the same rules, as one street from junction to junction."""
    count = len(pieces.sizes)
    entries, begins = _chains(_continuations(pieces).tolist())
    laid = pieces.take(entries % count, entries >= count)
    chain, heads = np.cumsum(begins) - 1, np.flatnonzero(begins)
    tails = np.append(heads[1:], count) - 1
    traits = laid.traits.take(heads)
    for long in np.flatnonzero(tails > heads).tolist():
        traits.names[long] = display_name(laid.traits.names[heads[long] : tails[long] + 1])
    points = np.delete(laid.points, laid.first_point[~begins], axis=0)
    sizes = np.add.reduceat(laid.sizes - 1, heads) + 1
    return LinePieces(points, sizes, laid.start[heads], laid.end[tails], sum_by(chain, laid.length), traits)


def _continuations(pieces: LinePieces) -> Ints:
    """For each tip of a piece (all the starts, then all the ends), the tip that carries on from it, or -1."""
    traits, count = pieces.traits, len(pieces.sizes)
    node = np.append(pieces.start, pieces.end)
    leaves, arrives = np.append(traits.forward, traits.backward), np.append(traits.backward, traits.forward)
    tips = np.flatnonzero(np.bincount(node)[node] == 2)
    one, other = tips[np.argsort(node[tips], kind="stable")].reshape(-1, 2).T
    alike = (leaves[one] == arrives[other]) & (arrives[one] == leaves[other])
    for kind in (traits.motorway, traits.tunnel):
        alike &= kind[one % count] == kind[other % count]
    onward = np.full(2 * count, -1)
    onward[one[alike]], onward[other[alike]] = other[alike], one[alike]
    return onward


def _chains(onward: list[int]) -> tuple[Ints, Flags]:
    """The tip by which each piece is entered, chain after chain, and which of them begin a chain. Rings come last."""
    count = len(onward) // 2
    entries, begins, done = [], [], [False] * count
    for head in (*(tip for tip, next_tip in enumerate(onward) if next_tip < 0), *range(count)):
        tip = head
        while tip >= 0 and not done[tip % count]:
            done[tip % count] = True
            entries.append(tip)
            begins.append(tip == head)
            tip = onward[(tip + count) % (2 * count)]
    return np.array(entries), np.array(begins)


def touching(shape: Any, points: Floats, sizes: Ints) -> Flags:
    """Whether each line has a part in the shape."""
    first, (west, south, east, north) = np.cumsum(sizes) - sizes, shape.bounds
    low, high = np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)
    near = np.asarray(((low <= (east, north)) & (high >= (west, south))).all(axis=1))
    if near.any():
        lines = shapely.linestrings(
            points[np.repeat(near, sizes)], indices=np.repeat(np.arange(near.sum()), sizes[near])
        )
        shape = shapely.from_wkb(shape.wkb)  # A prepared shape is not safe to share between threads.
        shapely.prepare(shape)
        near[near] = shapely.intersects(shape, lines)
    return near


def none_in_area(points: Floats) -> NoStreetsError:
    lon, lat = np.median(points, axis=0)
    where = f"latitude {lat:.3f}, longitude {lon:.3f}"
    return NoStreetsError(f"none of its streets is in the area. They lie around {where}.")


def to_streets(
    pieces: LinePieces, credit: str = "", area: Area | None = None, parts: LinePieces | None = None
) -> Streets:
    """The pieces that touch the area, or all, in an order that depends only on where they lie.

    Pieces that were merged may be on a bridge for part of the way, so the `parts` that they came from say where.
    """
    parts = parts or pieces
    bridges = _segments(parts.take(np.flatnonzero(parts.traits.bridge)))
    if area:
        inside = touching(area.shape, pieces.points, pieces.sizes)
        if not inside.any():
            raise none_in_area(pieces.points)
        pieces = pieces.take(np.flatnonzero(inside))
    first = pieces.first_point
    last = first + pieces.sizes - 1
    _, seen_at, node = np.unique(np.append(pieces.start, pieces.end), return_index=True, return_inverse=True)
    _check_size("junctions", len(seen_at), limits.NODES)
    _check_size("streets", len(first), limits.EDGES)
    lon, lat = pieces.points[np.append(first, last)[seen_at]].T
    start, end = np.argsort(np.lexsort((lat, lon)))[node].reshape(2, -1)

    # A one-way street points the way of travel. Any other starts at its lower node or, if a loop, sets off westward.
    oneway = pieces.traits.forward != pieces.traits.backward
    east, north = (pieces.points[first + 1] - pieces.points[last - 1]).T
    upside_down = np.where(start != end, start > end, np.where(east != 0, east > 0, north > 0))
    turned = np.where(oneway, pieces.traits.backward, upside_down)
    length = pieces.length.round(3)
    lon, lat = pieces.points[np.where(turned, last - 1, first + 1)].T
    order = np.lexsort((oneway, lat, lon, length, np.where(turned, start, end), np.where(turned, end, start)))
    laid = pieces._replace(start=start, end=end).take(order, turned[order])
    return Streets(
        u=laid.start,
        v=laid.end,
        length=length[order],
        oneway=oneway[order],
        motorway=laid.traits.motorway,
        tunnel=laid.traits.tunnel,
        names=tuple(laid.traits.names),
        points=laid.points,
        offsets=np.append(0, np.cumsum(laid.sizes)),
        credit=credit,
        bridges=np.flatnonzero(np.isin(_segments(laid), bridges)) if len(bridges) else None,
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
