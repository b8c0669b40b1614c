"""A problem with the arrays that the kernels work on."""

from copy import copy
from functools import cached_property

import numpy as np

from engine.arrays import Flags, Floats, dot
from engine.kernels.demand import DemandArrays, demand_arrays
from engine.kernels.scoring import TRAVEL, WAITING, ScoreParams
from engine.model.distances import DistanceTable
from engine.model.instance import Instance
from engine.model.joint import JointInstance, JointProblem
from engine.model.problem import Problem, full_cost
from engine.model.queues import WAIT_TOLERANCE, max_served_in_time, room_by_servers, time_at_site
from engine.model.settings import Settings
from engine.model.shortest_paths import Index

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

    @property
    def is_covering(self) -> bool:
        """Whether only cost and being within the trip limit count, so that both rules of assignment score alike."""
        return self.max_trip is not None and self.never_full and not self.factor[[TRAVEL, WAITING]].any()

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

    @property
    def neighbours(self) -> Index:
        return self.distances.neighbours

    @cached_property
    def demand(self) -> DemandArrays:
        return demand_arrays(self.instance, self.max_trip)

    def worst_totals(self, longest_wait: float) -> Floats:
        """No feasible plan's objectives are larger."""
        instance, people = self.instance, self.people
        trip = max(instance.longest_trip, instance.cut_off_charge) if self.max_trip is None else self.max_trip
        return np.array([2 * trip * people, longest_wait * people, full_cost(instance), people])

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
        factor, big_m = _factor_and_big_m(self, self.worst_totals(longest_wait))
        return ScoreParams(
            rate=service.rate,
            alpha=service.alpha,
            longest_wait=longest_wait,
            server_cost=service.server_cost,
            budget=self.budget,
            max_lost=self.max_lost,
            p=self.settings.p,
            demand=self.people,
            big_m=big_m,
            site_cost=instance.site_cost.copy(),
            max_servers=instance.max_servers.copy(),
            max_served=instance.max_served.copy(),
            full_wait=full_wait,
            room=room_by_servers(len(counts) - 1, service.rate, service.alpha, service.max_wait),
            max_load=np.where(never_slow | self.assigned, np.inf, in_time),
            factor=factor,
            ideal_point=self.ideal_point,
        )


class JointKernelProblem(JointProblem):
    """A problem for several events. Its `params` are those of the weighted totals, and `parts` has each event's."""

    def __init__(self, instance: JointInstance, settings: Settings, may_lose: float = np.inf) -> None:
        super().__init__(instance, settings, may_lose)
        self.parts = [KernelProblem(event.instance, event.settings) for event in self.events]
        self.breaks_ties = any(part.rules.standards for part in self.parts) and not self.factor.all()
        self.assigned = settings.rules.assignment == "assigned"

    @property
    def neighbours(self) -> Index:
        """By the streets of the event that can use most sites."""
        return max(self.parts, key=lambda part: part.allowed.sum()).neighbours

    @cached_property
    def demand(self) -> list[DemandArrays]:
        return [part.demand for part in self.parts]

    @cached_property
    def params(self) -> ScoreParams:
        worst = self.mean([part.worst_totals(part.params.longest_wait) for part in self.parts])
        factor, big_m = _factor_and_big_m(self, worst)
        return self.parts[0].params._replace(
            budget=self.budget,
            max_lost=min(self.max_lost, float(self.mean([part.max_lost for part in self.parts]))),
            demand=self.people,
            big_m=big_m,
            factor=factor,
            ideal_point=self.ideal_point,
        )

    def among(self, sites: Flags) -> "JointKernelProblem":
        """The same problem with all other sites excluded. These must include the required ones."""
        narrow = copy(self)
        narrow.allowed, narrow.free = self.allowed & sites, self.free & sites
        narrow.parts = [part.among(sites) for part in self.parts]
        narrow.events = list(narrow.parts)
        return narrow

    def part(self, event: int, factor: Floats, **changes: float) -> KernelProblem:
        """One event as the kernels see it when sites cost nothing to open, and its totals count by `factor`."""
        part = copy(self.parts[event])
        part.factor, part.breaks_ties = factor, False
        part.params = part.params._replace(site_cost=np.zeros(self.sites), factor=factor, p=1.0, **changes)  # type: ignore[arg-type]
        return part


AnyProblem = KernelProblem | JointKernelProblem


def problem_for(instance: Instance | JointInstance, settings: Settings, may_lose: float = np.inf) -> AnyProblem:
    if isinstance(instance, JointInstance):
        return JointKernelProblem(instance, settings, may_lose)
    return KernelProblem(instance, settings, may_lose)


def _factor_and_big_m(problem: AnyProblem, worst_totals: Floats) -> tuple[Floats, float]:
    """What a unit of each objective adds to the score, tie breaks included, and more than any feasible plan scores."""
    worst, factor = dot(problem.factor, worst_totals), problem.factor
    if problem.breaks_ties:
        unweighted = (factor == 0) & (worst_totals > 0)
        factor = np.divide(TIE_BREAKS * (worst or 1), worst_totals, out=factor.copy(), where=unweighted)
        worst = dot(factor, worst_totals)
    return factor, worst + min(max(worst, MIN_BIG_M), 1.0)
