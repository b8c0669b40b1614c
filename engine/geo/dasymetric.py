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
from engine.geo.town import REACH_METRES, Town, town_of

# A straight side in degrees is a curve on the flat map; pieces this short follow it to a few centimetres.
_SIDE_DEGREES = 0.01
_METRES_PER_DEGREE = 110_000.0
_ROUNDING = 1e-12
# A zone under this share of the town's density is mostly empty ground. Its part in town may be so many times as dense.
_EMPTY_DENSITY, _DENSEST = 1 / 3, 2.0


@dataclass(frozen=True, eq=False)
class Spread:
    """`people` has one entry a street. `unplaced` is the rest of the total: those who live outside the town.

    `moved_in` are those of `people` who live beyond the town's outline. `column` is the file's column that counts them.
    """

    people: Floats
    unplaced: float
    moved_in: float = 0.0
    column: str = ""


def spread_in_town(streets: Streets, shapes: Any, people: Floats, *, whole: bool = False) -> Spread:
    """The people at points, and the part of each polygon's people that lies in the town. Shapes are in degrees.

    With `whole`, a polygon on or near a street counts in full, and so does every point near one.
    """
    town, shapes = town_of(streets), np.array(shapes, dtype=object)
    zones = shapely.get_dimensions(shapes) == 2
    near = zones & shapely.intersects(shapely.envelope(shapes), shapely.box(*surroundings(streets, 4 * REACH_METRES)))
    shapes[near] = shapely.make_valid(shapes[near], method="structure", keep_collapsed=False)
    polygons, in_polygons = shapes[near], people[near]
    points, owner = shapely.get_coordinates(
        np.where(shapely.get_dimensions(shapes) == 0, shapes, None), return_index=True
    )
    at_points = people[owner] / np.bincount(owner)[owner]

    gathered = in_polygons * _gathered_in_town(town, polygons, in_polygons)

    def within(area: Any) -> tuple[Floats, Floats]:
        by_area = in_polygons * shares_within(polygons, area)
        return np.where(gathered > 0, gathered, by_area), at_points * shapely.intersects_xy(area, points)

    def people_in(area: Any) -> float:
        return float(sum(counts.sum() for counts in within(area)))

    by_area, by_point = in_polygons, at_points
    if not whole:
        by_area, by_point = within(town.counted_area(people_in, zones=bool(len(polygons))))
    placed = spread_polygons(streets, polygons, by_area).people + spread_points(streets, points, by_point).people
    return spread_of(placed, people.sum(), people_in(town.in_degrees(town.outline)))


def shares_in_town(streets: Streets, polygons: Any, people: Floats) -> Floats:
    """The share of each valid district's people who live in the town.

    One that lies mostly beyond the town has streets of its own out there, so only its part among these streets counts.
    """
    town = town_of(streets)
    gathered = _gathered_in_town(town, polygons, people)

    def within(area: Any) -> Floats:
        return np.where(gathered > 0, gathered, shares_within(polygons, area))

    shares = within(town.counted_area(lambda area: float(people @ within(area)), zones=True))
    return np.where(shares < 0.5, np.minimum(shares, within(streets.hull)), shares)


def _gathered_in_town(town: Town, polygons: Any, people: Floats) -> Floats:
    """The share in town of each zone that reaches far out over empty ground, such as the sea, and 0 for the others.

    Spreading such a zone's people evenly would leave its streets nearly empty. They are taken to be as peopled as those
    of the zones that lie in town, and to hold all of the zone's people if that is anywhere near enough.
    """
    area, gathered = shapely.area(polygons), np.zeros(len(polygons))
    far = np.flatnonzero(~shapely.contains(town.with_outskirts, polygons) & shapely.intersects(town.enclosed, polygons))
    if not len(far):
        return gathered
    inside = shares_within(polygons, town.enclosed)
    if not (central := (inside >= 0.5) & (people > 0)).any():
        return gathered
    density = people[central].sum() / area[central].sum()
    empty = far[(people[far] > 0) & (people[far] < _EMPTY_DENSITY * density * area[far])]
    share = density * area[empty] * inside[empty] / people[empty]
    least = shares_within(polygons[empty], town.with_outskirts)
    gathered[empty] = np.where(_DENSEST * share >= 1, 1, np.where(share > least, share, 0))
    return gathered


def spread_of(placed: Floats, total: float, in_outline: float = np.inf) -> Spread:
    """`placed` are some of a `total` of people, of whom so many live inside the town's outline."""
    counts = float(total - placed.sum()), float(placed.sum() - in_outline)
    unplaced, moved_in = (count if count > _ROUNDING * total else 0.0 for count in counts)
    return Spread(placed, unplaced, moved_in)


def shares_within(polygons: Any, area: Any) -> Floats:
    """The share of each valid polygon that lies in the area."""
    shapely.prepare(area)
    shares = shapely.contains_properly(area, polygons).astype(np.float64)
    cut = (shares == 0) & shapely.intersects(area, polygons)
    shares[cut] = shapely.area(shapely.intersection(polygons[cut], area)) / shapely.area(polygons[cut])
    return np.asarray(shares.clip(0, 1))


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
    return _with_nearest(streets, placed, flat[left], counts[wanted][left], total=counts.sum())


def spread_points(streets: Streets, points: Floats, people: ArrayLike) -> Spread:
    """Give the people at each (longitude, latitude) to the nearest street in reach."""
    counts = _counts(people, len(points))
    west, south, east, north = surroundings(streets)
    near = (counts > 0) & ((points >= (west, south)) & (points <= (east, north))).all(axis=1)
    flat = streets.project(shapely.points(points[near]))
    return _with_nearest(streets, np.zeros(len(streets)), flat, counts[near], total=counts.sum())


def surroundings(streets: Streets, metres: float = 2 * REACH_METRES) -> tuple[float, float, float, float]:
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


def _with_nearest(streets: Streets, placed: Floats, flat: Any, counts: Floats, *, total: float) -> Spread:
    """`placed`, plus the people of each shape on the flat map at its nearest street, if in reach or in a block."""
    usable = np.flatnonzero(streets.inhabited)
    if len(flat) and len(usable):
        tree = streets.tree if len(usable) == len(streets) else shapely.STRtree(streets.lines[usable])
        shape, nearest = tree.query_nearest(flat, max_distance=REACH_METRES)
        far = np.setdiff1d(np.arange(len(flat)), shape)
        if len(far) and len(enclosed := far[shapely.contains(town_of(streets).blocks, shapely.centroid(flat[far]))]):
            which, street = tree.query_nearest(flat[enclosed])
            shape, nearest = np.append(shape, enclosed[which]), np.append(nearest, street)
        # Streets that are equally near, as at a junction, share equally.
        placed = placed + np.bincount(usable[nearest], counts[shape] / np.bincount(shape)[shape], len(streets))
    return spread_of(placed, total)


def _counts(people: ArrayLike, expected: int) -> Floats:
    counts = np.asarray(people, dtype=np.float64)
    if counts.shape != (expected,):
        raise InputError("people: there must be one count for each shape.")
    if not ((counts >= 0) & (counts <= limits.LARGEST_NUMBER)).all():
        raise InputError("people: a count is negative, too large or not a number.")
    return counts
