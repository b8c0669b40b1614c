"""The fewest servers that meet a deadline at a plan's sites.

One more server never lengthens anybody's wait (Kiefer and Wolfowitz), so each site's count is found by bisection, on
the same random draws as the simulation.
"""

import bisect
from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.analysis.event.crowd import Arrivals, Crowd, Queue, build_crowd
from engine.analysis.event.settings import Conditions, Deadline
from engine.analysis.event.simulation import percentile
from engine.arrays import Ints
from engine.model.outcome import Outcome, find_outcome
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.queues import room_by_servers
from engine.model.settings import Settings
from engine.model.zones import zoned_outcome
from engine.validation import Value

# The last hour listed stands for all that follow.
MAX_HOURS = 30 * 24
# Assigned streets follow the servers. After this many rounds no count may fall, so that the rounds must end.
# Those later rounds also make the zones compact, which is slower, because the plan is shown and simulated with them.
FREE_ROUNDS = 4
ROOM_TOLERANCE = 1 + 1e-9


class SiteStaffing(Value):
    """`by_hour` is the most servers busy at once in each hour: the others can go without anybody waiting longer."""

    site: int
    name: str
    planned: int
    needed: int
    max_servers: int
    by_hour: tuple[int, ...]

    @property
    def too_small(self) -> bool:
        return self.needed > self.max_servers


class Staffing(Value):
    """`servers`, `cost` and `by_hour` are for what the sites need, whether or not they can hold it.

    `plan` gives each what it needs, up to its `max_servers`. Of the people `admitted`, `late_anyway` in a mean run
    arrive too late to be registered in time by any number of servers.
    """

    deadline: Deadline
    servers: int
    cost: float
    people: int
    admitted: int
    late_anyway: float
    by_hour: tuple[int, ...]
    sites: tuple[SiteStaffing, ...]
    plan: Plan

    @property
    def too_small(self) -> tuple[SiteStaffing, ...]:
        return tuple(site for site in self.sites if site.too_small)


@dataclass(frozen=True, eq=False)
class DeadlineCheck:
    """A plan's own servers against a deadline. `by_hour` has a row for each of `sites`. The late are a mean."""

    sites: Ints
    by_hour: Ints
    missed: list[int]
    late_anyway: float
    late_in_queue: float


def check_deadline(outcome: Outcome, conditions: Conditions, deadline: Deadline) -> DeadlineCheck:
    """A site has `missed` the deadline if it does so in any run."""
    crowd = build_crowd(outcome, conditions)
    servers, missed, late = outcome.servers[crowd.sites], set(), 0
    by_hour, late_anyway = _hourly_staffing(crowd, servers, deadline)
    for slot, arrivals in crowd.draw_all_runs():
        if not _meets(deadline, arrivals, servers[slot]):
            missed.add(int(crowd.sites[slot]))
            late += _late_in_queue(deadline, arrivals, arrivals.queue(servers[slot]))
    return DeadlineCheck(crowd.sites, by_hour, sorted(missed), late_anyway, late / crowd.runs)


def staff_for_deadline(outcome: Outcome, settings: Settings, conditions: Conditions, deadline: Deadline) -> Staffing:
    """The deadline is met in every run. `settings` score the new plan."""
    instance, planned = outcome.instance, outcome.servers
    crowd, needed, staffed = _fixed_point(outcome, conditions, deadline)
    by_hour, late_anyway = _hourly_staffing(crowd, needed, deadline)
    sites = [
        SiteStaffing(
            site=site,
            name=instance.site_names[site],
            planned=int(planned[site]),
            needed=int(count),
            max_servers=int(instance.max_servers[site]),
            by_hour=hours.tolist(),
        )
        for site, count, hours in zip(crowd.sites.tolist(), needed, by_hour, strict=True)
    ]
    return Staffing(
        deadline=deadline,
        servers=int(needed.sum()),
        cost=float(instance.site_cost[crowd.sites].sum() + instance.service.server_cost * needed.sum()),
        people=crowd.people,
        admitted=int(crowd.admitted.sum()),
        late_anyway=late_anyway,
        by_hour=by_hour.sum(axis=0).tolist(),
        sites=sites,
        plan=Problem(instance, settings).plan_of(staffed),
    )


def _meets(deadline: Deadline, arrivals: Arrivals, servers: int) -> bool:
    queue = arrivals.queue(servers)
    if deadline.kind == "wait":
        return not len(queue.joined) or percentile(queue.waits, 90) <= deadline.minutes
    return not _late_in_queue(deadline, arrivals, queue)


def _late_in_queue(deadline: Deadline, arrivals: Arrivals, queue: Queue) -> int:
    if deadline.kind == "wait":
        return 0
    return int((queue.finished > deadline.minutes).sum()) - _late_anyway(deadline, arrivals)


def _late_anyway(deadline: Deadline, arrivals: Arrivals) -> int:
    """A surge has no last minute, so there can be stragglers who would miss the deadline with no queue at all."""
    if deadline.kind == "wait":
        return 0
    return int((arrivals.arrived[: len(arrivals.service)] + arrivals.service > deadline.minutes).sum())


def _fixed_point(outcome: Outcome, conditions: Conditions, deadline: Deadline) -> tuple[Crowd, Ints, Outcome]:
    """The crowd, each open site's need, and the outcome of staffing for it, once the three agree.

    Or as soon as sites that are too small would shed people whom no other site takes: measured on those who are left,
    their need would fall to whatever they hold.
    """
    instance, rules = outcome.instance, outcome.rules
    rounds = 0
    while True:
        crowd, at_least = build_crowd(outcome, conditions), _min_servers_for_assignment(outcome)
        needed = _min_servers(crowd, deadline, at_least[crowd.sites])
        if rounds >= FREE_ROUNDS:
            needed = np.maximum(needed, outcome.servers[crowd.sites])
        servers = np.zeros_like(outcome.servers)
        servers[crowd.sites] = np.minimum(needed, instance.max_servers[crowd.sites])
        if rounds and (servers == outcome.servers).all():
            if rounds > FREE_ROUNDS:
                return crowd, needed, outcome
            rounds = FREE_ROUNDS
        staffed = find_outcome(instance, servers, rules)
        too_small = (at_least > instance.max_servers).any()
        sheds = too_small and staffed.served.sum() * ROOM_TOLERANCE < outcome.arrivals.sum()
        if rules.assignment == "nearest" or sheds:
            return crowd, needed, staffed
        outcome = zoned_outcome(instance, tuple(servers.tolist()), rules) if rounds >= FREE_ROUNDS else staffed
        rounds += 1


def _min_servers_for_assignment(outcome: Outcome) -> Ints:
    """The fewest servers to consider. Under assigned streets, fewer would meet a deadline by sending people nowhere."""
    if outcome.rules.assignment == "nearest":
        return np.ones_like(outcome.servers)
    service = outcome.instance.service
    room = room_by_servers(limits.SERVERS_PER_SITE, service.rate, service.alpha, service.max_wait)
    return np.maximum(1, np.searchsorted(room * ROOM_TOLERANCE, outcome.arrivals))


def _min_servers(crowd: Crowd, deadline: Deadline, at_least: Ints) -> Ints:
    needed = at_least.copy()
    for slot, arrivals in crowd.draw_all_runs():
        needed[slot] = _min_servers_from(int(needed[slot]), deadline, arrivals)
    return needed


def _min_servers_from(low: int, deadline: Deadline, arrivals: Arrivals) -> int:
    """Steps double until the deadline is met, as it must be once everybody has a server of their own."""
    high, step = low, 1
    while not _meets(deadline, arrivals, high):
        low, high, step = high + 1, high + step, 2 * step
    return bisect.bisect_left(range(high), True, low, key=lambda servers: _meets(deadline, arrivals, servers))


def _hourly_staffing(crowd: Crowd, servers: Ints, deadline: Deadline) -> tuple[Ints, float]:
    """[site, hour]: the most servers busy at once in any run. And the mean number who are late anyway."""
    busiest, late = np.zeros((len(servers), MAX_HOURS), np.int64), 0
    for slot, arrivals in crowd.draw_all_runs():
        busy = _busiest_by_hour(arrivals.queue(servers[slot]))
        np.maximum(busiest[slot, : len(busy)], busy, out=busiest[slot, : len(busy)])
        late += _late_anyway(deadline, arrivals)
    hours = np.flatnonzero(busiest.any(axis=0)).max(initial=0) + 1
    return busiest[:, :hours], late / crowd.runs


def _busiest_by_hour(queue: Queue) -> Ints:
    """The number at desks is highest either on the hour or as somebody reaches one."""
    finished = np.sort(queue.finished)
    on_the_hour = 60.0 * np.arange(int(min(finished.max(initial=0) // 60 + 1, MAX_HOURS)))
    busiest = np.searchsorted(queue.started, on_the_hour, "right") - np.searchsorted(finished, on_the_hour, "right")
    busy = np.arange(1, len(finished) + 1) - np.searchsorted(finished, queue.started, "right")
    np.maximum.at(busiest, np.minimum(queue.started / 60, MAX_HOURS - 1).astype(np.int64), busy)
    return busiest
