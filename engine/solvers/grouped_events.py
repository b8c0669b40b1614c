"""An event as the integer program sees it: groups of people, the sites in their reach, and ways to staff those."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from engine.arrays import Flags, Floats, Ints, count_within, sum_by
from engine.kernels.groups import Grouping
from engine.kernels.problem import AnyProblem, KernelProblem
from engine.kernels.scoring import TRAVEL
from engine.model.districts import members, mixes
from engine.model.outcome import find_outcome
from engine.model.queues import room_by_servers
from engine.solvers.staffing import site_options

# HiGHS is quick up to so many arcs, which are pairs of a group and a site in its reach: where each needs a variable for
# its flow, and where being in reach is all that counts.
MAX_FLOW_ARCS, MAX_COVERING_ARCS = 12_000, 40_000
# A site chooses among at most this many counts of servers. Its exact count is settled afterwards.
MAX_COUNTS = 4
# Up to so many arcs, no pieces of street are grouped.
SMALL_ARCS = 3000


class Staffings(NamedTuple):
    """Arrays over the ways to staff a site, with the most that each serves and its total waiting, where known."""

    site: Ints
    servers: Ints
    room: Floats
    waiting: Floats


@dataclass(frozen=True, eq=False)
class GroupedEvent:
    """One event as HiGHS sees it. Arc `a` joins `group[a]` to `site[a]`, and `districts[g, d]` are people.

    `fills` says whether a site's room can bind, and `service_time` is the waiting that each person served is charged
    beside that of the `staffings`. The `kept` sites are open. If it `is_rough`, a group is in reach of a site if most
    of its people are.
    """

    problem: KernelProblem
    people: Floats
    districts: csr_array | None
    group: Ints
    site: Ints
    trip: Floats
    staffings: Staffings
    fills: bool
    service_time: float
    kept: Flags
    is_rough: bool = False

    @classmethod
    def with_any_sites(cls, problem: KernelProblem, *, may_be_rough: bool = True) -> Self:
        """People are grouped by the sites in their reach and, where it matters, by district and neighbourhood."""
        grouping, instance = Grouping(problem), problem.instance
        pieces, districts = grouping.pieces, instance.districts
        label = reach = _labels(grouping.reach)
        groups = grouping.by_label(reach)
        in_reach = sum_by(groups.site.astype(np.int64), groups.demand[groups.group], problem.sites + 1)[:-1]
        staffings = _likely_staffings(problem, in_reach)
        fills = bool((staffings.room < in_reach[staffings.site]).any())
        choices, most = np.diff(groups.group_arcs), MAX_COVERING_ARCS
        near = grouping.neighbourhoods(max(1, MAX_FLOW_ARCS * len(choices) // (4 * choices.sum() or 1)))
        mix = mixes(pieces.shares_in(districts)) if districts else np.zeros_like(reach)
        if len(reach) * problem.allowed.sum() <= SMALL_ARCS:
            label = np.arange(len(reach))
        elif fills or weighs_trips(problem):
            label, most = _labels(reach, mix, near), MAX_FLOW_ARCS
            label = label if _arcs(label, choices[reach]) <= most else _labels(reach, mix)
        is_rough = may_be_rough and _arcs(label, choices[reach]) > most
        if is_rough:
            # Those with fewest sites in reach stay true to it, since a floor turns on them and they have few arcs.
            is_remote = choices <= np.sort(choices)[np.searchsorted(np.sort(choices).cumsum(), MAX_FLOW_ARCS / 4) - 1]
            label = _labels(np.where(is_remote[reach], -1 - reach, near))
        groups = grouping.by_label(label)
        real = slice(groups.site_arcs[-2])
        arcs = groups.group[real].astype(np.int64), groups.site[real].astype(np.int64), groups.trip[real]
        living = members(label, pieces.demand) @ pieces.shares_in(districts) if districts else None
        return cls(
            problem,
            groups.demand,
            living,
            *arcs,
            staffings,
            fills,
            1 / instance.service.rate,
            problem.required,
            is_rough,
        )

    @classmethod
    def with_sites_of(cls, problem: KernelProblem, servers: Ints) -> Self:
        """Only the servers are left to choose. Each site's arrivals are one group, which it turns away evenly."""
        instance, sites = problem.instance, np.flatnonzero(servers)
        outcome = find_outcome(instance, servers, problem.rules)
        went = outcome.catchments.only(outcome.catchments.site >= 0)
        to_sites = (went.site, np.arange(len(went.site)))
        at_site = csr_array((went.demand, to_sites), shape=(problem.sites, len(went.site)))[sites]
        options = [site_options(problem.params, site, outcome.arrivals[site]) for site in sites.tolist()]
        counts, waiting, lost = map(np.concatenate, zip(*options, strict=True))
        site = np.repeat(sites, [len(each.servers) for each in options])
        staffings = Staffings(site, counts, outcome.arrivals[site] - lost, waiting)
        living = at_site @ instance.districts.along(went.edge, went.start, went.end) if instance.districts else None
        trips = sum_by(went.site, went.demand * (went.trip_start + went.trip_end) / 2, problem.sites)[sites]
        trip = np.divide(trips, outcome.arrivals[sites], out=np.zeros(len(sites)), where=trips > 0)
        arcs = np.arange(len(sites)), sites, trip
        return cls(problem, outcome.arrivals[sites], living, *arcs, staffings, True, 0.0, servers > 0)


def _labels(*keys: np.ndarray) -> Ints:
    """Numbers from 0 that are equal where all the keys are."""
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _arcs(label: Ints, choices: Ints) -> int:
    """How many arcs the groups with these labels have, given the sites in each piece's reach."""
    return int(choices[np.unique(label, return_index=True)[1]].sum())


def weighs_trips(problem: AnyProblem) -> bool:
    """Whether travel does more than settle ties."""
    return bool(problem.factor[TRAVEL]) and not problem.settings.serve_most


def _likely_staffings(problem: KernelProblem, in_reach: Floats) -> Staffings:
    """Counts spread evenly up to the first that has room for all in reach, or as many as the site can take."""
    instance, service = problem.instance, problem.instance.service
    room = room_by_servers(int(instance.max_servers.max()), service.rate, service.alpha, service.max_wait)
    enough = np.searchsorted(room, np.minimum(in_reach, instance.max_served))
    top = np.minimum(np.maximum(enough, MAX_COUNTS), instance.max_servers) * problem.allowed
    counts = np.minimum(top, MAX_COUNTS)
    site = np.repeat(np.arange(problem.sites), counts)
    servers = 1 + count_within(counts) * (top[site] - 1) // np.maximum(counts[site] - 1, 1)
    most = np.minimum(room[servers], np.minimum(instance.max_served, in_reach)[site])
    return Staffings(site, servers, most, np.zeros(len(site)))
