"""The inputs that decide an instance: those of the town, and those of one event."""

import math
from typing import Annotated, Any

from pydantic import Field

from engine import limits
from engine.analysis.event.settings import EscapeTiming
from engine.geo.demand import Demand
from engine.geo.districts import NOBODY, Priority
from engine.geo.elevation import Elevation
from engine.geo.ground import Ground, SafeGround, find_ground
from engine.geo.hazards import Hazard
from engine.geo.sites import Site, SiteValues
from engine.geo.streets import Mode, Streets
from engine.model.instance import Service
from engine.validation import Amount, PartlyStated, Positive, Value

DEFAULT_MAX_WAIT = 0.5


class ServiceInputs(PartlyStated, Service):
    OPTIONAL = frozenset(Service.model_fields)

    rate: Positive = 30.0
    server_cost: Amount = 5000.0
    alpha: Annotated[float, Field(ge=1e-6, le=1, strict=True)] = 0.9
    max_wait: Positive = DEFAULT_MAX_WAIT

    @property
    def plain(self) -> Service:
        return Service(**self.model_dump())


class Town(Value):
    """What all events share, the streets apart. `derived.completed` gives a value to each field that is not stated.

    `every_site` holds for each site that states no value of its own. `generated_count` is set for as long as the list
    is the generator's, unedited.
    """

    mode: Mode = "walk"
    sites: Annotated[tuple[Site, ...], Field(max_length=limits.CANDIDATES)] = ()
    every_site: SiteValues = SiteValues()
    generated_count: Annotated[int, Field(ge=1, le=limits.CANDIDATES)] | None = None
    elevation: Elevation | None = None
    serve_first: Priority = NOBODY
    service: ServiceInputs = ServiceInputs()

    @property
    def sloping(self) -> bool:
        """Whether slopes slow people down, so that trips are in level metres."""
        return self.elevation is not None and self.mode == "walk"


class Exposure(Value):
    """Who comes in an event, and what threatens them."""

    demand: Demand = Demand()
    hazards: tuple[Hazard, ...] = ()
    safe_ground: SafeGround = SafeGround()


class Inputs(Town, Exposure):
    """All that decides the instance for one event. It has the event's `timing` only while that can change a route."""

    timing: EscapeTiming | None = None

    @property
    def town(self) -> Town:
        return Town.model_construct(**{name: getattr(self, name) for name in Town.model_fields})

    @property
    def exposure(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Exposure.model_fields}

    def places_at(self, site: int) -> float:
        """Infinite for no limit."""
        return self.sites[site].places or math.inf


def ground_of(streets: Streets, inputs: Inputs) -> Ground:
    return find_ground(streets, inputs.mode, inputs.sites, inputs.hazards, inputs.safe_ground)
