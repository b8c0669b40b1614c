"""A plan's demand as whole people, the random draws of one run, and the queue that they form at each site."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine import limits
from engine.analysis.event.settings import Conditions
from engine.arrays import Floats, Ints, apportion, nearest_whole
from engine.checkpoints import steps
from engine.jit import kernel
from engine.model.catchments import Catchments
from engine.model.outcome import Outcome

MAX_PEOPLE = 20_000_000
# Unless told, a simulation makes about this many people's trips. A large crowd varies little from run to run.
DEFAULT_TRIPS, MIN_RUNS, DEFAULT_RUNS = 1_000_000, 3, 20
# Places are stored as a rate, and must come back whole when it is multiplied by the hours.
PLACES_TOLERANCE = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Queue:
    """The minutes at which each person joins the queue, reaches a desk and leaves it, in order of arrival."""

    joined: Floats
    started: Floats
    finished: Floats
    longest: int

    @property
    def waits(self) -> Floats:
        return self.started - self.joined


def run_queue(joined: Floats, service: Floats, servers: int) -> Queue:
    """People are served in order of arrival, each by the first server to come free.

    `joined` is in rising order, and `service` is each person's time at a desk.
    """
    started = np.empty(len(joined))
    longest = _start_service(joined, service, np.zeros(min(servers, len(joined))), started)
    return Queue(joined, started, started + service, longest)


def warm_up() -> None:
    """Load or compile the kernel."""
    run_queue(np.zeros(1), np.ones(1), 1)


@kernel
def _start_service(joined: Floats, service: Floats, free: Floats, started: Floats) -> int:
    """Kiefer and Wolfowitz's recursion, with `free` a heap of the times when servers come free.

    Fills in `started`, and returns the most people who wait at once.
    """
    longest = head = 0
    for person in range(len(joined)):
        started[person] = max(joined[person], free[0])
        done, at = started[person] + service[person], 0
        while 2 * at + 1 < len(free):
            child = 2 * at + 1
            if child + 1 < len(free) and free[child + 1] < free[child]:
                child += 1
            if free[child] >= done:
                break
            free[at], at = free[child], child
        free[at] = done
        while head <= person and started[head] <= joined[person]:
            head += 1
        longest = max(longest, person + 1 - head)
    return longest


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One site's people in one run. `arrived` is in rising order, and only those who get a place have a `service`."""

    left: Floats
    arrived: Floats
    service: Floats

    def queue(self, servers: int) -> Queue:
        return run_queue(self.arrived[: len(self.service)], self.service, servers)


@dataclass(frozen=True, eq=False)
class Crowd:
    """Arrays and lists are over the open `sites`. Each person's home, and so their trip, is the same in every run."""

    conditions: Conditions
    sites: Ints
    trips: list[Floats]  # minutes
    places: Floats
    service_minutes: float
    out_of_reach: int
    no_place: int

    @property
    def sent(self) -> Ints:
        return np.array([len(trips) for trips in self.trips], np.int64)

    @property
    def admitted(self) -> Ints:
        return np.minimum(self.sent, self.places).astype(np.int64)

    @property
    def people(self) -> int:
        return int(self.sent.sum()) + self.out_of_reach + self.no_place

    @property
    def runs(self) -> int:
        return self.conditions.runs or int(np.clip(DEFAULT_TRIPS // max(1, self.people), MIN_RUNS, DEFAULT_RUNS))

    def draw(self, run: int) -> Iterator[Arrivals]:
        """Each site's arrivals in turn. They do not depend on the servers, so staffings share common random numbers."""
        random, surge = np.random.default_rng([self.conditions.seed, run]), self.conditions.surge
        for trips, admitted in zip(self.trips, self.admitted, strict=True):
            if surge:
                left = surge.first + random.rayleigh(surge.sigma, len(trips))
            else:
                left = random.uniform(0, 60 * self.conditions.hours, len(trips))
            yield Arrivals(left, np.sort(left + trips), random.exponential(self.service_minutes, admitted))

    def draw_all_runs(self) -> Iterator[tuple[int, Arrivals]]:
        """Each site's arrivals in every run, with its position in `sites`."""
        for run in steps("Trying numbers of servers", range(self.runs)):
            yield from enumerate(self.draw(run))


def build_crowd(outcome: Outcome, conditions: Conditions) -> Crowd:
    """λ × hours people on each street, with the site that the plan gives them."""
    catchments, instance, sites = outcome.catchments, outcome.instance, np.flatnonzero(outcome.servers)
    rates = np.array([catchments.out_of_reach, catchments.no_place, *catchments.arrivals[sites]])
    limits.check("The number of people to simulate", rates.sum() * conditions.hours, MAX_PEOPLE)
    out_of_reach, no_place, *sent = round_keeping_total(rates * conditions.hours).tolist()
    places = instance.max_served[sites] * (conditions.planned_hours or conditions.hours)
    return Crowd(
        conditions,
        sites,
        trips=[trips / (60 * conditions.speed) for trips in _trips(catchments, sites, sent)],
        places=np.floor(places * PLACES_TOLERANCE),
        service_minutes=60 / instance.service.rate,
        out_of_reach=out_of_reach,
        no_place=no_place,
    )


def round_keeping_total(amounts: Floats) -> Ints:
    return apportion(amounts, nearest_whole(amounts.sum())).astype(np.int64)


def _trips(catchments: Catchments, sites: Ints, sent: list[int]) -> Iterator[Floats]:
    """Each site's people, spaced evenly through the demand of its stretches."""
    lived_on = np.flatnonzero(catchments.demand > 0)
    order = lived_on[np.argsort(catchments.site[lived_on], kind="stable")]
    firsts, lasts = np.searchsorted(catchments.site[order], [sites, sites + 1])
    for first, last, count in zip(firsts, lasts, sent, strict=True):
        if not count:
            yield np.zeros(0)
            continue
        own = order[first:last]
        before = np.append(0, np.cumsum(catchments.demand[own]))
        ends = np.column_stack([catchments.trip_start[own], catchments.trip_end[own]])
        yield np.interp((np.arange(count) + 0.5) * (before[-1] / count), np.repeat(before, 2)[1:-1], ends.ravel())
