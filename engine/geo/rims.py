"""Where streets cross the rim of hazards, and which of their stretches lie inside."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints
from engine.geo.hazards import Hazard, overlay_of
from engine.geo.linear_referencing import fractions_at, sublines
from engine.geo.overlay import stretches_between
from engine.geo.streets import Streets


@lru_cache(maxsize=8)
def rim(streets: Streets, hazards: tuple[Hazard, ...]) -> tuple[Ints, Floats]:
    """The street and the fraction along it of each crossing."""
    street, points = overlay_of(streets, hazards).crossings
    return street, fractions_at(streets, street, points)


def inside(streets: Streets, hazards: tuple[Hazard, ...], street: Ints, start: Floats, end: Floats) -> Flags:
    """Whether each stretch, which must not cross their rim, lies in the hazards."""
    if not hazards:
        return np.zeros(len(street), bool)
    zone = overlay_of(streets, hazards)
    return zone.contains(zone.middles(street, start, end))


def lines_outside(streets: Streets, hazards: tuple[Hazard, ...]) -> Any:
    """What the hazards leave of each street's line on the flat map, or None."""
    street, start, end = stretches_between(len(streets), *rim(streets, hazards))
    dry = ~inside(streets, hazards, street, start, end)
    whole = (start == 0) & (end == 1)
    lines = np.full(len(streets), None)
    lines[street[dry & whole]] = streets.lines[street[dry & whole]]
    if (cut := dry & ~whole).any():
        points, counts = sublines(streets, street[cut], start[cut], end[cut], flat=True)
        parts = shapely.linestrings(points, indices=np.repeat(np.arange(len(counts)), counts))
        shapely.multilinestrings(parts, indices=street[cut], out=lines)
    return lines
