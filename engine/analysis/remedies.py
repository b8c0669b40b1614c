"""The few changes that would serve the people whom a plan leaves out. Each comes with a plan that has been scored.

A remedy keeps the plan's sites and servers and adds to them greedily, so it is enough, and may not be the cheapest.
It asks only for what a town could do: where ending the shortfall would take more, it serves as many as it can.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.analysis.causes import TOLERANCE, Reach, beyond_every_site, reach_of
from engine.arrays import Flags, Floats, Ints
from engine.checkpoints import checkpoint
from engine.model.catchments import best_case_catchments, find_catchments
from engine.model.instance import Instance
from engine.model.outcome import Outcome, serve
from engine.model.queues import room_by_servers
from engine.model.settings import Rules

MAX_REMEDIES = 3
# Gains for their price that agree to this many digits tie, and the site nearest to those left out is taken.
TIE_DIGITS = 6
# A site may grow to so many times its size, or to that of the largest.
SITE_GROWTH = 3
# Where no trip limit would end the shortfall, one that is so many times as long is tried.
TRIP_GROWTH = 2
# This part of a person is the rounding of the flow, and gets no place of its own.
PLACE_SLACK = 1e-3


@dataclass(frozen=True, eq=False)
class Remedy:
    """A plan, with the rules and places that it needs. It leaves `lost` people an hour unserved.

    It `ends` the shortfall if it serves everyone who has a route to a site.
    """

    rules: Rules
    servers: Ints
    max_served: Floats
    cost: float
    lost: float
    ends: bool


@dataclass(frozen=True, eq=False)
class Options:
    """What may be changed. Places are added in steps of `person` people an hour, and trips in steps of `trip_step`.

    `with_ruled_out` gives the instance in which the `ruled_out` sites may open, and is called only if they are needed.
    No trip limit may exceed `longest_trip`.
    """

    allowed: Flags
    ruled_out: Flags
    with_ruled_out: Callable[[], Instance]
    person: float
    trip_step: float
    longest_trip: float


def find_remedies(outcome: Outcome, options: Options) -> list[Remedy] | None:
    """First what the present sites could do, then the alternatives that end the shortfall. None if it is too large."""
    search = _Search(outcome, options)
    if search.ends(outcome.objectives.lost):
        return []
    if search.reach(outcome.instance, search.usable, outcome.rules.max_trip) is None:
        return None
    found: list[Remedy] = []
    for remedy in search.candidates():
        is_new = not any(_same(remedy, other) for other in found)
        if is_new and remedy.lost <= outcome.objectives.lost - options.person / 2:
            found.append(remedy)
    return found[:MAX_REMEDIES]


def _same(one: Remedy, other: Remedy) -> bool:
    same_plan = np.array_equal(one.servers, other.servers) and np.array_equal(one.max_served, other.max_served)
    return same_plan and one.rules == other.rules


class _Search:
    def __init__(self, outcome: Outcome, options: Options) -> None:
        self.outcome, self.options, instance = outcome, options, outcome.instance
        self.usable: Flags = options.allowed | (outcome.servers > 0)
        self.best_case = best_case_catchments(instance, np.flatnonzero(self.usable))
        self.tolerance = TOLERANCE * float(instance.demand.sum())
        service = instance.service
        self.by_servers = room_by_servers(limits.SERVERS_PER_SITE, service.rate, service.alpha, service.max_wait)
        self.most_places = _grown(instance.max_served, self.usable)
        # Where places limit a site, it may have as many servers as fill them.
        grown = np.where(np.isfinite(instance.max_served), np.inf, _grown(instance.max_servers, self.usable))
        self.most_servers = grown.clip(max=limits.SERVERS_PER_SITE).astype(np.int64)
        self.remoteness = _distances_to_left_out(outcome)

    def ends(self, lost: float) -> bool:
        return lost <= self.best_case.out_of_reach + self.tolerance

    def reach(self, instance: Instance, sites: Flags, max_trip: float | None) -> Reach | None:
        return reach_of(instance, tuple(np.flatnonzero(sites).tolist()), max_trip)

    def candidates(self) -> Iterator[Remedy]:
        """From the mildest change to the most drastic. Of the drastic ones, those that end the shortfall, if any do."""
        limit = self.outcome.rules.max_trip
        within_limits = self.attempt(limit, more_servers=False)
        yield from within_limits
        if any(remedy.ends for remedy in within_limits):
            return
        if enough := _ending(self.attempt(limit)):
            yield from enough
            return
        found = _ending(self.attempt(limit, more_places=True))
        if longer := self.needed_trip(more_places=False):
            found += self.attempt(longer)[:1]
        if self.options.ruled_out.any() and self.ruled_out_reach_everyone():
            found += _ending(self.attempt(limit, ruled_out=True))
        if not found:
            found += self.attempt(self.needed_trip(more_places=True) or limit, more_places=True)[:1]
        if not _ending(found) and (longer := self.longer_trip()):
            found += self.attempt(longer)[:1]
        yield from found

    def ruled_out_reach_everyone(self) -> bool:
        """One search tells, and spares the distances to every site where they could not end the shortfall."""
        sites, max_trip = self.usable | self.options.ruled_out, self.outcome.rules.max_trip
        return self.ends(sum(beyond_every_site(self.options.with_ruled_out(), sites, max_trip)))

    def attempt(
        self, max_trip: float | None, *, more_servers: bool = True, ruled_out: bool = False, more_places: bool = False
    ) -> list[Remedy]:
        """Staff and open sites within their limits, and only then use each of the means that are given."""
        outcome, usable = self.outcome, self.usable
        instance = self.options.with_ruled_out() if ruled_out else outcome.instance
        sites = usable | self.options.ruled_out if ruled_out else usable
        if (reach := self.reach(instance, sites, max_trip)) is None:
            return []
        servers, places = outcome.servers.copy(), instance.max_served.copy()
        lost = self.fill(reach, servers, places, usable * instance.max_servers)
        if more_servers:
            lost = self.fill(reach, servers, places, usable * self.most_servers)
        if ruled_out:
            lost = self.fill(reach, servers, places, sites * self.most_servers)
        if more_places:
            lost = self.fill(reach, servers, places, usable * self.most_servers, more_places=True)
        assigned = self.remedy(outcome.rules.replace(assignment="assigned", max_trip=max_trip), servers, places, lost)
        if outcome.rules.assignment == "assigned":
            return [assigned]
        nearest = self.without_assigning(replace(instance, max_served=places), assigned, reach)
        if nearest is None:
            return [assigned]
        return [assigned, nearest] if assigned.cost < nearest.cost else [nearest]

    def without_assigning(self, instance: Instance, assigned: Remedy, reach: Reach) -> Remedy | None:
        """The same sites with everyone going to the nearest, if enough servers then leave no more without a place."""
        rules, is_open = assigned.rules.replace(assignment="nearest"), assigned.servers > 0
        catchments = find_catchments(instance, assigned.servers, rules.max_trip)
        needed = self.servers_for(np.minimum(catchments.arrivals, instance.max_served))
        most = np.maximum(instance.max_servers, assigned.servers)
        servers = np.maximum(self.outcome.servers, np.clip(needed, 1, most) * is_open)
        scored = serve(catchments, servers, rules)
        out_of_reach = float(reach.demand[reach.sites @ is_open == 0].sum())
        if scored.lost.sum() > assigned.lost - out_of_reach + self.tolerance:
            return None
        return replace(self.remedy(rules, servers, instance.max_served, scored.objectives.lost), ends=assigned.ends)

    def remedy(self, rules: Rules, servers: Ints, places: Floats, lost: float) -> Remedy:
        instance, ends = self.outcome.instance, self.ends(lost)
        cost = float(instance.site_cost[servers > 0].sum() + instance.service.server_cost * servers.sum())
        return Remedy(rules, servers, places, cost, self.best_case.out_of_reach if ends else lost, ends)

    def servers_for(self, people: Floats) -> Ints:
        return np.minimum(self.by_servers.searchsorted(people - self.tolerance / 10), limits.SERVERS_PER_SITE)

    def fill(
        self, reach: Reach, servers: Ints, places: Floats, max_servers: Ints, *, more_places: bool = False
    ) -> float:
        """Add to `servers` and `places` until no more can be served, and return those who are still left out."""
        instance, person = self.outcome.instance, self.options.person
        most = np.minimum(
            self.by_servers[np.maximum(servers, max_servers)], self.most_places if more_places else places
        )
        least_lost, by_site = reach.flow(most).lost, reach.sites.T.tocsr()

        at_first = 0.0

        def room() -> Floats:
            return np.asarray(np.minimum(self.by_servers[servers], places))

        while (missing := (flow := reach.flow(room())).lost - least_lost) > self.tolerance:
            at_first = at_first or missing
            checkpoint("Adding room for those left out", 1 - missing / at_first)
            # Room in reach of those left out helps most surely. Failing that, others must move over for them.
            direct = np.minimum(most - room(), by_site @ flow.left).max() > self.tolerance
            wanting, before = flow.left.copy() if direct else reach.demand * flow.blocked, room()
            while missing > self.tolerance:
                in_reach = by_site @ wanting
                gain = np.minimum(np.minimum(most - room(), in_reach), missing)
                if gain.max() <= self.tolerance / len(servers):
                    break
                needed = np.maximum(np.maximum(servers, 1), self.servers_for(room() + gain))
                price = (servers == 0) * instance.site_cost
                if not more_places:
                    price = price + (needed - servers) * instance.service.server_cost
                site = self.best(gain, price)
                if more_places:
                    whole_places = math.ceil((room()[site] + gain[site]) / person - PLACE_SLACK)
                    places[site] = max(places[site], person * whole_places)
                servers[site], missing = needed[site], missing - gain[site]
                wanting[by_site[[site]].indices] *= 1 - gain[site] / in_reach[site]
            if np.array_equal(before, room()):
                break  # what is missing is below the precision of the flow
        return flow.lost

    def best(self, gain: Floats, price: Floats) -> int:
        value = gain / (price + (price.max() or 1) * TOLERANCE)
        return int(np.lexsort((self.remoteness, -(value / value.max()).round(TIE_DIGITS)))[0])

    def longer_trip(self) -> float | None:
        """A limit that would bring some more within reach."""
        limit, step = self.outcome.rules.max_trip, self.options.trip_step
        if limit is None:
            return None
        longer = step * math.floor(min(TRIP_GROWTH * limit, self.options.longest_trip) / step + TOLERANCE)
        return longer if longer > limit else None

    def needed_trip(self, *, more_places: bool) -> float | None:
        """The least trip limit, in whole steps, with which all the sites together would end the shortfall, if any."""
        instance, rules, step = self.outcome.instance, self.outcome.rules, self.options.trip_step
        if rules.max_trip is None:
            return None
        places = self.most_places if more_places else instance.max_served
        room = np.where(self.usable, np.minimum(self.by_servers[self.most_servers], places), 0)
        most = math.floor(min(self.options.longest_trip, instance.longest_trip + step) / step + TOLERANCE)

        def is_enough(max_trip: float | None) -> bool:
            reach = self.reach(instance, self.usable, max_trip)
            return reach is not None and self.ends(reach.flow(room).lost)

        # A long limit is the dearest to try, so the quick checks come first and the search works upward.
        people, _, longest = self.best_case.trips()
        low = max(math.ceil(longest[people > 0].max(initial=0) / step) - 1, math.floor(rules.max_trip / step))
        if low >= most or not is_enough(None) or is_enough(rules.max_trip):
            return None
        high = low + 1
        while not is_enough(high * step):
            if high == most:
                return None
            low, high = high, min(high + 2 * (high - low), most)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_enough(middle * step) else (middle, high)
        return float(high * step)


def _grown(sizes: Floats | Ints, among: Flags) -> Floats:
    return np.asarray(np.maximum(SITE_GROWTH * sizes, sizes[among & np.isfinite(sizes)].max(initial=0)), float)


def _ending(remedies: list[Remedy]) -> list[Remedy]:
    return [remedy for remedy in remedies if remedy.ends][:1]


def _distances_to_left_out(outcome: Outcome) -> Floats:
    """From each site to the centre of the people who are not served, in a straight line."""
    instance, catchments = outcome.instance, outcome.catchments
    left = catchments.site < 0
    nodes = np.append(instance.v[catchments.edge[left]], instance.site_node)
    people, points = np.append(catchments.demand[left], outcome.lost), np.column_stack([instance.x, instance.y])
    centre = people @ points[nodes] / (people.sum() or 1)
    return np.asarray(np.linalg.norm(points[instance.site_node] - centre, axis=1))
