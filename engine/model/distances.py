"""Shortest paths from nodes to candidate sites, laid out for quick look-up.

Nodes are renumbered so that neighbours sit together in small blocks. Distances are stored for pairs of a site and a
block, with the least of each pair, so the kernels skip every block that a site is too far away to matter in. Under a
trip limit a large network stores only the pairs within it. With no limit, a very large one stores its distances in
single precision, which is right to a millimetre in 10 km.
"""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from engine import limits
from engine.arrays import Floats, Ints, runs
from engine.errors import InputError
from engine.jit import cores, in_threads, kernel
from engine.model.shortest_paths import MIN_LENGTH, Graph, Index, Search, adjacency, farthest_sites

CACHE_BYTES = 1_000_000_000
CACHE_ENTRIES = 16
# Up to this many pairs of a node and a site, one table of all distances serves every trip limit.
ALWAYS_WHOLE = 20_000_000
# A whole table with more pairs than this is in single precision. The kernels are compiled again for it.
MAX_IN_DOUBLE = 100_000_000
MAX_WITHIN_LIMIT = 200_000_000
SITES_SAMPLED, SEARCHES_FOR_AN_ESTIMATE, MAX_NEIGHBOURS = 32, 12, 400

_cache_lock = threading.Lock()
BLOCK_NODES, CELL_NODES = 32, 8


class BlockDistances(NamedTuple):
    """The distances from a block's nodes to a site start at `values[start[site, block]]`.

    A pair that is not stored starts at 0, where all are infinite. Stored pairs are listed twice, by site and by block.
    """

    values: Floats
    start: Index
    block_start: Index  # [block]: its first node
    site_pairs: Ints  # [site]: its first entry in the next two
    site_block: Index
    site_least: Floats
    block_pairs: Ints  # [block]: its first entry in the next two, which are in order of distance
    block_site: Index
    block_least: Floats


@kernel
def origin(table: BlockDistances, site: int, block: int) -> int:
    """Where in `values` the distance of node 0 would be. Add a node of the block, and `distance_at` finds it."""
    return np.int64(table.start[site, block]) - np.int64(table.block_start[block])  # type: ignore[return-value]


@kernel
def distance_at(table: BlockDistances, index: int) -> float:
    return np.float64(table.values[np.uint64(index)])  # unsigned, to spare the check for negatives


@dataclass(frozen=True, eq=False)
class DistanceTable:
    """Arrays over nodes are in block order: the instance's node `n` is at `position[n]`."""

    position: Ints
    cell: Ints  # [node]: a handful of neighbours in one block that can all reach each other
    blocks: BlockDistances
    neighbours: Index  # [site, rank]: the other sites, nearest first
    farthest: Floats | None  # [node]: to the farthest site that it can reach, or -1. None unless the table is whole

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.blocks)

    def near(self, site: int) -> tuple[Ints | slice, Floats]:
        """The nodes that may reach the site, and their distances to it, which are infinite where there is no route."""
        table = self.blocks
        if self.farthest is not None:
            return slice(None), table.values[table.start[site, 0] :][: len(self.position)].astype(float, copy=False)
        blocks = table.site_block[table.site_pairs[site] : table.site_pairs[site + 1]]
        nodes = _nodes_of(table.block_start, blocks)
        return nodes, table.values[table.start[site, blocks[0]] :][: len(nodes)]

    def row(self, site: int) -> Floats:
        """Every node's distance to the site."""
        nodes, distance = self.near(site)
        if isinstance(nodes, slice):
            return distance
        row = np.full(len(self.position), np.inf)
        row[nodes] = distance
        return row


_cache: OrderedDict[tuple[bytes, float], DistanceTable] = OrderedDict()
# A table that has been evicted is still found for as long as anything uses it.
_alive: WeakValueDictionary[tuple[bytes, float], DistanceTable] = WeakValueDictionary()


def check_pairs(pairs: int, max_trip: float | None) -> None:
    if max_trip is None and pairs > limits.NODES_TIMES_CANDIDATES:
        raise InputError(
            f"Nodes × candidate sites is {pairs:,}; the limit is {limits.NODES_TIMES_CANDIDATES:,} without a "
            "trip limit. Set one, so that only the distances within it are kept."
        )


def distance_table(graph: Graph, max_trip: float | None = None) -> DistanceTable:
    """Distances that are right at least up to `max_trip`, computed once: new weights or demand reuse them."""
    limit = np.inf if max_trip is None or graph.pairs <= ALWAYS_WHOLE else max_trip
    check_pairs(graph.pairs, max_trip)
    key = graph.key, limit
    with _cache_lock:
        if key in _cache:
            _cache.move_to_end(key)
            return _cache[key]
        if (table := _alive.get(key)) is None:
            _make_room(_precision(graph).itemsize * graph.pairs if limit == np.inf else 0)
    table = table or _build(graph, limit)
    with _cache_lock:
        _make_room(table.nbytes)
        _cache[key] = _alive.setdefault(key, table)
        return _cache[key]


@lru_cache(maxsize=4)
def farthest_distances(graph: Graph) -> Floats:
    """Each node's distance to the farthest site that it can reach, or -1. Past the size limit it is an estimate."""
    if graph.pairs <= ALWAYS_WHOLE and (table := distance_table(graph)).farthest is not None:
        return table.farthest[table.position]
    return farthest_sites(graph, np.inf if graph.pairs <= limits.NODES_TIMES_CANDIDATES else SEARCHES_FOR_AN_ESTIMATE)


def _precision(graph: Graph) -> np.dtype[Any]:
    return np.dtype(np.float64 if graph.pairs <= MAX_IN_DOUBLE else np.float32)


def _make_room(size: int) -> None:
    while _cache and (
        len(_cache) >= CACHE_ENTRIES or size + sum(table.nbytes for table in _cache.values()) > CACHE_BYTES
    ):
        _cache.popitem(last=False)


def _build(graph: Graph, limit: float) -> DistanceTable:
    position, cell, block_start = arrange(graph.matrix(), graph.sites)
    tails, heads, lengths = graph.reversed_arcs()
    arcs, at = adjacency(graph.nodes, position[tails], position[heads], lengths), position[graph.sites]
    if limit < np.inf:
        return DistanceTable(position, cell, _within(arcs, at, block_start, limit), _rough_neighbours(arcs, at), None)
    padding = int(np.diff(block_start).max())
    values = np.full(padding + graph.pairs, np.inf, _precision(graph))
    distance, least = values[padding:].reshape(len(at), -1), np.empty((len(at), len(block_start) - 1), values.dtype)

    def fill(sites: Ints) -> Floats:
        search, farthest = Search(arcs), np.full(graph.nodes, -1.0)
        for site in sites:
            distance[site] = search.distances(at[site])
            least[site] = np.minimum.reduceat(distance[site], block_start[:-1])
            np.maximum(farthest, distance[site], out=farthest, where=distance[site] < np.inf)
        return farthest

    farthest = np.max(in_threads(fill, np.array_split(np.arange(len(at)), cores()), cores()), axis=0)
    start = (padding + graph.nodes * np.arange(len(at), dtype=np.uint32))[:, None] + block_start[:-1]
    blocks = [np.flatnonzero(np.isfinite(row)).astype(np.uint32) for row in least]
    least = least[np.isfinite(least)]
    table = _index(values, start, block_start, blocks, least)
    nearby = [_nearest_first(site, np.minimum(distance[site, at], distance[:, node])) for site, node in enumerate(at)]
    return DistanceTable(position, cell, table, np.array(nearby), farthest)


def _within(arcs: tuple[Index, Index, Floats], at: Ints, block_start: Index, limit: float) -> BlockDistances:
    sizes = np.diff(block_start).astype(np.int64)
    block_of = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)

    def reach(sources: Ints) -> list[tuple[Index, Floats]]:
        search, distance, found = Search(arcs), np.full(len(block_of), np.inf), []
        for source in sources:
            reached = search.fill(distance, source, limit)
            blocks = np.unique(block_of[reached])
            found.append((blocks, distance[_nodes_of(block_start, blocks)]))
            distance[reached] = np.inf
        return found

    sample = reach(at[:: max(1, len(at) // SITES_SAMPLED)])
    if (expected := len(at) * np.mean([len(row) for _, row in sample])) > MAX_WITHIN_LIMIT:
        raise InputError(
            f"About {expected:,.0f} pairs of a node and a site lie within the trip limit, and the most is "
            f"{MAX_WITHIN_LIMIT:,}. Shorten the trip limit, or use fewer candidate sites."
        )
    found = [each for share in in_threads(reach, np.array_split(at, cores()), cores()) for each in share]
    start, end, least = np.zeros((len(at), len(sizes)), np.uint32), int(sizes.max()), []
    values = np.concatenate([np.full(end, np.inf), *(row for _, row in found)])
    for site, (blocks, row) in enumerate(found):
        firsts = np.cumsum(sizes[blocks]) - sizes[blocks]
        start[site, blocks], end = end + firsts, end + len(row)
        least.append(np.minimum.reduceat(row, firsts))
    return _index(values, start, block_start, [blocks for blocks, _ in found], np.concatenate(least))


def _index(values: Floats, start: Index, block_start: Index, blocks: list[Index], least: Floats) -> BlockDistances:
    """`blocks` has each site's, and `least` their least distances, one site after another."""
    counts, site_block = [len(each) for each in blocks], np.concatenate(blocks)
    block_pairs = np.append(0, np.cumsum(np.bincount(site_block, minlength=len(block_start) - 1)))
    order = np.argsort(site_block, kind="stable").astype(np.uint32)
    for entries in np.split(order, block_pairs[1:-1]):
        entries[:] = entries[np.argsort(least[entries], kind="stable")]
    block_site = np.repeat(np.arange(len(blocks), dtype=np.uint32), counts)[order]
    site_pairs = np.append(0, np.cumsum(counts))
    return BlockDistances(
        values, start, block_start, site_pairs, site_block, least, block_pairs, block_site, least[order]
    )


def _nodes_of(block_start: Index, blocks: Index) -> Ints:
    firsts = block_start[blocks].astype(np.int64)
    return runs(firsts, block_start[blocks + 1] - firsts)


def _nearest_first(site: int, apart: Floats) -> Index:
    apart[site] = -1
    return np.argsort(apart, kind="stable")[1 : MAX_NEIGHBOURS + 1].astype(np.uint32)


def _rough_neighbours(arcs: tuple[Index, Index, Floats], at: Ints) -> Index:
    """By way of the sites whose catchments would meet if all were open, since the table knows only near ones."""
    (first, head, length), search = arcs, Search(arcs)
    distance, tail = search.distances(at), np.repeat(np.arange(len(first) - 1), np.diff(first))
    across = np.flatnonzero(np.isfinite(distance[tail]) & (search.source[tail] != search.source[head]))
    apart = np.append(distance[tail[across]] + length[across] + distance[head[across]], np.zeros(len(at)))
    ends = np.column_stack([search.source[tail[across]], search.source[head[across]]])
    ends = np.concatenate([ends, np.column_stack([np.arange(len(at)), search.source[at]])])  # sites that share a node
    order = np.argsort(apart, kind="stable")
    ends, shortest = np.unique(ends[order], axis=0, return_index=True)
    one, other, apart = *ends.T, apart[order[shortest]] + MIN_LENGTH
    links = Search(adjacency(len(at), np.append(one, other), np.append(other, one), np.tile(apart, 2)))
    return np.array([links.nearest(site, min(len(at) - 1, MAX_NEIGHBOURS)) for site in range(len(at))])


def arrange(graph: Any, sites: Ints) -> tuple[Ints, Ints, Index]:
    """Each node's position, the cell at each position, and where each block starts."""
    both_ways = (graph + graph.T).tocsr()
    order = _outwards(both_ways)
    rank = np.argsort(order)

    def nearest_seed(spacing: int) -> Ints:
        _, _, seed = dijkstra(graph, directed=False, indices=order[::spacing], min_only=True, return_predecessors=True)
        return np.where(seed < 0, np.arange(len(rank)), seed)

    cell_seed = nearest_seed(CELL_NODES)
    block = rank[nearest_seed(BLOCK_NODES)[cell_seed]] // BLOCK_NODES
    # Nodes that reach no site would make their blocks matter to every site, so they are kept apart.
    block[np.isinf(dijkstra(graph, indices=np.unique(sites), min_only=True))] = len(rank)
    # Runs of equal degree let the processor predict the loop over a node's arcs.
    ordered = np.lexsort((rank, np.diff(both_ways.indptr), block))
    starts = np.flatnonzero(np.diff(block[ordered], prepend=-1))
    labels = np.column_stack([block, cell_seed, connected_components(graph, connection="strong")[1]])
    cell = np.unique(labels[ordered], axis=0, return_inverse=True)[1].ravel()
    return np.argsort(ordered), cell, np.append(starts, len(rank)).astype(np.uint32)


def _outwards(both_ways: Any) -> Ints:
    """The nodes of each connected part, breadth first from its lowest.

    SciPy's Cuthill-McKee order breaks ties by a sort that differs between processors, and the plans would differ too.
    """
    nodes, part = both_ways.shape[0], connected_components(both_ways, directed=False)[1]
    heads = np.append(both_ways.indices, np.unique(part, return_index=True)[1])
    with_root = csr_array((np.ones(len(heads)), heads, np.append(both_ways.indptr, len(heads))), (nodes + 1, nodes + 1))
    order = breadth_first_order(with_root, nodes, return_predecessors=False)[1:]
    return np.asarray(order[np.argsort(part[order], kind="stable")], np.int64)
