"""Catchments as polygons: the ground that is nearer to a site's streets than to any other's, out to a margin."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from engine.arrays import Floats, Ints, shares_within
from engine.geo.linear_referencing import points_along
from engine.geo.streets import Streets

# In metres: between the points that stand for a street, and from a cut in a street to the point on each side of it.
SPACING, BESIDE_A_CUT = 30.0, 1.0
# Empty ground begins this many metres from a street, and a polygon ends halfway there.
EMPTY_FROM = 150.0
# The spacing widens on a network that would need more points than this.
MAX_POINTS = 500_000
# Points are shaken by up to this many metres, since those of a regular grid have no one triangulation.
SHAKE = 0.01
NO_SITE = -1


def catchment_areas(streets: Streets, street: Ints, start: Floats, end: Floats, site: Ints) -> dict[int, Any]:
    """A multipolygon in degrees for each site of these stretches. Those with a negative site belong to none."""
    if not (site >= 0).any():
        return {}
    points, stretch = _points(streets, street, start, end)
    empty = _empty_ground(points)
    owner = np.append(np.maximum(site[stretch], NO_SITE), np.full(len(empty), NO_SITE))
    points = np.concatenate([points, empty])
    points += np.random.default_rng(0).uniform(-SHAKE, SHAKE, points.shape)
    # Only a point with a neighbour of another owner shapes a border, so the rest need no Voronoi cell.
    triangles = Delaunay(points).simplices
    kept = np.unique(triangles[np.ptp(owner[triangles], axis=1) > 0])
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points[kept]), ordered=True))
    areas = {}
    for each in np.unique(owner[kept][owner[kept] >= 0]).tolist():
        merged = shapely.transform(shapely.union_all(cells[owner[kept] == each]), streets.to_degrees)
        mended = shapely.make_valid(merged, method="structure", keep_collapsed=False)
        areas[each] = shapely.multipolygons(shapely.get_parts(mended))
    return areas


def _points(streets: Streets, street: Ints, start: Floats, end: Floats) -> tuple[Floats, Ints]:
    """Points on the flat map along each stretch, and the stretch of each."""
    metres = shapely.length(streets.lines[street]) * (end - start)
    counts = np.ceil(metres / max(SPACING, metres.sum() / MAX_POINTS)).astype(np.int64).clip(1)
    stretch = np.repeat(np.arange(len(street)), counts)
    along = shares_within(counts, 0.5)
    inset = BESIDE_A_CUT / np.maximum(metres, 4 * BESIDE_A_CUT)
    after_cut, before_cut = np.flatnonzero(start > 0), np.flatnonzero(end < 1)
    stretch = np.concatenate([stretch, after_cut, before_cut])
    along = np.concatenate([along, inset[after_cut], 1 - inset[before_cut]])
    fraction = start[stretch] + along * (end - start)[stretch]
    return streets.to_metres(points_along(streets, street[stretch], fraction)), stretch


def _empty_ground(points: Floats) -> Floats:
    """Points of a grid that ring these at a distance."""
    step, steps = EMPTY_FROM / 2, np.arange(-4, 5)
    cells = np.unique(np.round(points / step) @ [1, 1j])
    around = np.unique(np.add.outer(np.unique(np.add.outer(cells, steps)), 1j * steps))
    grid = step * np.column_stack([around.real, around.imag])
    distance, _ = KDTree(points).query(grid, distance_upper_bound=EMPTY_FROM)
    return np.asarray(grid[np.isinf(distance)])
