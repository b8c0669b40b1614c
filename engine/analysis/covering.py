"""Maximal covering (Church and ReVelle, 1974) of some people on a network, posed as an ordinary instance.

Choosing refuges and suggesting new sites are both this problem: only the people who are left out have demand, only the
number served has weight, and queues play no part.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.model.edge_parts import cut_edges
from engine.model.instance import Instance, Service
from engine.model.settings import Rules, Settings
from engine.model.shortest_paths import Graph, Search, adjacency
from engine.validation import Status

# One server is this many times faster than everyone needs, so that service never limits a site.
SERVICE_MARGIN = 10
# Below 1, so that a full site meets the wait limit and no search has to check it.
ALPHA = 0.5
TRAVEL_WEIGHT = 0.01
# A few sites with no queues are an easy problem, for which this share of the usual work is nearly always enough.
QUICK_EFFORT = 0.1
CELL_GROWTH = 1.1


@dataclass(frozen=True, eq=False)
class SplitNetwork:
    """Edge `e` of `graph` is the part of the original `edge[e]` from the share `start[e]` of its length to `end[e]`.

    The original nodes keep their numbers, and those at the cuts follow.
    """

    graph: Graph
    edge: Ints
    start: Floats
    end: Floats
    demand: Floats

    def positions(self, original: Floats, of: Graph) -> Floats:
        """Every node's position, from those of the original nodes, as if edges were straight."""
        cut = np.flatnonzero(self.start > 0)
        first, last = original[of.u[self.edge[cut]]], original[of.v[self.edge[cut]]]
        return np.concatenate([original, first + self.start[cut, None] * (last - first)])


def split_network(graph: Graph, edge: Ints, start: Floats, end: Floats, demand: Floats) -> SplitNetwork:
    """Cut the edges so that each of these stretches, which must not overlap, is an edge with its demand."""
    cuts = cut_edges(graph.u, graph.v, graph.nodes, np.tile(edge, 2), np.append(start, end))
    node, first, at = cuts.node, cuts.first, cuts.share
    parent, share = cuts.edge[first], at[first + 1] - at[first]
    parts = Graph(
        nodes=graph.nodes + len(cuts.inner),
        u=node[first],
        v=node[first + 1],
        length=graph.length[parent] * share,
        reverse_length=graph.reverse_length[parent] * share,
        oneway=graph.oneway[parent],
        sites=graph.sites,
    )
    return SplitNetwork(
        parts, parent, at[first], at[first + 1], sum_by(cuts.given[: len(edge)], demand, len(at))[first]
    )


def covering_instance(graph: Graph, demand: Floats, positions: Floats, site_node: Ints, max_served: Floats) -> Instance:
    """Sites are free candidates with one server each. With `covering_settings`, the score is the share not served."""
    count, total = len(site_node), float(demand.sum()) or 1.0
    across = max(float(np.ptp(positions, axis=0).sum()), 1.0)
    symmetric = np.array_equal(graph.length, graph.reverse_length)
    return Instance(
        x=positions[:, 0],
        y=positions[:, 1],
        u=graph.u,
        v=graph.v,
        length=graph.length,
        reverse_length=None if symmetric else graph.reverse_length,
        demand=demand,
        oneway=graph.oneway,
        site_node=site_node,
        site_cost=np.zeros(count),
        max_servers=np.ones(count, np.int64),
        max_served=max_served,
        site_names=tuple(f"Site {number + 1}" for number in range(count)),
        status=_statuses(count, 0),
        service=Service(rate=SERVICE_MARGIN * max(total, 1.0), server_cost=0.0, alpha=ALPHA, max_wait=1.0),
        scale=(total * across, total, 1.0, total),
        cut_off_trip=across,
    )


def with_candidates(instance: Instance, site_node: Ints, max_served: Floats, required: int = 0) -> Instance:
    """The same network with other free sites of one server, of which the first `required` must open."""
    count = len(site_node)
    return replace(
        instance,
        site_node=site_node,
        site_cost=np.zeros(count),
        max_servers=np.ones(count, np.int64),
        max_served=max_served,
        site_names=("",) * count,
        status=_statuses(count, required),
    )


def _statuses(count: int, required: int) -> tuple[Status, ...]:
    return tuple("required" if number < required else "candidate" for number in range(count))


def covering_settings(max_trip: float | None, max_open: int, *, assigned: bool) -> Settings:
    """With no trip limit any site covers everyone, so travel gets a little weight to choose among them."""
    rules = Rules(max_trip=max_trip, max_open=max_open, assignment="assigned" if assigned else "nearest")
    weights = (TRAVEL_WEIGHT if max_trip is None else 0.0, 0.0, 0.0, 1.0)
    return Settings(weights=weights, rules=rules, parameters={"effort": QUICK_EFFORT})


def in_reach_of_demand(graph: Graph, demand: Floats, max_trip: float | None) -> Flags:
    """The nodes that somebody might reach within the trip limit. A site anywhere else would serve nobody."""
    lived_on = demand > 0
    tails, heads, lengths = graph.reversed_arcs()
    sources, distance = np.union1d(graph.u[lived_on], graph.v[lived_on]), np.full(graph.nodes, np.inf)
    search = Search(adjacency(len(distance), heads, tails, lengths))
    search.fill(distance, sources, np.inf if max_trip is None else max_trip)
    return np.asarray(np.isfinite(distance))


def thinned(points: Floats, max_count: int) -> Ints:
    """At most `max_count` of the points, evenly spread: in each cell of a square grid, the nearest to their mean."""
    if len(points) <= max_count:
        return np.arange(len(points))
    offsets = points - points.min(axis=0)
    size = max(float(offsets.max()), 1.0) / len(points)
    while True:
        column, row = (offsets // size).astype(np.int64).T
        cell = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
        if cell.max() < max_count:
            break
        size *= CELL_GROWTH
    means = np.column_stack([sum_by(cell, axis) for axis in points.T]) / np.bincount(cell)[:, None]
    order = np.lexsort((np.linalg.norm(points - means[cell], axis=1), cell))
    return np.sort(order[np.diff(cell[order], prepend=-1) > 0])
