"""Areas in which no site may open: their rules for routes, gaps in their outlines, and what lies beyond a raster."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import Field, field_validator

from engine.arrays import Flags, Floats, count_within, sum_by
from engine.geo.areas import Area, polygons_of
from engine.geo.linear_referencing import on_bridge, points_along
from engine.geo.overlay import Overlay, overlay
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.validation import Amount, Value

RouteRule = Literal["leave first", "closed", "through"]
# Unknown ground is followed this far past the streets, in degrees: about as far as a site may lie from them.
_MARGIN_DEGREES = 0.01
# A street leaves a raster in the water if it does so this near to a wet cell, in metres.
_AT_WATER = 1.0
# A sounding gives the depth this many metres around it.
_SOUNDING_METRES = 50.0

# Streets are tested this many metres apart, and a gap must hold so many tests in a row.
_STEP, _MIN_STEPS = 10.0, 3
# With the hazard this near on both sides, in metres, a street lies in a seam or between two blocks.
_SEAM, _BETWEEN_BLOCKS = 1.5, 12.0
# The metres around each test that are filled. That is enough to reach over a crossing street.
_FILL = 15.0
MAX_SITES_NAMED = 10


class DepthRaster(Value):
    """How a hazard was read from a raster of depths. Depths are in metres, and `unit` is that of the file.

    `extent` is the ground around the town for which it gives a depth, and `edge_depth` the deepest water
    where it ends among the streets. With `blank_is_dry`, cells with no data are inside the extent. `beyond` is what the
    planner says lies outside it. `soundings` are a longitude, a latitude and a depth for points along the wet streets,
    as little-endian floats. A raster of classes has none: its cells of the chosen `classes` count as 1 m deep.
    """

    deeper_than: Amount
    unit: Annotated[str, Field(max_length=10)]
    unit_source: Literal["stated", "read", "assumed"]
    extent: Area
    edge_depth: Amount = 0.0
    blank_is_dry: bool = False
    classes: tuple[int, ...] = ()
    beyond: Literal["dry", "hazard"] | None = None
    soundings: bytes = Field(b"", repr=False)

    @field_validator("soundings")
    @classmethod
    def _in_threes(cls, soundings: bytes) -> bytes:
        if not np.isfinite(np.frombuffer(soundings, "<f4").reshape(-1, 3)).all():
            raise ValueError("holds a value that is not a number")
        return soundings


class Hazard(Value):
    """Under "leave first" people take the quickest way out, and under "closed" any way out. Nobody enters either.
    Under "through" routes ignore it.

    Unless it `closes_bridges`, a marked bridge with its ends on dry ground passes over it.
    """

    name: Annotated[str, Field(max_length=1000)]
    area: Area
    rule: RouteRule = "leave first"
    closes_bridges: bool = True
    raster: DepthRaster | None = None


def overlay_of(streets: Streets, hazards: tuple[Hazard, ...]) -> Overlay:
    """The hazards as one, with the unknown ground that counts as part of them."""
    unknown = filter(None, (unknown_ground(streets, hazard) for hazard in hazards))
    return overlay(streets, (*(hazard.area for hazard in hazards), *unknown))


@lru_cache(maxsize=8)
def unknown_ground(streets: Streets, hazard: Hazard) -> Area | None:
    """The ground beyond a raster that counts as flooded.

    Until the planner says what lies there, it is each unknown area that a street enters from the water.
    """
    raster = hazard.raster
    if not raster or raster.beyond == "dry" or not (raster.beyond or raster.edge_depth):
        return None
    unknown = polygons_of(streets.hull.buffer(_MARGIN_DEGREES).difference(raster.extent.shape))
    if not raster.beyond:
        leaving = overlay(streets, (raster.extent,)).crossings[1]
        wet = shapely.STRtree(leaving).query(overlay(streets, (hazard.area,)).parts, "dwithin", _AT_WATER)[1]
        entered = shapely.STRtree(leaving[wet]).query(streets.project(unknown), "dwithin", _AT_WATER)[0]
        unknown = unknown[np.unique(entered)]
    return Area.of(unknown) if len(unknown) else None


def depth_at(streets: Streets, hazards: tuple[Hazard, ...], lon: float, lat: float) -> float | None:
    """The greatest depth in metres that any raster gives for this point of a street."""
    depths = []
    for soundings in (hazard.raster.soundings for hazard in hazards if hazard.raster and hazard.raster.soundings):
        rows = np.frombuffer(soundings, "<f4").reshape(-1, 3).astype(float)
        points = streets.to_metres(np.vstack([(lon, lat), rows[:, :2]]))
        metres = np.linalg.norm(points[1:] - points[0], axis=1)
        if metres.min() <= _SOUNDING_METRES:
            depths.append(round(float(rows[metres.argmin(), 2]), 2))
    return max(depths, default=None)


@lru_cache(maxsize=64)
def share_inside(streets: Streets, area: Area) -> Floats:
    """The share of each street's length that lies in the area."""
    return overlay(streets, (area,)).shares


def share_of_streets(streets: Streets, hazard: Hazard) -> float:
    """The share of all the town's streets, by length, that the hazard's own outline covers."""
    return float(share_inside(streets, hazard.area) @ streets.length / (streets.length.sum() or 1))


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
        return np.asarray(found & (sum_by(run, found.astype(float))[run] >= np.minimum(_MIN_STEPS, 1 / width)))

    in_gap, metres = enclosed(_BETWEEN_BLOCKS), streets.length[street] * width
    if metres[in_gap].sum() <= shares @ streets.length:
        in_gap = enclosed(_SEAM)
    if not in_gap.any():
        return area, 0.0
    fill = shapely.union_all(shapely.buffer(shapely.points(middle[in_gap]), _FILL, quad_segs=2))
    # Only between the polygons, so that the hazard's outer edge stays where it is.
    fill = fill.intersection(shapely.convex_hull(flat))
    return Area.of([area.shape, shapely.transform(fill, streets.to_degrees)]), float(metres[in_gap].sum())


def share_beyond(streets: Streets, extent: Area) -> float:
    """The share of the streets, by length, outside the extent."""
    return float((1 - share_inside(streets, extent)) @ streets.length / (streets.length.sum() or 1))


def sites_beyond(sites: Sequence[Site], extent: Area) -> list[int]:
    shapely.prepare(extent.shape)
    inside = shapely.intersects_xy(extent.shape, [site.lon for site in sites], [site.lat for site in sites])
    return [int(site) for site in np.flatnonzero(~inside)]


def beyond_in_words(streets: Streets, extent: Area, sites: Sequence[Site] = ()) -> str | None:
    """As in "48.0% of the streets and 2 sites (Birch School, Cedar Gym)". None if the extent misses nothing."""
    parts = []
    if share := share_beyond(streets, extent):
        parts.append(f"{share_in_words(share)} of the streets")
    if names := [sites[site].name for site in sites_beyond(sites, extent)]:
        shown = ", ".join(names[:MAX_SITES_NAMED]) + (", …" if len(names) > MAX_SITES_NAMED else "")
        parts.append(f"{len(names):,} {'site' if len(names) == 1 else 'sites'} ({shown})")
    return " and ".join(parts) or None


def share_in_words(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
