"""Patches: the parts of a zone that hang together.

Two pieces of street hang together if they meet, or if they face each other across a short gap with no other street
between, as on the two sides of a block. The zones' exported polygons join up in the same way.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.model.catchments import Catchments
from engine.model.instance import Instance
from engine.model.pieces import Pieces

# In metres: the widest gap, and what crossing one adds to a distance, so that zones grow along streets if they can.
MAX_GAP, GAP_CROSSING = 150.0, 100.0
# With more pieces than this, finding the gaps would take longer than all the rest.
MAX_PIECES_FOR_GAPS = 200_000
# Points are shaken by up to this many metres, since those of a line or a regular grid have no one triangulation.
SHAKE = 0.1


@dataclass(frozen=True, eq=False)
class ZoneGraph:
    """Vertex `i` is the choice of `zone[i]` for a piece at `position[i]`, and links join choices of the same zone.

    Further vertices stand for the points where pieces meet. All zones are thus searched at once, each in its own copy
    of the streets that it may take.
    """

    zone: Ints
    position: Floats
    along_streets: csr_array
    with_gaps: csr_array

    @classmethod
    def of(cls, instance: Instance, pieces: Pieces | Catchments, piece: Ints, zone: Ints) -> Self:
        """`pieces` are in order along the edges, and the choices in order of zone and then of piece."""
        middles, count = _middles(instance, pieces), len(piece)
        inner = len(instance.x) + np.arange(len(pieces.edge))
        # Closing a hazard's streets gives one junction several nodes, and streets still meet there.
        junction = np.unique(instance.x + 1j * instance.y, return_inverse=True)[1]
        starts = np.where(pieces.start == 0, junction[instance.u[pieces.edge]], inner)
        ends = np.where(pieces.end == 1, junction[instance.v[pieces.edge]], inner + 1)
        points, point = np.unique(
            np.append(starts[piece], ends[piece]) * (zone.max() + 1) + np.tile(zone, 2), return_inverse=True
        )
        half = (instance.mean_length[pieces.edge] * (pieces.end - pieces.start))[piece] / 2
        shape = (count + len(points),) * 2
        # A sparse matrix takes a length of zero for no link.
        streets = coo_array((np.tile(half, 2) + SHAKE, (np.tile(np.arange(count), 2), count + point)), shape=shape)

        facing = _gaps(middles)[piece].tocoo()
        key, wanted = zone * len(middles) + piece, zone[facing.row] * len(middles) + facing.col
        other = np.minimum(np.searchsorted(key, wanted), count - 1)
        found = key[other] == wanted
        gaps = coo_array((facing.data[found] + GAP_CROSSING, (facing.row[found], other[found])), shape=shape)
        return cls(zone, middles[piece], streets.tocsr(), (streets + gaps).tocsr())

    def patch_sizes(self, people: Floats, *, gaps: bool) -> Floats:
        """The people in each choice's patch, and none for a choice that nobody takes."""
        links, taken = self.with_gaps if gaps else self.along_streets, np.flatnonzero(people)
        kept = np.append(taken, np.arange(len(people), links.shape[0]))
        patch = connected_components(links[kept][:, kept], directed=False)[1][: len(taken)]
        sizes = np.zeros(len(people))
        sizes[taken] = sum_by(patch, people[taken])[patch]
        return sizes

    def largest(self, sizes: Floats) -> Floats:
        """The size of the main patch of each choice's zone."""
        largest = np.zeros(self.zone.max() + 1)
        np.maximum.at(largest, self.zone, sizes)
        return largest[self.zone]

    def distances_from(self, chosen: Flags, limit: float) -> Floats:
        """How far each choice lies from the nearest of these in its zone, up to a limit."""
        origins = np.flatnonzero(chosen)
        distances = dijkstra(self.with_gaps, directed=False, indices=origins, min_only=True, limit=limit)
        return np.asarray(np.minimum(distances[: len(chosen)], limit))


def facing_sites(catchments: Catchments) -> Ints:
    """The pairs of sites whose people's streets meet, or face each other across a gap."""
    lived_on = catchments.only(catchments.demand > 0)
    pairs = lived_on.site[np.column_stack(_gaps(_middles(catchments.instance, lived_on)).nonzero())]
    pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs.min(axis=1) >= 0)]
    return np.unique(np.concatenate([pairs, lived_on.borders()]), axis=0)


def _middles(instance: Instance, pieces: Pieces | Catchments) -> Floats:
    """In the units of the edges' lengths, which a bare instance's coordinates need not have."""
    nodes = np.column_stack([instance.x, instance.y])
    at_u, at_v = nodes[instance.u], nodes[instance.v]
    chord = np.hypot(*(at_v - at_u).T)
    drawn = (chord > 0) & (instance.mean_length > 0)
    scale = np.median(instance.mean_length[drawn] / chord[drawn]) if drawn.any() else 0.0
    along = (pieces.start + pieces.end)[:, None] / 2
    return np.asarray(scale * (at_u[pieces.edge] - nodes.min(axis=0) + along * (at_v - at_u)[pieces.edge]))


def _gaps(points: Floats) -> csr_array:
    """The lengths of the short sides of the points' Delaunay triangulation, each side once."""
    count = len(points)
    if not 3 < count <= MAX_PIECES_FOR_GAPS or not points.any():
        return csr_array((count, count))
    points = points + np.random.default_rng(0).uniform(-SHAKE, SHAKE, points.shape)
    bounds, second = Delaunay(points, qhull_options="QJ").vertex_neighbor_vertices
    first = np.repeat(np.arange(count), np.diff(bounds))
    length = np.hypot(*(points[first] - points[second]).T)
    short = (first < second) & (length <= MAX_GAP)
    return csr_array((length[short], (first[short], second[short])), shape=(count, count))
