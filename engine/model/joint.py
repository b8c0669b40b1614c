"""One set of sites for several events: their instances, and how a plan for them all is scored."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine import limits
from engine.arrays import Flags, Floats, Ints
from engine.errors import InputError
from engine.jit import cores, in_threads
from engine.model.instance import Instance
from engine.model.plan import EventPlan, Objectives, Plan
from engine.model.problem import Problem, Scoring, divisors
from engine.model.settings import Settings


@dataclass(frozen=True, eq=False)
class EventInstance:
    """One event. Its trip limit is its own `max_trip` or, without one, that of the rules times `trip_factor`."""

    name: str
    instance: Instance
    weight: float = 1.0
    max_trip: float | None = None
    trip_factor: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.weight <= limits.LARGEST_NUMBER:
            raise InputError(f'The weight of "{self.name}" should be a number above 0, not {self.weight:g}.')
        if not 0 < self.trip_factor < math.inf or not 0 <= (self.max_trip or 0) < math.inf:
            raise InputError(f'The trip limit of "{self.name}" should be a number, and not negative.')

    @property
    def usable(self) -> Flags:
        return np.asarray(np.array(self.instance.status) != "excluded")


@dataclass(frozen=True, eq=False)
class JointInstance:
    """Events with the same sites, costs and service. Each has its own network, people, statuses, places and servers."""

    events: tuple[EventInstance, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "events", tuple(self.events))
        if not self.events:
            raise InputError("events: there should be at least one.")
        limits.check("The number of events", len(self.events), limits.EVENTS)
        first, names = self.events[0], [event.name for event in self.events]
        for event in self.events:
            same_costs = np.array_equal(event.instance.site_cost, first.instance.site_cost)
            if not same_costs or event.instance.service != first.instance.service:
                raise InputError(f'"{event.name}" and "{first.name}" should have the same sites, costs and service.')
            if names.count(event.name) > 1:
                raise InputError(f'Two events are named "{event.name}". Give each its own name.')
            if not event.instance.demand.any():
                raise InputError(f'Nobody comes in "{event.name}". Give the event some people, or remove it.')

    @cached_property
    def weights(self) -> Floats:
        """The events' weights, divided by their sum."""
        weights = np.array([event.weight for event in self.events], float)
        return weights / float(weights.sum())

    def settings_for(self, event_index: int, settings: Settings) -> Settings:
        """The settings under which one event's part of a plan is scored alone, against the event's own divisors."""
        event, rules = self.events[event_index], settings.rules
        max_trip = event.max_trip
        if max_trip is None and rules.max_trip is not None:
            max_trip = rules.max_trip * event.trip_factor
        unusable = set(np.flatnonzero(~event.usable).tolist())
        rules = rules.replace(
            max_trip=None if max_trip is None else float(max_trip),
            required=[site for site in rules.required if site not in unusable],
            min_open=None,
            max_open=None,
            budget=None,
        )
        return settings.replace(rules=rules, scaling="max", ideal=None)

    def plan_for(self, event_index: int, plan: Plan) -> Plan:
        """One event's part, as an ordinary plan for that event's instance."""
        part = plan.events[event_index]
        problem = Problem(self.events[event_index].instance, self.settings_for(event_index, plan.settings))
        return plan.replace(
            servers=part.servers,
            objectives=part.objectives,
            score=problem.score(part.objectives),
            feasible=plan.feasible or problem.plan(np.array(part.servers)).feasible,
            settings=problem.settings,
            lower_bound=None,
            history=(),
            events=(),
        )


class JointProblem(Scoring):
    """Its sites are those prepared, and its servers are arrays over [event, site].

    `may_lose` limits the weighted total of those left out, while the share to serve holds in each of the `events`.
    """

    def __init__(self, instance: JointInstance, settings: Settings, may_lose: float = np.inf) -> None:
        self.instance, self.weights = instance, instance.weights
        self.events = [
            Problem(event.instance, instance.settings_for(index, settings))
            for index, event in enumerate(instance.events)
        ]
        self.site_cost, self.service = self.events[0].instance.site_cost, self.events[0].instance.service
        super().__init__(
            settings,
            allowed=np.any([event.allowed for event in self.events], axis=0),
            required=np.any([event.required for event in self.events], axis=0),
            divisor=self.mean([divisors(event.instance) for event in self.events]),
            people=float(self.mean([event.people for event in self.events])),
            may_lose=may_lose,
        )

    @property
    def full_staffing(self) -> Ints:
        """The plan in which each event opens every site that it can use, with its most servers."""
        return np.array([event.full_staffing for event in self.events])

    def mean(self, values: ArrayLike) -> Any:
        """The weighted mean of one value, or one row of values, for each event."""
        return (np.transpose(np.asarray(values)) * self.weights).sum(axis=-1)

    def most_lost(self, fewest: Floats) -> Floats:
        """The most that each event may leave out, if the others leave out their `fewest`."""
        return np.asarray(fewest + (self.max_lost - self.mean(fewest)) / self.weights)

    def cost(self, servers: Ints) -> float:
        """Each prepared site once, and the weighted mean of the events' servers."""
        wages = self.service.server_cost * self.mean(servers.sum(axis=1))
        return float(self.site_cost[servers.any(axis=0)].sum() + wages)

    def plan(self, servers: Ints) -> Plan:
        """Score each event's staffing as it stands."""
        if len(servers) != len(self.events):
            raise InputError(f"servers: should be {len(self.events)} lists, one for each event, not {len(servers):,}.")
        plans = in_threads(lambda event: self.events[event].plan(servers[event]), range(len(servers)), cores())
        travel, waiting, _, lost = self.mean([plan.objectives.as_tuple() for plan in plans]).tolist()
        objectives = Objectives(travel=travel, waiting=waiting, cost=self.cost(servers), lost=lost)
        is_within_limits = not self.size_breaches(int(servers.any(axis=0).sum()), objectives.cost)
        return Plan(
            servers=servers.max(axis=0).tolist(),
            objectives=objectives,
            score=self.score(objectives),
            feasible=is_within_limits and lost <= self.max_lost and all(plan.feasible for plan in plans),
            settings=self.settings,
            events=[
                EventPlan(name=event.name, servers=plan.servers, objectives=plan.objectives)
                for event, plan in zip(self.instance.events, plans, strict=True)
            ],
        )
