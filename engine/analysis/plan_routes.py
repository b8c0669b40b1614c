"""The routes that a plan's people take to their sites."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.model.outcome import Outcome
from engine.model.route_tree import NONE, RouteFinder, RouteTree
from engine.model.shortest_paths import Graph

# A search goes this much beyond the longest trip, so that rounding cannot leave a node out.
SEARCH_MARGIN = 1.001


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

    graph: Graph
    edge: Ints
    start: Floats
    end: Floats
    site: Ints
    people: Floats
    longest: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        """Over the stretches of the outcome's catchments, with people an hour."""
        found, longest = outcome.catchments, np.zeros(len(outcome.servers))
        sent = found.site >= 0
        np.maximum.at(longest, found.site[sent], np.maximum(found.trip_start, found.trip_end)[sent])
        return cls(outcome.instance.graph, found.edge, found.start, found.end, found.site, found.demand, longest)

    @cached_property
    def _finder(self) -> RouteFinder:
        return RouteFinder(self.graph)

    @cached_property
    def _by_site(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.site, kind="stable")
        return order, np.searchsorted(self.site[order], np.arange(len(self.graph.sites) + 1))

    def to_site(self, site: int) -> SiteRoutes:
        """It takes time in proportion to the streets within the site's longest trip."""
        graph, (order, first) = self.graph, self._by_site
        stretch = order[first[site] : first[site + 1]]
        edge, middle = self.edge[stretch], (self.start[stretch] + self.end[stretch]) / 2
        to_u, to_v = graph.reverse_length[edge], graph.length[edge]
        # On a slope, a graph that is cut more finely than the plan's may put a node further off than the plan does.
        tree = self._finder.tree(graph.sites[site], SEARCH_MARGIN * self.longest[site] + (to_u + to_v).max(initial=0))
        through_u = np.where(graph.oneway[edge], np.inf, tree.distances(graph.u[edge]) + middle * to_u)
        by_u = through_u < tree.distances(graph.v[edge]) + (1 - middle) * to_v
        row = tree.rows(np.where(by_u, graph.u[edge], graph.v[edge]))
        stretch, by_u, row = stretch[row != NONE], by_u[row != NONE], row[row != NONE]
        return SiteRoutes(tree, stretch, by_u, row, sum_by(row, self.people[stretch], len(tree.node)))


@lru_cache(maxsize=2)
def plan_routes(outcome: Outcome) -> PlanRoutes:
    return PlanRoutes.of(outcome)
