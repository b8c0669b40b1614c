"""The streets inside the hazards, and the quickest way from every point of them to safety."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.geo.network import Network
from engine.geo.streets import Streets
from engine.model.catchments import share_within, split_share
from engine.model.route_tree import NONE
from engine.model.shortest_paths import Graph, Search, adjacency


@dataclass(frozen=True, eq=False)
class HazardStreets:
    """Arrays over the edges in a hazard. Each is the stretch of `street` from the fraction `start` to `end`.

    `length` is the cost from u to v and `reverse_length` from v to u, in level metres.
    """

    streets: Streets
    street: Ints
    start: Floats
    end: Floats
    u: Ints
    v: Ints
    length: Floats
    reverse_length: Floats
    oneway: Flags
    people: Floats
    safe: Flags  # [node]: it lies on a street outside every hazard
    site_node: Ints

    @classmethod
    def of(cls, streets: Streets, network: Network, people: Floats) -> Self:
        """From a network that is cut at every hazard's rim, and the people on each of its edges."""
        topology, graph = network.topology, network.graph
        inside, safe = topology.in_hazard, np.zeros(len(topology.nodes), bool)
        safe[topology.u[~inside]] = safe[topology.v[~inside]] = True
        edges = {name: getattr(topology, name)[inside] for name in ("street", "start", "end")}
        edges |= {name: getattr(graph, name)[inside] for name in ("u", "v", "length", "reverse_length", "oneway")}
        return cls(streets, **edges, people=people[inside], safe=safe, site_node=topology.site_node)

    @cached_property
    def graph(self) -> Graph:
        return Graph(len(self.safe), self.u, self.v, self.length, self.reverse_length, self.oneway, self.site_node)

    def routes(self, refuges: list[int]) -> "Routes":
        """To the nearest street outside the hazards, or to the nearest of these sites."""
        goals = np.union1d(np.flatnonzero(self.safe), self.site_node[refuges])
        search = Search(adjacency(self.graph.nodes, *self.graph.reversed_arcs()))
        trip = search.distances(goals)
        return Routes(self, trip, np.append(goals, NONE)[np.where(np.isfinite(trip), search.source, len(goals))])


@dataclass(frozen=True, eq=False)
class Routes:
    """Each node's `trip` to safety, infinite where there is no way out, and the node of its `exit`."""

    area: HazardStreets
    trip: Floats
    exit: Ints | None = None

    @cached_property
    def by_u(self) -> Floats:
        """The trip onward for those who leave each edge through u."""
        return np.where(self.area.oneway, np.inf, self.trip[self.area.u])

    @cached_property
    def by_v(self) -> Floats:
        return self.trip[self.area.v]

    @cached_property
    def trapped(self) -> Flags:
        return np.asarray(np.isinf(self.by_u) & np.isinf(self.by_v))

    @cached_property
    def split(self) -> Floats:
        """The share of each edge that leaves through u."""
        by_u, by_v = (np.nan_to_num(trip, posinf=0) for trip in (self.by_u, self.by_v))
        share = split_share(by_u, by_v, self.area.reverse_length, self.area.length)
        return np.select([np.isinf(self.by_u), np.isinf(self.by_v)], [0, 1], share)

    @property
    def longest(self) -> float:
        """The longest trip of anybody who has a way out."""
        area, split = self.area, self.split
        worst = np.minimum(self.by_u + split * area.reverse_length, self.by_v + (1 - split) * area.length)
        return float(worst[~self.trapped & (area.people > 0)].max(initial=0))

    def beyond(self, reach: float) -> tuple[Floats, Floats]:
        """The part of each edge that is further than `reach` from safety, from one share of its length to another."""
        return (
            np.minimum(self.split, share_within(reach - self.by_u, self.area.reverse_length)),
            np.maximum(self.split, 1 - share_within(reach - self.by_v, self.area.length)),
        )

    def late(self, reach: float) -> Floats:
        """The people on each edge whose trip is longer than `reach`."""
        first, last = self.beyond(reach)
        return self.area.people * (last - first)

    def in_time(self, reach: float) -> float:
        return float((self.area.people - self.late(reach)).sum())
