"""Streets that a hazard's polygons leave out only because of how they were drawn."""

import numpy as np
import shapely

from engine.arrays import Flags, count_within
from engine.geo.areas import Area
from engine.geo.bridges import on_bridge
from engine.geo.hazards import share_inside
from engine.geo.linear_referencing import points_along
from engine.geo.streets import Streets

# Streets are tested this many metres apart, and a gap must hold so many tests in a row.
_STEP, _MIN_STEPS = 10.0, 3
# With the hazard this near on both sides, in metres, a street lies in a seam or between two blocks.
_SEAM, _BETWEEN_BLOCKS = 1.5, 12.0
# The metres around each test that are filled. That is enough to reach over a crossing street.
_FILL = 15.0


def with_gaps_filled(streets: Streets, area: Area) -> tuple[Area, float]:
    """The area with its seams along streets filled, and the metres of street that this adds.

    Wider gaps may be causeways, and are filled only if they hold more street than the area does, as in a map of blocks.
    """
    shares, flat = share_inside(streets, area), streets.project(area.shape)
    near = streets.tree.query(flat)
    near = near[shares[near] < 1]
    counts = np.ceil(streets.length[near] / _STEP).astype(np.int64)
    street, turn, width = np.repeat(near, counts), count_within(counts), 1 / np.repeat(counts, counts)
    before, middle, after = (points_along(streets, street, (turn + at) * width, flat=True) for at in (0.4, 0.5, 0.6))
    across = (after - before)[:, ::-1] * (-1, 1)
    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), np.finfo(float).tiny)
    shapely.prepare(flat)
    dry = ~shapely.contains_xy(flat, middle) & ~on_bridge(streets, street, (turn + 0.5) * width)

    def enclosed(metres: float) -> Flags:
        found = dry.copy()
        for side in (-metres, metres):
            found[found] = shapely.contains_xy(flat, middle[found] + side * across[found])
        run = np.cumsum(~found | (turn == 0))
        return (
            np.asarray(found & (np.bincount(run, found)[run] >= np.minimum(_MIN_STEPS, 1 / width)))
            if len(run)
            else found
        )

    in_gap, metres = enclosed(_BETWEEN_BLOCKS), streets.length[street] * width
    if metres[in_gap].sum() <= shares @ streets.length:
        in_gap = enclosed(_SEAM)
    if not in_gap.any():
        return area, 0.0
    fill = shapely.union_all(shapely.buffer(shapely.points(middle[in_gap]), _FILL, quad_segs=2))
    # Only between the polygons, so that the hazard's outer edge stays where it is.
    fill = fill.intersection(shapely.convex_hull(flat))
    return Area.of([area.shape, shapely.transform(fill, streets.to_degrees)]), float(metres[in_gap].sum())
