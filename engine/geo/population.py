"""Putting counted people on streets (dasymetric mapping), with the total conserved, and where along each they are."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from engine import limits
from engine.arrays import Floats, Ints, sum_by
from engine.errors import InputError
from engine.geo.linear_referencing import StreetParts, bridge_ends, cut_streets, flat_lines, on_bridge
from engine.geo.streets import Streets
from engine.geo.town import REACH_METRES, TownOutline, town_of

# People count as evenly spread along a stretch if that moves nobody by more than this many metres.
MAX_SHIFT = 20.0
# The people at a point stand along this many metres of street.
POINT_METRES = 2.0
# As a share of a street's people: less is rounding.
_NOBODY = 1e-8
# Shares are multiplied by this, so that the distance from a point to a line is measured along the street.
_STEEP = 1e7

# A straight side in degrees is a curve on the flat map; pieces this short follow it to a few centimetres.
_SIDE_DEGREES = 0.01
_METRES_PER_DEGREE = 110_000.0
_ROUNDING = 1e-12
# A street that only touches a zone leaves at most this much inside it, by rounding error.
_SLIVER_METRES = 1e-3
# A zone under this share of the town's density is mostly empty ground. Its part in town may be so many times as dense.
_EMPTY_DENSITY, _DENSEST = 1 / 3, 2.0


@dataclass(frozen=True, eq=False)
class Located(StreetParts):
    """So many `people` live evenly along each stretch. Stretches may overlap."""

    people: Floats

    @classmethod
    def joined(cls, *several: Self) -> Self:
        nobody = np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0)
        return cls(*map(np.concatenate, zip(nobody, *(vars(each).values() for each in several), strict=True)))

    def by_street(self, streets: Streets) -> Floats:
        return sum_by(self.street, self.people, len(streets))


@dataclass(frozen=True, eq=False)
class Profile:
    """At each `position`, a street's number plus a fraction of it, the share of its people before that point is the
    fraction plus `lead`. They are evenly spread between positions, and along streets that have none.
    """

    position: Floats
    lead: Floats

    @classmethod
    def of(cls, streets: Streets, located: Located, max_shift: float = MAX_SHIFT) -> Self:
        uneven = np.isin(located.street, located.street[(located.end - located.start < 1) & (located.people > 0)])
        street, start, end, people = (column[uneven & (located.people > 0)] for column in vars(located).values())
        if not len(street):
            return cls(np.zeros(0), np.zeros(0))
        length = np.maximum(streets.length, POINT_METRES)
        width = np.maximum(end - start, POINT_METRES / length[street])
        start, end = np.minimum(start, 1 - width), np.minimum(start + width, 1)
        density, each = people / sum_by(street, people)[street] / width, np.unique(street)
        owner = np.concatenate([street, street, each, each])
        fraction = np.concatenate([start, end, np.zeros(len(each)), np.ones(len(each))])
        order = np.lexsort((fraction, owner))
        step = np.concatenate([density, -density, np.zeros(2 * len(each))])[order]
        owner, fraction = np.searchsorted(each, owner[order]), fraction[order]
        before = np.append(0, np.cumsum(np.cumsum(step)[:-1] * np.diff(fraction).clip(0)))
        before -= before[np.searchsorted(owner, owner)]
        curves = shapely.linestrings(fraction * length[each[owner]], before * _STEEP, indices=owner)
        corners, owner = shapely.get_coordinates(
            shapely.simplify(curves, max_shift, preserve_topology=False), return_index=True
        )
        fraction = (corners[:, 0] / length[each[owner]]).round(9)
        lead = np.where(fraction % 1 > 0, corners[:, 1] / _STEEP - fraction, 0)
        return cls(each[owner] + fraction, lead)

    @property
    def corners(self) -> tuple[Ints, Floats]:
        """The street and the fraction of each point where the density changes."""
        inner = self.position[self.position % 1 > 0]
        return inner.astype(np.int64), (inner % 1).round(9)

    def share(self, street: Ints, start: Floats, end: Floats) -> Floats:
        """The share of its street's people who live along each stretch."""
        if not len(self.position):
            return end - start
        low, high = (np.interp(street + at, self.position, self.lead) for at in (start, end))
        share = end - start + high - low
        return np.where(share > _NOBODY, share, 0)


@dataclass(frozen=True, eq=False)
class Land(StreetParts):
    """The stretches that people can live along: all but motorways, tunnels and bridges."""

    streets: Streets

    @cached_property
    def by_length(self) -> tuple[Floats, Profile]:
        """With one person on every metre: the people on each street, and where along it they are."""
        located = Located(self.street, self.start, self.end, self.metres(self.streets))
        return located.by_street(self.streets), Profile.of(self.streets, located, max_shift=POINT_METRES / 100)

    @cached_property
    def tree(self) -> Any:
        """A spatial index of the stretches on the flat map."""
        return shapely.STRtree(flat_lines(self.streets, self))

    def fractions(self, stretch: Ints, points: Any) -> Floats:
        """For each stretch and point, the fraction along the street at which the stretch comes nearest to the point."""
        along = np.nan_to_num(shapely.line_locate_point(self.tree.geometries[stretch], points, normalized=True))
        return np.asarray(self.start[stretch] + along * (self.end - self.start)[stretch])


@lru_cache(maxsize=4)
def land_of(streets: Streets) -> Land:
    cuts = cut_streets(streets, *bridge_ends(streets))
    kept = streets.inhabited[cuts.street] & ~on_bridge(streets, cuts.street, cuts.middle)
    return Land(cuts.street[kept], cuts.start[kept], cuts.end[kept], streets)


@dataclass(frozen=True, eq=False)
class Spread:
    """`people` has one entry a street, and `located` says where along it they are. `unplaced` is the rest of the
    total: those who live outside the town.

    `moved_in` are those of `people` who live beyond the town's outline. `column` is the file's column that counts them.
    """

    people: Floats
    located: Located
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
    only_points = np.where(shapely.get_dimensions(shapes) == 0, shapes, None)
    points, owner = shapely.get_coordinates(only_points, return_index=True)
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
    placed = spread_polygons(streets, polygons, by_area).located, spread_points(streets, points, by_point).located
    return spread_of(streets, Located.joined(*placed), people.sum(), people_in(town.in_degrees(town.outline)))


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


def _gathered_in_town(town: TownOutline, polygons: Any, people: Floats) -> Floats:
    """The share in town of each zone that reaches far out over empty ground, such as the sea, and 0 for the others.

    Spreading such a zone's people evenly would leave its streets nearly empty. Its part in town is given the density of
    the zones that lie in town instead, and all of the zone's people if that would already account for half of them.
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


def spread_of(streets: Streets, placed: Located, total: float, in_outline: float = np.inf) -> Spread:
    """`placed` are some of a `total` of people, of whom so many live inside the town's outline."""
    counts = float(total - placed.people.sum()), float(placed.people.sum() - in_outline)
    unplaced, moved_in = (count if count > _ROUNDING * total else 0.0 for count in counts)
    return Spread(placed.by_street(streets), placed, unplaced, moved_in)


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

    land = land_of(streets)
    zone, stretch = land.tree.query(flat, predicate="intersects")
    lines = land.tree.geometries[stretch]
    shapely.prepare(flat)
    cut = ~shapely.contains_properly(flat[zone], lines)
    lines[cut] = shapely.intersection(lines[cut], flat[zone[cut]])
    parts, row = shapely.get_parts(lines, return_index=True)
    parts, row = parts[shapely.length(parts) > 0], row[shapely.length(parts) > 0]
    # A part is placed by its middle, since both ends of a loop are at its start.
    middle = land.fractions(stretch[row], shapely.line_interpolate_point(parts, 0.5, normalized=True))
    street = land.street[stretch[row]]
    half = shapely.length(parts) / shapely.length(streets.lines[street]) / 2
    start, end = ((middle + side * half).round(6).clip(0, 1) for side in (-1, 1))
    inside = Located(street, start, end, shapely.length(parts))

    placed, left = share_by_length(counts[wanted], zone[row], inside)
    return _with_nearest(streets, placed, flat[left], counts[wanted][left], total=counts.sum())


def spread_points(streets: Streets, points: Floats, people: ArrayLike) -> Spread:
    """Give the people at each (longitude, latitude) to the nearest street in reach."""
    counts = _counts(people, len(points))
    west, south, east, north = surroundings(streets)
    near = (counts > 0) & ((points >= (west, south)) & (points <= (east, north))).all(axis=1)
    flat = streets.project(shapely.points(points[near]))
    return _with_nearest(streets, Located.joined(), flat, counts[near], total=counts.sum())


def surroundings(streets: Streets, metres: float = 2 * REACH_METRES) -> tuple[float, float, float, float]:
    """West, south, east and north of a box that holds the streets with this margin around them."""
    west, south, east, north = streets.bounds
    up = metres / _METRES_PER_DEGREE
    across = up / max(float(np.cos(np.radians(max(abs(south), abs(north))))), 0.01)
    return max(west - across, -180), max(south - up, -90), min(east + across, 180), min(north + up, 90)


def share_by_length(counts: Floats, zone: Ints, inside: Located) -> tuple[Located, Ints]:
    """Each zone's people shared among the stretches `inside` it by length, and the zones that hold no stretch.

    `zone` is the zone of each stretch, and `inside.people` are the stretches' lengths in metres.
    """
    metres = np.where(inside.people > _SLIVER_METRES, inside.people, 0)
    in_zone = np.bincount(zone, metres, len(counts))
    people = counts[zone] * np.divide(metres, in_zone[zone], out=np.zeros(len(zone)), where=metres > 0)
    return replace(inside, people=people), np.flatnonzero(in_zone == 0)


def _with_nearest(streets: Streets, placed: Located, flat: Any, counts: Floats, *, total: float) -> Spread:
    """`placed`, plus the people of each shape on the flat map at its nearest street, if in reach or in a block."""
    land = land_of(streets)
    if len(flat) and len(tree := land.tree):
        shape, nearest = tree.query_nearest(flat, max_distance=REACH_METRES)
        far = np.setdiff1d(np.arange(len(flat)), shape)
        if len(far) and len(enclosed := far[shapely.contains(town_of(streets).blocks, shapely.centroid(flat[far]))]):
            which, stretch = tree.query_nearest(flat[enclosed])
            shape, nearest = np.append(shape, enclosed[which]), np.append(nearest, stretch)
        # A polygon's people face the street along its whole width.
        corners, row = shapely.get_coordinates(shapely.oriented_envelope(flat[shape]), return_index=True)
        along, first = land.fractions(nearest[row], shapely.points(corners)), np.unique(row, return_index=True)[1]
        start, end = (extreme.reduceat(along, first) for extreme in (np.minimum, np.maximum))
        # Streets that are equally near, as at a junction, share equally.
        people = counts[shape] / np.bincount(shape)[shape]
        placed = Located.joined(placed, Located(land.street[nearest], start, end, people))
    return spread_of(streets, placed, total)


def _counts(people: ArrayLike, expected: int) -> Floats:
    counts = np.asarray(people, dtype=np.float64)
    if counts.shape != (expected,):
        raise InputError("people: there must be one count for each shape.")
    if not ((counts >= 0) & (counts <= limits.LARGEST_NUMBER)).all():
        raise InputError("people: a count is negative, too large or not a number.")
    return counts
