"""Areas in which no site may open, each with its rule for the routes through it."""

from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
import shapely
from pydantic import Field, field_validator

from engine.arrays import Floats
from engine.geo.areas import Area, polygons_of
from engine.geo.overlay import Overlay, overlay
from engine.geo.streets import Streets
from engine.validation import Amount, Value

RouteRule = Literal["leave first", "closed", "through"]
# Unknown ground is followed this far past the streets, in degrees: about as far as a site may lie from them.
_MARGIN_DEGREES = 0.01
# A street leaves a raster in the water if it does so this near to a wet cell, in metres.
_AT_WATER = 1.0
# A sounding gives the depth this many metres around it.
_SOUNDING_METRES = 50.0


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
