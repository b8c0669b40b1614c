"""Positions along streets: points and stretches on their true geometry, and where their bridges are."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.streets import Streets

# A cut this near to a junction, in metres, is the junction.
SAME_POINT = 0.02


@lru_cache(maxsize=8)
def _odometer(streets: Streets) -> Floats:
    """The distance at each point on a walk along every street in turn."""
    steps = np.linalg.norm(np.diff(streets.flat_points, axis=0), axis=1)
    steps[streets.offsets[1:-1] - 1] = 1.0
    return np.append(0.0, np.cumsum(steps))


def _reading(streets: Streets, street: Ints, fraction: Floats) -> Floats:
    odometer = _odometer(streets)
    first, last = odometer[streets.offsets[street]], odometer[streets.offsets[street + 1] - 1]
    return np.clip(first + fraction * (last - first), first, last)


def points_along(streets: Streets, street: Ints, fraction: Floats, *, flat: bool = False) -> Floats:
    """The longitude and latitude at each `fraction` of each `street`, or the position on the `flat` map."""
    reading = _reading(streets, street, fraction)
    return np.column_stack([np.interp(reading, _odometer(streets), column) for column in _columns(streets, flat)])


@lru_cache(maxsize=2)
def _columns(streets: Streets, flat: bool) -> Floats:
    """Contiguous, or `np.interp` would copy the whole town's points in every call."""
    return np.ascontiguousarray((streets.flat_points if flat else streets.points).T)


def segments_at(streets: Streets, street: Ints, fraction: Floats) -> Ints:
    """The first of the two points between which each `fraction` of each `street` lies."""
    segment = np.searchsorted(_odometer(streets), _reading(streets, street, fraction), "right") - 1
    return np.minimum(segment, streets.offsets[street + 1] - 2)


def fractions_at(streets: Streets, street: Ints, points: Any) -> Floats:
    """How far along each `street` its point on the flat map lies, to the millimetre."""
    length = shapely.length(streets.lines[street])
    along = np.round(np.nan_to_num(shapely.line_locate_point(streets.lines[street], points)), 3)
    return np.select([along < SAME_POINT, along > length - SAME_POINT], [0, 1], along / np.maximum(length, SAME_POINT))


def fractions_of_points(streets: Streets, points: Ints) -> tuple[Ints, Floats]:
    """The street of each of `streets.points` with these numbers, and how far along it that is."""
    odometer, street = _odometer(streets), np.searchsorted(streets.offsets, points, "right") - 1
    first, last = odometer[streets.offsets[street]], odometer[streets.offsets[street + 1] - 1]
    along = np.round(odometer[points] - first, 3)
    ends = [along < SAME_POINT, along > last - first - SAME_POINT]
    return street, np.select(ends, [0, 1], along / np.maximum(last - first, SAME_POINT))


def flat_lines(streets: Streets, street: Ints, start: Floats, end: Floats) -> Any:
    """A LineString on the flat map for each stretch."""
    lines = streets.lines[street]
    if len(cut := np.flatnonzero((start > 0) | (end < 1))):
        points, counts = sublines(streets, street[cut], start[cut], end[cut], flat=True)
        lines[cut] = shapely.linestrings(points, indices=np.repeat(np.arange(len(cut)), counts))
    return lines


def sublines(streets: Streets, street: Ints, start: Floats, end: Floats, *, flat: bool = False) -> tuple[Floats, Ints]:
    """The points of the stretches from `start` to `end` of each `street`, and how many belong to each."""
    first = np.searchsorted(_odometer(streets), _reading(streets, street, start), "right")
    beyond = np.searchsorted(_odometer(streets), _reading(streets, street, end), "left")
    counts = np.maximum(beyond - first, 0) + 2
    starts = np.cumsum(counts) - counts
    source = np.arange(counts.sum()) + np.repeat(first - 1 - starts, counts)
    points = (streets.flat_points if flat else streets.points)[np.minimum(source, len(streets.points) - 1)]
    points[starts], points[starts + counts - 1] = (
        points_along(streets, street, start, flat=flat),
        points_along(streets, street, end, flat=flat),
    )
    return points, counts


def stretches_between(count: int, street: Ints, fraction: Floats) -> tuple[Ints, Floats, Floats]:
    """The street, start and end of each stretch, when `count` streets are cut at these fractions."""
    every = np.arange(count)
    street, fraction = (
        np.concatenate([street, every, every]),
        np.concatenate([fraction, np.zeros(count), np.ones(count)]),
    )
    order = np.lexsort((fraction, street))
    street, fraction = street[order], fraction[order]
    first = np.flatnonzero((np.diff(street) == 0) & (np.diff(fraction) > 0))
    return street[first], fraction[first], fraction[first + 1]


@lru_cache(maxsize=4)
def bridge_ends(streets: Streets) -> tuple[Ints, Floats]:
    """The street, and the fraction along it, of each point where a bridge begins or ends."""
    marked = np.zeros(0, np.int64) if streets.bridges is None else streets.bridges
    points = np.setxor1d(marked, marked + 1)
    return fractions_of_points(streets, points[points < len(streets.points)])


def on_bridge(streets: Streets, street: Ints, fraction: Floats) -> Flags:
    if streets.bridges is None:
        return np.zeros(len(street), bool)
    return np.isin(segments_at(streets, street, fraction), streets.bridges)


@lru_cache(maxsize=4)
def land_stretches(streets: Streets) -> tuple[Ints, Floats, Floats]:
    """The street, start and end of each stretch that people can live along. Nobody lives on a bridge."""
    street, start, end = stretches_between(len(streets), *bridge_ends(streets))
    kept = streets.inhabited[street] & ~on_bridge(streets, street, (start + end) / 2)
    return street[kept], start[kept], end[kept]


def position_key(street: Ints, fraction: Floats) -> Floats:
    """A number that sorts points by street and then along it, so that a search finds the stretch that holds one."""
    return 2 * street + fraction
