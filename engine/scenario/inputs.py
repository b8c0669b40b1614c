"""Everything about a city, its streets apart, that decides the instance."""

from typing import Annotated

from pydantic import Field

from engine import limits
from engine.geo.demand import Demand
from engine.geo.hazards import Hazard
from engine.geo.sites import Site
from engine.geo.streets import Mode
from engine.model.instance import Service
from engine.validation import Value

DEFAULT_SERVICE = Service(rate=30, server_cost=5000, alpha=0.9, max_wait=0.5)


class SteadyScale(Value):
    """The cost divisor and the mean farthest trip from when the site list was loaded.

    With these held, a candidate that is added by hand and stays closed changes no plan's score. Such a site can also
    move the charge for people who are cut off, so `cut_off_trip` holds that from the first edit of the list.
    """

    cost: Annotated[float, Field(ge=0)]
    trip: Annotated[float, Field(ge=0)]
    cut_off_trip: Annotated[float, Field(ge=0)] | None = None


class Inputs(Value):
    mode: Mode = "walk"
    demand: Demand = Demand()
    sites: Annotated[tuple[Site, ...], Field(max_length=limits.CANDIDATES)] = ()
    hazards: tuple[Hazard, ...] = ()
    service: Service = DEFAULT_SERVICE
    scale: SteadyScale | None = None
