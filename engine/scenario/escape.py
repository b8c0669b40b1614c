"""The escape from a scenario's hazards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from engine.analysis.event.escape import Escape, find_escape
from engine.analysis.event.event import check_fits
from engine.analysis.event.routes import Routes
from engine.analysis.event.settings import EscapeTiming
from engine.errors import InputError
from engine.geo.site_check import refuges_of
from engine.geo.sites import Site
from engine.model.plan import Plan
from engine.scenario.build import GeoInstance
from engine.scenario.hazard_streets import hazard_streets
from engine.scenario.scenario import ScenarioData


@dataclass(frozen=True, eq=False)
class Evacuation:
    """A town, the sites that are open in it, and when its hazards arrive."""

    geo: GeoInstance
    open_sites: tuple[int, ...]
    timing: EscapeTiming

    @cached_property
    def refuges(self) -> dict[int, Site]:
        """Those that may open, and any that a plan opens regardless."""
        sites, status = self.geo.inputs.sites, self.geo.instance.status
        return {at: sites[at] for at in refuges_of(sites) if status[at] != "excluded" or at in self.open_sites}

    @property
    def open_refuges(self) -> list[int]:
        return [site for site in self.open_sites if site in self.refuges]

    @cached_property
    def routes(self) -> Routes:
        return hazard_streets(self.geo).routes(self.open_refuges)

    @cached_property
    def escape(self) -> Escape:
        return find_escape(hazard_streets(self.geo), self.timing, self.refuges, self.open_refuges)


_evacuation = lru_cache(maxsize=4)(Evacuation)


def evacuation_in(scenario: ScenarioData, geo: GeoInstance, plan: Plan) -> Evacuation:
    """One of a scenario's plans, among the hazards that it was made for."""
    speed = scenario.display.speed_for(geo.inputs.mode)
    return _evacuation(_with_hazards(geo), plan.open_sites, _timing(scenario, speed))


def evacuation_of(
    scenario: ScenarioData,
    servers: Sequence[int] | None = None,
    *,
    speed: float | None = None,
    slow_speed: float | None = None,
    start: float | None = None,
    arrival: float | None = None,
) -> Evacuation:
    """What is not given is the scenario's own. With no plan, and none up to date in it, the required sites are open."""
    geo, given = _with_hazards(scenario.geo), {"slow_speed": slow_speed, "start": start, "arrival": arrival}
    timing = _timing(scenario, scenario.speed if speed is None else speed)
    timing = timing.replace(**{name: value for name, value in given.items() if value is not None})
    if servers is None and scenario.current and scenario.is_answered_by(scenario.current):
        servers = scenario.current.plan.servers
    if servers is None:
        servers = [int(status == "required") for status in geo.instance.status]
    check_fits(servers, geo.instance)
    return _evacuation(geo, tuple(site for site, count in enumerate(servers) if count), timing)


def _with_hazards(geo: GeoInstance) -> GeoInstance:
    if not geo.inputs.hazards:
        raise InputError("There is no hazard to escape from. Add one on the Hazards page, or with `new --hazards`.")
    return geo


def _timing(scenario: ScenarioData, speed: float) -> EscapeTiming:
    event = scenario.event
    slow_speed = event.slow_speed if event.slow_speed and event.slow_speed <= speed else None
    return EscapeTiming(start=event.start, arrival=event.arrival, speed=speed, slow_speed=slow_speed)
