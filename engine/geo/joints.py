"""Where sites join the streets."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.components import can_be_entered
from engine.geo.linear_referencing import fractions_at
from engine.geo.streets import Mode, Streets
from engine.geo.wet_streets import WetStreets

# How much further, in metres, a site looks for a street that people can get in by.
NEARLY_AS_CLOSE = 75.0
# A site this many metres beyond the outline of the streets is outside the town.
OUTSIDE_METRES = 500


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
    """Motorways, tunnels and bridges apart. A street that people can enter is preferred to one that they cannot.

    With a `safe_length`, streets that a hazard bars are left out too, and so long a dry part is preferred to a scrap.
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
