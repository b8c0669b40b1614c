"""The street graph, and Dijkstra's search on it."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.arrays import Flags, Floats, Ints
from engine.jit import kernel

Index = NDArray[np.uint32]
_EDGE_ARRAYS = ("u", "v", "length", "reverse_length", "oneway")


@dataclass(frozen=True, eq=False)
class Graph:
    """What decides distances: streets, and the nodes that sites are at. `length` is from u to v."""

    nodes: int
    u: Ints
    v: Ints
    length: Floats
    reverse_length: Floats
    oneway: Flags
    sites: Ints

    @cached_property
    def key(self) -> bytes:
        sizes = np.array([self.nodes, len(self.u)])
        arrays = (sizes, self.u, self.v, self.length, self.reverse_length, self.oneway, self.sites)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def pairs(self) -> int:
        return self.nodes * len(self.sites)

    @property
    def is_symmetric(self) -> bool:
        """Whether every trip is as long as the way back."""
        return not self.oneway.any() and np.array_equal(self.length, self.reverse_length)

    def only(self, edges: Ints | Flags) -> "Graph":
        """The same nodes, with only these edges."""
        return replace(self, **{name: getattr(self, name)[edges] for name in _EDGE_ARRAYS})

    def reversed_arcs(self) -> tuple[Ints, Ints, Floats]:
        """Tails, heads and lengths, reversed so that one search from a site gives every node's distance to it."""
        u, v, two_way = self.u, self.v, ~self.oneway
        lengths = np.append(self.length, self.reverse_length[two_way])
        return np.append(v, u[two_way]), np.append(u, v[two_way]), lengths

    def matrix(self) -> Any:
        """The reversed arcs for SciPy, which adds parallel ones together: good for shape, not for distance."""
        tails, heads, lengths = self.reversed_arcs()
        return csr_array((lengths + 1e-9, (tails, heads)), shape=(self.nodes, self.nodes))


def adjacency(nodes: int, tails: Ints, heads: Ints, values: Any) -> tuple[Index, Index, Any]:
    """Arcs grouped by tail. Unlike in a sparse matrix, parallel arcs stay apart."""
    order = np.argsort(tails, kind="stable")
    start = np.searchsorted(tails[order], np.arange(nodes + 1))
    return start.astype(np.uint32), heads[order].astype(np.uint32), values[order]


class Search:
    """One thread's working space for searches over some arcs."""

    def __init__(self, arcs: tuple[Index, Index, Floats]) -> None:
        nodes, room = len(arcs[0]) - 1, len(arcs[0]) + len(arcs[1]) + 1
        self.arcs, self._heap = arcs, (np.empty(room), np.empty(room, np.uint32))
        self._settled = np.empty(nodes, np.uint32)
        self.source = np.empty(nodes, np.uint32)  # [node]: which of the sources it was reached from

    def fill(self, out: Floats, sources: Any, limit: float = np.inf) -> Index:
        """Write distances up to `limit` into `out`, which must be all infinite, and return the nodes reached."""
        return self._settle(out, sources, limit, self._settled)

    def nearest(self, source: int, count: int) -> Index:
        """The `count` nodes nearest to `source`, in order. Any that it cannot reach come last."""
        out = np.full(len(self.source), np.inf)
        near = self._settle(out, source, np.inf, self._settled[: count + 1])[1:]
        return np.append(near, np.flatnonzero(np.isinf(out))[: count - len(near)].astype(np.uint32))

    def _settle(self, out: Floats, sources: Any, limit: float, settled: Index) -> Index:
        starts = np.array(sources, np.int64, ndmin=1)
        return settled[: _dijkstra(*self.arcs, starts, float(limit), out, self.source, settled, *self._heap)]

    def distances(self, sources: Any) -> Floats:
        out = np.full(len(self.source), np.inf)
        self.fill(out, sources)
        return out


def farthest_sites(graph: Graph, most_searches: float = np.inf) -> Floats:
    """Each node's distance to the farthest site that it can reach, or -1. With `most_searches` it may fall short.

    A site is passed over once the triangle inequality shows that it is nobody's farthest. Searches start by turns from
    outlying sites and central ones, as in Takes and Kosters' method for eccentricities.
    """
    tails, heads, lengths = graph.reversed_arcs()
    inward = Search(adjacency(graph.nodes, tails, heads, lengths))
    outward = None if graph.is_symmetric else Search(adjacency(graph.nodes, heads, tails, lengths))
    sites = np.unique(graph.sites)
    part = connected_components(graph.matrix(), connection="strong")[1][sites]
    farthest, pending, searches = np.full(graph.nodes, -1.0), np.ones(len(sites), bool), 0
    while pending.any() and searches < most_searches:
        largest = np.flatnonzero(pending & (part == np.bincount(part[pending]).argmax()))
        central = searches % 3 == 2
        pivot = largest[farthest[sites[largest]].argmin() if central else farthest[sites[largest]].argmax()]
        to_pivot = inward.distances(sites[pivot])
        reached = np.isfinite(to_pivot)
        np.maximum(farthest, to_pivot, out=farthest, where=reached)
        from_pivot = outward.distances(sites[pivot]) if outward else to_pivot
        pending &= (part != part[pivot]) | (from_pivot[sites] > (farthest - to_pivot)[reached].min() * (1 - 1e-9))
        pending[pivot], searches = False, searches + 1
    if pending.any():
        np.maximum(farthest, np.nan_to_num(inward.distances(sites), posinf=-1), out=farthest)
    return farthest


@kernel
def _dijkstra(
    start: Index,
    head: Index,
    length: Floats,
    sources: Ints,
    limit: float,
    out: Floats,
    source: Index,
    settled: Index,
    keys: Floats,
    nodes: Index,
) -> int:
    """SciPy's version holds the GIL, so it can neither use a second core nor leave the dashboard responsive."""
    size = count = 0
    for index in range(len(sources)):
        if out[sources[index]] > 0:
            size += 1
            out[sources[index]], source[sources[index]], keys[size], nodes[size] = 0.0, index, 0.0, sources[index]
    while size and count < len(settled):
        reached, node = keys[1], nodes[1]
        last_key, last_node = keys[size], nodes[size]
        keys[size] = np.inf
        size -= 1
        at = 1
        while 2 * at <= size:
            child = 2 * at + (keys[np.uint32(2 * at + 1)] < keys[np.uint32(2 * at)])
            if keys[np.uint32(child)] >= last_key:
                break
            keys[np.uint32(at)], nodes[np.uint32(at)] = keys[np.uint32(child)], nodes[np.uint32(child)]
            at = child
        keys[at], nodes[at] = last_key, last_node
        if reached > out[node]:
            continue
        settled[count] = node
        count += 1
        for arc in range(start[node], start[node + 1]):
            further = reached + length[arc]
            if further < out[head[arc]] and further <= limit:
                out[head[arc]], source[head[arc]] = further, source[node]
                size += 1
                at = size
                while at > 1 and keys[at >> 1] > further:
                    keys[at], nodes[at] = keys[at >> 1], nodes[at >> 1]
                    at >>= 1
                keys[at], nodes[at] = further, head[arc]
    return count
