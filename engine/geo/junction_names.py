"""Naming a point on the network after its streets."""

import numpy as np
import shapely

from engine.geo.streets import Streets

# Metres: a street that passes this near is one of those that meet at the point.
MEETING_DISTANCE = 1.0


def name_at(streets: Streets, lon: float, lat: float, stem: str, number: int) -> str:
    """As in "New site at Broadway and Columbia Street", or "New site 2" where the streets have no names."""
    point = shapely.points(streets.to_metres(np.array([[lon, lat]])))[0]
    near = np.sort(streets.tree.query(point, predicate="dwithin", distance=MEETING_DISTANCE))
    names = list(dict.fromkeys(name[:200] for street in near if (name := streets.names[street])))
    if not names:
        return f"{stem} {number}"
    return f"{stem} on {names[0]}" if len(names) == 1 else f"{stem} at {names[0]} and {names[1]}"
