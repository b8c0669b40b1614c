"""A plan together with its city: what every map, table and export starts from."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from engine.analysis.event.escape import Escape
from engine.analysis.event.settings import Conditions
from engine.analysis.event.simulator import Leave, Simulator, parse_leave
from engine.analysis.site_failure import Failure, rank_failures
from engine.arrays import Floats
from engine.errors import InputError
from engine.geo.sites import SiteKey, site_keys
from engine.geo.streets import Streets
from engine.model.outcome import Metrics, Outcome, find_outcome
from engine.model.settings import Rules
from engine.model.zones import needs_compacting, outcome_of
from engine.results.diagnosis import Diagnosis
from engine.results.districts import Breakdown, break_down
from engine.results.hazards import HazardResult
from engine.results.head_counts import NOTABLE
from engine.results.refuges import RefugeResult
from engine.results.scored_plan import ScoredPlan
from engine.results.segments import Segments, SplitPoints
from engine.results.separate_plans import SeparatePlans
from engine.results.units import Units
from engine.scenario.derived import max_servers_at
from engine.scenario.escape import evacuation_under
from engine.scenario.event import TIMES, Event
from engine.scenario.given_plans import tested_on
from engine.scenario.inputs import Inputs
from engine.scenario.plans import NamedPlan
from engine.scenario.programme import today
from engine.scenario.refuges import at_other_times
from engine.scenario.scenario import ScenarioData

# Outcomes that were stored with their plans, and need not be worked out.
known_outcomes: dict[tuple[Streets, Inputs, tuple[int, ...], Rules], Outcome] = {}


class SolvedPlan(ScoredPlan):
    """One of a scenario's plans, which holds all that has been worked out for it. `solved_in` makes one.

    Its `scenario` is as it was for this plan, whatever has changed in `source` since.
    Of a plan for several events it is the part for the event on show. `events` has them all.
    """

    def __init__(self, source: ScenarioData, named: NamedPlan) -> None:
        self._source, self.named, self.name, self.origin = source, named.part_for(source), named.name, named.origin
        self.whole, self.scenario, self.geo = (
            self.named.whole or self.named,
            source.for_plan(self.named),
            self.named.geo,
        )
        super().__init__(self.geo.instance, self.named.plan, Units.of(self.scenario))
        self.whole_plan = self.whole.plan

    @cached_property
    def whole_scenario(self) -> ScenarioData:
        """With all the events that the plan was made among, and this one on show."""
        return self._source.for_plan(self.whole).showing(self.named.event.name)

    @cached_property
    def events(self) -> "list[SolvedPlan]":
        """The result in each event, if the plan is for several."""
        parts = self.whole.parts if self.whole_plan.events else ()
        return [self if part is self.named else solved_in(self._source, part) for part in parts]

    @property
    def worst(self) -> "SolvedPlan":
        """That of the event in which the smallest share is served."""
        return min(self.events or [self], key=lambda each: each.people.share_served)

    @cached_property
    def new_sites(self) -> list[int]:
        """Those of the whole plan that do not exist today."""
        return [site for site in self.whole_plan.open_sites if not self.whole.sites[site].exists]

    @cached_property
    def today(self) -> "SolvedPlan | None":
        """The existing sites alone, under this plan's trip limit. None if there are none."""
        if self.refuges or not (scenario := self.whole_scenario).standing:
            return None
        return SolvedPlan(scenario, today(scenario))

    @property
    def existing_count(self) -> int:
        return len(self.whole_scenario.standing)

    @property
    def assumed_cost(self) -> float:
        town, sites = self.whole.town, [self.whole.sites[site] for site in self.whole_plan.open_sites]
        of_servers = self.whole_plan.objectives.cost - sum(site.opening_cost for site in sites)
        guessed = [site for site in sites if "cost" in site.unstated and "cost" in town.every_site.unstated]
        return sum(site.opening_cost for site in guessed) + (
            of_servers if "server_cost" in town.service.unstated else 0
        )

    @cached_property
    def separately(self) -> SeparatePlans:
        return SeparatePlans.of(self.whole)

    @cached_property
    def outcome(self) -> Outcome:
        return self._stored_outcome or outcome_of(self.instance, self.plan)

    @property
    def _stored_outcome(self) -> Outcome | None:
        geo = self.geo
        return known_outcomes.get((geo.streets, geo.inputs, self.plan.servers, self.plan.settings.rules))

    def first_look(self) -> "SolvedPlan":
        """The plan itself, or while its zones have yet to be made compact, the plan with those of least travel."""
        if self._stored_outcome or "outcome" in vars(self) or not needs_compacting(self.instance, self.plan):
            return self
        return self._uncompacted

    @cached_property
    def _uncompacted(self) -> "SolvedPlan":
        rough = SolvedPlan(self._source, self.named)
        rough.outcome = find_outcome(self.instance, np.array(self.plan.servers), self.plan.settings.rules)
        return rough

    @cached_property
    def site_keys(self) -> list[SiteKey]:
        return site_keys(self.geo.inputs.sites)

    @cached_property
    def segments(self) -> Segments:
        return Segments.of(self.geo.topology, self.outcome)

    @cached_property
    def split_points(self) -> SplitPoints:
        return self.segments.split_points()

    @cached_property
    def districts(self) -> Breakdown:
        if not (layer := self.scenario.districts):
            raise InputError("The scenario has no districts. Give it some, with districts=.")
        return break_down(self.geo, layer, self.segments, self.people)

    @cached_property
    def failures(self) -> list[Failure]:
        """The plan without each of its open sites, the most harmful loss first."""
        return rank_failures(self.outcome)

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """None if all are served. A refuge plan has none either, since its only remedy is more refuges."""
        return Diagnosis(self.geo, self, self.segments) if self.people.not_served and not self.refuges else None

    @cached_property
    def refuges(self) -> RefugeResult | None:
        """Whom the refuges save, if the plan chooses refuges. Otherwise it staffs sites."""
        if not (setup := self.named.refuges):
            return None
        chosen = [site for site in self.site_numbers if site not in setup.standing]
        return RefugeResult(self.named, self.outcome, chosen)

    @cached_property
    def hazards(self) -> HazardResult | None:
        """The way through the hazards to the staffed sites, if there are hazards and the plan staffs sites."""
        if not self.geo.inputs.hazards or self.refuges:
            return None
        event = self.scenario.event
        timing = None if event.arrival is None else self.scenario.timing
        return HazardResult(self.geo, self, self.segments, timing, event.surge)

    @property
    def too_late(self) -> int | None:
        """All whom the hazards catch on the way to the staffed sites. None until they have a time of arrival."""
        return sum(self.hazards.too_late) if self.hazards and self.hazards.timing else None

    def escape_at(self, **timing: float | None) -> Escape:
        """Who gets out in time, with those of the event's times and speeds that are not None in place of its own."""
        if self.refuges:
            at_times = SolvedPlan(self.scenario, at_other_times(self.named, **timing)).refuges
            assert at_times
            return at_times.escape
        return evacuation_under(self.geo, self.outcome, self.scenario.timing_with(**timing)).escape

    def simulator(
        self,
        *,
        leave: Leave | None = None,
        speed: float | None = None,
        hours: float | None = None,
        seed: int | None = None,
        runs: int | None = None,
    ) -> Simulator:
        """What is not given is the scenario's own. A town's sites keep their places, whatever the hours."""
        if self.refuges:
            raise InputError("A refuge has no servers, so a refuge plan has no queues to simulate.")
        if not self.units.has_queues:
            raise InputError("These sites have no queue, so there is nothing to simulate or to staff.")
        scenario, planned = self.scenario, self.scenario.event.demand.hours
        surge = scenario.event.surge if leave is None else parse_leave(leave)
        given = {"speed": speed, "hours": hours, "seed": seed, "runs": runs}
        conditions = Conditions(hours=planned, speed=scenario.speed, surge=surge, seed=scenario.seed)
        conditions = conditions.replace(**{name: value for name, value in given.items() if value is not None})
        if scenario.schematic:
            return Simulator(self.outcome, self.plan.settings, conditions)
        conditions = conditions.replace(planned_hours=None if conditions.hours == planned else planned)
        return Simulator(self.outcome, self.plan.settings, conditions, partial(max_servers_at, scenario.inputs))


def solved_in(scenario: ScenarioData, named: NamedPlan) -> SolvedPlan:
    """One of a scenario's plans. Asking again gives the same object, unless something that shows in it has changed."""
    facts = scenario.name, scenario.bands, scenario.districts, scenario.currency, scenario.seed
    times = tuple(getattr(event, time) for event in scenario.events for time in ("name", *TIMES))
    return _solved(_Request(scenario, named.part_for(scenario), (facts, times)))


@dataclass(frozen=True)
class _Request:
    scenario: ScenarioData = field(compare=False)
    named: NamedPlan
    facts: Hashable


@lru_cache(maxsize=12)
def _solved(request: _Request) -> SolvedPlan:
    return SolvedPlan(request.scenario, request.named)


@lru_cache(maxsize=4)
def solved_if(solved: SolvedPlan, event: Event) -> SolvedPlan:
    """The same sites and servers in an event that the plan was not made for."""
    return SolvedPlan(solved.scenario, tested_on(solved.named, event))


@dataclass(frozen=True, eq=False)
class Overview:
    """The little that is needed to show a plan among many, so that hundreds can be kept.

    `street_trips` has each street's mean trip: NaN where nobody starts, and infinity where most go to no site.
    """

    metrics: Metrics
    street_trips: Floats


# An entry lives as long as its plan. The samples' presets come with theirs.
known_overviews: WeakKeyDictionary[NamedPlan, Overview] = WeakKeyDictionary()


def overview_in(scenario: ScenarioData, named: NamedPlan) -> Overview:
    if (named := named.part_for(scenario)) not in known_overviews:
        solved = solved_in(scenario, named)
        streets = solved.segments.totals(solved.segments.street, len(solved.geo.streets))
        most_stay = streets["out_of_reach"] + streets["no_place"] > streets["travellers"]
        trips = (streets["travel"] / streets["travellers"]).mask(most_stay, np.inf)
        known_overviews[named] = Overview(solved.metrics, trips.to_numpy())
    return known_overviews[named]


def serve_alike(scenario: ScenarioData, plans: Iterable[NamedPlan]) -> bool:
    """If not, their mean trips are of different people: leaving out those who live far off shortens the mean."""
    lost = [overview_in(scenario, named).metrics.lost_share for named in plans]
    return max(lost) - min(lost) <= NOTABLE
