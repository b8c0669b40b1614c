"""Areas laid over the streets: where streets cross their outline, and which stretches lie inside.

A flood map has millions of corners, in thousands of parts or in one. No street is intersected with a whole polygon,
so the work grows with the corners plus the streets, and not with their product.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.areas import Area, polygons_of
from engine.geo.linear_referencing import cut_streets, flat_middles
from engine.geo.streets import Streets

# An outline is cut into runs of this many sides. Shorter runs cost memory, and longer ones time at each crossing.
_SIDES_PER_RUN = 16
# A stretch this near to an outline, in metres, runs along it.
_ON_OUTLINE = 1e-6
# Square metres.
SMALL_HOLE = 10_000


@dataclass(frozen=True, eq=False)
class Overlay:
    """`parts` are polygons on the flat map that do not overlap."""

    streets: Streets
    parts: Any

    @cached_property
    def crossings(self) -> tuple[Ints, Any]:
        """The street, and the point on the flat map, at which each meets the outline."""
        street, met = self._meetings
        points, owner = shapely.get_coordinates(met, return_index=True)
        return street[owner], shapely.points(points)

    @cached_property
    def _meetings(self) -> tuple[Ints, Any]:
        runs = _runs(self.parts)
        run, street = self.streets.tree.query(runs, predicate="intersects")
        return street, shapely.intersection(self.streets.lines[street], runs[run])

    @cached_property
    def without_small_holes(self) -> "Overlay":
        """With the holes filled that flood maps leave for buildings. Parts may then overlap, so use only `contains`."""
        rings, part = shapely.get_rings(self.parts, return_index=True)
        holes = shapely.polygons(rings[np.diff(part, prepend=-1) == 0])
        return Overlay(self.streets, np.append(self.parts, holes[shapely.area(holes) < SMALL_HOLE]))

    def contains(self, points: Any, *, outline: bool = False) -> Flags:
        """Whether each point on the flat map is inside or, if that counts, on the outline."""
        inside = np.zeros(len(points), bool)
        inside[shapely.STRtree(points).query(self.parts, "intersects" if outline else "contains")[1]] = True
        return inside

    @cached_property
    def shares(self) -> Floats:
        """The share of each street's length that is inside or on the outline."""
        crossed, points = self.crossings
        fractions = np.nan_to_num(shapely.line_locate_point(self.streets.lines[crossed], points, normalized=True))
        stretches = cut_streets(self.streets, crossed, fractions)
        street, middles = stretches.street, flat_middles(self.streets, stretches)
        inside, met = self.contains(middles), self._meetings[1]
        if len(shared := met[shapely.length(met) > 0]):
            inside[shapely.STRtree(shared).query(middles, predicate="dwithin", distance=_ON_OUTLINE)[0]] = True
        shares = sum_by(street[inside], (stretches.end - stretches.start)[inside], len(self.streets))
        # Exactly 1 where no stretch is outside, whatever the rounding.
        return np.where(np.isin(np.arange(len(shares)), street[~inside]), shares.clip(0, 1), 1.0)


@lru_cache(maxsize=8)
def overlay(streets: Streets, areas: tuple[Area, ...]) -> Overlay:
    """All these areas as one."""
    parts, area = shapely.get_parts([each.shape for each in areas], return_index=True)
    if len(areas) > 1:
        one, other = shapely.STRtree(parts).query(parts)
        shared = np.isin(np.arange(len(parts)), one[area[one] != area[other]])
        parts = np.concatenate([parts[~shared], polygons_of(shapely.disjoint_subset_union_all(parts[shared]))])
    return Overlay(streets, streets.project(parts))


def _runs(parts: Any) -> Any:
    """The polygons' rings as short lines."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    last = np.flatnonzero(np.diff(ring, append=-1))
    place = np.arange(len(ring)) - np.append(0, last + 1)[ring]
    starts = np.setdiff1d(np.flatnonzero(place % _SIDES_PER_RUN == 0), last, assume_unique=True)
    sizes = np.minimum(starts + _SIDES_PER_RUN, last[ring[starts]]) - starts + 1
    run = np.repeat(np.arange(len(starts)), sizes)
    corner = np.arange(len(run)) + (starts - (np.cumsum(sizes) - sizes))[run]
    return shapely.linestrings(corners[corner], indices=run) if len(run) else np.array([], dtype=object)
