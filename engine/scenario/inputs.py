"""The inputs that decide an instance: those of the town, and those of one event."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field, StrictBool

from engine import limits
from engine.analysis.event.settings import EscapeTiming
from engine.geo.demand import Demand
from engine.geo.districts import NOBODY, Districts, Priority
from engine.geo.elevation import Elevation
from engine.geo.ground import Ground, SafeGround, find_ground
from engine.geo.hazards import Hazard
from engine.geo.sites import Site, SiteKey, SiteValues, site_keys
from engine.geo.streets import Mode, Streets
from engine.model.instance import Service
from engine.validation import Amount, PartlyStated, Positive, Value

DEFAULT_MAX_WAIT = 0.5
# The model gives a site with no queue one free server, who is faster than any crowd.
INSTANT_SERVICE = Service(rate=1e9, server_cost=0.0, alpha=0.9, max_wait=DEFAULT_MAX_WAIT)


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
    is the generator's, unedited. With `no_queues`, the service and the sites' most servers are kept but not used.
    """

    mode: Mode = "walk"
    sites: Annotated[tuple[Site, ...], Field(max_length=limits.CANDIDATES)] = ()
    every_site: SiteValues = SiteValues()
    generated_count: Annotated[int, Field(ge=1, le=limits.CANDIDATES)] | None = None
    elevation: Elevation | None = None
    serve_first: Priority = NOBODY
    floor_districts: Districts | None = None  # a copy of the layer, for as long as each district has a floor
    service: ServiceInputs = ServiceInputs()
    no_queues: StrictBool = False

    def most_servers(self, site: Site) -> int:
        return 1 if self.no_queues else site.max_servers

    @property
    def sloping(self) -> bool:
        """Whether slopes slow people down, so that trips are in level metres."""
        return self.elevation is not None and self.mode == "walk"


class SiteUse(Value):
    """The sites that an event can use: those with one of `values` in `column`, if one is named, but for the `lost`.

    A site that was added by hand suits every event. With `all_refuges`, each may open inside the event's hazards.
    """

    column: str = ""
    values: tuple[str, ...] = ()
    lost: tuple[SiteKey, ...] = ()
    all_refuges: bool = False

    def unusable(self, sites: Sequence[Site]) -> set[int]:
        lost = {at for at, key in enumerate(site_keys(sites)) if key in self.lost} if self.lost else set()
        return lost | {at for at, site in enumerate(sites) if self.column and not self._suits(site)}

    def _suits(self, site: Site) -> bool:
        return site.added or dict(site.attributes).get(self.column, "").strip().casefold() in self.values


ANY_SITE = SiteUse()


class Exposure(Value):
    """Who comes in an event, what threatens them, and where they may go."""

    demand: Demand = Demand()
    hazards: tuple[Hazard, ...] = ()
    safe_ground: SafeGround = SafeGround()
    site_use: SiteUse = ANY_SITE


class Inputs(Town, Exposure):
    """All that decides the instance for one event. It has the event's `timing` only while that can change a route."""

    timing: EscapeTiming | None = None

    @property
    def town(self) -> Town:
        return Town.model_construct(**{name: getattr(self, name) for name in Town.model_fields})

    @property
    def exposure(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Exposure.model_fields}

    @property
    def event_sites(self) -> tuple[Site, ...]:
        """The sites as this event finds them: excluded where it cannot use them, and refuges where it says so."""
        return self.sites if self.site_use == ANY_SITE else _as_used(self.sites, self.site_use)

    def places_at(self, site: int) -> float:
        """Infinite for no limit."""
        return self.sites[site].places or math.inf


@lru_cache(maxsize=limits.EVENTS)
def _as_used(sites: tuple[Site, ...], use: SiteUse) -> tuple[Site, ...]:
    unusable = use.unusable(sites)
    return tuple(
        site.model_copy(update={"status": "excluded"} if at in unusable else {"refuge": site.refuge or use.all_refuges})
        for at, site in enumerate(sites)
    )


def ground_of(streets: Streets, inputs: Inputs) -> Ground:
    return find_ground(streets, inputs.mode, inputs.event_sites, inputs.hazards, inputs.safe_ground)
