"""A plan together with its city: what every map, table and export starts from."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from engine.analysis.event.settings import Conditions
from engine.analysis.event.simulator import Simulator
from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.sites import SiteKey, site_keys
from engine.geo.streets import Streets
from engine.model.instance import Instance
from engine.model.outcome import Metrics, Outcome, metrics_of
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.settings import Rules
from engine.model.zones import needs_compacting, outcome_of
from engine.results.head_counts import HeadCount, town_count
from engine.results.refuges import RefugeResult
from engine.results.units import BARE, Units
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.derived import max_servers_at
from engine.scenario.escape import Evacuation, evacuation_under
from engine.scenario.inputs import Inputs
from engine.scenario.origin import Origin
from engine.scenario.scenario import NamedPlan, ScenarioData

SHORTEST_STRETCH = 1e-3
# Outcomes that were stored with their plans, and need not be worked out.
known_outcomes: dict[tuple[Streets, Inputs, tuple[int, ...], Rules], Outcome] = {}


@dataclass(frozen=True, eq=False)
class Stretches:
    """Parts of streets, each wholly in one catchment. Trips run evenly from `trip_start` to `trip_end` along each."""

    street: Ints
    start: Floats
    end: Floats
    site: Ints  # or OUT_OF_REACH or NO_PLACE
    trip_start: Floats
    trip_end: Floats
    demand: Floats


@dataclass(frozen=True, eq=False)
class SplitPoints:
    street: Ints
    fraction: Floats
    site_before: Ints
    site_after: Ints
    trip: Floats
    lived_on: Flags


@dataclass(frozen=True, eq=False)
class SolvedPlan:
    """One of a scenario's plans, which holds all that has been worked out for it. `solved_in` makes one.

    Read the town's facts from `scenario`, since those of `source` may have changed after the plan was made.
    """

    source: ScenarioData
    named: NamedPlan
    other_instance: Instance | None = None  # for a what-if

    @property
    def name(self) -> str:
        return self.named.name

    @property
    def plan(self) -> Plan:
        return self.named.plan

    @property
    def origin(self) -> Origin:
        return self.named.origin

    @cached_property
    def scenario(self) -> ScenarioData:
        """The scenario as it was for this plan."""
        source, named = self.source, self.named
        is_unchanged = source.is_answered_by(named) and not named.timing and named.speed in (None, source.speed)
        return source if source.schematic or is_unchanged else source.with_plan_inputs(named)

    @cached_property
    def geo(self) -> GeoInstance:
        geo = self.source.schematic or build_instance(self.source.streets, self.named.inputs)
        return replace(geo, instance=self.other_instance) if self.other_instance else geo

    @cached_property
    def units(self) -> Units:
        if self.source.schematic:
            return BARE
        units = Units.of(self.named.inputs, self.source.display)
        return replace(units, speed=self.named.speed or units.speed)

    @cached_property
    def refuges(self) -> RefugeResult | None:
        """Whom the refuges save, if the plan chooses refuges. Otherwise it staffs sites."""
        if not (setup := self.named.inputs.refuges):
            return None
        chosen = [site for site in self.site_numbers if site not in setup.standing]
        return RefugeResult(self.geo, self.outcome, setup, self.origin.refuge_search, chosen)

    @cached_property
    def evacuation(self) -> Evacuation | None:
        """The escape from the hazards on the way to the staffed sites. None until the hazards have an arrival time."""
        if not self.geo.inputs.hazards or self.refuges:
            return None
        event = self.scenario.event
        timing = self.geo.inputs.timing or self.named.timing
        if not timing and event.arrival is not None:
            timing = event.timing(self.scenario.speed)
        return evacuation_under(self.geo, self.outcome, timing) if timing else None

    @cached_property
    def people(self) -> HeadCount:
        """The whole town's, in whole people."""
        return town_count(self.metrics, self.units)

    @cached_property
    def site_numbers(self) -> dict[int, int]:
        """Each open site's number on a map and in a list, from 1 for the one that most people go to."""
        ranked = sorted(self.plan.open_sites, key=lambda site: -self.outcome.arrivals[site])
        return {site: number for number, site in enumerate(ranked, 1)}

    @cached_property
    def outcome(self) -> Outcome:
        return self._stored_outcome or outcome_of(self.geo.instance, self.plan)

    @property
    def _stored_outcome(self) -> Outcome | None:
        geo = self.geo
        known = known_outcomes.get((geo.streets, geo.inputs, self.plan.servers, self.plan.settings.rules))
        # A what-if has the same streets and set-up, but other demand.
        return known if known and np.array_equal(known.instance.demand, geo.instance.demand) else None

    def first_look(self) -> "SolvedPlan":
        """The plan itself, or while its zones have yet to be made compact, the plan with those of least travel."""
        if self._stored_outcome or "outcome" in vars(self) or not needs_compacting(self.geo.instance, self.plan):
            return self
        return self._uncompacted

    @cached_property
    def _uncompacted(self) -> "SolvedPlan":
        return replace(self, named=replace(self.named, plan=self.plan.replace(compact_zones=False)))

    @cached_property
    def metrics(self) -> Metrics:
        return metrics_of(self.outcome)

    @cached_property
    def site_keys(self) -> list[SiteKey]:
        return site_keys(self.geo.inputs.sites)

    @cached_property
    def _drawn(self) -> tuple[Ints, Stretches]:
        """Each stretch's edge, and the stretches in order along the edges. Slivers left by rounding are not drawn."""
        topology, catchments = self.geo.topology, self.outcome.catchments
        share, length = catchments.end - catchments.start, self.geo.instance.length[catchments.edge]
        drawn = ((share * length >= SHORTEST_STRETCH) | (share > 0.5)) & (topology.end > topology.start)[
            catchments.edge
        ]
        order = np.flatnonzero(drawn)[np.lexsort((catchments.start[drawn], catchments.edge[drawn]))]
        edge, site = catchments.edge[order], catchments.site[order]
        trip_start, trip_end = catchments.trip_start[order], catchments.trip_end[order]
        # Pieces of an assigned street are joined again where they go the same way to the same site.
        starts_edge = np.diff(edge, prepend=-1) != 0
        begins = (
            starts_edge | (site != np.roll(site, 1)) | ((trip_end > trip_start) != np.roll(trip_end > trip_start, 1))
        )
        first = np.flatnonzero(begins)
        last = np.append(first[1:], len(order)) - 1
        low, high = topology.start[edge[first]], topology.end[edge[first]]
        start = np.where(starts_edge[first], low, low + catchments.start[order[first]] * (high - low))
        end = np.where(np.roll(starts_edge[first], -1), high, np.roll(start, -1))
        demand = sum_by(np.cumsum(begins) - 1, catchments.demand[order])
        street = topology.street[edge[first]]
        return edge[first], Stretches(street, start, end, site[first], trip_start[first], trip_end[last], demand)

    @property
    def stretches(self) -> Stretches:
        return self._drawn[1]

    @cached_property
    def split_points(self) -> SplitPoints:
        """Where two sides go to different sites: inside an edge, or where a street in a hazard is cut at a tie."""
        edge, stretches = self._drawn
        before, after = stretches.site[:-1], stretches.site[1:]
        in_hazard, same_street = self.geo.topology.in_hazard[edge], stretches.street[:-1] == stretches.street[1:]
        inside = (edge[:-1] == edge[1:]) | (same_street & in_hazard[:-1] & in_hazard[1:])
        at = np.flatnonzero(inside & (before != after) & (before >= 0) & (after >= 0))
        street, fraction, trip = stretches.street[at], stretches.end[at], stretches.trip_end[at]
        return SplitPoints(street, fraction, before[at], after[at], trip, stretches.demand[at] > 0)


def solved_in(scenario: ScenarioData, named: NamedPlan) -> SolvedPlan:
    """One of a scenario's plans. Asking again gives the same object, unless something that shows in it has changed."""
    facts = scenario.streets, scenario.name, scenario.bands, scenario.districts, scenario.display, scenario.event
    return _solved(_Request(scenario, named, (*facts, scenario.seed, scenario.unstated)))


@dataclass(frozen=True)
class _Request:
    scenario: ScenarioData = field(compare=False)
    named: NamedPlan
    facts: Hashable


@lru_cache(maxsize=12)
def _solved(request: _Request) -> SolvedPlan:
    return SolvedPlan(request.scenario, request.named)


def event_in(solved: SolvedPlan, speed: float | None = None) -> Simulator:
    """One of a scenario's plans, with the hours and the pace that it was made for, unless a `speed` is tried."""
    inputs = solved.geo.inputs
    speed = speed or solved.scenario.speed
    conditions = Conditions(
        hours=inputs.demand.hours, speed=speed, surge=solved.scenario.event.surge, seed=solved.scenario.seed
    )
    return Simulator(solved.outcome, solved.plan.settings, conditions, partial(max_servers_at, inputs))


@lru_cache(maxsize=4)
def what_if(solved: SolvedPlan, rise: float, lost_site: int | None) -> SolvedPlan:
    """The same staffing with `rise` more people everywhere (0.2 for a fifth), and perhaps without one site."""
    instance = replace(solved.geo.instance, demand=solved.geo.instance.demand * (1 + rise))
    servers = np.array([0 if site == lost_site else count for site, count in enumerate(solved.plan.servers)], np.int64)
    plan = Problem(instance, solved.plan.settings).plan(servers).replace(compact_zones=solved.plan.compact_zones)
    return SolvedPlan(solved.source, replace(solved.named, name="What if", plan=plan, origin=Origin()), instance)
