"""A problem with the arrays that the kernels work on."""

from copy import copy
from functools import cached_property

import numpy as np

from engine.arrays import Flags, dot
from engine.kernels.demand import DemandArrays, demand_arrays
from engine.kernels.scoring import WAITING, ScoreParams
from engine.model.distances import DistanceTable
from engine.model.instance import Instance
from engine.model.problem import Problem, full_cost
from engine.model.queues import WAIT_TOLERANCE, max_served_in_time, room_by_servers, time_at_site
from engine.model.settings import Settings

# What an objective with no weight counts for beside the others: serve more, then travel less, then spend less.
TIE_BREAKS = np.array([1e-8, 0.0, 1e-10, 1e-6])
# Where every plan scores zero, infeasible plans must still rank above it.
MIN_BIG_M = 1e-50


class KernelProblem(Problem):
    """Under a standard (`Rules.standards`), objectives with no weight get a tiny one here, which breaks ties."""

    def __init__(self, instance: Instance, settings: Settings, may_lose: float = np.inf) -> None:
        super().__init__(instance, settings, may_lose)
        self.breaks_ties = bool(settings.rules.standards) and not self.factor.all()
        self.assigned = settings.rules.assignment == "assigned"

    def weighs_only(self, objective: int) -> bool:
        return bool(np.flatnonzero(self.factor).tolist() == [objective])

    @property
    def at_points(self) -> bool:
        """Whether nobody lives along an edge that has a length."""
        return not self.instance.demand[self.instance.mean_length > 0].any()

    @property
    def never_full(self) -> bool:
        """Whether any site has room for everyone with one server."""
        return bool(min(self.params.room[1], self.params.max_served.min()) >= self.params.demand)

    @property
    def is_linear(self) -> bool:
        """Whether it is a classic location problem: demand at points, no site ever full, and no weight on waiting."""
        return self.at_points and self.never_full and not self.factor[WAITING]

    def among(self, sites: Flags) -> "KernelProblem":
        """The same problem with all other sites excluded. These must include some plan that obeys the rules."""
        narrow = copy(self)
        narrow.allowed, narrow.free = self.allowed & sites, self.free & sites
        return narrow

    def for_proof(self) -> "KernelProblem":
        """The same problem, scored by the weights alone."""
        if not self.breaks_ties:
            return self
        plain = KernelProblem(self.instance, self.settings, self.may_lose)
        plain.breaks_ties = False
        return plain

    @cached_property
    def distances(self) -> DistanceTable:
        return self.instance.distances_within(self.max_trip)

    @cached_property
    def demand(self) -> DemandArrays:
        return demand_arrays(self.instance, self.max_trip)

    @cached_property
    def params(self) -> ScoreParams:
        instance, service = self.instance, self.instance.service
        counts = range(instance.max_servers.max() + 1)
        full_wait = np.array([time_at_site(service.alpha * n * service.rate, n, service.rate) for n in counts])
        # No time at a site is longer than at a full one, and a limit far above that would swamp the kernels' sums.
        longest_wait = min(service.max_wait * WAIT_TOLERANCE, 2 * float(full_wait[1:].max()))
        sizes, size_of = np.unique(instance.max_servers, return_inverse=True)
        in_time = np.array([max_served_in_time(size, service.rate, service.max_wait) for size in sizes])[size_of]
        # A site that still meets the wait limit when it turns people away can take any number of arrivals.
        never_slow = (full_wait[instance.max_servers] <= longest_wait) | (instance.max_served <= in_time)
        demand, max_trip = float(instance.demand.sum()), self.max_trip
        trip = max(instance.longest_trip, instance.cut_off_charge) if max_trip is None else max_trip
        largest = np.array([2 * trip * demand, longest_wait * demand, full_cost(instance), demand])
        worst, factor = dot(self.factor, largest), self.factor
        if self.breaks_ties:
            unweighted = (factor == 0) & (largest > 0)
            factor = np.divide(TIE_BREAKS * (worst or 1), largest, out=factor.copy(), where=unweighted)
            worst = dot(factor, largest)
        return ScoreParams(
            rate=service.rate,
            alpha=service.alpha,
            longest_wait=longest_wait,
            server_cost=service.server_cost,
            budget=self.budget,
            max_lost=self.max_lost,
            p=self.settings.p,
            demand=demand,
            big_m=worst + min(max(worst, MIN_BIG_M), 1.0),
            site_cost=instance.site_cost.copy(),
            max_servers=instance.max_servers.copy(),
            max_served=instance.max_served.copy(),
            full_wait=full_wait,
            room=room_by_servers(len(counts) - 1, service.rate, service.alpha, service.max_wait),
            max_load=np.where(never_slow | self.assigned, np.inf, in_time),
            factor=factor,
            ideal_point=self.ideal_point,
        )
