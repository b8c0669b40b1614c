"""A sketch of the problem under `nearest`, in which a move is evaluated several times as fast.

Demand becomes points of equal weight, and a site sees only its nearest thousand. For each other site it has a bit for
each of those: whether the other is nearer. Its catchment is the points at which no open site has a bit, so its arrivals
are a count of bits, and its staffing is looked up. Loads come out within about 1%.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order, minimum_spanning_tree

from engine.arrays import Floats, Ints
from engine.jit import kernel, kernel_inline, wide
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, ScoreParams
from engine.kernels.staffing import staff, staffing_cost
from engine.model.instance import Instance
from engine.model.shortest_paths import Index

Bits = NDArray[np.uint64]
WORDS, POINTS_PER_CATCHMENT = 16, 176
SEEN = 64 * WORDS
# A site's rivals are, for each of its points, the number of open sites that are nearer. They are kept as planes of
# bits: whether there are more than three, and then the binary digits.
DIGITS = 6
RIVALS_WORDS = (1 + DIGITS) * WORDS
# One sum holds a catchment's points in its low bits, and their travel, in whole units, above those.
COUNT_BITS, TRAVEL_UNITS = 16, 2**15
# What a site adds: to the score; of that, for those it turns away; to the cost.
VALUE, TURNED_AWAY, SPENT = range(3)


class Sketch(NamedTuple):
    row: Index  # [other, site]: where it starts in `nearer`. Row 0 is empty, and stands for the last `other` too
    nearer: Bits
    tally: Index  # for each site and word: what each point adds to the sum
    staffed: NDArray[np.float32]  # [site, points, what it adds], all but travel
    unit: float  # the score of a unit of travel
    lost: float  # of a point that is turned away


def numbers_in_sketch(sites: int, opened: int) -> float:
    """About how many it takes to make one: each site's trips to every point, and its bits for the sites near it."""
    points = POINTS_PER_CATCHMENT * max(opened, 1)
    return sites * (points + WORDS * sites * min(1.0, 4 * SEEN / points))


def sketch_of(problem: KernelProblem, opened: int, marginal_costs: Floats, offset: float) -> Sketch:
    """For plans that open about this many sites. Each `offset`, from 0 to 1, gives other points and other errors."""
    sites, count = problem.sites, max(SEEN, POINTS_PER_CATCHMENT * opened)
    trips, people = _points(problem, count, offset)
    by_point, row = np.ascontiguousarray(trips.T), np.zeros((sites + 1, sites), np.uint32)
    nearer, seen_trips, rows = [np.zeros((1, WORDS), np.uint64)], np.zeros((sites, SEEN)), 1
    for site in np.flatnonzero(problem.allowed).tolist():
        seen = np.flatnonzero(trips[site] <= np.partition(trips[site], SEEN - 1)[SEEN - 1])
        seen = seen[np.argsort(trips[site, seen], kind="stable")[:SEEN]]
        seen_trips[site], bits = trips[site, seen], np.zeros((WORDS, sites), np.uint64)
        _compare(by_point, seen, site, bits)
        others = np.flatnonzero(bits.any(axis=0) & problem.allowed)
        row[others, site], rows = WORDS * (rows + np.arange(len(others))), rows + len(others)
        nearer.append(bits.T[others])
    longest = seen_trips[np.isfinite(seen_trips)].max(initial=0) or 1.0
    mean_trips = np.minimum(seen_trips, longest).reshape(sites, WORDS, 64).mean(axis=2)
    tally = (np.round(mean_trips / longest * TRAVEL_UNITS).astype(np.uint32).ravel() << COUNT_BITS) + 1
    staffed = np.zeros((sites, SEEN + 1, 3), np.float32)
    _tabulate(problem.params, marginal_costs, people, staffed)
    # A point that no open site sees must cost more than any other, so each that one does see earns that much.
    usual = staffed[problem.allowed, POINTS_PER_CATCHMENT // 2]
    stay = np.median(usual[:, VALUE] - staffed[problem.allowed, 0, VALUE]) / (POINTS_PER_CATCHMENT // 2)
    unseen = people * marginal_costs[TRAVEL] * np.median(mean_trips[problem.allowed, -1])
    unseen += max(stay, people * marginal_costs[LOST])
    staffed[:, :, VALUE] -= unseen * np.arange(SEEN + 1)
    unit = marginal_costs[TRAVEL] * people * longest / TRAVEL_UNITS
    lost = marginal_costs[LOST] * people
    return Sketch(row, aligned(np.concatenate(nearer).ravel()), tally, staffed, float(unit), float(lost))


def aligned(words: Bits) -> Bits:
    """A copy whose rows do not straddle the processor's cache lines."""
    space = np.empty(len(words) + 8, np.uint64)
    copy = space[-space.ctypes.data % 64 // 8 :][: len(words)]
    copy[:] = words
    return copy


def _tour(instance: Instance) -> Ints:
    """Each node's place in a walk round a minimum spanning tree, which enters and leaves any catchment only seldom."""
    nodes, streets = len(instance.x), instance.graph.matrix()
    firsts = np.unique(connected_components(streets, directed=False)[1], return_index=True)[1]
    tree = minimum_spanning_tree(streets).tocoo()
    ends = np.append(tree.row, np.full(len(firsts), nodes)), np.append(tree.col, firsts)
    rooted = coo_array((np.ones(len(ends[0])), ends), shape=(nodes + 1, nodes + 1)).tocsr()
    return np.argsort(depth_first_order(rooted, nodes, directed=False, return_predecessors=False))


def _points(problem: KernelProblem, count: int, offset: float) -> tuple[NDArray[np.float32], float]:
    """The trips, by site and point, and the people at each point. They are those who can reach some site."""
    instance, table = problem.instance, problem.distances
    order = np.argsort(_tour(instance)[instance.u], kind="stable")
    so_far = np.cumsum((instance.demand * np.isfinite(instance.farthest[instance.v]))[order])
    marks = np.clip((np.arange(count) + offset) / count, 1e-12, 1) * so_far[-1]
    turn = np.searchsorted(so_far, marks)
    edge = order[turn]
    to_v, back = (
        length[edge] * (so_far[turn] - marks) / instance.demand[edge]
        for length in (instance.length, instance.length_to_u)
    )
    to_u = np.where(instance.through_v_only[edge], np.inf, instance.length_to_u[edge] - back)
    u, v, trips = table.position[instance.u[edge]], table.position[instance.v[edge]], []
    for site in range(problem.sites):
        distance = table.row(site)
        trips.append(np.minimum(distance[u] + to_u, distance[v] + to_v).astype(np.float32))
    return np.array(trips), float(so_far[-1] / count)


@kernel
def _compare(trips: NDArray[np.float32], seen: Ints, site: int, bits: Bits) -> None:
    for index in range(SEEN):
        to_sites, word, bit = trips[seen[index]], bits[index // 64], np.uint64(1) << np.uint64(index % 64)
        own = to_sites[site]
        for other in range(len(word)):
            wins = (to_sites[other] < own) | ((to_sites[other] == own) & (other < site))
            word[other] |= bit if wins else np.uint64(0)


@kernel
def _tabulate(params: ScoreParams, marginal_costs: Floats, people: float, staffed: NDArray[np.float32]) -> None:
    for site in range(len(staffed)):
        for points in range(SEEN + 1):
            servers, waiting, lost, excess = staff(params, site, points * people, marginal_costs, wide(1))
            lost += 2 * excess  # arrivals that break the wait limit are worse than lost
            value = staffing_cost(params, marginal_costs, servers, waiting, lost)
            staffed[site, points, VALUE] = value + marginal_costs[COST] * params.site_cost[site]
            staffed[site, points, TURNED_AWAY] = lost / people
            staffed[site, points, SPENT] = params.site_cost[site] + params.server_cost * servers


@intrinsic  # type: ignore[untyped-decorator]
def _ones(_: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@kernel_inline
def _at(first: int, plane: int, word: int) -> int:
    """Unsigned, so that loops vectorise."""
    return np.uint64(first) + np.uint64(plane * WORDS + word)  # type: ignore[return-value]


@kernel_inline
def clear_rivals(rivals: Bits, site: int) -> None:
    for word in range(RIVALS_WORDS):
        rivals[_at(site * RIVALS_WORDS, 0, word)] = 0


@kernel_inline
def count_rival(nearer: Bits, rivals: Bits, site: int, row: int, closing: bool) -> None:
    """Count the site with this row in or out."""
    first, flip = site * RIVALS_WORDS, ~np.uint64(0) if closing else np.uint64(0)
    for word in range(WORDS):
        carry, many = nearer[_at(row, 0, word)], np.uint64(0)
        for digit in range(DIGITS):
            before = rivals[_at(first, digit + 1, word)]
            rivals[_at(first, digit + 1, word)] = before ^ carry
            many |= before ^ carry if digit > 1 else np.uint64(0)
            carry &= before ^ flip
        rivals[_at(first, 0, word)] = many


@kernel_inline
def mark_rival(nearer: Bits, rivals: Bits, site: int, row: int) -> None:
    """For a site that is only tried: the points are lost to it, whatever closes."""
    for word in range(WORDS):
        rivals[_at(site * RIVALS_WORDS, 0, word)] |= nearer[_at(row, 0, word)]


@kernel_inline
def catchment(sketch: Sketch, rivals: Bits, site: int, out_1: int, out_2: int, in_1: int, in_2: int) -> int:
    """The site's sum, once the sites with these rows have closed and opened."""
    total, nearer, own = np.uint64(0), sketch.nearer, site * RIVALS_WORDS
    for word in range(WORDS):
        first, second = nearer[_at(out_1, 0, word)], nearer[_at(out_2, 0, word)]
        left = (rivals[_at(own, 1, word)] ^ first ^ second) | (rivals[_at(own, 2, word)] ^ (first & second))
        taken = left | rivals[_at(own, 0, word)] | nearer[_at(in_1, 0, word)] | nearer[_at(in_2, 0, word)]
        total += np.uint64(np.uint32(_ones(~taken))) * np.uint64(sketch.tally[_at(site * WORDS, 0, word)])
    return wide(total)
