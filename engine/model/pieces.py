"""Streets cut into short pieces, each of which is assigned as if all its people stood at its middle."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints, count_within
from engine.model.distances import DistanceTable
from engine.model.instance import Instance

PIECE_LENGTH = 40.0
# Pieces are made longer where cutting would add more than this many to the edges.
MAX_CUTS = 400_000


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
    table, edges = instance.distances_within(max_trip), np.flatnonzero(instance.demand > 0)
    counts = pieces_on_edges(instance)[edges]
    edge, count = np.repeat(edges, counts), np.repeat(counts, counts)
    turn = count_within(counts)
    middle, length = (turn + 0.5) / count, instance.length[edge]
    return Pieces(
        table,
        edge,
        start=turn / count,
        end=(turn + 1) / count,
        demand=instance.demand[edge] / count,
        u=table.position[instance.u[edge]],
        v=table.position[instance.v[edge]],
        to_u=np.where(instance.through_v_only[edge], np.inf, middle * instance.length_to_u[edge]),
        to_v=length - middle * length,
    )
