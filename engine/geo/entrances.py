"""Where people enter a park or a campus: from any street along its edge."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely

from engine.arrays import Floats
from engine.geo.areas import Area, polygons_of
from engine.geo.components import on_main_component
from engine.geo.hazards import Hazard, overlay_of
from engine.geo.linear_referencing import points_along
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets
from engine.geo.topology import Entrances, Joints, join_sites

# A smaller polygon, in m², is taken for a building, which has one door.
MIN_GROUNDS_AREA = 10_000
# A street this near to the edge runs along it: half a wide avenue and its verge.
BESIDE_METRES = 40.0
# Grounds that are set back further are entered from the streets that are at most this much beyond the nearest.
_SETBACK_METRES = 20.0
# Entrances are this far apart, or further on grounds that would otherwise have too many.
_SPACING_METRES, _MAX_ENTRANCES = 50.0, 200
_SIMPLIFY_DEGREES = 1e-5


def grounds_of(shape: Any) -> Area | None:
    """A site's outline in degrees, if it is large enough to be entered from several sides."""
    if shape is None or not shape.area:
        return None
    parts = polygons_of(shape)
    geod = pyproj.Geod(ellps="WGS84")
    if sum(abs(geod.geometry_area_perimeter(part)[0]) for part in shapely.orient_polygons(parts)) < MIN_GROUNDS_AREA:
        return None
    return Area.of(shapely.simplify(parts, _SIMPLIFY_DEGREES))


@lru_cache(maxsize=8)
def find_entrances(
    streets: Streets, mode: Mode, sites: tuple[Site, ...], hazards: tuple[Hazard, ...]
) -> Entrances | None:
    """None if no site has any. Grounds with no street beside them are entered where they come nearest to one.

    Nobody enters inside a hazard, so a refuge that stands in one keeps its single door.
    """
    edges = {number: _edge_points(streets, site.grounds) for number, site in enumerate(sites) if _on_grounds(site)}
    if not edges:
        return None
    site = np.repeat(list(edges), [len(points) for points in edges.values()])
    points = np.concatenate(list(edges.values()))
    closed = tuple(hazard for hazard in hazards if hazard.is_closed)
    joints = join_sites(streets, tuple(map(tuple, streets.to_degrees(points).tolist())), closed, mode=mode)
    dry = np.ones(len(site), bool)
    if hazards:
        centres = streets.to_metres(np.array([(sites[number].lon, sites[number].lat) for number in site]))
        for positions in (centres, points, points_along(streets, joints.street, joints.fraction, flat=True)):
            dry &= ~overlay_of(streets, hazards).contains(shapely.points(positions))
    nearest = np.full(len(sites), np.inf)
    np.minimum.at(nearest, site[dry], joints.gap[dry])
    kept = dry & (joints.gap <= np.maximum(nearest[site] + _SETBACK_METRES, BESIDE_METRES))
    if not kept.any():
        return None
    return Entrances(site[kept], Joints(joints.street[kept], joints.fraction[kept], joints.gap[kept]))


def best_joints(streets: Streets, mode: Mode, joints: Joints, entrances: Entrances) -> Joints:
    """The sites' `joints`, each replaced by its best entrance: one on the main network, and then the nearest."""
    on_main = on_main_component(streets, mode)[entrances.joints.street]
    order = np.lexsort((entrances.joints.gap, ~on_main))
    best = np.zeros(len(order), bool)
    best[order[np.unique(entrances.site[order], return_index=True)[1]]] = True
    return joints.replacing(entrances.site[best], entrances.joints, best)


def _on_grounds(site: Site) -> bool:
    """A site that the planner has moved off its grounds is a point again."""
    return site.grounds is not None and bool(shapely.intersects_xy(site.grounds.shape, site.lon, site.lat))


def _edge_points(streets: Streets, grounds: Any) -> Floats:
    """Evenly spaced around the grounds, on the flat map."""
    edge = streets.project(grounds.shape).boundary
    count = min(int(edge.length // _SPACING_METRES) + 1, _MAX_ENTRANCES)
    points = shapely.line_interpolate_point(edge, np.arange(count) / count, normalized=True)
    return np.asarray(shapely.get_coordinates(points))
