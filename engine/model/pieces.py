"""Streets cut into short pieces, each of which is assigned as if all its people stood at its middle.

Under a trip limit they are also cut wherever a site's reach ends, so a piece's people are all within it or all beyond.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from engine.arrays import Floats, Ints, shares_within
from engine.model.catchments import share_within
from engine.model.distances import DistanceTable
from engine.model.instance import Instance

PIECE_LENGTH = 40.0
# Pieces are made longer where cutting would add more than this many to the edges.
MAX_CUTS = 400_000
# A piece is not cut nearer to its end than this share of its edge.
SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Pieces:
    """Arrays over pieces, in order along each edge. `u` and `v` are its edge's ends, as positions in `table`."""

    table: DistanceTable
    edge: Ints
    start: Floats
    end: Floats
    demand: Floats
    u: Ints
    v: Ints
    to_u: Floats  # from its middle; infinite where nobody may go that way
    to_v: Floats

    def trips_to(self, site: int, among: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """From each piece's middle to the site, by way of u and by way of v."""
        row = self.table.row(site)
        return row[self.u[among]] + self.to_u[among], row[self.v[among]] + self.to_v[among]


def pieces_on_edges(instance: Instance) -> Ints:
    lived_on = instance.demand > 0
    longest = max(PIECE_LENGTH, instance.mean_length[lived_on].sum() / MAX_CUTS)
    return np.asarray(np.maximum(1, np.ceil(instance.mean_length / longest)) * lived_on, np.int64)


def cut_pieces(instance: Instance, max_trip: float | None) -> Pieces:
    """The pieces of every edge that has demand."""
    table, counts = instance.distances_within(max_trip), pieces_on_edges(instance)
    edge, start = np.repeat(np.arange(len(counts)), counts), shares_within(counts)
    if max_trip is not None:
        cut_edge, cut = _ends_of_reach(instance, max_trip)
        edge, start = np.append(edge, cut_edge), np.append(start, cut)
        order = np.lexsort((start, edge))
        kept = order[(np.diff(edge[order], prepend=-1) > 0) | (np.diff(start[order], prepend=0) > SLIVER)]
        edge, start = edge[kept], start[kept]
    end = np.where(np.diff(edge, append=-1) == 0, np.roll(start, -1), 1.0)
    middle, length = (start + end) / 2, instance.length[edge]
    return Pieces(
        table,
        edge,
        start,
        end,
        demand=instance.demand[edge] * (end - start),
        u=table.position[instance.u[edge]],
        v=table.position[instance.v[edge]],
        to_u=np.where(instance.through_v_only[edge], np.inf, middle * instance.length_to_u[edge]),
        to_v=length - middle * length,
    )


@lru_cache(maxsize=4)
def _ends_of_reach(instance: Instance, max_trip: float) -> tuple[Ints, Floats]:
    """The edges with demand on which some candidate's reach ends, and the share along each at which it does."""
    table, lived_on = instance.distances_within(max_trip), np.flatnonzero(instance.demand * instance.mean_length > 0)
    u, v = table.position[instance.u], table.position[instance.v]
    ends = np.append(u[lived_on], v[lived_on]), np.tile(lived_on, 2)
    at_node = csr_array((np.ones(len(ends[0]), bool), ends), (len(table.position), len(u)))
    longest = np.zeros(len(table.position))
    np.maximum.at(longest, ends[0], np.maximum(instance.length, instance.length_to_u)[ends[1]])
    edges, shares = [np.zeros(0, np.int64)], [np.zeros(0)]
    for site in range(len(instance.site_node)):
        spare = max_trip - table.row(site)
        edge = np.unique(at_node[np.flatnonzero((spare >= 0) & (spare < longest))].indices)
        up_to = share_within(spare[u[edge]], instance.length_to_u[edge]) * ~instance.through_v_only[edge]
        back_from = 1 - share_within(spare[v[edge]], instance.length[edge])
        gap = up_to < back_from
        edges += [edge[gap], edge[gap]]
        shares += [up_to[gap], back_from[gap]]
    edge, share = np.concatenate(edges), np.concatenate(shares)
    inside = (share > SLIVER) & (share < 1 - SLIVER)
    return edge[inside], share[inside]
