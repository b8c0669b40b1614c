"""The routes that a plan's people take to their sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.linear_referencing import SAME_POINT
from engine.geo.plan_network import PlanNetwork
from engine.model.outcome import Outcome
from engine.model.shortest_paths import NONE, Graph, RouteFinder, RouteTree

# A search goes this much beyond the longest trip, so that rounding cannot leave a node out.
SEARCH_MARGIN = 1.001


@dataclass(frozen=True, eq=False)
class Walks:
    """Stretches of edges, from the share `start` to `end`, whose `people` are safe at the node `exit`.

    Their trips to it run evenly from `trip_start` to `trip_end`, and are infinite for those with no way out.
    """

    edge: Ints
    start: Floats
    end: Floats
    people: Floats
    trip_start: Floats
    trip_end: Floats
    exit: Ints

    @classmethod
    def joined(cls, *several: Self) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in several), strict=True)))

    def take(self, rows: Ints | Flags) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def crossing(self, trip: Floats | float) -> Floats:
        """The share of its edge at which each stretch has this trip, or the nearest to that."""
        rise = self.trip_end - self.trip_start
        along = np.divide(trip - self.trip_start, rise, out=np.zeros(len(rise)), where=rise != 0).clip(0, 1)
        return np.minimum(self.start + along * (self.end - self.start), self.end)


@dataclass(frozen=True, eq=False)
class SiteRoutes:
    """The routes to one site. `stretch` numbers the stretches that go to it, and the next two arrays are over those.

    The people of a stretch leave their edge `by_u` or by v, and join the tree at `row`.
    """

    tree: RouteTree
    stretch: Ints
    by_u: Flags
    row: Ints
    starting: Floats  # [row of the tree]: people who join it there

    @cached_property
    def passing(self) -> Floats:
        """For each row of the tree, the people who go on from its node along the whole of its edge."""
        return self.tree.passing(self.starting)


@dataclass(frozen=True, eq=False)
class PlanRoutes:
    """Stretches of a graph's edges, from the share `start` to `end`, whose `people` go to `site`.

    No trip to a site is longer than its entry in `longest`.
    """

    network: PlanNetwork
    edge: Ints
    start: Floats
    end: Floats
    site: Ints
    people: Floats
    longest: Floats

    @classmethod
    def of(cls, network: PlanNetwork, outcome: Outcome) -> Self:
        """Over the stretches of the outcome's catchments that lie on streets, with people an hour."""
        found, longest = outcome.catchments, np.zeros(len(outcome.servers))
        found = found.only(~network.network.topology.link[found.edge])
        sent = found.site >= 0
        np.maximum.at(longest, found.site[sent], np.maximum(found.trip_start, found.trip_end)[sent])
        return cls(network, found.edge, found.start, found.end, found.site, found.demand, longest)

    def graph_to(self, site: int) -> Graph:
        return self.network.to_refuge.get(site, self.network.walked)

    @cached_property
    def _finders(self) -> dict[Graph, RouteFinder]:
        return {graph: RouteFinder(graph) for graph in {self.network.walked, *self.network.to_refuge.values()}}

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.site, kind="stable")
        return order, np.searchsorted(self.site[order], np.arange(len(self.longest) + 1))

    def to_site(self, site: int) -> SiteRoutes:
        """It takes time in proportion to the streets within the site's longest trip."""
        graph, (order, first) = self.graph_to(site), self._by_site
        stretch = order[first[site] : first[site + 1]]
        edge, middle = self.edge[stretch], (self.start[stretch] + self.end[stretch]) / 2
        to_u, to_v = graph.reverse_length[edge], graph.length[edge]
        tree = self._finders[graph].tree(graph.sites[site], SEARCH_MARGIN * self.longest[site] + SAME_POINT)
        through_u = np.where(graph.oneway[edge], np.inf, tree.distances(graph.u[edge]) + middle * to_u)
        by_u = through_u < tree.distances(graph.v[edge]) + (1 - middle) * to_v
        row = tree.rows(np.where(by_u, graph.u[edge], graph.v[edge]))
        stretch, by_u, row = stretch[row != NONE], by_u[row != NONE], row[row != NONE]
        return SiteRoutes(tree, stretch, by_u, row, sum_by(row, self.people[stretch], len(tree.node)))

    def through(self, marked: Flags, hours: float) -> Walks:
        """Those whose routes take any `marked` edge, over all the hours. Their exit is where they leave the last."""
        none, empty, found = np.zeros(0, np.int64), np.zeros(0), []
        for site in np.unique(self.site[(self.people > 0) & (self.site >= 0)]).tolist():
            routes, graph = self.to_site(site), self.graph_to(site)
            tree, safe_at = routes.tree, routes.tree.after_last(marked)[routes.row]
            safe_at = np.where((safe_at == NONE) & marked[self.edge[routes.stretch]], routes.row, safe_at)
            exposed = (safe_at != NONE) & (self.people[routes.stretch] > 0)
            own, by_u, row, safe_at = (each[exposed] for each in (routes.stretch, routes.by_u, routes.row, safe_at))
            edge, start, end, onward = (
                self.edge[own],
                self.start[own],
                self.end[own],
                tree.distance[row] - tree.distance[safe_at],
            )
            from_start, from_end = (
                onward + np.where(by_u, share * graph.reverse_length[edge], (1 - share) * graph.length[edge])
                for share in (start, end)
            )
            found.append(Walks(edge, start, end, hours * self.people[own], from_start, from_end, tree.node[safe_at]))
        return Walks.joined(Walks(none, empty, empty, empty, empty, empty, none), *found)
