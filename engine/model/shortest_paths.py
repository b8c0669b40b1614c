"""The street graph, Dijkstra's search on it, and the trees of shortest routes that it finds."""

import hashlib
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints, runs, sum_by
from engine.jit import kernel

Index = NDArray[np.uint32]
NONE = -1
# Added to lengths where zero would mean that there is no arc, or would put a neighbour before the node itself.
MIN_LENGTH = 1e-9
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
        return csr_array((lengths + MIN_LENGTH, (tails, heads)), shape=(self.nodes, self.nodes))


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

    @classmethod
    def inward(cls, graph: Graph) -> Self:
        """Along the reversed arcs, so that a search from some nodes gives every node's trip to them."""
        return cls(adjacency(graph.nodes, *graph.reversed_arcs()))

    def fill(self, out: Floats, sources: Any, limit: float = np.inf) -> Index:
        """Write distances up to `limit` into `out`, which must be all infinite, and return the nodes reached."""
        return self._settle(out, sources, limit, self._settled)

    def radius(self, source: int, count: int) -> float:
        """The distance within which lie the `count` nodes nearest to `source`."""
        out = np.full(len(self.source), np.inf)
        return float(out[self._settle(out, source, np.inf, self._settled[:count])[-1]])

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

    def nearest_source(self, sources: Ints, labels: Ints) -> tuple[Ints, Floats]:
        """For each node, the label of its nearest source or NONE, and the distance to that source."""
        distance = self.distances(sources)
        return np.append(labels, NONE)[np.where(np.isfinite(distance), self.source, len(labels))], distance


def farthest_sites(graph: Graph, most_searches: float = np.inf) -> Floats:
    """Each node's distance to the farthest site that it can reach, or -1. With `most_searches` it may fall short.

    A site is passed over once the triangle inequality shows that it is nobody's farthest. Searches start by turns from
    outlying sites and central ones, as in Takes and Kosters' method for eccentricities.
    """
    tails, heads, lengths = graph.reversed_arcs()
    inward = Search.inward(graph)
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
        pending &= (part != part[pivot]) | (
            from_pivot[sites] > (farthest - to_pivot)[reached].min() * (1 - ROUNDING_ERROR)
        )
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


@dataclass(frozen=True, eq=False)
class RouteTree:
    """One shortest route from each node in reach to its nearest goal. Arrays have a row for each, nearest first.

    From a row, the route follows `edge` to the row `parent`; `forward` means from u to v. A goal is its own parent, and
    its edge is NONE.
    """

    node: Ints
    distance: Floats
    parent: Ints
    edge: Ints
    forward: Flags

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.node)

    def rows(self, nodes: Ints) -> Ints:
        """Each node's row, or NONE if it is out of reach."""
        if not len(self.node):
            return np.full(len(nodes), NONE)
        row = self._order[np.searchsorted(self.node, nodes, sorter=self._order).clip(max=len(self.node) - 1)]
        return np.where(self.node[row] == nodes, row, NONE)

    def distances(self, nodes: Ints) -> Floats:
        return np.append(self.distance, np.inf)[self.rows(nodes)]

    def path(self, row: int) -> Ints:
        """The rows from this one up to the goal, which is left out."""
        rows = []
        while self.edge[row] != NONE:
            rows.append(row)
            row = int(self.parent[row])
        return np.array(rows, np.int64)

    def passing(self, starting: Floats) -> Floats:
        """The people who pass each row, given those who start there. Each round doubles the steps accounted for."""
        count = len(self.node)
        people, jump = np.append(starting, 0.0), np.append(np.where(self.edge == NONE, count, self.parent), count)
        while (jump < count).any():
            people, jump = people + sum_by(jump, people, count + 1), jump[jump]
            people[count] = 0.0
        return people[:count]

    def after_last(self, marked: Flags) -> Ints:
        """For each row, the row that its route reaches by its last `marked` edge, or NONE if it takes none."""
        last = np.where((self.edge != NONE) & marked[self.edge], self.parent, NONE)
        jump = self.parent
        while True:
            last = np.where(last[jump] == NONE, last, last[jump])
            if (self.edge[jump] == NONE).all():
                return last
            jump = jump[jump]


class RouteFinder:
    """Route trees on one graph. Each costs time in proportion to what it reaches, not to the graph."""

    def __init__(self, graph: Graph) -> None:
        tails, heads, lengths = graph.reversed_arcs()
        self._start, self._head, arc = adjacency(graph.nodes, tails, heads, np.arange(len(tails)))
        self._length, self._forward = lengths[arc], arc < len(graph.u)
        self._edge = np.append(np.arange(len(graph.u)), np.flatnonzero(~graph.oneway))[arc]
        self._search = Search((self._start, self._head, self._length))
        self._distance, self._row = np.full(graph.nodes, np.inf), np.full(graph.nodes, NONE)
        self._lock = threading.Lock()

    def tree(self, goals: Any, limit: float = np.inf) -> RouteTree:
        """Of routes that tie, each node takes the one whose next node is nearest to a goal."""
        with self._lock:
            node = self._search.fill(self._distance, goals, limit).astype(np.int64)
            distance, first = self._distance[node], self._start[node].astype(np.int64)
            counts = self._start[node + 1] - first
            arc, onward = runs(first, counts), np.repeat(np.arange(len(node)), counts)
            self._row[node] = np.arange(len(node))
            self._row[goals] = NONE
            row = self._row[self._head[arc]]
            self._distance[node], self._row[node] = np.inf, NONE
        # A parent must come before its child, or edges with no length could make a cycle.
        on_route = np.flatnonzero((onward < row) & (distance[onward] + self._length[arc] == distance[row]))
        child, chosen = np.unique(row[on_route], return_index=True)
        chosen = on_route[chosen]
        parent, edge, forward = np.arange(len(node)), np.full(len(node), NONE), np.ones(len(node), bool)
        parent[child], edge[child], forward[child] = onward[chosen], self._edge[arc[chosen]], self._forward[arc[chosen]]
        return RouteTree(node, distance, parent, edge, forward)
