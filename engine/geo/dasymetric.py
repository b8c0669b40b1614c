"""Putting counted people on streets, with the total conserved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from engine import limits
from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.geo.streets import Streets

SNAP_METRES = 250.0
# A straight side in degrees is a curve on the flat map; pieces this short follow it to a few centimetres.
_SIDE_DEGREES = 0.01
_METRES_PER_DEGREE = 110_000.0


@dataclass(frozen=True, eq=False)
class Spread:
    """`people` has one entry a street. `unplaced` is the rest of the total: those who fall on no street."""

    people: Floats
    unplaced: float


def spread_polygons(streets: Streets, shapes: Any, people: ArrayLike) -> Spread:
    """Share each polygon's people among the streets in it, by their length inside. Polygons are in degrees.

    A polygon with no street in it, such as a building or a block, gives its people to the nearest street in reach.
    """
    counts = _counts(people, len(shapes))
    shapes = shapely.make_valid(np.asarray(shapes, dtype=object), method="structure", keep_collapsed=False)
    wanted = np.flatnonzero((counts > 0) & shapely.intersects(shapes, shapely.box(*surroundings(streets))))
    # Cut down first: a whole country, drawn on a map that is flat only near the streets, would be distorted.
    near = shapely.intersection(shapes[wanted], shapely.box(*surroundings(streets)))
    flat = shapely.make_valid(streets.project(shapely.segmentize(near, _SIDE_DEGREES)), method="structure")

    zone, street = streets.tree.query(flat, predicate="intersects")
    zone, street = zone[streets.inhabited[street]], street[streets.inhabited[street]]
    lines = streets.lines[street]
    metres = shapely.length(lines)
    shapely.prepare(flat)
    cut = ~shapely.contains_properly(flat[zone], lines)
    metres[cut] = shapely.length(shapely.intersection(lines[cut], flat[zone[cut]]))

    placed, left = share_by_length(streets, counts[wanted], zone, street, metres)
    return with_nearest(streets, placed, flat[left], counts[wanted][left], total=counts.sum())


def spread_points(streets: Streets, points: Floats, people: ArrayLike) -> Spread:
    """Give the people at each (longitude, latitude) to the nearest street in reach."""
    counts = _counts(people, len(points))
    west, south, east, north = surroundings(streets)
    near = (counts > 0) & ((points >= (west, south)) & (points <= (east, north))).all(axis=1)
    flat = streets.project(shapely.points(points[near]))
    return with_nearest(streets, np.zeros(len(streets)), flat, counts[near], total=counts.sum())


def surroundings(streets: Streets, metres: float = 2 * SNAP_METRES) -> tuple[float, float, float, float]:
    """West, south, east and north of a box that holds the streets with this margin around them."""
    west, south, east, north = streets.bounds
    up = metres / _METRES_PER_DEGREE
    across = up / max(float(np.cos(np.radians(max(abs(south), abs(north))))), 0.01)
    return max(west - across, -180), max(south - up, -90), min(east + across, 180), min(north + up, 90)


def share_by_length(streets: Streets, counts: Floats, zone: Ints, street: Ints, metres: Floats) -> tuple[Floats, Ints]:
    """People a street, where `street[i]` has `metres[i]` inside `zone[i]`; and the zones that hold no street."""
    # A street that only touches a zone leaves a sliver of rounding error inside it.
    real = metres > 1e-3
    zone, street, metres = zone[real], street[real], metres[real]
    inside = np.bincount(zone, metres, len(counts))
    placed = np.bincount(street, counts[zone] * metres / inside[zone], len(streets)).astype(np.float64)
    return placed, np.flatnonzero(inside == 0)


def with_nearest(streets: Streets, placed: Floats, flat: Any, counts: Floats, *, total: float) -> Spread:
    """`placed`, plus the people of each shape on the flat map at its nearest street. The rest is unplaced."""
    usable = np.flatnonzero(streets.inhabited)
    if len(flat) and len(usable):
        tree = streets.tree if len(usable) == len(streets) else shapely.STRtree(streets.lines[usable])
        shape, nearest = tree.query_nearest(flat, max_distance=SNAP_METRES)
        # Streets that are equally near, as at a junction, share equally.
        placed = placed + np.bincount(usable[nearest], counts[shape] / np.bincount(shape)[shape], len(streets))
    unplaced = float(total - placed.sum())
    return Spread(placed, unplaced if unplaced > 1e-12 * total else 0.0)


def _counts(people: ArrayLike, expected: int) -> Floats:
    counts = np.asarray(people, dtype=np.float64)
    if counts.shape != (expected,):
        raise InputError("people: there must be one count for each shape.")
    if not ((counts >= 0) & (counts <= limits.LARGEST_NUMBER)).all():
        raise InputError("people: a count is negative, too large or not a number.")
    return counts
