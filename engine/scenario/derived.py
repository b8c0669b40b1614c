"""The values that the planner has not stated, as pure functions of those that they have."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from engine import limits
from engine.geo.demand import Demand, Population, first_centre, street_demand
from engine.geo.site_generator import generate_sites, sites_for_islands
from engine.geo.sites import DEFAULT_VALUES, Site, for_blanks, median_values
from engine.geo.streets import Mode, Streets
from engine.model.instance import Service
from engine.model.queues import room_by_servers
from engine.scenario.inputs import ANY_SITE, DEFAULT_MAX_WAIT, Inputs, ServiceInputs, ground_of

# About what a town of ordinary density gives when a tenth of its people arrive over twelve hours.
DEFAULT_ARRIVALS_PER_KM = 2.5
MIN_DEFAULT_ARRIVALS = 100.0


def completed(streets: Streets, inputs: Inputs) -> Inputs:
    """The inputs with a current value in every unstated field."""
    demand, service = _demand(streets, inputs.demand), _service(inputs.service)
    sites = _sites(inputs, demand.hours, service)
    return inputs.model_copy(update={"demand": demand, "service": service, "sites": sites})


def default_max_wait(rate: float) -> float:
    """The limit on the time at a site includes the service, so a slow service is added to it."""
    return DEFAULT_MAX_WAIT + 1 / rate if 2 / rate > DEFAULT_MAX_WAIT else DEFAULT_MAX_WAIT


def servers_to_serve(rate: float, service: Service) -> int:
    """The fewest that take so many people an hour at one site, or the most that a site may have. 0 if none take any."""
    room = room_by_servers(limits.SERVERS_PER_SITE, service.rate, service.alpha, service.max_wait)
    return int(room.searchsorted(min(rate, room[-1])))


def max_servers_at(inputs: Inputs, rate: float) -> tuple[int, ...]:
    """Each site's most servers if one served so many people an hour. Where they are not stated, they follow that."""
    sites = _sites(inputs, inputs.demand.hours, _service(inputs.service.replace(rate=rate)))
    return tuple(site.max_servers for site in sites)


def generated_sites(streets: Streets, events: Sequence[Inputs]) -> tuple[Site, ...]:
    """The `generated_count` made-up sites, and more on any island that an event's hazards leave without one."""
    first = events[0]
    assert first.generated_count
    sites = _spread_sites(streets, first.mode, first.demand.residents, first.generated_count)
    for inputs in (inputs for inputs in events if inputs.hazards):
        sites += tuple(sites_for_islands(ground_of(streets, inputs.replace(sites=sites, site_use=ANY_SITE))))
    return sites


@lru_cache(maxsize=4)
def _spread_sites(streets: Streets, mode: Mode, residents: Population | None, count: int) -> tuple[Site, ...]:
    """Made-up sites, spread as people live. They ignore the planner's demand settings, so that they stay in place."""
    demand = _demand(streets, Demand(basis="population" if residents else "length", population=residents))
    return tuple(generate_sites(streets, mode, street_demand(streets, demand), count))


def _demand(streets: Streets, demand: Demand) -> Demand:
    arrivals = max(MIN_DEFAULT_ARRIVALS, round(DEFAULT_ARRIVALS_PER_KM * float(streets.length.sum()) / 1000, -2))
    if "centres" not in demand.unstated or demand.residents:  # a population already says where people are
        return demand.assuming(arrivals=arrivals, centres=())
    return demand.assuming(arrivals=arrivals, centres=(first_centre(streets),))


def _service(service: ServiceInputs) -> ServiceInputs:
    return service.assuming(max_wait=default_max_wait(service.rate))


def _sites(inputs: Inputs, hours: float, service: Service) -> tuple[Site, ...]:
    """A site's own value comes first, then one for every site, then a default."""
    for_all = {field: getattr(inputs.every_site, field) for field in Site.OPTIONAL - inputs.every_site.unstated}
    listed = [site for site in inputs.sites if not site.added]
    blanks = for_blanks(listed)

    def complete(site: Site, default: dict[str, Any]) -> Site:
        values = default | site.blanks_from(blanks) | for_all
        places = values["places"] if "places" in site.unstated else site.places
        if places and "max_servers" in site.unstated and "max_servers" not in for_all:
            values["max_servers"] = max(values["max_servers"], servers_to_serve(places / hours, service))
        return site.assuming(**values)

    listed = [complete(site, DEFAULT_VALUES) for site in listed]
    typical, in_order = median_values(listed), iter(listed)
    return tuple(complete(site, typical) if site.added else next(in_order) for site in inputs.sites)
