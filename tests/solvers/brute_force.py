"""Every staffing of every set of sites, scored from the model's definition with none of the engine's maths."""

import itertools
import math
from functools import cache

import numpy as np

from engine.solvers.solve import with_ideal
from tests.instances import random_case


def textbook_wait(arrivals, servers, rate):
    offered = arrivals / rate
    if arrivals >= servers * rate:
        return math.inf
    busy = offered**servers / math.factorial(servers) * servers * rate / (servers * rate - arrivals)
    idle = sum(offered**n / math.factorial(n) for n in range(servers))
    return 1 / rate + busy / (idle + busy) / (servers * rate - arrivals)


class BruteForce:
    """`scores` maps each set of sites that has a feasible staffing to its best score.

    A value that beats its ideal counts as a gain, as it does for the solvers.
    """

    def __init__(self, instance, settings):
        self.instance, self.settings, service = instance, settings, instance.service
        self.back = instance.length if instance.reverse_length is None else instance.reverse_length
        self.distance = self._distances()
        farthest = np.where(np.isinf(self.distance), -1, self.distance).max(axis=0)
        self.stranded_trip = farthest.max() + np.append(instance.length, self.back[~instance.oneway]).max()
        demand = instance.demand.sum()
        divisors = instance.scale or (
            self._flows(np.where(farthest < 0, np.inf, farthest), np.zeros(len(farthest), int))[0],
            service.max_wait * demand,
            (instance.site_cost + service.server_cost * instance.max_servers).sum(),
            demand,
        )
        self.ideal = np.array(settings.ideal or (0.0,) * 4)
        divisors = [ideal or divisor for ideal, divisor in zip(self.ideal, divisors, strict=True)]
        shares = np.array(settings.weights) / sum(settings.weights)
        self.factor = np.array([share / by if by else 0 for share, by in zip(shares, divisors, strict=True)])
        self.scores = {
            frozenset(sites): float(self.score(plans).min())
            for sites in self._open_sets()
            if len(plans := self._feasible_objectives(sites))
        }
        self.best = min(self.scores.values(), default=math.inf)

    def score(self, objectives):
        parts, p = (np.asarray(objectives) - self.ideal) * self.factor, self.settings.p
        return parts.sum(axis=-1) if p == 1 else (np.maximum(parts, 0) ** p).sum(axis=-1) ** (1 / p)

    def is_best(self, plan):
        return self.allows(plan) and self.score(plan.objectives.as_tuple()) <= self.best + 1e-8 * abs(self.best) + 1e-12

    def allows(self, plan):
        """Whether the plan is one of the feasible ones, with the same four objectives."""
        if frozenset(plan.open_sites) not in self.scores:
            return False
        plans = self._feasible_objectives(plan.open_sites, plan.servers)
        return len(plans) == 1 and np.allclose(plans[0], plan.objectives.as_tuple(), rtol=1e-9, atol=1e-9)

    def _edges(self):
        instance = self.instance
        columns = instance.u, instance.v, instance.length, self.back, instance.demand, instance.oneway
        return zip(*(column.tolist() for column in columns), strict=True)

    def _distances(self):
        instance = self.instance
        apart = np.where(np.eye(len(instance.x)), 0, np.inf)
        for u, v, length, back, _, oneway in self._edges():
            apart[u, v] = min(apart[u, v], length)
            if not oneway:
                apart[v, u] = min(apart[v, u], back)
        for via in range(len(apart)):
            apart = np.minimum(apart, apart[:, [via]] + apart[via])
        return apart[:, instance.site_node].T

    def _open_sets(self):
        rules = self.settings.rules
        choices = {"candidate": (False, True), "required": (True,), "excluded": (False,)}
        for flags in itertools.product(*(choices[word] for word in self.instance.status)):
            if not all(flags[site] for site in rules.required) or any(flags[site] for site in rules.excluded):
                continue
            if (rules.min_open or 1) <= sum(flags) <= (rules.max_open or len(flags)):
                yield np.flatnonzero(flags).tolist()

    def _flows(self, nearest_distance, nearest):
        instance, nearest_distance, nearest = self.instance, nearest_distance.tolist(), nearest.tolist()
        travel, cut_off, arrivals = 0.0, 0.0, [0.0] * len(instance.site_node)
        for u, v, length, back, demand, oneway in self._edges():
            if nearest_distance[v] == math.inf:
                travel, cut_off = travel + demand * self.stranded_trip, cut_off + demand
                continue
            share = (
                0
                if oneway or not length + back
                else min(1, max(0, (nearest_distance[v] + length - nearest_distance[u]) / (length + back)))
            )
            for end, part, whole in ((u, share, back), (v, 1 - share, length)):
                if part:
                    travel += demand * part * (nearest_distance[end] + part * whole / 2)
                    arrivals[nearest[end]] += demand * part
        return travel, arrivals, cut_off

    def _feasible_objectives(self, sites, only=None):
        instance, service, rows = self.instance, self.instance.service, self.distance[list(sites)]
        travel, arrivals, cut_off = self._flows(rows.min(axis=0), np.array(sites)[rows.argmin(axis=0)])
        plans = np.array([[travel, 0, 0, cut_off]])
        for site in sites:
            options = []
            for servers in range(1, int(instance.max_servers[site]) + 1):
                served = min(arrivals[site], service.alpha * servers * service.rate, instance.max_served[site])
                wait = textbook_wait(served, servers, service.rate)
                if wait <= service.max_wait * (1 + 1e-9) and (only is None or only[site] == servers):
                    cost = instance.site_cost[site] + service.server_cost * servers
                    options.append([0, served * wait, cost, arrivals[site] - served])
            plans = (plans[:, None] + np.reshape(options, (-1, 4))).reshape(-1, 4)
        budget = self.settings.rules.budget
        return plans if budget is None else plans[plans[:, 2] <= budget * (1 + 1e-12)]


@cache
def solved_case(seed, sites=None, nodes=None, p=1, budget=True):
    """An awkward instance and its settings, with every plan tried."""
    instance, settings = random_case(seed, sites, nodes, budget=budget)
    return BruteForce(instance, with_ideal(instance, settings.replace(p=p)))


def feasible_cases(seeds, *size, **options):
    cases = [case for seed in seeds if (case := solved_case(seed, *size, **options)).scores]
    assert len(cases) > len(seeds) / 3
    return cases
