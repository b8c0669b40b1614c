"""Why no plan can exist, where that can be proven, and what limit or share could be met instead."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints
from engine.errors import InfeasibleError, InputError
from engine.kernels.groups import Grouping
from engine.kernels.problem import AnyProblem, JointKernelProblem, KernelProblem, problem_for
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.model.assignment import pieces_on_edges, rooms
from engine.model.catchments import best_case_catchments, find_catchments
from engine.model.instance import Instance
from engine.model.joint import JointInstance, JointProblem
from engine.model.outcome import find_outcome, trip_percentile
from engine.model.plan import Servers
from engine.model.problem import SERVED_TOLERANCE, Problem, list_names, share_below
from engine.model.settings import Settings
from engine.model.transportation import transport
from engine.solvers.exact.counting import min_sites
from engine.solvers.exact.quadrature import reaches_all
from engine.solvers.exact.site_problem import ROOM_MARGIN

Words = Callable[[float], str]
# The trip that would do is sought to within about this share.
TRIP_PRECISION = 0.02
# A message gives only one of two shares that differ by less than this.
SAME_SHARE = 0.005


def impossible(reason: str) -> InfeasibleError:
    return InfeasibleError(f"No feasible plan exists: {reason}")


def count_sites(problem: AnyProblem, count: int) -> str:
    """As in "28 sites (18 existing and 10 new)", since a planner may have asked by either number."""
    exists = [
        (np.array(part.instance.status) == "required") & (part.instance.site_cost == 0) for part in parts_of(problem)
    ]
    existing, words = int(np.any(exists, axis=0).sum()), f"{count:,} {'site' if count == 1 else 'sites'}"
    return f"{words} ({existing:,} existing and {count - existing:,} new)" if 0 < existing <= count else words


def check_possible(problem: AnyProblem) -> None:
    """Raise InfeasibleError if the limits provably cannot all hold."""
    if isinstance(problem, JointKernelProblem):
        _check_sites(problem, problem.parts[0].instance.site_names)
        for event, part in zip(problem.instance.events, problem.parts, strict=True):
            _check_event(event.name, part)
    else:
        _check_sites(problem, problem.instance.site_names)
        _check_budget(problem)
        _check_wait_limit(problem)
    if share_is_impossible(problem):
        raise unmet_standard(problem, problem.full_staffing, "With every site open", proven=True)


def _check_event(name: str, problem: KernelProblem) -> None:
    if not problem.allowed.any():
        raise impossible(f'no site can be used in "{name}". Add one that suits it, or remove the event.')
    try:
        _check_wait_limit(problem)
    except InfeasibleError as error:
        raise InfeasibleError(str(error).replace(": ", f': in "{name}", ', 1)) from None


def parts_of(problem: AnyProblem) -> list[KernelProblem]:
    """Each event's problem, or the only one."""
    return problem.parts if isinstance(problem, JointKernelProblem) else [problem]


def check_assignment_size(problem: KernelProblem, max_open: int) -> None:
    """Refuse, before searching, an assignment with no trip limit whose final plan would take minutes to score."""
    if problem.max_trip is not None or not problem.allowed.any():
        return
    pieces, sites = int(pieces_on_edges(problem.instance).sum()), min(_sites_expected(problem), max_open)
    if pieces * sites > limits.ASSIGNED_PAIRS:
        raise InputError(
            f"Assigning {pieces:,} pieces of street to {sites:,} or more open sites is over the limit of "
            f"{limits.ASSIGNED_PAIRS:,} pairs. Set a trip limit, or open at most "
            f"{limits.ASSIGNED_PAIRS // pieces:,} sites (max_open)."
        )


def _sites_expected(problem: KernelProblem) -> int:
    """A low estimate of the sites that will open: the fewest with room for everyone, of those that clearly pay."""
    instance, factor = problem.instance, problem.factor
    room = rooms(instance, instance.max_servers)
    cost = instance.site_cost + instance.service.server_cost * instance.max_servers
    gain = factor[LOST] + factor[TRAVEL] * instance.cut_off_charge / 2 - factor[WAITING] * instance.service.max_wait
    largest_first = np.sort(room[problem.allowed & (gain * room > factor[COST] * cost)])[::-1]
    needed = (largest_first.cumsum() <= problem.params.demand).sum()
    return max(min_sites(problem), int(min(needed, problem.max_open, problem.budget / (cost.max() or 1))))


def largest_workable_set(problem: KernelProblem) -> Flags:
    """The sites that can be open in a plan that meets the wait limit; opened together, they do meet it.

    Closing other sites only adds to a site's arrivals, so one that is too slow with all the rest open always is.
    """
    is_open = problem.allowed.copy()
    while np.isfinite(problem.params.max_load[is_open]).any():
        too_slow = find_outcome(problem.instance, is_open * problem.instance.max_servers, problem.rules).too_slow
        if not too_slow.any():
            break
        is_open &= ~too_slow
    return is_open


def _check_sites(problem: AnyProblem, site_names: Sequence[str]) -> None:
    if len(both := np.flatnonzero(problem.required & ~problem.allowed)):
        names = list_names([site_names[site] for site in both.tolist()])
        raise impossible(
            f"a site is both required and excluded ({names}). A rule cannot override a site's own status, and a site "
            "in a hazard or outside the area is always excluded."
        )
    rules, required, allowed = problem.rules, problem.required.sum(), problem.allowed.sum()
    if not allowed:
        raise impossible(f"every site is excluded ({problem.sites:,} of {problem.sites:,}). Allow at least one.")
    if rules.max_open and required > rules.max_open:
        raise impossible(
            f"{required} sites are required, but at most {count_sites(problem, rules.max_open)} may open. "
            f"Allow {required - rules.max_open} more."
        )
    if problem.min_open > allowed:
        raise impossible(f"{problem.min_open} sites must open, but only {allowed} are available.")


def _check_wait_limit(problem: KernelProblem) -> None:
    instance, service = problem.instance, problem.instance.service
    limit = f"max_wait (the wait limit at a site) is {60 * service.max_wait:.4g} min"
    if 1 / service.rate > problem.params.longest_wait:
        raise impossible(f"{limit}, but service alone takes {60 / service.rate:.4g} min.{_working_limit(problem)}")
    workable = largest_workable_set(problem)
    if (lost := problem.required & ~workable).any():
        names = list_names([instance.site_names[site] for site in np.flatnonzero(lost)])
        raise impossible(f"{limit}, which the required {names} cannot meet in any plan.{_working_limit(problem)}")
    if workable.sum() < problem.min_open:
        meet = f"only {workable.sum()} sites can meet and {problem.min_open} must open" if workable.any() else ""
        raise impossible(f"{limit}, which {meet or 'no choice of sites can meet'}.{_working_limit(problem)}")
    need, most = _sure_arrivals(problem), np.sort(problem.params.max_load[workable])[::-1].cumsum()
    if (can := most[: problem.max_open][-1]) < need * (1 - ROUNDING_ERROR):
        raise impossible(
            f"{limit}, within which {problem.max_open} sites can take at most {can:,.0f} people an hour, but "
            f"{need:,.0f} arrive. At least {np.searchsorted(most, need * (1 - ROUNDING_ERROR)) + 1} sites are needed."
        )


def _sure_arrivals(problem: KernelProblem) -> float:
    """Demand that can reach every site allowed, and so is never out of reach."""
    limited = problem.allowed & np.isfinite(problem.params.max_load)
    if problem.max_trip is not None or not limited.any():
        return 0.0
    return float(problem.demand.weight[reaches_all(problem, limited)].sum())


def _working_limit(problem: KernelProblem) -> str:
    """A wait limit that some plan within the other rules meets: the roomiest sites, or failing that the cheapest."""
    instance, server_cost = problem.instance, problem.instance.service.server_cost
    servers = _first_sites(problem, -instance.max_servers, problem.max_open) * instance.max_servers
    if instance.site_cost[servers > 0].sum() + server_cost * servers.sum() > problem.budget:
        is_open = _first_sites(problem, instance.site_cost, problem.min_open)
        staffings = (np.minimum(instance.max_servers, most) * is_open for most in range(servers.max(), 0, -1))
        fixed_cost = instance.site_cost[is_open].sum()
        affordable = (counts for counts in staffings if fixed_cost + server_cost * counts.sum() <= problem.budget)
        servers = next(affordable, is_open.astype(np.int64))
    longest = find_outcome(instance, servers, problem.rules).wait.max()
    if math.isinf(longest):
        return " Lower α, so that a full site turns people away, or allow more servers."
    every = np.array_equal(servers, problem.full_staffing)
    plan = "With every site open and fully staffed" if every else "Within the other rules"
    return f" {plan}, {math.ceil(600 * longest) / 10:.15g} min would work."


def _first_sites(problem: KernelProblem, key: Floats | Ints, count: int) -> Flags:
    """The required sites, made up to `count` with the free ones of lowest `key`."""
    free, is_open = np.flatnonzero(problem.free), problem.required.copy()
    is_open[free[np.argsort(key[free], kind="stable")][: count - is_open.sum()]] = True
    return is_open


def _check_budget(problem: KernelProblem) -> None:
    instance = problem.instance
    cheapest = instance.site_cost + instance.service.server_cost
    if (least := cheapest[_first_sites(problem, cheapest, problem.min_open)].sum()) > problem.budget:
        which = f"the {problem.min_open} cheapest sites that the rules allow cost" if problem.min_open > 1 else ""
        staffed = "with one server a site, " if instance.service.server_cost else ""
        raise impossible(
            f"the budget is {problem.rules.budget:,.0f}, but {staffed}"
            f"{which or 'the cheapest site that the rules allow costs'} {math.ceil(least):,}."
        )


@dataclass(frozen=True)
class Shortfall:
    """Why the `wanted` share cannot be served. `lead` names the plan that serves most, as in "With every site open".

    The shares of all people are those who live `in_reach` of its sites, are `connected` to one by any route, have
    `room` at one, and would be served `if_assigned` rather than sent to the nearest. `lacks_servers` says whether
    servers limit any site's room.
    """

    lead: str
    wanted: float
    most_served: float
    max_trip: float | None = None
    in_reach: float = 1.0
    connected: float = 1.0
    room: float = 1.0
    needed_trip: float | None = None
    if_assigned: float | None = None
    lacks_servers: bool = True

    def explain(self, trip: Words) -> str:
        wanted, served = f"{100 * self.wanted:g}%", share_below(self.most_served)
        within = "can reach one" if self.max_trip is None else f"live within {trip(self.max_trip)}"
        connected, room = share_below(self.connected), share_below(self.room)
        if self.in_reach < self.wanted:
            ending = "." if self.most_served > self.in_reach - SAME_SHARE else f", and {served} are served."
            sentences = [f"{self.lead}, {share_below(self.in_reach)} {within}{ending}"]
        else:
            sentences = [f"{self.lead}, {served} are served, short of the {wanted} asked for."]
        if self.connected < self.wanted:
            sentences.append(f"Only {connected} have a route to any site, so no longer trip would do.")
        elif self.room < self.wanted:
            more = "places, servers or sites" if self.lacks_servers else "places or sites"
            sentences.append(f"All the sites together have room for {room}: add {more}.")
        if self.if_assigned is not None:
            assigned = share_below(self.if_assigned)
            sentences.append(f"If streets were assigned to sites with room, {assigned} could be served.")
        if self.needed_trip is not None:
            sentences.append(f"{wanted} would need {trip(self.needed_trip)}.")
        return " ".join(sentences)


class UnmetStandardError(InfeasibleError):
    """`servers` is the plan that serves most, which shows who is left out.

    With several events, `event` names the one that falls furthest short, and the figures and `servers` are its own.
    `event_servers` then holds those of every event.
    """

    def __init__(
        self,
        shortfall: Shortfall,
        servers: Servers,
        proven: bool,
        event: str | None = None,
        event_servers: tuple[Servers, ...] = (),
    ) -> None:
        self.shortfall, self.servers, self.proven = shortfall, servers, proven
        self.event, self.event_servers = event, event_servers
        self.most_served, self.needed_trip = shortfall.most_served, shortfall.needed_trip
        verdict = "No feasible plan exists" if proven else "No feasible plan was found, though one may exist"
        super().__init__(f"{verdict}. {self.explain(lambda distance: f'a trip of {distance:,.6g}')}")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.shortfall, self.servers, self.proven, self.event, self.event_servers)

    def explain(self, trip: Words) -> str:
        """What can be met. `trip` turns a distance into words."""
        return self.shortfall.explain(trip)


def max_share(instance: Instance | JointInstance, settings: Settings) -> float:
    """The share of all people that is served with every site open and fully staffed, in the worst event."""
    return min(
        1 - lost_with_every_site(part) / (part.people or 1) for part in parts_of(problem_for(instance, settings))
    )


def fewest_lost(problem: AnyProblem) -> float:
    """No plan leaves out fewer people. Under `nearest` it counts only those out of every site's reach."""
    if isinstance(problem, JointKernelProblem):
        return float(problem.mean([fewest_lost(part) for part in problem.parts]))
    if problem.assigned:
        return lost_with_every_site(problem)
    return find_catchments(problem.instance, problem.full_staffing, problem.max_trip).out_of_reach


def lost_with_every_site(problem: KernelProblem) -> float:
    """Under `assigned` it is a maximum flow, for which pieces that reach the same sites count as one."""
    instance, rules = problem.instance, problem.rules
    everything = problem.full_staffing
    if not problem.assigned or not instance.demand.any():
        return find_outcome(instance, everything, rules).objectives.lost
    groups = Grouping(problem).true_to_reach(1)
    real = slice(groups.site_arcs[-2])
    source, sink = groups.group[real].astype(np.int64), groups.site[real].astype(np.int64)
    return float(transport(groups.demand, rooms(instance, everything), source, sink, groups.trip[real]).left.sum())


def share_is_impossible(problem: AnyProblem) -> bool:
    """Whether it is proven that no plan serves the share.

    Under `nearest` fewer sites may serve more than all do, so only those out of reach and the total room are proof.
    """
    if isinstance(problem, JointKernelProblem):
        return any(map(share_is_impossible, problem.parts))
    instance = problem.instance
    if problem.max_lost == np.inf or not instance.demand.any():
        return False
    if instance.demand.sum() - rooms(instance, problem.full_staffing).sum() * ROOM_MARGIN > problem.max_lost:
        return True
    return fewest_lost(problem) > problem.max_lost


def unmet_standard(problem: Problem | JointProblem, servers: Ints, lead: str, *, proven: bool) -> UnmetStandardError:
    """The error for a plan that serves as many as could be found, and too few."""
    if isinstance(problem, JointProblem):
        return _unmet_in_event(problem, servers, lead, proven=proven)
    instance, rules = problem.instance, problem.rules
    total, opened = float(instance.demand.sum()), np.flatnonzero(servers)
    wanted = 1 - problem.max_lost / total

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
        most = problem.full_staffing if unlimited_sites else servers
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
        lacks_servers=bool((rooms(instance, servers) < instance.max_served)[opened].any()),
    )
    return UnmetStandardError(shortfall, tuple(servers.tolist()), proven)


def _unmet_in_event(problem: JointProblem, servers: Ints, lead: str, *, proven: bool) -> UnmetStandardError:
    """As `unmet_standard`, for the event in which these servers serve the smallest share."""
    parts = problem.plan(servers).events
    worst = int(
        np.argmax([part.objectives.lost / event.people for part, event in zip(parts, problem.events, strict=True)])
    )
    name = parts[worst].name
    error = unmet_standard(problem.events[worst], servers[worst], f'{lead}, in "{name}"', proven=proven)
    return UnmetStandardError(error.shortfall, error.servers, proven, name, tuple(part.servers for part in parts))


def _needed_trip(is_enough: Callable[[float], bool], shortest: float, longest: float) -> float | None:
    """About the shortest trip limit that is enough, by growing steps and then bisection. None if no limit is."""
    low, high, growth = shortest, _round_up(shortest), TRIP_PRECISION
    try:
        while not is_enough(high):
            if high >= longest:
                return None
            longer = high * (1 + growth) if high else TRIP_PRECISION * longest
            low, high, growth = high, _round_up(longer), 4 * growth
        while high > low * (1 + 2 * TRIP_PRECISION) and (middle := _round_up((low + high) / 2)) < high and low > 0:
            low, high = (low, middle) if is_enough(middle) else (middle, high)
    except InputError:
        return None  # so long a limit would keep too many distances
    return high


def _round_up(trip: float) -> float:
    """To three significant figures."""
    digits = 2 - math.floor(math.log10(trip)) if trip > 0 else 0
    return round(math.ceil(trip * 10.0**digits) / 10.0**digits, digits)
