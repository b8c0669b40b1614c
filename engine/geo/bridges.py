"""Where along the streets their marked bridges are. Nobody lives on a bridge, and nothing is built on one."""

from functools import lru_cache

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.geo.linear_referencing import fractions_of_points, segments_at
from engine.geo.overlay import stretches_between
from engine.geo.streets import Streets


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
    """The street, start and end of each stretch that people can live along."""
    street, start, end = stretches_between(len(streets), *bridge_ends(streets))
    kept = streets.inhabited[street] & ~on_bridge(streets, street, (start + end) / 2)
    return street[kept], start[kept], end[kept]
