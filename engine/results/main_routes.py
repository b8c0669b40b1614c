"""The few routes that most of a site's people end up on, for its sheet."""

import math
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

import numpy as np

from engine.arrays import Ints
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import plan_routes

MAX_ROUTES, MAX_STREETS_NAMED = 4, 5
# A route starts where this share of the site's people have joined it.
MIN_SHARE = 0.04
# A further route must add this share of the first one's travel, or it is only a short branch.
MIN_NEW_TRAVEL = 0.04
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True, eq=False)
class MainRoute:
    """`edges` run from the node `start` to the site. `streets` are the named ones that it follows longest, in order."""

    start: int
    edges: Ints
    trip: float
    side: str
    streets: list[str]


def main_routes(solved: SolvedPlan, site: int) -> list[MainRoute]:
    """Chosen greedily by the travel, people × distance, on the part that no earlier route covers."""
    routes = plan_routes(solved.geo, solved.outcome).to_site(site)
    tree, passing = routes.tree, routes.passing
    busy = (passing > 0) & (passing >= MIN_SHARE * routes.starting.sum())
    starts = np.setdiff1d(np.flatnonzero(busy), tree.parent[busy])
    paths = [tree.path(row) for row in starts.tolist()]
    travel = passing * (tree.distance - tree.distance[tree.parent])
    found: list[MainRoute] = []
    least = MIN_NEW_TRAVEL * max((travel[path].sum() for path in paths), default=0)
    while paths and len(found) < MAX_ROUTES:
        path = paths[int(np.argmax([travel[rows].sum() for rows in paths]))]
        if travel[path].sum() <= least:
            break
        travel[path] = 0
        start, edges = int(tree.node[path[0]]), tree.edge[path]
        edges = edges[~solved.geo.topology.link[edges]]
        trip = float(tree.distance[path[0]])
        found.append(MainRoute(start, edges, trip, _side(solved, site, start), _streets(solved, edges)))
    return found


def _side(solved: SolvedPlan, site: int, node: int) -> str:
    instance = solved.geo.instance
    door = instance.site_node[site]
    bearing = math.atan2(instance.x[node] - instance.x[door], instance.y[node] - instance.y[door])
    return COMPASS[round(bearing / math.tau * len(COMPASS)) % len(COMPASS)]


def _streets(solved: SolvedPlan, edges: Ints) -> list[str]:
    geo = solved.geo
    legs: list[tuple[str, float]] = []
    names = [geo.streets.names[street] for street in geo.topology.street[edges].tolist()]
    for name, run in groupby(zip(names, geo.instance.length[edges].tolist(), strict=True), key=itemgetter(0)):
        if name:
            legs.append((name, sum(length for _, length in run)))
    longest = sorted(range(len(legs)), key=lambda leg: -legs[leg][1])[:MAX_STREETS_NAMED]
    return [name for name, _ in groupby(legs[leg][0] for leg in sorted(longest))]
