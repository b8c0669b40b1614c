"""The escape from a scenario's hazards."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from engine.analysis.event.escape import Escape, find_escape
from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.settings import EscapeTiming
from engine.analysis.event.simulator import check_fits
from engine.analysis.plan_routes import Walks
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.geo.ways_to_safety import WaysToSafety
from engine.model.outcome import Outcome
from engine.model.settings import Rules
from engine.model.zones import zoned_outcome
from engine.scenario.build import GeoInstance, people_at_risk, plan_routes, ways_of
from engine.scenario.inputs import Inputs, ground_of

if TYPE_CHECKING:
    from engine.scenario.scenario import ScenarioData


@dataclass(frozen=True, eq=False)
class Evacuation:
    """A town, the sites that are open in it, and when its hazards arrive.

    `planned` are a plan's routes through the hazards, unless those are the ways to safety.
    """

    streets: Streets
    inputs: Inputs
    open_sites: tuple[int, ...]
    timing: EscapeTiming
    planned: Walks | None = field(default=None, repr=False)

    @cached_property
    def refuges(self) -> dict[int, Site]:
        """The sites that are marked as refuges and may open."""
        usable = np.flatnonzero(ground_of(self.streets, self.inputs).may_open).tolist()
        return {at: site for at in usable if (site := self.inputs.event_sites[at]).refuge}

    @property
    def open_refuges(self) -> list[int]:
        return [site for site in self.open_sites if site in self.refuges]

    @property
    def ways(self) -> WaysToSafety:
        return ways_of(self.streets, self.inputs)

    @cached_property
    def count(self) -> EscapeCount:
        """It knows only the open refuges."""
        return self.count_with(self.open_refuges, self.timing)

    def count_with(self, refuges: Sequence[int], timing: EscapeTiming) -> EscapeCount:
        inputs, may_divert = self.inputs, _all_left_first(self.streets, self.inputs)
        places = {site: inputs.places_at(site) for site in refuges if site in self.ways.refuges}
        return EscapeCount(
            self.ways,
            people_at_risk(self.streets, inputs),
            timing,
            places,
            self.planned,
            may_divert,
        )

    @cached_property
    def escape(self) -> Escape:
        count, slow = (self.count_with(list(self.refuges), each) for each in (self.timing, self.timing.at_slow_speed()))
        listed = {at: (site.name, self.inputs.places_at(at)) for at, site in self.refuges.items()}
        return find_escape(count, slow, listed, self.open_refuges)


@lru_cache(maxsize=8)
def evacuation_under(geo: GeoInstance, outcome: Outcome, timing: EscapeTiming) -> Evacuation:
    """With the plan's sites open, and its people on its routes."""
    opened = tuple(np.flatnonzero(outcome.servers).tolist())
    return Evacuation(geo.streets, geo.inputs, opened, timing, planned_walks(geo, outcome))


@lru_cache(maxsize=4)
def planned_walks(geo: GeoInstance, outcome: Outcome) -> Walks | None:
    """A plan's routes through the hazards, unless they are the ways to safety."""
    if geo.late or not geo.inputs.hazards or not _routes_may_be_slower(geo.streets, geo.inputs):
        return None
    return plan_routes(geo, outcome).through(geo.topology.in_hazard, geo.inputs.demand.hours)


def evacuation_of(
    scenario: "ScenarioData", servers: Sequence[int] | None = None, rules: Rules | None = None, **times: float | None
) -> Evacuation:
    """Under the plan with these servers and rules, or the scenario's if it is up to date.

    With no plan the required sites are open, and everyone takes the quickest way out. `times` are as for `timing_with`.
    """
    scenario, timing = scenario.for_shelters(), scenario.timing_with(**times)
    streets, inputs, current = scenario.streets, scenario.inputs, scenario.current
    if servers is None and current and scenario.is_answered_by(current):
        plan = current.part_for(scenario).plan
        servers, rules = plan.servers, plan.settings.rules
    check_fits(opened := required_servers(scenario) if servers is None else servers, len(inputs.sites))
    if rules and _routes_may_be_slower(streets, inputs):
        return evacuation_under(scenario.geo, zoned_outcome(scenario.geo.instance, tuple(opened), rules), timing)
    return Evacuation(streets, inputs, tuple(np.flatnonzero(opened).tolist()), timing)


def required_servers(scenario: "ScenarioData") -> list[int]:
    """One at each site that every plan opens."""
    required = scenario.settings.rules.required
    return [
        int(site.model_status == "required" or at in required) for at, site in enumerate(scenario.inputs.event_sites)
    ]


def _routes_may_be_slower(streets: Streets, inputs: Inputs) -> bool:
    """Than the ways to safety, which a plan follows if every hazard is left first and there is no refuge."""
    return not _all_left_first(streets, inputs) or bool(len(ground_of(streets, inputs).refuges))


def _all_left_first(streets: Streets, inputs: Inputs) -> bool:
    ground = ground_of(streets, inputs)
    return bool(ground.leave_first[ground.in_hazard].all())
