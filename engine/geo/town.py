"""The ground whose people use these streets, so that a file for a whole region does not move its people into town."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from engine.arrays import Floats
from engine.geo.streets import Streets, component_labels

# How far beyond the streets people may live and still be put on them, in metres.
REACH_METRES = 250.0
# The outline follows the streets into any bay that is wider than this, and takes in the houses on their far side.
_BAY_METRES, _FRONTAGE_METRES = 500.0, 15.0
# A rural road has under 1.5 km of street within 500 m, itself included, and all that ground is its own.
_RURAL_RADIUS, _RURAL_STREET_METRES = 500.0, 1500.0
# Streets that enclose a strip narrower than this, as a dual carriageway does, are a rural road too.
_STRIP_METRES = 200.0
_SAMPLE_METRES, _MAX_CORNERS = 100.0, 100_000
# A settlement goes on past the streets if the ring just out of reach is this dense, as a share of the density inside.
_FAR_RING_DENSITY = 1 / 8
# Zones that were cut out for the streets end before that ring, so for zones the ring within reach is tested too.
_NEAR_RING_DENSITY = 1 / 3


@dataclass(frozen=True, eq=False)
class TownOutline:
    """On the flat map: the `blocks` that the streets enclose, however large, and the ground along `rural` roads."""

    streets: Streets
    blocks: Any
    rural: Any

    @cached_property
    def outline(self) -> Any:
        return shapely.union(self.blocks, self.rural)

    @cached_property
    def enclosed(self) -> Any:
        """The ground between the streets, without the frontage beyond the outermost, in degrees."""
        return self.in_degrees(self.blocks.buffer(-_FRONTAGE_METRES, quad_segs=2))

    @cached_property
    def with_outskirts(self) -> Any:
        """In degrees."""
        return self.in_degrees(shapely.union(self.outline, self.streets.flat_hull.buffer(2 * REACH_METRES)))

    def counted_area(self, people_in: Callable[[Any], float], *, zones: bool) -> Any:
        """The ground whose people count, in degrees. `people_in` counts those in any such area, from `zones` or points.

        Where a settlement goes on past the streets, its people use streets that were not loaded, so only the outline
        counts. Where it thins out, the town ends with its streets, and the people on its outskirts have no others.
        """
        rings = [self.outline, *(self.outline.buffer(step * REACH_METRES, quad_segs=4) for step in (1, 2))]
        people = np.diff([people_in(self.in_degrees(ring)) for ring in rings], prepend=0)
        inside, near, far = people / np.maximum(np.diff(shapely.area(rings), prepend=0), 1)
        if inside and (far > _FAR_RING_DENSITY * inside or (zones and near > _NEAR_RING_DENSITY * inside)):
            return self.in_degrees(self.outline)
        return self.with_outskirts

    def in_degrees(self, shape: Any) -> Any:
        moved = shapely.transform(shapely.segmentize(shape, _BAY_METRES), self.streets.to_degrees)
        area = shapely.make_valid(moved, method="structure", keep_collapsed=False)
        shapely.prepare(area)
        return area


@lru_cache(maxsize=4)
def town_of(streets: Streets) -> TownOutline:
    lines = streets.lines[streets.inhabited]
    if not len(lines):
        return TownOutline(streets, shapely.Polygon(), shapely.Polygon())
    enclosed = _enclosed(shapely.get_coordinates(shapely.segmentize(lines, _SAMPLE_METRES)))
    blocks = enclosed.buffer(_FRONTAGE_METRES, quad_segs=2)
    built_up = enclosed.buffer(-_STRIP_METRES / 2, quad_segs=2).buffer(_STRIP_METRES / 2 + _RURAL_RADIUS, quad_segs=4)
    shapely.prepare([blocks, built_up])
    samples = _samples(lines)
    enough = round(_RURAL_STREET_METRES / _SAMPLE_METRES)
    lonely = np.isinf(KDTree(samples).query(samples, k=[enough], distance_upper_bound=_RURAL_RADIUS)[0][:, 0])
    rural = shapely.points(samples[lonely | ~shapely.intersects_xy(built_up, samples)])
    beside_rural = shapely.buffer(rural, _RURAL_RADIUS, quad_segs=4)
    return TownOutline(streets, blocks, shapely.union_all([shapely.Polygon(), *beside_rural]))


def _samples(lines: Any) -> Floats:
    """A point for each `_SAMPLE_METRES` of the lines, laid end to end."""
    ends = np.cumsum(shapely.length(lines))
    along = np.arange(0, max(ends[-1], 1), _SAMPLE_METRES)
    line = np.searchsorted(ends, along)
    starts = np.append(0, ends)
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(lines[line], along - starts[line])))


def _enclosed(points: Floats) -> Any:
    """A concave hull without holes: the Delaunay triangles that cannot be reached from outside across long sides."""
    spacing = _FRONTAGE_METRES / 4
    while len(points := _thinned(points, spacing)) > _MAX_CORNERS:
        spacing *= 2
    widest = max(_BAY_METRES, 4 * spacing)
    frame = shapely.box(*(points.min(axis=0) - 2 * widest), *(points.max(axis=0) + 2 * widest))
    mesh = Delaunay(np.concatenate([points, shapely.get_coordinates(frame)[:-1]]))
    # Side k of a triangle lies opposite its corner k, and is shared with its neighbour k.
    triangle, side = np.nonzero(mesh.neighbors >= 0)
    neighbour = mesh.neighbors[triangle, side]
    ends = mesh.points[np.column_stack([mesh.simplices[triangle, (side + step) % 3] for step in (1, 2)])]
    wide = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) > widest
    region = component_labels(triangle[wide], neighbour[wide], mesh.nsimplex)
    outside = np.isin(region, region[(mesh.simplices >= len(points)).any(axis=1)])
    border = ends[~outside[triangle] & outside[neighbour]]
    if not len(border):
        return shapely.Polygon()
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(border)))
    return shapely.union_all([shapely.Polygon(), *shapely.make_valid(faces)])


def _thinned(points: Floats, spacing: float) -> Floats:
    """One point from each square of this size."""
    column, row = ((points - points.min(axis=0)) // spacing).astype(np.int64).T
    return np.asarray(points[np.unique(column * (row.max() + 1) + row, return_index=True)[1]])
