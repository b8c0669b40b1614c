"""Areas where no site may open and, if chosen, through which no route may pass."""

from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import Field

from engine.arrays import Floats
from engine.geo.areas import Area
from engine.geo.overlay import Overlay, overlay
from engine.geo.streets import Streets
from engine.validation import Amount, Value

StreetRule = Literal["open", "closed", "leave first"]


class DepthRaster(Value):
    """How a hazard was read from a raster of depths. Depths are in metres, and `unit` is that of the file.

    `extent` is the ground around the town for which it gives a depth, and `edge_depth` the deepest water
    where it ends among the streets. With `blank_is_dry`, cells with no data are inside the extent. A raster of
    classes gives no depths: its cells of the chosen `classes` count as 1 m deep.
    """

    deeper_than: Amount
    unit: Annotated[str, Field(max_length=10)]
    unit_source: Literal["stated", "read", "assumed"]
    extent: Area
    edge_depth: Amount = 0.0
    blank_is_dry: bool = False
    classes: tuple[int, ...] = ()


class Hazard(Value):
    """With `closes_streets` people may leave but not enter. With `leave_first` they also leave by the quickest way."""

    name: Annotated[str, Field(max_length=1000)]
    area: Area
    closes_streets: bool = False
    leave_first: bool = False
    raster: DepthRaster | None = None

    @property
    def is_closed(self) -> bool:
        return self.closes_streets or self.leave_first

    @property
    def street_rule(self) -> StreetRule:
        """The planner's one choice about its streets."""
        return "leave first" if self.leave_first else "closed" if self.closes_streets else "open"

    def with_street_rule(self, rule: StreetRule) -> Self:
        return self.replace(closes_streets=rule == "closed", leave_first=rule == "leave first")


def overlay_of(streets: Streets, hazards: tuple[Hazard, ...]) -> Overlay:
    return overlay(streets, tuple(hazard.area for hazard in hazards))


@lru_cache(maxsize=64)
def share_inside(streets: Streets, area: Area) -> Floats:
    """The share of each street's length that lies in the area."""
    return overlay(streets, (area,)).shares


def share_covered(streets: Streets, hazards: tuple[Hazard, ...]) -> Floats:
    """The share of each street's length that lies in any of the hazards."""
    return overlay_of(streets, hazards).shares


def share_of_streets(streets: Streets, hazard: Hazard) -> float:
    """The share of all the town's streets, by length, that the hazard covers."""
    return float(share_inside(streets, hazard.area) @ streets.length / (streets.length.sum() or 1))
