"""How many more people get out in time with each refuge than without it.

A refuge matters only to the streets within its reach, so each is judged on those alone. What people would do without an
open refuge follows from every node's two nearest open ones.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.analysis.event.routes import HazardStreets
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import Floats, Ints, runs
from engine.model.shortest_paths import Graph, Search, adjacency


def inward_search(area: HazardStreets) -> Search:
    """A search from a node gives every node's trip to it."""
    return Search(adjacency(area.graph.nodes, *area.graph.reversed_arcs()))


def marginal_gains(
    area: HazardStreets, refuges: Sequence[int], opened: Sequence[int], timings: Sequence[EscapeTiming]
) -> Floats:
    """[refuge, timing], with the other refuges open or closed as `opened` says."""
    gains = np.zeros((len(refuges), len(timings)))
    if not refuges:
        return gains
    graph, limit, is_open = area.graph, max(0.0, *(timing.refuge_reach for timing in timings)), set(opened)
    to_outside, nearest, second = area.routes([]).trip, np.full(graph.nodes, np.inf), np.full(graph.nodes, np.inf)
    for nodes, trip in _surroundings(area, opened, limit):
        second[nodes] = np.minimum(second[nodes], np.maximum(nearest[nodes], trip[nodes]))
        nearest[nodes] = np.minimum(nearest[nodes], trip[nodes])
    ends = np.stack([graph.u, graph.v])
    first, edge_at, _ = adjacency(graph.nodes, ends.ravel(), np.tile(np.arange(len(graph.u)), 2), ends.ravel())
    degree = np.diff(first).astype(np.int64)
    for row, (nodes, trip) in enumerate(_surroundings(area, refuges, limit)):
        edges = np.unique(edge_at[runs(first[nodes].astype(np.int64), degree[nodes])]).astype(np.int64)
        at = ends[:, edges]
        to_others = (
            np.where(trip[at] <= nearest[at], second[at], nearest[at]) if refuges[row] in is_open else nearest[at]
        )
        for column, timing in enumerate(timings):
            without = np.minimum(to_outside[at], to_others + timing.climb_length)
            with_it = np.minimum(without, trip[at] + timing.climb_length)
            more = _share_in_time(graph, edges, timing.reach - with_it)
            more -= _share_in_time(graph, edges, timing.reach - without)
            gains[row, column] = area.people[edges] @ more
    return gains


def _surroundings(area: HazardStreets, sites: Sequence[int], limit: float) -> Iterator[tuple[Ints, Floats]]:
    """For each site, the nodes within `limit` and every node's trip to it. One array is reused for all the trips."""
    search, trip = inward_search(area), np.full(area.graph.nodes, np.inf)
    for site in sites:
        nodes = search.fill(trip, area.site_node[site], limit).astype(np.int64)
        yield nodes, trip
        trip[nodes] = np.inf


def _share_in_time(graph: Graph, edges: Ints, spare: Floats) -> Floats:
    """The share of each edge from which u or v is near enough, given the trip that is `spare` at each of the two."""
    spare_at_u, spare_at_v = spare
    to_u, to_v = graph.reverse_length[edges], graph.length[edges]
    by_u = np.divide(spare_at_u, to_u, out=np.zeros(len(edges)), where=(to_u > 0) & ~graph.oneway[edges])
    by_v = np.divide(spare_at_v, to_v, out=(spare_at_v >= 0).astype(float), where=to_v > 0)
    return np.asarray(np.minimum(by_u.clip(0) + by_v.clip(0), 1))
