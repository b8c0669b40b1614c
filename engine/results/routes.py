"""The route from one point of a street, and the lines of all the routes to each site."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely

from engine.arrays import Flags, Floats, Ints, runs
from engine.geo.linear_referencing import fractions_at, sublines
from engine.geo.network import Topology
from engine.geo.streets import Streets
from engine.model.shortest_paths import NONE, Graph, RouteFinder, RouteTree
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import plan_routes, ways_of


@dataclass(frozen=True, eq=False)
class Legs:
    """Stretches of streets, each travelled from the fraction `start` to `end`. Either may be the greater."""

    street: Ints
    start: Floats
    end: Floats

    @classmethod
    def along(cls, topology: Topology, edge: Ints, forward: Flags) -> Self:
        low, high = topology.start[edge], topology.end[edge]
        return cls(topology.street[edge], np.where(forward, low, high), np.where(forward, high, low))

    def points(self, streets: Streets) -> tuple[Floats, Ints]:
        """The points of each leg in the order of travel, and how many it has."""
        points, counts = sublines(streets, self.street, *np.sort([self.start, self.end], axis=0))
        backward = self.end < self.start
        first = np.cumsum(counts) - np.where(backward, 1, counts)
        return points[runs(first, counts, np.where(backward, -1, 1))], counts


@dataclass(frozen=True, eq=False)
class Route:
    """The way from a point of `street` to `site`, which is OUT_OF_REACH or NO_PLACE for people who go to none.

    Their route is the quickest way out of the hazards, and has no legs if they need none or have none.
    """

    street: int
    position: tuple[float, float]  # longitude and latitude
    site: int
    trip: float
    legs: Legs


def route_from(solved: SolvedPlan, lon: float, lat: float, within: float = np.inf) -> Route | None:
    """From the nearest point of a street, or None if there is no street `within` so many metres."""
    streets, topology, catchments = solved.geo.streets, solved.geo.topology, solved.outcome.catchments
    point = shapely.points(streets.to_metres(np.array([[lon, lat]])))
    street = streets.tree.nearest(point)
    link = shapely.shortest_line(streets.lines[street], point)
    if not shapely.length(link)[0] <= within:
        return None
    on_street = shapely.get_point(link, 0)
    fraction, position = fractions_at(streets, street, on_street)[0], shapely.get_coordinates(on_street)
    if (edge := _edge_at(topology, street[0], fraction)) == NONE:
        return None
    share = (fraction - topology.start[edge]) / (topology.end[edge] - topology.start[edge])
    stretches = np.flatnonzero(catchments.edge == edge)
    stretch = stretches[np.maximum(catchments.start[stretches] - share, share - catchments.end[stretches]).argmin()]
    site = int(catchments.site[stretch])
    if site >= 0:
        routes = plan_routes(solved.geo, solved.outcome)
        trip, legs = _follow(topology, routes.graph_to(site), routes.to_site(site).tree, edge, fraction)
    else:
        trip, legs = _way_out(solved, edge, share, fraction)
    return Route(int(street[0]), tuple(streets.to_degrees(position)[0].tolist()), site, trip, legs)


def all_routes(solved: SolvedPlan) -> tuple[Legs, Ints, Floats]:
    """Every leg that people use, once for each site that they use it for: the legs, sites, and people an hour.

    A leg's people are those who reach its end.
    """
    topology, routes = solved.geo.topology, plan_routes(solved.geo, solved.outcome)
    none = np.zeros(0, np.int64)
    found: list[tuple[Any, ...]] = [(none, np.zeros(0, bool), np.zeros(0), none, np.zeros(0))]
    for site in solved.plan.open_sites:
        own = routes.to_site(site)
        # Those who pass along a whole edge, and those who set off part of the way along one.
        edge, forward = np.append(own.tree.edge, routes.edge[own.stretch]), np.append(own.tree.forward, ~own.by_u)
        behind = np.append(
            np.ones(len(own.passing)), np.where(own.by_u, routes.end[own.stretch], 1 - routes.start[own.stretch])
        )
        people = np.append(own.passing, routes.people[own.stretch])
        used = (edge != NONE) & (people > 0) & ~topology.link[edge]
        keys, leg = np.unique(2 * edge[used] + forward[used], return_inverse=True)
        share = np.zeros(len(keys))
        np.maximum.at(share, leg, behind[used])
        found.append((keys // 2, keys % 2 == 1, share, np.full(len(keys), site), np.bincount(leg, people[used])))
    edge, forward, share, sites, people = map(np.concatenate, zip(*found, strict=True))
    whole = Legs.along(topology, edge, forward)
    return Legs(whole.street, whole.end + share * (whole.start - whole.end), whole.end), sites, people


def _edge_at(topology: Topology, street: int, fraction: float) -> int:
    holds = (topology.start <= fraction) & (fraction <= topology.end) & (topology.start < topology.end)
    edges = np.flatnonzero((topology.street == street) & holds)
    return int(edges[0]) if len(edges) else NONE


def _way_out(solved: SolvedPlan, edge: int, share: float, fraction: float) -> tuple[float, Legs]:
    geo = solved.geo
    if solved.refuges or not geo.topology.in_hazard[edge]:
        return 0.0, _NO_LEGS
    ways, at = ways_of(geo.streets, geo.inputs), np.array([share])
    (trip,), _, (goal,) = ways.way_out(np.array([edge]), at, at, ways.reach)
    refuges = ways.to_refuges(np.intersect1d(ways.refuges, solved.plan.open_sites))
    if np.isinf(trip) or refuges.along(np.array([edge])).at(share)[0] + ways.climb < trip > ways.reach:
        (goal,) = refuges.exit_at(np.array([edge]), share)
    if goal == NONE:
        return np.inf, _NO_LEGS
    return _follow(geo.topology, ways.free_graph, RouteFinder(ways.free_graph).tree(goal), edge, fraction)


def _follow(topology: Topology, graph: Graph, tree: RouteTree, edge: int, fraction: float) -> tuple[float, Legs]:
    """The trip and its legs from a point of an edge to the tree's goal."""
    share = (fraction - topology.start[edge]) / (topology.end[edge] - topology.start[edge])
    ends = np.array([graph.v[edge], graph.u[edge]])
    to_u = np.inf if graph.oneway[edge] else share * graph.reverse_length[edge]
    trips = tree.distances(ends) + np.array([(1 - share) * graph.length[edge], to_u])
    if np.isinf(trips.min()):
        return np.inf, _NO_LEGS
    rows = tree.path(int(tree.rows(ends)[trips.argmin()]))
    rows = rows[~topology.link[tree.edge[rows]]]
    legs = Legs.along(topology, np.append(edge, tree.edge[rows]), np.append(trips.argmin() == 0, tree.forward[rows]))
    legs.start[0] = fraction
    return float(trips.min()), legs


_NO_LEGS = Legs(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
