"""Every stretch of street's way to safety: its route, its exit and the length of the trip.

People in a hazard that is left first, or on an island in one, take the shortest route to connected ground, from which a
site can be reached without entering such a hazard. If that is longer than they have time for, they go to the nearest
safe ground of any kind, and are cut off if it is an island. In other hazards the way to safety is to the nearest safe
ground. Either may go to a refuge instead.

The plan's network, the count of those who are too late, the choice of refuges, the maps and the exports all read this.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, Ints, runs
from engine.geo.ground import DRY
from engine.geo.network import Network
from engine.model.catchments import reachable_share, split_share
from engine.model.shortest_paths import Graph, Index, Search, adjacency

# Trips that differ by less than this many metres tie.
TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Trips:
    """Arrays over edges: the trip onward from each end, infinite where there is none, and the length toward it."""

    from_u: Floats
    from_v: Floats
    to_u: Floats
    to_v: Floats

    @classmethod
    def along(cls, graph: Graph, edge: Ints | slice, from_node: Floats) -> Self:
        from_u = np.where(graph.oneway[edge], np.inf, from_node[graph.u[edge]])
        return cls(from_u, from_node[graph.v[edge]], graph.reverse_length[edge], graph.length[edge])

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(self.from_u[rows], self.from_v[rows], self.to_u[rows], self.to_v[rows])

    def at(self, share: Floats | float) -> Floats:
        """The trip from this share of the way along each edge."""
        return np.minimum(self.from_u + share * self.to_u, self.from_v + (1 - share) * self.to_v)

    @cached_property
    def split(self) -> Floats:
        """The share of each edge that leaves through u."""
        from_u, from_v = (np.where(np.isinf(trip), 0, trip) for trip in (self.from_u, self.from_v))
        share = split_share(from_u, from_v, self.to_u, self.to_v)
        return np.select([np.isinf(self.from_u), np.isinf(self.from_v)], [0, 1], share)

    def beyond(self, reach: float) -> tuple[Floats, Floats]:
        """The part of each edge whose trip is longer than `reach`, from one share of its length to another."""
        reach = min(reach, np.finfo(float).max)
        return (
            np.minimum(self.split, reachable_share(reach - self.from_u, self.to_u)),
            np.maximum(self.split, 1 - reachable_share(reach - self.from_v, self.to_v)),
        )


@dataclass(frozen=True, eq=False)
class Routes:
    """Each node's `trip` to the nearest of some goals, and the node that is its `exit`, or NONE."""

    graph: Graph
    trip: Floats
    exit: Ints

    def along(self, edge: Ints | slice) -> Trips:
        return Trips.along(self.graph, edge, self.trip)

    def exit_at(self, edge: Ints, share: Floats | float) -> Ints:
        return self.exit[np.where(share < self.along(edge).split, self.graph.u[edge], self.graph.v[edge])]

    def unless_nearer(self, other: "Routes", extra: float = 0.0) -> Self:
        """These routes, or the others where they are shorter even with `extra` added."""
        nearer = other.trip + extra < self.trip
        trip = np.where(nearer, other.trip + extra, self.trip)
        return type(self)(self.graph, trip, np.where(nearer, other.exit, self.exit))


@dataclass(frozen=True, eq=False)
class WaysToSafety:
    """`shelters` and `refuges` are the sites that may open, outside the hazards and in them.

    `reach` is the longest trip that everyone has time for, and `climb` the distance that takes as long as
    climbing a refuge.
    """

    network: Network
    shelters: Ints
    refuges: Ints
    reach: float = np.inf
    climb: float = 0.0

    @cached_property
    def connected(self) -> Flags:
        """Whether a shelter can be reached from each node without entering a hazard that is left first."""
        graph = self.network.graph
        outside = Search.inward(graph.only(~self.network.topology.leave_first))
        return np.isfinite(outside.distances(graph.sites[self.shelters]))

    @cached_property
    def inner(self) -> Flags:
        """The edges that a way to safety may follow: all but the dry ones that are connected."""
        topology = self.network.topology
        return np.asarray(topology.in_hazard | ~self.connected[self.network.graph.v])

    @cached_property
    def free_graph(self) -> Graph:
        """The network's, with the same edge numbers, on which only the `inner` edges can be travelled."""
        graph, barred = self.network.graph, np.where(self.inner, 0, np.inf)
        return replace(graph, length=graph.length + barred, reverse_length=graph.reverse_length + barred)

    @cached_property
    def led(self) -> Flags:
        """The edges whose people must get to connected ground before they go anywhere else."""
        topology, trip = self.network.topology, self.to_connected.trip[self.network.graph.v]
        on_island = ~self.connected[self.network.graph.v] & np.isfinite(trip)
        return np.asarray(~topology.link & (topology.leave_first | on_island))

    @cached_property
    def to_safe_ground(self) -> Routes:
        """The quickest way out."""
        topology, graph = self.network.topology, self.network.graph
        safe = ~topology.in_hazard & ~topology.link
        return self._routes_to(np.append(graph.u[safe], graph.v[safe]))

    @cached_property
    def to_connected(self) -> Routes:
        return self._routes_to(np.flatnonzero(self.connected))

    def to_refuges(self, refuges: Ints) -> Routes:
        return self._routes_to(self.network.graph.sites[refuges])

    def to_nearest_safety(self, refuges: Ints, climb: float) -> Routes:
        """To safe ground, or to one of these refuges if getting up it is quicker."""
        if not len(refuges):
            return self.to_safe_ground
        return self.to_safe_ground.unless_nearer(self.to_refuges(refuges), climb)

    def goes_on(self, edge: Ints, share: Floats | float, reach: float) -> Flags:
        """Whether those who start at each point make for connected ground, and not for an island."""
        far, near = self.to_connected.along(edge).at(share), self.to_safe_ground.along(edge).at(share)
        return np.asarray(np.isfinite(far) & (~self.led[edge] | (far <= np.maximum(reach, near + TIE))))

    def way_out(self, edge: Ints, start: Floats, end: Floats, reach: float) -> tuple[Floats, Floats, Ints]:
        """The trips to safe ground from both ends of each stretch, which must have one way to it, and its exit."""
        middle, near, far = (start + end) / 2, self.to_safe_ground, self.to_connected
        goes_on = self.led[edge] & self.goes_on(edge, middle, reach)
        in_hazard = self.network.topology.in_hazard[edge]
        from_start, from_end = (
            np.maximum(np.where(goes_on, far.along(edge).at(at), 0), np.where(in_hazard, near.along(edge).at(at), 0))
            for at in (start, end)
        )
        return from_start, from_end, np.where(goes_on, far.exit_at(edge, middle), near.exit_at(edge, middle))

    def turning_points(self, edge: Ints, reach: float) -> list[Floats]:
        """The shares of each edge at which its people's way to safe ground may change."""
        far, near = self.to_connected.along(edge), self.to_safe_ground.along(edge)
        first, last = far.beyond(reach)
        first = np.where(far.from_u <= near.from_u + TIE, np.maximum(first, np.minimum(far.split, near.split)), first)
        last = np.where(far.from_v <= near.from_v + TIE, np.minimum(last, np.maximum(far.split, near.split)), last)
        first, last = np.where(self.led[edge], first, 0), np.where(self.led[edge], last, 1)
        return [first, near.split.clip(first, last), last]

    def around(self, refuges: Ints, limit: float, most_nodes: int | None = None) -> Iterator[tuple[Ints, Trips]]:
        """For each refuge, the edges with an end within `limit` of it, and their trips to it."""
        graph, search = self.network.graph, Search(self._arcs)
        edges, trip = np.flatnonzero(self.inner & ~self.network.topology.link), np.full(graph.nodes, np.inf)
        ends = np.append(graph.u[edges], graph.v[edges])
        first, _, edge_at = adjacency(graph.nodes, ends, ends, np.tile(edges, 2))
        longest = np.maximum(graph.length, graph.reverse_length)[edges].max(initial=0)
        for site in refuges:
            needed = search.radius(graph.sites[site], most_nodes) + longest if most_nodes else np.inf
            nodes = search.fill(trip, graph.sites[site], min(max(limit, 0), needed)).astype(np.int64)
            starts = first[nodes[:most_nodes]].astype(np.int64)
            near = np.unique(edge_at[runs(starts, first[nodes[:most_nodes] + 1] - starts)])
            yield near, Trips.along(graph, near, trip)
            trip[nodes] = np.inf

    def cut(self, edge: Ints, share: Floats) -> Self:
        network = self.network.cut(edge, share)
        return self if network is self.network else replace(self, network=network)

    def cut_at_turns(self) -> Self:
        """On a network whose every edge has one way to safe ground."""
        edge = np.flatnonzero(self.inner & (self.led | (self.network.topology.kind != DRY)))
        return self.cut(np.tile(edge, 3), np.concatenate(self.turning_points(edge, self.reach)))

    @cached_property
    def _arcs(self) -> tuple[Index, Index, Floats]:
        return Search.inward(self.network.graph.only(self.inner)).arcs

    def _routes_to(self, goals: Ints) -> Routes:
        exit_node, trip = Search(self._arcs).nearest_source(goals, goals)
        return Routes(self.network.graph, trip, exit_node)
