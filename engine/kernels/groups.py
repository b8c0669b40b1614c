"""The pieces of street gathered into groups, which makes the transportation problem small enough to search over."""

import numpy as np

from engine.arrays import Ints, sum_by
from engine.kernels.points import Finder, Points, place_points
from engine.kernels.problem import KernelProblem
from engine.kernels.transport import Groups
from engine.model.catchments import charge_for
from engine.model.pieces import Pieces, cut_pieces

# Leaving a person out costs this many longest trips: far more than any chain of reassignments that would serve them.
LEFT_OUT_TRIPS = 1000
# Without a trip limit every group has an arc to every site, so there must be fewer groups.
MAX_ARCS = 4_000_000


class Grouping:
    """One problem's pieces, to be grouped more or less finely."""

    def __init__(self, problem: KernelProblem) -> None:
        self.problem, max_trip = problem, problem.settings.rules.max_trip
        self.pieces = cut_pieces(problem.instance, max_trip)
        self.points = points_of(self.pieces)
        self._radius = np.full(len(self.pieces.edge), np.finfo(float).max if max_trip is None else max_trip)

    def rough(self, count: int) -> Groups:
        """About `count` groups, each of which is in reach of a site if most of its people are."""
        return self._groups(self._neighbourhoods(count))

    def true_to_reach(self, count: int) -> Groups:
        """The same, parted further until all the people of a group reach the same sites. Those served are exact."""
        find, reach = self._finder(), np.zeros(len(self._radius), np.uint64)
        marks = np.random.SeedSequence(0).generate_state(self.problem.sites, np.uint64)
        for site in np.flatnonzero(self.problem.allowed).tolist():
            reach[find(site)[0]] ^= marks[site]
        return self._groups(reach + self._neighbourhoods(count).astype(np.uint64))

    def _finder(self) -> Finder:
        return Finder(self.pieces.table.blocks, self.points, self._radius)

    def _neighbourhoods(self, count: int) -> Ints:
        """Each piece's label: its block, cell or node, whichever is the largest to hold few enough people."""
        pieces, table = self.pieces, self.pieces.table
        if self.problem.settings.rules.max_trip is None:
            count = min(count, MAX_ARCS // (2 * self.problem.sites))
        label = np.arange(len(pieces.edge))
        if len(label) <= 2 * count:
            return label
        node = np.where(pieces.to_u < pieces.to_v, pieces.u, pieces.v)
        for coarser in (node, table.cell[node], np.searchsorted(table.blocks.block_start, node, "right")):
            light = sum_by(coarser, pieces.demand)[coarser] <= 2 * pieces.demand.sum() / count
            label = np.where(light, label.max() + 1 + coarser, label)
        return label

    def _groups(self, label: np.ndarray) -> Groups:
        problem, weight, find = self.problem, self.pieces.demand, self._finder()
        group_of = np.unique(label, return_inverse=True)[1]
        demand = sum_by(group_of, weight)
        groups, trips = [], []
        for site in range(problem.sites):
            piece, trip = find(site) if problem.allowed[site] else (np.zeros(0, np.uint32), np.zeros(0))
            group, people = group_of[piece], weight[piece]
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
            charge=float(charge_for(problem.instance, problem.settings.rules.max_trip)),
            left_out=float(left_out),
            tolerance=1e-13 * float(demand.sum()),
        )


def points_of(pieces: Pieces) -> Points:
    return place_points(pieces.table.blocks, pieces.u, pieces.v, pieces.to_u, pieces.to_v, pieces.demand)
