"""How long a plan's own routes keep people in the hazards, and where they come out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.analysis.event.routes import Routes
from engine.analysis.plan_routes import PlanRoutes
from engine.arrays import Flags, Floats, Ints
from engine.geo.network import Network
from engine.geo.topology import Topology
from engine.model.route_tree import NONE

# A piece shorter than this share of its street is left by rounding.
SLIVER = 1e-8


@dataclass(frozen=True, eq=False)
class WaysOut:
    """Arrays over pieces of street: the node where their people are safe, and the trips to it from the two ends.

    Trips are 0 and the exit is NONE for those who are never in a hazard. Trips are infinite for those with no way out.
    """

    exit: Ints
    from_start: Floats
    from_end: Floats

    def share_beyond(self, reach: float) -> Floats:
        """The share of each piece whose trip is longer than `reach`."""
        return _share_above(self.from_start, self.from_end, reach)


@dataclass(frozen=True, eq=False)
class Exposure:
    """Arrays over pieces of street, whose `sent` people take the plan's `own` routes and `others` the `quickest`.

    On the plan's routes a person is safe once they leave the hazards for the last time, or reach a site inside them.
    """

    inside: Flags
    sent: Floats
    others: Floats
    own: WaysOut
    quickest: WaysOut
    nodes: Floats  # the longitude and latitude of each node that may be an exit

    @classmethod
    def of(cls, plan: PlanRoutes, topology: Topology, hours: float, network: Network, quickest: Routes) -> Self:
        """`plan` is on the edges of `topology`. `network` has the same routes, and is cut at every hazard's rim."""
        area, width = quickest.area, (topology.end - topology.start)[plan.edge]
        first = topology.start[plan.edge]
        stretches = _Spans(topology.street[plan.edge], first + plan.start * width, first + plan.end * width)
        edges = _Spans(network.topology.street, network.topology.start, network.topology.end)
        hazard_edges = _Spans(area.street, area.start, area.end)
        ties = _Spans(area.street, area.start, area.start + quickest.split * (area.end - area.start))
        pieces = _Spans.between([stretches, edges, hazard_edges, ties])
        (stretch, *of_stretch), (edge, start, end) = stretches.holding(pieces), edges.holding(pieces)
        site = np.where(stretch == NONE, NONE, plan.site[stretch])
        sent = np.where(site < 0, 0, hours * plan.people[stretch] * (of_stretch[1] - of_stretch[0]))
        own = _own_ways(PlanRoutes(network.graph, edge, start, end, site, sent, plan.longest), network.topology)
        edge, start, end = hazard_edges.holding(pieces)
        residents = np.append(area.people, 0)[edge] * (end - start)
        others, ways = np.maximum(0, residents - sent), _quickest_ways(quickest, edge, start, end)
        return cls(edge != NONE, sent, others, own, ways, network.topology.nodes)

    def with_climb(self, refuge_nodes: Ints, climb: float) -> Self:
        """A copy in which the plan's routes are `climb` longer where they end at one of these nodes."""
        extra = np.where(np.isin(self.own.exit, refuge_nodes), climb, 0)
        return replace(self, own=WaysOut(self.own.exit, self.own.from_start + extra, self.own.from_end + extra))

    def too_late(self, reach: float) -> float:
        """Those who start in a hazard and are not safe within `reach`, each on the route that they would take."""
        late = self.sent * self.own.share_beyond(reach) + self.others * self.quickest.share_beyond(reach)
        return float(late[self.inside].sum())

    def delayed(self, by: float) -> float:
        """Those whose route to their site is in a hazard for more than `by` longer than their quickest way out."""
        own, quickest, free = self.own, self.quickest, np.isfinite(self.quickest.from_start)
        from_start, from_end = (own.from_start - quickest.from_start)[free], (own.from_end - quickest.from_end)[free]
        return float((self.sent[free] * _share_above(from_start, from_end, by)).sum())


@dataclass(frozen=True, eq=False)
class _Spans:
    """Parts of streets that do not overlap, each from the fraction `start` to `end`."""

    street: Ints
    start: Floats
    end: Floats

    def _mark(self, fraction: Floats) -> Floats:
        """Positions on one line, along which the streets lie in turn with gaps between them."""
        return 2 * self.street + fraction

    @classmethod
    def between(cls, several: list[Self]) -> Self:
        """The streets cut wherever any of these spans starts or ends."""
        marks = np.unique(np.concatenate([each._mark(at) for each in several for at in (each.start, each.end)]))
        street = (marks // 2).astype(np.int64)
        kept = np.flatnonzero((np.diff(street) == 0) & (np.diff(marks) > SLIVER))
        return cls(street[kept], marks[kept] % 2, marks[kept + 1] % 2)

    def holding(self, pieces: Self) -> tuple[Ints, Floats, Floats]:
        """The span that holds each piece, or NONE, and the shares of it at which the piece starts and ends."""
        order = np.flatnonzero(self.end - self.start > SLIVER)
        if not len(order):
            return np.full(len(pieces.street), NONE), pieces.start, pieces.end
        starts, middles = self._mark(self.start), pieces._mark((pieces.start + pieces.end) / 2)
        order = order[np.argsort(starts[order])]
        span = order[np.maximum(0, np.searchsorted(starts[order], middles) - 1)]
        held = (starts[span] < middles) & (middles < self._mark(self.end)[span])
        start, end = ((at - self.start[span]) / (self.end - self.start)[span] for at in (pieces.start, pieces.end))
        return np.where(held, span, NONE), start.clip(0, 1), end.clip(0, 1)


def _own_ways(routes: PlanRoutes, topology: Topology) -> WaysOut:
    count, graph, in_hazard = len(routes.edge), routes.graph, topology.in_hazard
    ways = WaysOut(np.full(count, NONE), np.zeros(count), np.zeros(count))
    for site in np.unique(routes.site[routes.people > 0]).tolist():
        found = routes.to_site(site)
        tree, safe_at = found.tree, found.tree.after_last(in_hazard)[found.row]
        safe_at = np.where((safe_at == NONE) & in_hazard[routes.edge[found.stretch]], found.row, safe_at)
        exposed = safe_at != NONE
        piece, by_u, row, safe_at = (each[exposed] for each in (found.stretch, found.by_u, found.row, safe_at))
        edge, onward = routes.edge[piece], tree.distance[row] - tree.distance[safe_at]
        ways.exit[piece] = tree.node[safe_at]
        for trips, share in ((ways.from_start, routes.start[piece]), (ways.from_end, routes.end[piece])):
            trips[piece] = onward + np.where(by_u, share * graph.reverse_length[edge], (1 - share) * graph.length[edge])
    return ways


def _quickest_ways(routes: Routes, edges: Ints, start: Floats, end: Floats) -> WaysOut:
    area, piece = routes.area, np.flatnonzero(edges != NONE)
    ways = WaysOut(np.full(len(edges), NONE), np.zeros(len(edges)), np.zeros(len(edges)))
    edge = edges[piece]
    by_u = (start + end)[piece] / 2 < routes.split[edge]
    node = np.where(by_u, area.u[edge], area.v[edge])
    if routes.exit is not None:
        ways.exit[piece] = routes.exit[node]
    for trips, share in ((ways.from_start, start[piece]), (ways.from_end, end[piece])):
        along = np.where(by_u, share * area.reverse_length[edge], (1 - share) * area.length[edge])
        trips[piece] = routes.trip[node] + along
    return ways


def _share_above(from_start: Floats, from_end: Floats, limit: float) -> Floats:
    """The share of each piece at which a value that runs evenly from one end to the other exceeds `limit`."""
    low, high = np.minimum(from_start, from_end), np.maximum(from_start, from_end)
    share, crossing = (low > limit).astype(float), (low <= limit) & (high > limit)
    share[crossing] = (high[crossing] - limit) / (high[crossing] - low[crossing])
    return share
