"""Why people are left out: what all the sites could serve, and which limit stops them from serving more."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from engine import limits
from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints, sum_by
from engine.checkpoints import steps
from engine.model.assignment import cut_pieces, pieces_on_edges, rooms
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome, share_within
from engine.model.queues import room_by_servers
from engine.model.shortest_paths import Search

# The largest problem that is tried, in pairs of a site and a piece of street in its reach, or a group of those.
MAX_PIECE_PAIRS, MAX_PAIRS = 150_000_000, 20_000_000
SITES_SAMPLED = 16
# SciPy's flows are 32-bit integers, so all the people together count as this many units.
UNITS = 2**30
# As a share of all people: more than the error of rounding to those units.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class CapacityShortfall:
    """People an hour. `by_servers` is the capacity if places were no limit, and `by_places` if servers were none."""

    arrivals: float
    capacity: float
    by_servers: float
    by_places: float


def capacity_shortfall(instance: Instance) -> CapacityShortfall | None:
    """What all the sites that may open can serve when fully staffed, if that is fewer than arrive."""
    service, allowed = instance.service, np.array(instance.status) != "excluded"
    room = room_by_servers(int(instance.max_servers.max()), service.rate, service.alpha, service.max_wait)
    by_servers, by_places = room[instance.max_servers[allowed]], instance.max_served[allowed]
    arrivals, capacity = float(instance.demand.sum()), float(np.minimum(by_servers, by_places).sum())
    if capacity >= arrivals * (1 - ROUNDING_ERROR):
        return None
    return CapacityShortfall(arrivals, capacity, float(by_servers.sum()), float(by_places.sum()))


@dataclass(frozen=True, eq=False)
class Flow:
    """`left` are each group's people who are not served. More room in reach of a `blocked` group would serve more."""

    left: Floats
    blocked: Flags

    @property
    def lost(self) -> float:
        return float(self.left.sum())


@dataclass(frozen=True, eq=False)
class Reach:
    """People an hour in groups that can reach the same sites. `sites[g, s]` is 1 where group `g` reaches site `s`."""

    demand: Floats
    sites: csr_array

    @property
    def out_of_reach(self) -> float:
        return float(self.demand[np.diff(self.sites.indptr) == 0].sum())

    def flow(self, room: Floats) -> Flow:
        """The most people that this room at each site could serve under assigned streets: a maximum flow.

        It serves as many as `model/assignment.py`, and is far quicker because it ignores how far they go.
        """
        groups, unit = len(self.demand), self.demand.sum() / UNITS
        supply, room = (np.minimum(people / unit, UNITS).round().astype(np.int32) for people in (self.demand, room))
        # The nodes are the source, the groups, the sites and the sink.
        source, sink = csr_array((1, 1), dtype=np.int32), csr_array((1, 1), dtype=np.int32)
        capacity = block_array(
            [
                [source, csr_array(supply[None, :]), None, None],
                [None, None, self.sites.multiply((room > 0) * np.int32(UNITS)), None],
                [None, None, None, csr_array(room[:, None])],
                [None, None, None, sink],
            ],
            format="csr",
            dtype=np.int32,
        )
        capacity.eliminate_zeros()
        flow = maximum_flow(capacity, 0, capacity.shape[0] - 1).flow
        sent = flow[[0], 1 : groups + 1].toarray()[0]
        blocked = np.zeros(capacity.shape[0], bool)
        blocked[breadth_first_order(capacity - flow > 0, 0, return_predecessors=False)] = True
        return Flow(self.demand * (1 - sent / np.maximum(supply, 1)) * (supply > 0), blocked[1 : groups + 1])


@lru_cache(maxsize=4)
def reach_of(instance: Instance, sites: tuple[int, ...], max_trip: float | None) -> Reach | None:
    """Who can reach which of these sites. None if the problem is too large."""
    if max_trip is None:
        return _grouped(instance, sites, *_by_component(instance))
    if _pairs_within(instance, sites, max_trip) > MAX_PIECE_PAIRS:
        return None
    pieces = cut_pieces(instance, max_trip)
    return _grouped(instance, sites, pieces.demand, lambda site: pieces.within(site, max_trip)[0])


def _by_component(instance: Instance) -> tuple[Floats, Callable[[int], Ints]]:
    """The people of each strongly connected component, and a function for those that have a route to a site."""
    arcs = instance.graph.matrix().tocoo()
    count, component = connected_components(arcs, connection="strong")
    between = csr_array((arcs.data, (component[arcs.row], component[arcs.col])), shape=(count, count))
    people = sum_by(component[instance.v], instance.demand, count)

    def reaching(site: int) -> Ints:
        found = breadth_first_order(between, component[instance.site_node[site]], return_predecessors=False)
        return np.asarray(found[people[found] > 0])

    return people, reaching


def _pairs_within(instance: Instance, sites: tuple[int, ...], max_trip: float) -> float:
    """About how many pairs there are of a piece of street and a site in its reach, from a sample of the sites."""
    pieces = sum_by(instance.v, pieces_on_edges(instance).astype(float), len(instance.x))
    search, sample = Search.inward(instance.graph), instance.site_node[list(sites[:: 1 + len(sites) // SITES_SAMPLED])]
    near = (search.fill(np.full(len(pieces), np.inf), node, max_trip) for node in sample)
    return float(sum(pieces[nodes].sum() for nodes in near)) * len(sites) / max(1, len(sample))


def _grouped(
    instance: Instance, sites: tuple[int, ...], people: Floats, reaching: Callable[[int], Ints]
) -> Reach | None:
    """`reaching` gives the entries of `people` that reach a site."""
    rows = [reaching(site).astype(np.int32) for site in steps("Finding who can reach each site", sites)]
    # Entries that reach the same sites get the same sum of those sites' random keys.
    keys = np.random.default_rng(0).integers(2**63, size=len(sites), dtype=np.uint64)
    signature, is_first = np.zeros(len(people), np.uint64), np.zeros(len(people), bool)
    for near, key in zip(rows, keys, strict=True):
        signature[near] += key
    _, first, group = np.unique(signature, return_index=True, return_inverse=True)
    is_first[first] = True
    if (pairs := sum(np.count_nonzero(is_first[near]) for near in rows)) > MAX_PAIRS:
        return None
    groups = [group[near[is_first[near]]] for near in rows]
    at = np.concatenate([np.zeros(0, int), *groups]), np.repeat(np.array(sites, int), list(map(len, groups)))
    matrix = csr_array((np.ones(pairs, np.int32), at), shape=(len(first), len(instance.site_node)))
    return Reach(sum_by(group, people), matrix)


@dataclass(frozen=True)
class Causes:
    """People an hour, who add up to those not served. No choice of sites and servers would help the first four.

    `nearest` are served only if streets are assigned, and `choice` by more sites or servers under the plan's own rule.
    `unknown` are the rest in a problem too large to tell these apart.
    """

    no_route: float
    too_far: float
    places: float
    servers: float
    nearest: float = 0.0
    choice: float = 0.0
    unknown: float = 0.0


def beyond_every_site(instance: Instance, sites: Flags, max_trip: float | None) -> tuple[float, float]:
    """People an hour with no route to any of these sites, and the others who have none within the limit."""
    catchments = best_case_catchments(instance, np.flatnonzero(sites))
    if max_trip is None:
        return catchments.out_of_reach, 0.0
    beyond = float(instance.demand.sum()) * (1 - share_within(catchments, max_trip))
    return catchments.out_of_reach, max(0.0, beyond - catchments.out_of_reach)


def find_causes(outcome: Outcome, allowed: Flags) -> Causes:
    """Lift one limit after another, and see how many more could then be served."""
    instance, rules, everyone = outcome.instance, outcome.rules, float(outcome.instance.demand.sum())
    usable = allowed | (outcome.servers > 0)
    all_servers = np.clip(usable * instance.max_servers, outcome.servers, limits.SERVERS_PER_SITE)
    no_route, too_far = beyond_every_site(instance, usable, rules.max_trip)
    reach = reach_of(instance, tuple(np.flatnonzero(usable).tolist()), rules.max_trip)
    too_far = min(too_far, outcome.catchments.out_of_reach - no_route)
    rest = outcome.objectives.lost - no_route - too_far

    def short_of(room: Floats) -> float:
        """People in reach who find no room. Without the flow, only the sum of the room can be compared."""
        short = reach.flow(room).lost - reach.out_of_reach if reach else everyone - no_route - too_far - room.sum()
        return float(np.clip(short, 0, rest))

    places = short_of(np.where(usable, instance.max_served, 0))
    servers = max(0.0, short_of(rooms(instance, all_servers)) - places)
    rest -= places + servers
    choice = rest if reach else 0.0
    if rules.assignment == "nearest":
        gain = outcome.objectives.lost - find_outcome(instance, all_servers, rules).objectives.lost
        choice = float(np.clip(gain, 0, rest))
    nearest = min(rest - choice, float(outcome.lost.sum())) if reach else 0.0
    unknown = 0.0 if reach else rest - choice
    found = no_route, too_far, places, servers, nearest, rest - nearest - unknown, unknown
    return Causes(*(people if people > TOLERANCE * everyone else 0.0 for people in found))
