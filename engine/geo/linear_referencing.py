"""Positions along streets: points and stretches on their true geometry, and where their bridges are."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.streets import Streets

# A cut this near to a junction, in metres, is the junction.
SAME_POINT = 0.02


@dataclass(frozen=True, eq=False)
class StreetParts:
    """Stretch `i` runs along `street[i]`, from the fraction `start[i]` of its length to `end[i]`."""

    street: Ints
    start: Floats
    end: Floats

    @property
    def middle(self) -> Floats:
        return (self.start + self.end) / 2

    def metres(self, streets: Streets) -> Floats:
        return streets.length[self.street] * (self.end - self.start)


def cut_at(street: Ints, fraction: Floats) -> tuple[Ints, Floats, Floats]:
    """The street, start and end of each part between these marks, in order along the streets."""
    order = np.lexsort((fraction, street))
    street, fraction = street[order], fraction[order]
    part = (np.diff(street) == 0) & (np.diff(fraction) > 0)
    return street[:-1][part], fraction[:-1][part], fraction[1:][part]


def cut_streets(streets: Streets, street: Ints, fraction: Floats) -> StreetParts:
    """All the streets, with each `street` cut at that `fraction`."""
    every, ends = np.arange(len(streets)), np.repeat([0.0, 1.0], len(streets))
    return StreetParts(*cut_at(np.concatenate([street, every, every]), np.append(fraction, ends)))


def position_key(street: Ints, fraction: Floats) -> Floats:
    """A number that sorts points by street and then along it, so that a search finds the stretch that holds one."""
    return 2 * street + fraction


def _reading(streets: Streets, street: Ints, fraction: Floats) -> Floats:
    odometer = streets.odometer
    first, last = odometer[streets.offsets[street]], odometer[streets.offsets[street + 1] - 1]
    return np.clip(first + fraction * (last - first), first, last)


def points_along(streets: Streets, street: Ints, fraction: Floats, *, flat: bool = False) -> Floats:
    """The longitude and latitude at each `fraction` of each `street`, or the position on the `flat` map."""
    reading = _reading(streets, street, fraction)
    return np.column_stack([np.interp(reading, streets.odometer, column) for column in _columns(streets, flat)])


@lru_cache(maxsize=2)
def _columns(streets: Streets, flat: bool) -> Floats:
    """Contiguous, or `np.interp` would copy the whole town's points in every call."""
    return np.ascontiguousarray((streets.flat_points if flat else streets.points).T)


def segments_at(streets: Streets, street: Ints, fraction: Floats) -> Ints:
    """The first of the two points between which each `fraction` of each `street` lies."""
    segment = np.searchsorted(streets.odometer, _reading(streets, street, fraction), "right") - 1
    return np.minimum(segment, streets.offsets[street + 1] - 2)


def fractions_at(streets: Streets, street: Ints, points: Any) -> Floats:
    """How far along each `street` its point on the flat map lies, to the millimetre."""
    length = shapely.length(streets.lines[street])
    along = np.round(np.nan_to_num(shapely.line_locate_point(streets.lines[street], points)), 3)
    return _snapped(along, length)


def fractions_of_points(streets: Streets, points: Ints) -> tuple[Ints, Floats]:
    """The street of each of `streets.points` with these numbers, and how far along it that is."""
    odometer, street = streets.odometer, np.searchsorted(streets.offsets, points, "right") - 1
    first, last = odometer[streets.offsets[street]], odometer[streets.offsets[street + 1] - 1]
    return street, _snapped(np.round(odometer[points] - first, 3), last - first)


def _snapped(along: Floats, length: Floats) -> Floats:
    """Metres along streets as fractions of them, which are exactly 0 or 1 beside a junction."""
    return np.select([along < SAME_POINT, along > length - SAME_POINT], [0, 1], along / np.maximum(length, SAME_POINT))


def flat_middles(streets: Streets, stretches: StreetParts) -> Any:
    """A Point on the flat map halfway along each stretch."""
    return shapely.points(points_along(streets, stretches.street, stretches.middle, flat=True))


def flat_lines(streets: Streets, stretches: StreetParts) -> Any:
    """A LineString on the flat map for each stretch."""
    street, start, end = stretches.street, stretches.start, stretches.end
    lines = streets.lines[street]
    if len(cut := np.flatnonzero((start > 0) | (end < 1))):
        points, counts = sublines(streets, street[cut], start[cut], end[cut], flat=True)
        lines[cut] = shapely.linestrings(points, indices=np.repeat(np.arange(len(cut)), counts))
    return lines


def sublines(streets: Streets, street: Ints, start: Floats, end: Floats, *, flat: bool = False) -> tuple[Floats, Ints]:
    """The points of the stretches from `start` to `end` of each `street`, and how many belong to each."""
    first = np.searchsorted(streets.odometer, _reading(streets, street, start), "right")
    beyond = np.searchsorted(streets.odometer, _reading(streets, street, end), "left")
    counts = np.maximum(beyond - first, 0) + 2
    starts = np.cumsum(counts) - counts
    source = np.arange(counts.sum()) + np.repeat(first - 1 - starts, counts)
    points = (streets.flat_points if flat else streets.points)[np.minimum(source, len(streets.points) - 1)]
    points[starts] = points_along(streets, street, start, flat=flat)
    points[starts + counts - 1] = points_along(streets, street, end, flat=flat)
    return points, counts


def bridge_ends(streets: Streets) -> tuple[Ints, Floats]:
    """The street, and the fraction along it, of each point where a bridge begins or ends."""
    marked = np.zeros(0, np.int64) if streets.bridges is None else streets.bridges
    points = np.setxor1d(marked, marked + 1)
    return fractions_of_points(streets, points[points < len(streets.points)])


def on_bridge(streets: Streets, street: Ints, fraction: Floats) -> Flags:
    if streets.bridges is None:
        return np.zeros(len(street), bool)
    return np.isin(segments_at(streets, street, fraction), streets.bridges)
