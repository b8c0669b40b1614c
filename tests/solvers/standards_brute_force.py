"""Every staffing under a trip limit, assigned streets and a share served, with none of the engine's maths."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog

from engine.model.settings import Rules
from tests.instances import random_instance, random_settings
from tests.solvers.brute_force import BruteForce, textbook_wait

STANDARDS = {
    "none": (),
    "limit": ("max_trip",),
    "share": ("min_served",),
    "limit and share": ("max_trip", "min_served"),
    "assigned": ("assignment",),
    "assigned and limit": ("assignment", "max_trip"),
    "all three": ("assignment", "max_trip", "min_served"),
}


class Enumeration(BruteForce):
    """`plans` maps each feasible staffing to its objectives, and `best` is the least score among them."""

    def __init__(self, instance, settings):
        super().__init__(instance, settings.replace(rules=Rules(max_open=1)))
        self.settings, self.rules, self.plans = settings, settings.rules, {}
        self.limit = 1e300 if self.rules.max_trip is None else self.rules.max_trip
        self.charge = self.stranded_trip if self.rules.max_trip is None else self.limit
        for sites in self._open_sets():
            for counts in itertools.product(*(range(1, instance.max_servers[site] + 1) for site in sites)):
                servers = np.zeros(len(instance.site_node), int)
                servers[sites] = counts
                values, feasible = self.objectives(servers)
                if feasible:
                    self.plans[tuple(servers.tolist())] = values
        self.best = min((float(self.score(values)) for values in self.plans.values()), default=math.inf)

    def objectives(self, servers):
        instance, service, sites = self.instance, self.instance.service, np.flatnonzero(servers)
        assigned = self.rules.assignment == "assigned"
        arrivals, travel = self._assigned(sites, servers) if assigned else self._nearest(tuple(sites))
        total = instance.demand.sum()
        served = np.minimum(arrivals, np.minimum(service.alpha * service.rate * servers, instance.max_served)[sites])
        waits = np.array([textbook_wait(*site, service.rate) for site in zip(served, servers[sites], strict=True)])
        cost = instance.site_cost[sites].sum() + service.server_cost * servers.sum()
        feasible = (
            (waits <= service.max_wait * (1 + (1e-6 if assigned else 1e-9))).all()
            and (self.rules.budget is None or cost <= self.rules.budget * (1 + 1e-12))
            and served.sum() >= ((self.rules.min_served or 0) - 1e-9) * total
        )
        travel += (total - arrivals.sum()) * self.charge
        return (travel, float(served @ waits), cost, total - served.sum()), feasible

    @cache  # noqa: B019
    def _nearest(self, sites):
        rows = self.distance[list(sites)]
        distance, nearest, arrivals, travel = rows.min(axis=0), rows.argmin(axis=0), np.zeros(len(sites)), 0.0
        for u, v, length, back, demand, oneway in self._edges():
            if distance[v] == math.inf:
                continue
            split = 0
            if length + back and not oneway:
                split = min(1, max(0, (distance[v] + length - distance[u]) / (length + back)))
            for end, side, whole in ((u, split, back), (v, 1 - split, length)):
                spare = self.limit - distance[end]
                share = 0 if spare < 0 else side if side * whole <= spare else spare / whole
                if share:
                    arrivals[nearest[end]] += demand * share
                    travel += demand * share * (distance[end] + share * whole / 2)
        return arrivals, travel

    def _room(self, site, servers):
        service = self.instance.service
        low, high = 0.0, min(service.alpha * servers * service.rate, self.instance.max_served[site])
        if textbook_wait(high, servers, service.rate) <= service.max_wait:
            return high
        for _ in range(50):
            middle = (low + high) / 2
            fits = textbook_wait(middle, servers, service.rate) <= service.max_wait
            low, high = (middle, high) if fits else (low, middle)
        return low

    def _ends_of_reach(self, u, v, length, back, oneway):
        for from_u, from_v in self.distance[:, [u, v]] if length + back else ():
            first = 0 if oneway or from_u > self.limit else (self.limit - from_u) / back if back else 1
            last = 1 if from_v > self.limit else 1 - (self.limit - from_v) / length if length else 0
            yield from (cut for cut in (first, last) if first < last and 0 < cut < 1)

    def _assigned(self, sites, servers):
        people, trips = [], []
        for u, v, length, back, demand, oneway in self._edges():
            count = max(1, math.ceil((length if oneway else (length + back) / 2) / 40))
            cuts = sorted({*(np.arange(count + 1) / count), *self._ends_of_reach(u, v, length, back, oneway)})
            for start, end in itertools.pairwise(cuts if demand else ()):
                middle = (start + end) / 2
                by_u = math.inf if oneway or not length + back else self.distance[sites, u] + middle * back
                people.append(demand * (end - start))
                trips.append(np.minimum(by_u, self.distance[sites, v] + length - middle * length))
        trips = np.reshape(trips, (-1, len(sites)))
        piece, site = np.nonzero(trips <= self.limit)
        if not len(piece):
            return np.zeros(len(sites)), 0.0
        trip = trips[piece, site]
        rows = np.vstack([np.arange(len(people))[:, None] == piece, np.arange(len(sites))[:, None] == site])
        limits = people + [self._room(each, servers[each]) for each in sites]
        # Of sites equally far, the first is taken.
        cost = trip + 1e-6 * site - (len(sites) + 1) * (trip.max() + 1)
        flow = linprog(cost, rows, limits, options={"dual_feasibility_tolerance": 1e-9}).x
        return np.bincount(site, flow, len(sites)), float(flow @ trip)


def standard_case(seed, standards, sites=None, nodes=None):
    """An awkward instance, with few enough staffings to try them all, and settings with these rules."""
    random = np.random.default_rng([seed, 4])
    instance = random_instance(seed, sites or int(random.integers(1, 5)), nodes or int(random.integers(2, 16)))
    data = instance.to_dict()
    data["sites"]["max_servers"] = np.minimum(instance.max_servers, 2 if len(instance.site_node) > 3 else 3).tolist()
    data["service"]["rate"] *= instance.max_servers.sum() / sum(data["sites"]["max_servers"])
    data["service"]["max_wait"] *= instance.service.rate / data["service"]["rate"]
    instance = instance.from_dict(data)
    settings = random_settings(seed, instance, ideal=False)
    rules = {
        "max_trip": float(np.round(8 * random.uniform(0.05, 0.9) * instance.longest_trip) / 8),
        "assignment": "assigned",
        "min_served": float(random.choice([0.1, 0.3, 0.5, 0.8, 1])),
    }
    return instance, settings.replace(rules=settings.rules.replace(**{name: rules[name] for name in standards}))


@cache
def enumerated(seed, standards, sites=None, nodes=None):
    return Enumeration(*standard_case(seed, standards, sites, nodes))
