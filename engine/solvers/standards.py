"""A share to serve that cannot be met: what can be, and what it would take."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Ints
from engine.errors import InfeasibleError, InputError
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.model.assignment import rooms
from engine.model.catchments import best_case_catchments, find_catchments
from engine.model.instance import Instance
from engine.model.metrics import trip_percentile
from engine.model.outcome import find_outcome
from engine.model.problem import SERVED_TOLERANCE, Problem, share_below
from engine.model.settings import Settings
from engine.model.transportation import transport

Words = Callable[[float], str]
# The trip that would do is sought to within about this share.
TRIP_PRECISION = 0.02
# The wait limit's tolerance lets a site serve this share more than its room.
ROOM_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Shortfall:
    """Shares of all people. `lead` names the plan that `most_served` is of, as in "With every site open"."""

    lead: str
    wanted: float
    most_served: float
    max_trip: float | None = None
    in_reach: float = 1.0
    connected: float = 1.0
    room: float = 1.0
    needed_trip: float | None = None
    if_assigned: float | None = None

    def explain(self, trip: Words) -> str:
        wanted, served = f"{100 * self.wanted:g}%", share_below(self.most_served)
        within = "can reach one" if self.max_trip is None else f"live within {trip(self.max_trip)}"
        if self.in_reach < self.wanted:
            said = [f"{self.lead}, {share_below(self.in_reach)} {within}"]
            said[0] += "." if self.most_served > self.in_reach - 0.005 else f", and {served} are served."
        else:
            said = [f"{self.lead}, {served} are served, short of the {wanted} asked for."]
        if self.connected < self.wanted:
            said.append(f"Only {share_below(self.connected)} have a route to any site, so no longer trip would do.")
        elif self.room < self.wanted:
            said.append(f"All the sites together have room for {share_below(self.room)}: add places, servers or sites.")
        if self.if_assigned is not None:
            said.append(
                f"If streets were assigned to sites with room, {share_below(self.if_assigned)} could be served."
            )
        if self.needed_trip is not None:
            said.append(f"{wanted} would need {trip(self.needed_trip)}.")
        return " ".join(said)


class UnmetStandardError(InfeasibleError):
    """`servers` is the plan that serves most, which shows who is left out."""

    def __init__(self, shortfall: Shortfall, servers: tuple[int, ...], proven: bool) -> None:
        self.shortfall, self.servers, self.proven = shortfall, servers, proven
        self.most_served, self.needed_trip = shortfall.most_served, shortfall.needed_trip
        verdict = "No feasible plan exists" if proven else "No feasible plan was found, though one may exist"
        super().__init__(f"{verdict}. {self.explain(lambda distance: f'a trip of {distance:,.6g}')}")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.shortfall, self.servers, self.proven)

    def explain(self, trip: Words) -> str:
        """What can be met. `trip` turns a distance into words."""
        return self.shortfall.explain(trip)


def max_share(instance: Instance, settings: Settings) -> float:
    """The share of all people that is served with every site open and fully staffed."""
    return 1 - lost_with_every_site(KernelProblem(instance, settings)) / float(instance.demand.sum() or 1)


def lost_with_every_site(problem: KernelProblem) -> float:
    """Under `assigned` it is a maximum flow, for which pieces that reach the same sites count as one."""
    instance, rules = problem.instance, problem.settings.rules
    everything = problem.allowed * instance.max_servers
    if not problem.assigned or not instance.demand.any():
        return find_outcome(instance, everything, rules).objectives.lost
    groups = Grouping(problem).true_to_reach(1)
    real = slice(groups.site_arcs[-2])
    source, sink = groups.group[real].astype(np.int64), groups.site[real].astype(np.int64)
    return float(transport(groups.demand, rooms(instance, everything), source, sink, groups.trip[real]).left.sum())


def share_is_impossible(problem: KernelProblem) -> bool:
    """Whether it is proven that no plan serves the share.

    Under `nearest` fewer sites may serve more than all do, so only those out of reach and the total room are proof.
    """
    instance, rules = problem.instance, problem.settings.rules
    if problem.max_lost == np.inf or not instance.demand.any():
        return False
    everything = problem.allowed * instance.max_servers
    if instance.demand.sum() - rooms(instance, everything).sum() * (1 + ROOM_TOLERANCE) > problem.max_lost:
        return True
    if problem.assigned:
        return lost_with_every_site(problem) > problem.max_lost
    return find_catchments(instance, everything, rules.max_trip).out_of_reach > problem.max_lost


def check_share(problem: KernelProblem) -> None:
    if share_is_impossible(problem):
        everything = problem.allowed * problem.instance.max_servers
        raise unmet_standard(problem, everything, "With every site open", proven=True)


def unmet_standard(problem: Problem, servers: Ints, lead: str, *, proven: bool) -> UnmetStandardError:
    """The error for a plan that serves as many as could be found, and too few."""
    instance, rules = problem.instance, problem.settings.rules
    total, wanted, opened = (
        float(instance.demand.sum()),
        1 - problem.max_lost / instance.demand.sum(),
        np.flatnonzero(servers),
    )

    def served(**changes: object) -> float:
        return 1 - find_outcome(instance, servers, rules.replace(**changes)).objectives.lost / total

    outcome, unlimited = find_outcome(instance, servers, rules), best_case_catchments(instance, opened)
    connected, room = 1 - unlimited.out_of_reach / total, float(rooms(instance, servers).sum()) / total
    needed, if_assigned = None, None
    if rules.max_trip is not None and min(connected, room) >= wanted:
        shortest = max(rules.max_trip, trip_percentile(unlimited, min(1.0, wanted / connected)))
        needed = _needed_trip(lambda trip: served(max_trip=trip) >= wanted, shortest, instance.longest_trip)
    if rules.assignment == "nearest" and outcome.turns_away.any():
        unlimited_sites = problem.max_open == problem.allowed.sum() and rules.budget is None
        most = problem.allowed * instance.max_servers if unlimited_sites else servers
        better = 1 - find_outcome(instance, most, rules.replace(assignment="assigned")).objectives.lost / total
        if_assigned = better + SERVED_TOLERANCE if better >= wanted else None
    every_site = bool((servers > 0)[problem.allowed].all())
    shortfall = Shortfall(
        lead,
        rules.min_served or 0.0,
        most_served=1 - outcome.objectives.lost / total,
        max_trip=rules.max_trip,
        in_reach=1 - outcome.catchments.out_of_reach / total + SERVED_TOLERANCE,
        connected=connected + SERVED_TOLERANCE if every_site else 1.0,
        room=room + SERVED_TOLERANCE if every_site else 1.0,
        needed_trip=needed,
        if_assigned=if_assigned,
    )
    return UnmetStandardError(shortfall, tuple(servers.tolist()), proven)


def _needed_trip(is_enough: Callable[[float], bool], shortest: float, longest: float) -> float | None:
    """A limit from `shortest` up that has been seen to be enough, and is about the least that is. None if none is."""
    low, high, growth = shortest, _round_up(shortest), TRIP_PRECISION
    try:
        while not is_enough(high):
            if high >= longest:
                return None
            low, high, growth = (
                high,
                _round_up(max(high * (1 + growth), TRIP_PRECISION * longest * (high == 0))),
                4 * growth,
            )
        while high > low * (1 + 2 * TRIP_PRECISION) and (middle := _round_up((low + high) / 2)) < high and low > 0:
            low, high = (low, middle) if is_enough(middle) else (middle, high)
    except InputError:
        return None  # so long a limit would keep too many distances
    return high


def _round_up(trip: float) -> float:
    """To three significant figures."""
    digits = 2 - math.floor(math.log10(trip)) if trip > 0 else 0
    return round(math.ceil(trip * 10.0**digits) / 10.0**digits, digits)
