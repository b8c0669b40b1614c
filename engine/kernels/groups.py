"""People as weighted points on the streets, and in groups, which make the transportation problem small to search."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.jit import as_int64, kernel
from engine.kernels.problem import KernelProblem
from engine.kernels.transport import Groups
from engine.model.assignment import Pieces, cut_pieces
from engine.model.catchments import charge_for, finite_limit
from engine.model.distances import BlockDistances, distance_at, origin
from engine.model.shortest_paths import Index

# Leaving a person out costs this many longest trips: far more than any chain of reassignments that would serve them.
LEFT_OUT_TRIPS = 1000
# A flow below this share of all people is rounding error.
FLOW_TOLERANCE = 1e-13
# Without a trip limit every piece reaches every site. Groups are then capped at about so many arcs, and their mean
# trips are taken from a sample of about so many pairs of a piece and a site.
MAX_ARCS, MAX_PAIRS_MEASURED = 2_000_000, 10_000_000


class Points(NamedTuple):
    """Point `i` lies `to_u[i]` from node `u[i]` and `to_v[i]` from node `v[i]`. Infinite: nobody may go that way.

    Every point is listed under the block of its u, and again under that of its v if that is another.
    """

    u: Index
    v: Index
    u_block: Index
    v_block: Index
    to_u: Floats
    to_v: Floats
    weight: Floats
    block_points: Ints  # [block]: its first entry in `listed`
    listed: Index


def place_points(table: BlockDistances, u: Ints, v: Ints, to_u: Floats, to_v: Floats, weight: Floats) -> Points:
    """`u` and `v` are positions in the table."""
    u_block, v_block = (np.searchsorted(table.block_start, nodes, "right") - 1 for nodes in (u, v))
    twice = np.flatnonzero(u_block != v_block)
    block, listed = np.append(u_block, v_block[twice]), np.append(np.arange(len(u)), twice)
    order = np.argsort(block, kind="stable")
    return Points(
        u=u.astype(np.uint32),
        v=v.astype(np.uint32),
        u_block=u_block.astype(np.uint32),
        v_block=v_block.astype(np.uint32),
        to_u=to_u.astype(float),
        to_v=to_v.astype(float),
        weight=weight.astype(float),
        block_points=np.searchsorted(block[order], np.arange(len(table.block_start))),
        listed=listed[order].astype(np.uint32),
    )


@kernel
def trips(table: BlockDistances, points: Points, site: int, point: int) -> tuple[float, float]:
    """By way of u, and by way of v."""
    from_u = distance_at(table, origin(table, site, as_int64(points.u_block[point])) + points.u[point])
    from_v = distance_at(table, origin(table, site, as_int64(points.v_block[point])) + points.v[point])
    return from_u + points.to_u[point], from_v + points.to_v[point]


@kernel
def _points_within(
    table: BlockDistances, points: Points, site: int, radius: Floats, block_radius: Floats, found: Index, trip: Floats
) -> int:
    """List each point whose trip to the site is at most its `radius`, and return their number.

    `block_radius` is at least the radius of every point listed under the block.
    """
    count = 0
    for pair in range(table.site_pairs[site], table.site_pairs[site + 1]):
        block = table.site_block[pair]
        if table.site_least[pair] > block_radius[block]:
            continue
        for point in points.listed[points.block_points[block] : points.block_points[block + 1]]:
            by_u, by_v = trips(table, points, site, as_int64(point))
            # A point in two blocks counts in that of the end which it leaves by.
            leaves_by = points.u_block[point] if by_u < by_v else points.v_block[point]
            if leaves_by == block and min(by_u, by_v) <= radius[point]:
                found[count], trip[count] = point, min(by_u, by_v)
                count += 1
    return count


class PointFinder:
    """The points within their own finite `radius` of one site after another. Results last until the next call."""

    def __init__(self, table: BlockDistances, points: Points, radius: Floats) -> None:
        self._table, self._points, self._radius = table, points, radius
        self._found, self._trip = np.empty(len(radius), np.uint32), np.empty(len(radius))
        padded = np.append(radius[points.listed], -1.0)
        self._block_radius = np.maximum.reduceat(padded, points.block_points[:-1])

    def __call__(self, site: int) -> tuple[Index, Floats]:
        found, trip = self._found, self._trip
        count = _points_within(self._table, self._points, int(site), self._radius, self._block_radius, found, trip)
        return found[:count], trip[:count]


class Grouping:
    """One problem's pieces, to be grouped more or less finely."""

    def __init__(self, problem: KernelProblem) -> None:
        self.problem = problem
        self.pieces = cut_pieces(problem.instance, problem.max_trip)
        self._sites: list[int] = np.flatnonzero(problem.allowed).tolist()

    def rough(self, count: int) -> Groups:
        """About `count` groups, each of which is in reach of a site if most of its people are."""
        return self.by_label(self.neighbourhoods(count))

    def true_to_reach(self, count: int) -> Groups:
        """As `rough`, but split until all the people of a group reach the same sites, so the number served is exact."""
        return self.by_label(self.reach + self.neighbourhoods(count).astype(np.uint64))

    def points_by_reach(self) -> Points:
        """One piece for each set of sites in reach, with the people of all such pieces."""
        _, chosen, group_of = np.unique(self.reach, return_index=True, return_inverse=True)
        return _points_of(self.pieces, chosen, sum_by(group_of, self.pieces.demand))

    @cached_property
    def reach(self) -> np.ndarray:
        """[piece]: a hash of the sites in its reach. With no limit, its strongly connected component decides those."""
        instance = self.problem.instance
        if self.problem.max_trip is None:
            component = connected_components(instance.graph.matrix(), connection="strong")[1]
            return np.asarray(_hashes(component.max() + 1)[component[instance.v[self.pieces.edge]]])
        find, hashes = self._finder(self.points), _hashes(self.problem.sites)
        reach = np.zeros(len(self.pieces.edge), np.uint64)
        for site in self._sites:
            reach[find(site)[0]] ^= hashes[site]
        return reach

    @cached_property
    def points(self) -> Points:
        return _points_of(self.pieces)

    def _finder(self, points: Points) -> PointFinder:
        return PointFinder(
            self.pieces.table.blocks, points, np.full(len(points.weight), finite_limit(self.problem.max_trip))
        )

    def neighbourhoods(self, count: int) -> Ints:
        """Each piece's label: its block, cell or node, whichever is the largest to hold few enough people."""
        pieces, table = self.pieces, self.pieces.table
        if self.problem.max_trip is None:
            count = min(count, MAX_ARCS // max(1, len(self._sites)))
        label = np.arange(len(pieces.edge))
        if len(label) <= 2 * count:
            return label
        if count == 1:
            return np.zeros_like(label)
        node = np.where(pieces.to_u < pieces.to_v, pieces.u, pieces.v)
        for coarser in (node, table.cell[node], np.searchsorted(table.blocks.block_start, node, "right")):
            light = sum_by(coarser, pieces.demand)[coarser] <= 2 * pieces.demand.sum() / count
            label = np.where(light, label.max() + 1 + coarser, label)
        return label

    def _measured(self, group_of: Ints) -> tuple[Points, Ints]:
        """The points that trips are measured from, and their groups: every piece, or every nth of each group."""
        step = len(group_of) * len(self._sites) // MAX_PAIRS_MEASURED
        if self.problem.max_trip is not None or step < 2:
            return self.points, group_of
        order = np.argsort(group_of, kind="stable")
        rank = np.arange(len(order)) - np.searchsorted(group_of[order], group_of[order])
        starts = np.flatnonzero(rank % step == 0)
        middles = order[(starts + np.append(starts[1:], len(order))) // 2]
        return _points_of(self.pieces, middles, np.add.reduceat(self.pieces.demand[order], starts)), group_of[middles]

    def by_label(self, label: np.ndarray) -> Groups:
        """One group for each label that the pieces have, in the labels' order."""
        problem = self.problem
        points, group_of = self._measured(np.unique(label, return_inverse=True)[1])
        find, demand = self._finder(points), sum_by(group_of, points.weight)
        groups, trips = [], []
        for site in range(problem.sites):
            point, trip = find(site) if problem.allowed[site] else (np.zeros(0, np.uint32), np.zeros(0))
            group, people = group_of[point], points.weight[point]
            reached = sum_by(group, people)
            groups.append(np.flatnonzero(reached >= demand[: len(reached)] / 2))
            trips.append(sum_by(group, people * trip)[groups[-1]] / reached[groups[-1]])
        left_out = LEFT_OUT_TRIPS * (max(trip.max(initial=0) for trip in trips) or 1.0)
        counts = [*map(len, groups), len(demand)]
        group = np.concatenate([*groups, np.arange(len(demand))])
        return Groups(
            demand=demand,
            site_arcs=np.append(0, np.cumsum(counts)),
            group=group.astype(np.uint32),
            site=np.repeat(np.arange(len(counts), dtype=np.uint32), counts),
            trip=np.concatenate([*trips, np.full(len(demand), left_out)]),
            group_arcs=np.append(0, np.cumsum(np.bincount(group))),
            charge=float(charge_for(problem.instance, self.problem.max_trip)),
            left_out=float(left_out),
            tolerance=FLOW_TOLERANCE * float(demand.sum()),
        )


def without_trips(groups: Groups) -> Groups:
    """The same groups with trips of no length. Their flow is a maximum flow, which is far quicker to repair."""
    return groups._replace(trip=np.where(groups.site == len(groups.site_arcs) - 2, groups.trip, 0.0))


def within_nearest(groups: Groups, is_open: Flags, count: int) -> Groups:
    """The same groups, each without its arcs to sites beyond its `count` nearest open ones."""
    if is_open.sum() <= count:
        return groups
    to_open, trips = np.append(is_open, False)[groups.site], np.full((len(groups.demand), is_open.sum()), np.inf)
    trips[groups.group[to_open], (is_open.cumsum() - 1)[groups.site[to_open]]] = groups.trip[to_open]
    kept = (groups.trip <= np.partition(trips, count - 1)[groups.group, count - 1]) | (groups.site == len(is_open))
    arcs = {name: getattr(groups, name)[kept] for name in ("group", "site", "trip")}
    site_arcs = np.searchsorted(arcs["site"], np.arange(len(groups.site_arcs)))
    return groups._replace(**arcs, site_arcs=site_arcs, group_arcs=np.append(0, np.cumsum(np.bincount(arcs["group"]))))


def _points_of(pieces: Pieces, chosen: Ints | slice = slice(None), weight: Floats | None = None) -> Points:
    ends = pieces.u[chosen], pieces.v[chosen], pieces.to_u[chosen], pieces.to_v[chosen]
    return place_points(pieces.table.blocks, *ends, pieces.demand[chosen] if weight is None else weight)


def _hashes(count: int) -> np.ndarray:
    return np.random.SeedSequence(0).generate_state(count, np.uint64)
