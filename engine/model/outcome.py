"""What a staffing leads to: site by site, in the four objectives, and in the figures that planners read."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints
from engine.model.assignment import assign_streets, rooms
from engine.model.catchments import Catchments, find_catchments
from engine.model.instance import Instance
from engine.model.plan import Objectives
from engine.model.queues import WAIT_TOLERANCE, time_at_site
from engine.model.settings import Rules


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays over candidate sites, zero for closed ones. `lost` are those turned away at the door."""

    catchments: Catchments
    rules: Rules
    servers: Ints
    arrivals: Floats
    capacity: Floats
    served: Floats
    wait: Floats

    @property
    def instance(self) -> Instance:
        return self.catchments.instance

    @property
    def lost(self) -> Floats:
        return self.arrivals - self.served

    @property
    def turns_away(self) -> Flags:
        return self.lost > ROUNDING_ERROR * self.arrivals

    @property
    def too_slow(self) -> Flags:
        return self.wait > self.instance.service.max_wait * WAIT_TOLERANCE

    @property
    def cost(self) -> Floats:
        return np.where(self.servers, self.instance.site_cost + self.instance.service.server_cost * self.servers, 0)

    @property
    def district_shares(self) -> Floats:
        """The share served in each district, infinite where nobody lives. A site turns people away evenly."""
        instance, went = self.instance, self.catchments.only(self.catchments.site >= 0)
        assert instance.districts
        admitted = np.divide(self.served, self.arrivals, out=np.zeros(len(self.served)), where=self.arrivals > 0)
        served = (went.demand * admitted[went.site]) @ instance.districts.along(went.edge, went.start, went.end)
        return instance.districts.share_of(served, instance.demand)

    @property
    def objectives(self) -> Objectives:
        return Objectives(
            travel=self.catchments.travel,
            waiting=float((self.served * self.wait).sum()),
            cost=float(self.cost.sum()),
            lost=float(self.lost.sum()) + self.catchments.out_of_reach + self.catchments.no_place,
        )


def find_outcome(instance: Instance, servers: Ints, rules: Rules | None = None) -> Outcome:
    """Of the rules, the trip limit, the assignment and (under `assigned`) the floor decide who goes where."""
    rules = rules or Rules()
    if rules.assignment == "assigned":
        return serve(assign_streets(instance, servers, rules.max_trip, rules.min_district_share), servers, rules)
    return serve(find_catchments(instance, servers, rules.max_trip), servers, rules)


def serve(catchments: Catchments, servers: Ints, rules: Rules) -> Outcome:
    """Eqs. 14, 15 and 17, with places as a third limit on those served."""
    instance, service, arrivals = catchments.instance, catchments.instance.service, catchments.arrivals
    capacity = np.minimum(service.alpha * servers * service.rate, instance.max_served)
    if rules.assignment == "assigned":
        capacity = rooms(instance, servers)
        arrivals = np.minimum(arrivals, capacity)  # any more is rounding
    served = np.minimum(capacity, arrivals)
    wait = np.zeros(len(servers))
    for site in np.flatnonzero(servers):
        wait[site] = time_at_site(served[site], servers[site], service.rate)
    return Outcome(catchments, rules, servers, arrivals, capacity, served, wait)


@dataclass(frozen=True)
class Metrics:
    """People are counted an hour. `lost` is all those not served: `out_of_reach`, `no_place` and `turned_away`."""

    sites: int
    servers: int
    mean_trip: float
    longest_trip: float
    mean_minutes: float
    cost: float
    arrivals: float
    lost: float
    out_of_reach: float
    no_place: float
    turned_away: float

    @property
    def served(self) -> float:
        return max(0.0, self.arrivals - self.lost)

    @property
    def lost_share(self) -> float:
        return self.lost / self.arrivals if self.arrivals else 0.0


def metrics_of(outcome: Outcome) -> Metrics:
    demand, shortest, longest = outcome.catchments.trips()
    objectives, served, reached = outcome.objectives, outcome.served.sum(), demand.sum()
    return Metrics(
        sites=int((outcome.servers > 0).sum()),
        servers=int(outcome.servers.sum()),
        mean_trip=float((demand * (shortest + longest)).sum() / 2 / reached) if reached else 0.0,
        longest_trip=float(longest[demand > 0].max(initial=0)),
        mean_minutes=float(60 * objectives.waiting / served) if served else 0.0,
        cost=objectives.cost,
        arrivals=float(outcome.instance.demand.sum()),
        lost=objectives.lost,
        out_of_reach=outcome.catchments.out_of_reach,
        no_place=outcome.catchments.no_place,
        turned_away=float(outcome.lost.sum()),
    )


def share_within(catchments: Catchments, distance: float) -> float:
    """The share of all people, those sent nowhere included, whose trip is no longer than `distance`."""
    total = catchments.instance.demand.sum()
    return _people_within(*catchments.trips(), distance) / float(total) if total else 0.0


def trip_percentile(catchments: Catchments, share: float) -> float:
    """The trip that `share` of the people who reach a site do not exceed."""
    demand, shortest, longest = catchments.trips()
    low, high, wanted = 0.0, float(longest[demand > 0].max(initial=0)), share * demand.sum()
    for _ in range(45):
        middle = (low + high) / 2
        enough = _people_within(demand, shortest, longest, middle) >= wanted
        low, high = (low, middle) if enough else (middle, high)
        # Only the trips that overlap the range can still change the count.
        wanted -= demand[longest <= low].sum()
        overlapping = (longest > low) & (shortest <= high)
        demand, shortest, longest = demand[overlapping], shortest[overlapping], longest[overlapping]
    return high


def _people_within(demand: Floats, shortest: Floats, longest: Floats, distance: float) -> float:
    partly = np.divide(distance - shortest, longest - shortest, out=np.zeros(len(demand)), where=longest > shortest)
    return float((demand * np.where(longest <= distance, 1, np.clip(partly, 0, 1))).sum())
