"""Where people enter a park or a campus: from any street along its edge."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.areas import Area, polygons_of
from engine.geo.joints import Frontage, Joints
from engine.geo.linear_referencing import points_along
from engine.geo.overlay import Overlay
from engine.geo.sites import Site
from engine.geo.streets import Streets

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
    return Entrances(site, joints).take(
        dry & (joints.gap <= np.maximum(nearest[site] + _SETBACK_METRES, BESIDE_METRES))
    )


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
