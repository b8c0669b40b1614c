"""Where sites join the streets: a building at one point, and a park or a campus anywhere along its edge."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.areas import Area, polygons_of
from engine.geo.linear_referencing import fractions_at, points_along
from engine.geo.overlay import Overlay
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets, can_be_entered
from engine.geo.wet_streets import WetStreets

# How much further, in metres, a site looks for a street that people can get in by.
NEARLY_AS_CLOSE = 75.0
# A site this many metres beyond the outline of the streets is outside the town.
OUTSIDE_METRES = 500

# A smaller polygon, in m², is taken for a building, which has one door.
MIN_GROUNDS_AREA = 10_000
# A street this near to the edge runs along it: half a wide avenue and its verge.
BESIDE_METRES = 40.0
# Grounds that are set back further are entered from the streets that are at most this much beyond the nearest.
_SETBACK_METRES = 20.0
# Entrances are this far apart, or further on grounds that would otherwise have too many.
_SPACING_METRES, _MAX_ENTRANCES = 50.0, 200
_SIMPLIFY_DEGREES = 1e-5


@dataclass(frozen=True, eq=False)
class Joints:
    """Where each point meets the streets, on which `stretch` of their `WetStreets`, and how many metres away."""

    stretch: Ints
    street: Ints
    fraction: Floats
    gap: Floats

    def take(self, chosen: Ints | Flags) -> "Joints":
        return Joints(*(column[chosen] for column in vars(self).values()))

    def replacing(self, rows: Ints, other: "Joints") -> "Joints":
        columns = [column.copy() for column in vars(self).values()]
        for column, values in zip(columns, vars(other).values(), strict=True):
            column[rows] = values
        return Joints(*columns)


@dataclass(frozen=True, eq=False)
class Frontage:
    """The stretches that a site may join, and those of them that it prefers."""

    stretches: WetStreets
    allowed: Flags
    preferred: Flags

    def join(self, points: Floats) -> Joints:
        """The nearest allowed point to each of these on the flat map, or a preferred one that is nearly as close."""
        joints = self._nearest(self._allowed_tree, points)
        stranded = np.flatnonzero(~self.preferred[joints.stretch])
        if not (len(stranded) and self.preferred.any()):
            return joints
        better = self._nearest(self._preferred_tree, points[stranded])
        close = better.gap <= joints.gap[stranded] + NEARLY_AS_CLOSE
        return joints.replacing(stranded[close], better.take(close))

    @cached_property
    def _allowed_tree(self) -> Any:
        return self._tree(self.allowed if self.allowed.any() else ~self.allowed)

    @cached_property
    def _preferred_tree(self) -> Any:
        return self._tree(self.preferred)

    def _tree(self, chosen: Flags) -> Any:
        if len(chosen) == len(self.stretches.streets) and chosen.all():
            return self.stretches.streets.tree
        return shapely.STRtree(np.where(chosen, self.stretches.lines, np.array(None)))

    def _nearest(self, tree: Any, points: Floats) -> Joints:
        stretches, shapes = self.stretches, shapely.points(points)
        row, near = tree.query_nearest(shapes, all_matches=True)
        stretch = np.full(len(shapes), len(stretches.street))
        np.minimum.at(stretch, row, near)
        street, link = stretches.street[stretch], shapely.shortest_line(tree.geometries[stretch], shapes)
        fraction = fractions_at(stretches.streets, street, shapely.get_point(link, 0))
        fraction = fraction.clip(stretches.start[stretch], stretches.end[stretch])
        return Joints(stretch, street, fraction, shapely.length(link))


@lru_cache(maxsize=8)
def frontage(stretches: WetStreets, mode: Mode, safe_length: float | None) -> Frontage:
    """Sites join no motorway, tunnel or bridge, and prefer a street that people can enter.

    With a `safe_length` they join no street that a hazard bars either, and prefer a dry part of at least that length.
    """
    streets = stretches.streets
    allowed = preferred = streets.inhabited[stretches.street] & ~stretches.bridge
    if safe_length is not None and (barred := stretches.under["leave first"] | stretches.under["closed"]).any():
        allowed = allowed & ~barred
        preferred = allowed & (stretches.wet | (stretches.part_length >= safe_length))
    return Frontage(stretches, allowed, preferred & can_be_entered(streets, mode)[stretches.street])


def in_area(streets: Streets, points: Floats) -> Flags:
    """Whether each (longitude, latitude) lies among the streets or close beside them."""
    on_earth = np.asarray((np.abs(points) <= (180, 90)).all(axis=1))
    metres = streets.to_metres(np.where(on_earth[:, None], points, 0))
    return np.asarray(on_earth & shapely.dwithin(streets.flat_hull, shapely.points(metres), OUTSIDE_METRES))


@dataclass(frozen=True, eq=False)
class Entrances:
    """Entrance `i` leads from `joints[i]` into `site[i]`."""

    site: Ints
    joints: Joints

    def take(self, chosen: Ints | Flags) -> "Entrances":
        return Entrances(self.site[chosen], self.joints.take(chosen))

    def best(self, preferred: Flags) -> "Entrances":
        """One for each site: a `preferred` one if it has any, and then the nearest to a street."""
        order = np.lexsort((self.joints.gap, ~preferred))
        return self.take(order[np.unique(self.site[order], return_index=True)[1]])


def grounds_of(shape: Any) -> Area | None:
    """A site's outline in degrees, if it has one."""
    if shape is None or not shape.area:
        return None
    parts = shapely.simplify(polygons_of(shape), _SIMPLIFY_DEGREES)
    return Area.of(parts) if shapely.area(parts).sum() > _SIMPLIFY_DEGREES**2 else None


def is_on_grounds(site: Site) -> bool:
    """A site that the planner has moved off its grounds is a point again."""
    return site.grounds is not None and bool(shapely.intersects_xy(site.grounds.shape, site.lon, site.lat))


def is_park(site: Site) -> bool:
    """Whether its grounds are large enough to be entered from several sides."""
    return site.grounds is not None and _square_metres(site.grounds) >= MIN_GROUNDS_AREA and is_on_grounds(site)


def find_entrances(frontage: Frontage, parks: dict[int, Site], hazards: Overlay | None) -> Entrances:
    """Grounds with no street beside them are entered where they come nearest to one. Nobody enters in a hazard."""
    streets = frontage.stretches.streets
    edges = [_edge_points(streets, site.grounds) for site in parks.values()]
    site = np.repeat(np.array(list(parks), np.int64), [len(points) for points in edges])
    points = np.concatenate([np.zeros((0, 2)), *edges])
    joints = frontage.join(points)
    dry = np.ones(len(site), bool)
    if hazards and parks:
        for positions in (points, points_along(streets, joints.street, joints.fraction, flat=True)):
            dry &= ~hazards.contains(shapely.points(positions))
    nearest = np.full(max(parks, default=0) + 1, np.inf)
    np.minimum.at(nearest, site[dry], joints.gap[dry])
    is_near = joints.gap <= np.maximum(nearest[site] + _SETBACK_METRES, BESIDE_METRES)
    return Entrances(site, joints).take(dry & is_near)


@lru_cache(maxsize=8192)
def _square_metres(grounds: Area) -> float:
    parts = shapely.orient_polygons(shapely.get_parts(grounds.shape))
    return float(sum(abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(part)[0]) for part in parts))


def _edge_points(streets: Streets, grounds: Any) -> Floats:
    """Evenly spaced around the grounds, on the flat map."""
    edge = streets.project(grounds.shape).boundary
    count = min(int(edge.length // _SPACING_METRES) + 1, _MAX_ENTRANCES)
    points = shapely.line_interpolate_point(edge, np.arange(count) / count, normalized=True)
    return np.asarray(shapely.get_coordinates(points))
