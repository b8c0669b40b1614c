"""What a plan tells someone at any point of any street: the site, the route, and the way to safe ground."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.analysis.event.escape_count import EscapeCount
from engine.analysis.event.settings import EscapeTiming
from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.linear_referencing import StreetParts, cut_at, position_key
from engine.geo.ways_to_safety import WaysToSafety
from engine.model.catchments import OUT_OF_REACH
from engine.model.shortest_paths import NONE, Graph, RouteFinder, RouteTree
from engine.results.routes import Legs
from engine.results.segments import SHORTEST_SEGMENT
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import plan_routes, ways_of

# Beside OUT_OF_REACH and NO_PLACE: the plan is for the people in the hazards, and this street needs no site.
NOT_SENT = -3
# Less than this share of the people or the places is rounding.
ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Ways:
    """Routes from the parts of streets. All but `legs` and `next_leg` are arrays over the parts.

    A route leaves its part `forward` along the street or backward, and follows `first_leg` and each `next_leg` until
    one is NONE. Trips run evenly along a part, and are infinite where it has no route. The last `safe_trip` of a trip
    is beyond all the hazards: it is infinite if the route meets none, and negative by the climb of a refuge.
    """

    forward: Flags
    first_leg: Ints
    trip_start: Floats
    trip_end: Floats
    safe_trip: Floats
    legs: Legs
    next_leg: Ints


@dataclass(frozen=True, eq=False)
class Directions:
    """Arrays over `parts`, which cover the streets that people can live on."""

    solved: SolvedPlan

    @property
    def timing(self) -> EscapeTiming | None:
        """None unless the hazards have a time of arrival."""
        solved = self.solved
        return solved.refuges.timing if solved.refuges else solved.hazards.timing if solved.hazards else None

    @cached_property
    def parts(self) -> StreetParts:
        """Cut wherever the answer may change."""
        segments, topology, streets = self.solved.segments, self._ways.network.topology, self.solved.geo.streets
        edge = np.flatnonzero(~topology.link)
        cuts = [(segments.street, segments.start), (segments.street, segments.end)]
        cuts += [(topology.street[edge], ends[edge]) for ends in (topology.start, topology.end)]
        if len(wet := edge[topology.in_hazard[edge]]):
            routes = self._ways.to_safe_ground, self._ways.to_refuges(self._refuges)
            cuts += [(topology.street[wet], topology.fractions(wet, each.along(wet).split)) for each in routes]
        if len(self._refuges) and self._count:
            cuts.append((self._counted.street, self._counted.start))
        parts = StreetParts(*cut_at(*map(np.concatenate, zip(*cuts, strict=True))))
        kept = streets.inhabited[parts.street] & (parts.metres(streets) >= SHORTEST_SEGMENT)
        return StreetParts(parts.street[kept], parts.start[kept], parts.end[kept])

    @cached_property
    def in_hazard(self) -> Flags:
        return self._ways.network.topology.in_hazard[self._edge]

    @cached_property
    def site(self) -> Ints:
        """Where the plan sends each part, or OUT_OF_REACH, NO_PLACE or NOT_SENT."""
        solved = self.solved
        site = np.append(solved.segments.site, OUT_OF_REACH)[self._segment]
        if solved.refuges:
            return np.where(self._has_demand, site, NOT_SENT)
        only_hazards = solved.geo.inputs.demand.from_hazard and bool(solved.geo.inputs.hazards)
        return np.where(~self.in_hazard, NOT_SENT, site) if only_hazards else site

    @cached_property
    def goal(self) -> Ints:
        """The plan's site. Those with none go to a refuge if the count of the escape gives them a place in it.

        So do those whom it does not count, or who are too late anyway, if the refuge is nearer than safe ground.
        """
        goal, count, timing = np.maximum(self.site, NONE), self._count, self.timing
        if not (count and timing and len(self._refuges)):
            return goal
        to_ground = self._ways.to_safe_ground.along(self._edge).at(self._share)
        in_need = (goal == NONE) & self.in_hazard & (to_ground > timing.sure_reach)
        nearest, graph = self._ways.to_refuges(self._refuges), self._ways.network.graph
        site_at = np.full(graph.nodes + 1, NONE)
        site_at[graph.sites[self._refuges]] = self._refuges
        refuge = site_at[nearest.exit_at(self._edge, self._share)]
        trip = nearest.along(self._edge).at(self._share) + timing.climb_length
        may_try = (count.people[self._edge] == 0) | (trip > timing.reach) | np.isinf(self._places[refuge])
        goal = np.where(in_need & may_try & (trip < to_ground), refuge, goal)
        rescuer, share_saved = self._rescue
        return np.where(in_need & (share_saved > ROUNDING), rescuer, goal)

    @cached_property
    def may_be_full(self) -> Flags:
        """Whether the goal lacks a place for some who are sent from here, or the plan counted on nobody coming."""
        solved, count, sent = self.solved, self._count, self.site >= 0
        is_filled = solved.outcome.served >= (1 - ROUNDING) * solved.geo.instance.max_served
        refused = np.append(solved.segments.refused, 0)[self._segment] > ROUNDING
        full: Flags = sent & (refused | (~self._has_demand & is_filled[self.goal]))
        if not (count and len(self._refuges)):
            return full
        has_place = self._rescue[1] >= 1 - ROUNDING
        return np.asarray(full | (~sent & (self.goal != NONE) & np.isfinite(self._places[self.goal]) & ~has_place))

    @cached_property
    def to_goal(self) -> Ways:
        solved, ways = self.solved, self._ways
        planned = np.zeros(len(self.goal), bool) if solved.refuges else self.site >= 0
        searches = []
        for site in np.unique(self.goal[planned]).tolist():
            routes = plan_routes(solved.geo, solved.outcome)
            part = np.flatnonzero(planned & (self.goal == site))
            searches.append((part, routes.graph_to(site), routes.to_site(site).tree))
        for site in np.unique(self.goal[~planned & (self.goal != NONE)]).tolist():
            part = np.flatnonzero(~planned & (self.goal == site))
            searches.append((part, ways.free_graph, self._finder.tree(ways.free_graph.sites[site])))
        return self._traced(searches)

    @cached_property
    def to_safe_ground(self) -> Ways:
        """The quickest way out, from the parts in a hazard."""
        if not self.in_hazard.any():
            return self._traced([])
        tree = self._finder.tree(np.flatnonzero(self._ways.to_safe_ground.trip == 0))
        return self._traced([(np.flatnonzero(self.in_hazard), self._ways.free_graph, tree)])

    def _traced(self, searches: Iterable[tuple[Ints, Graph, RouteTree]]) -> Ways:
        """Each search has the parts that follow its tree. Only the legs that they use are kept."""
        topology = self._ways.network.topology if self.solved.refuges else self.solved.geo.topology
        count, none = len(self._edge), np.zeros(0, np.int64)
        forward, first_leg = np.zeros(count, bool), np.full(count, NONE)
        trip_start, trip_end, safe_trip = np.full((3, count), np.inf)
        legs, numbered = [(none, np.zeros(0, bool), none)], 0
        for part, graph, tree in searches:
            edge, share = self._edge[part], self._share[part]
            by_u = tree.distances(graph.u[edge]) + share * graph.reverse_length[edge]
            by_v = tree.distances(graph.v[edge]) + (1 - share) * graph.length[edge]
            by_u[graph.oneway[edge]] = np.inf
            found = np.isfinite(np.minimum(by_u, by_v))
            part, edge, ahead = part[found], edge[found], (by_v <= by_u)[found]
            row = tree.rows(np.where(ahead, graph.v[edge], graph.u[edge]))
            for trip, fraction in ((trip_start, self.parts.start), (trip_end, self.parts.end)):
                at = self._share_of(edge, fraction[part])
                along = np.where(ahead, (1 - at) * graph.length[edge], at * graph.reverse_length[edge])
                trip[part] = tree.distance[row] + along

            safe_at = tree.after_last(topology.in_hazard)[row]
            safe_at = np.where((safe_at == NONE) & self.in_hazard[part], row, safe_at)
            climbs = np.isin(tree.node[safe_at], graph.sites[self._refuges])
            climb = np.where(climbs, self.timing.climb_length if self.timing else 0, 0)
            safe_trip[part] = np.where(safe_at == NONE, np.inf, tree.distance[safe_at] - climb)

            used = (tree.passing(sum_by(row, np.ones(len(row)), len(tree.node))) > 0) & (tree.edge != NONE)
            leg = np.where(used, numbered + np.cumsum(used) - 1, NONE)
            legs.append((tree.edge[used], tree.forward[used], leg[tree.parent[used]]))
            forward[part], first_leg[part], numbered = ahead, leg[row], numbered + int(used.sum())
        edge, ahead, next_leg = map(np.concatenate, zip(*legs, strict=True))
        return Ways(forward, first_leg, trip_start, trip_end, safe_trip, Legs.along(topology, edge, ahead), next_leg)

    @cached_property
    def edge_ends(self) -> tuple[Floats, Floats]:
        """The fractions of its street at which a route from each part joins its first leg, backward and forward."""
        topology = self._ways.network.topology
        return topology.start[self._edge], topology.end[self._edge]

    @cached_property
    def _ways(self) -> WaysToSafety:
        return ways_of(self.solved.geo.streets, self.solved.geo.inputs)

    @cached_property
    def _finder(self) -> RouteFinder:
        return RouteFinder(self._ways.free_graph)

    @cached_property
    def _refuges(self) -> Ints:
        return np.intersect1d(self._ways.refuges, self.solved.plan.open_sites).astype(np.int64)

    @cached_property
    def _places(self) -> Floats:
        inputs = self.solved.geo.inputs
        return np.array([inputs.places_at(site) for site in range(len(inputs.sites))], float)

    @cached_property
    def _count(self) -> EscapeCount | None:
        """The refuges that a plan has chosen are left out, since the plan itself says who goes to them."""
        refuges, hazards = self.solved.refuges, self.solved.hazards
        if refuges:
            return refuges.evacuation.count_with(refuges.sites.standing, refuges.timing)
        return hazards.evacuation.count if hazards and hazards.evacuation else None

    @cached_property
    def _counted(self) -> StreetParts:
        """The parts that the count of the escape judges."""
        assert self._count
        topology, parts = self._ways.network.topology, self._count.parts
        start, end = (topology.fractions(parts.edge, share) for share in (parts.start, parts.end))
        return StreetParts(topology.street[parts.edge], start, end)

    @cached_property
    def _rescue(self) -> tuple[Ints, Floats]:
        """The refuge that takes most of each part's people, and the share of those in need of a place who get one."""
        assert self._count
        count, counted = self._count, _holding(self._counted, self.parts)
        saved, size = count.saved(count.places), len(count.parts.edge) + 1
        refuge, in_need, order = np.full(size, NONE), np.full(size, np.inf), np.argsort(saved.people)
        part, share_late = saved.part[order], count.timing.share_late(saved.trip[order])
        refuge[part], in_need[part] = (
            saved.site[order],
            count.parts.people[part] * (count.share_late[part] - share_late),
        )
        return refuge[counted], (sum_by(saved.part, saved.people, size) / in_need)[counted]

    @cached_property
    def _segment(self) -> Ints:
        return _holding(self.solved.segments, self.parts)

    @cached_property
    def _has_demand(self) -> Flags:
        return np.append(self.solved.segments.demand > 0, False)[self._segment]

    @cached_property
    def _edge(self) -> Ints:
        return _holding(self._ways.network.topology, self.parts)

    @cached_property
    def _share(self) -> Floats:
        return self._share_of(self._edge, self.parts.middle)

    def _share_of(self, edge: Ints, fraction: Floats) -> Floats:
        topology = self._ways.network.topology
        return (fraction - topology.start[edge]) / (topology.end[edge] - topology.start[edge])


def _holding(stretches: StreetParts, parts: StreetParts) -> Ints:
    """The stretch that holds the middle of each part, or NONE."""
    order = np.lexsort((stretches.start, stretches.street))
    order, middle = order[(stretches.end > stretches.start)[order]], position_key(parts.street, parts.middle)
    starts, ends = (position_key(stretches.street, at)[order] for at in (stretches.start, stretches.end))
    before = np.searchsorted(starts, middle, "right") - 1
    return np.where(np.append(ends, -np.inf)[before] >= middle, np.append(order, NONE)[before], NONE)
