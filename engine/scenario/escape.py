"""The escape from a scenario's hazards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from engine.analysis.event.escape import Escape, find_escape, routes_to_safety
from engine.analysis.event.event import check_fits
from engine.analysis.event.routes import HazardStreets, Routes
from engine.analysis.event.settings import EscapeTiming
from engine.errors import InputError
from engine.geo.site_check import refuges_of
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.scenario.inputs import Inputs
from engine.scenario.network import barred_sites, required_refuges, streets_in_hazards
from engine.scenario.scenario import ScenarioData

NO_HAZARD = "There is no hazard to escape from. Add one on the Hazards page, or with `new --hazards`."


@dataclass(frozen=True, eq=False)
class Evacuation:
    """A town, the sites that are open in it, and when its hazards arrive."""

    streets: Streets
    inputs: Inputs
    open_sites: tuple[int, ...]
    timing: EscapeTiming

    @cached_property
    def refuges(self) -> dict[int, Site]:
        """Those that may open, and any that a plan opens regardless."""
        sites, opened = self.inputs.sites, set(self.open_sites)
        excluded = barred_sites(self.streets, self.inputs)
        excluded |= {at for at, site in enumerate(sites) if site.status == "excluded"}
        return {at: sites[at] for at in refuges_of(sites) if at in opened or at not in excluded}

    @property
    def open_refuges(self) -> list[int]:
        return [site for site in self.open_sites if site in self.refuges]

    @property
    def area(self) -> HazardStreets:
        return streets_in_hazards(self.streets, self.inputs.replace(refuges=None))

    @cached_property
    def routes(self) -> Routes:
        return routes_to_safety(self.area, self.open_refuges, self.timing)

    @cached_property
    def escape(self) -> Escape:
        return find_escape(self.area, self.timing, self.refuges, self.open_refuges)


cached_evacuation = lru_cache(maxsize=8)(Evacuation)


def evacuation_of(
    scenario: ScenarioData,
    servers: Sequence[int] | None = None,
    *,
    speed: float | None = None,
    slow_speed: float | None = None,
    start: float | None = None,
    arrival: float | None = None,
    climb: float | None = None,
) -> Evacuation:
    """What is not given is the scenario's own. With no plan, and none up to date in it, the required sites are open."""
    if not scenario.inputs.hazards:
        raise InputError(NO_HAZARD)
    given = {"slow_speed": slow_speed, "start": start, "arrival": arrival, "climb": climb}
    timing = scenario.event.timing(scenario.speed if speed is None else speed)
    timing = timing.replace(**{name: value for name, value in given.items() if value is not None})
    if servers is None and scenario.current and scenario.is_answered_by(scenario.current):
        servers = scenario.current.plan.servers
    if servers is None:
        servers = required_servers(scenario)
    check_fits(servers, len(scenario.inputs.sites))
    opened = tuple(site for site, count in enumerate(servers) if count)
    return cached_evacuation(scenario.streets, scenario.inputs, opened, timing)


def required_servers(scenario: ScenarioData) -> list[int]:
    """One at each refuge that every plan opens."""
    required = {*required_refuges(scenario.streets, scenario.inputs), *scenario.settings.rules.required}
    return [int(site in required) for site in range(len(scenario.inputs.sites))]
