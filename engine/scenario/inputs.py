"""Everything about a town, its streets apart, that decides the instance."""

import math
from typing import Annotated, Self

from pydantic import Field

from engine import limits
from engine.analysis.event.settings import EscapeTiming, RefugeSetup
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


class StoredScale(Value):
    """The cost divisor, the mean farthest trip and the charge for people with no route, as a file holds them.

    Versions 1 and 2 stored these, and their plans keep their scores by them. The samples store them so that their first
    map needs no shortest paths. They are dropped when anything that they depend on changes.
    """

    cost: Annotated[float, Field(ge=0)]
    trip: Annotated[float, Field(ge=0)]
    cut_off_trip: Annotated[float, Field(ge=0)] | None = None


class Inputs(Value):
    """Fields that the planner has not stated are marked so, and `derived.completed` gives them their values.

    `every_site` holds for each site that states no value of its own. `generated_count` is set for as long as the list
    is the generator's, unedited. `timing` is the scenario's, and is here only while it can change a route.
    """

    mode: Mode = "walk"
    demand: Demand = Demand()
    sites: Annotated[tuple[Site, ...], Field(max_length=limits.CANDIDATES)] = ()
    every_site: SiteValues = SiteValues()
    generated_count: Annotated[int, Field(ge=1, le=limits.CANDIDATES)] | None = None
    hazards: tuple[Hazard, ...] = ()
    safe_ground: SafeGround = SafeGround()
    timing: EscapeTiming | None = None
    elevation: Elevation | None = None
    serve_first: Priority = NOBODY
    service: ServiceInputs = ServiceInputs()
    scale: StoredScale | None = None
    refuges: RefugeSetup | None = None  # only in the inputs of a refuge plan

    def without_refuges(self) -> Self:
        """The scenario's own inputs, from those of a refuge plan."""
        if not self.refuges:
            return self
        return self.replace(sites=self.sites[: len(self.sites) - self.refuges.built], refuges=None)

    def refuge_places(self, site: int) -> float:
        """Infinite for no limit. A refuge plan may state the places of all that it chooses."""
        asked = self.refuges.question.places if self.refuges and site not in self.refuges.standing else None
        return asked or self.sites[site].places or math.inf

    @property
    def sloping(self) -> bool:
        """Whether slopes slow people down, so that trips are in level metres."""
        return self.elevation is not None and self.mode == "walk"


def ground_of(streets: Streets, inputs: Inputs) -> Ground:
    return find_ground(streets, inputs.mode, inputs.sites, inputs.hazards, inputs.safe_ground)
