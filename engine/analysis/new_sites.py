"""Where new sites would serve the most of the people whom a plan leaves out.

Locations are chosen by maximal covering of those people. Each gain is then found by scoring the plan with the site
open, under the plan's own rules, since a new site also draws people who were served already.
"""

import threading
from dataclasses import dataclass, replace

import numpy as np

from engine.analysis.covering import (
    covering_instance,
    covering_settings,
    in_reach_of_demand,
    split_network,
    thinned,
    with_candidates,
)
from engine.arrays import Floats, Ints
from engine.model.outcome import Outcome, find_outcome
from engine.model.queues import room_by_servers
from engine.solvers.solve import solve

MAX_LOCATIONS, MIN_LOCATIONS = 600, 60
# Pairs of a node and a location. A larger network gets fewer locations.
MAX_PAIRS = 20_000_000


@dataclass(frozen=True)
class SiteSize:
    """What each new site would hold. `max_served` is its places an hour."""

    max_servers: int
    max_served: float


def best_new_sites(
    outcome: Outcome, nodes: Ints, size: SiteSize, count: int, min_gain: float, cancel: threading.Event | None = None
) -> dict[int, float]:
    """Up to `count` of `nodes`, each with the people an hour that it adds to those before it."""
    gains: dict[int, float] = {}
    lost = outcome.objectives.lost
    for node in _covering_nodes(outcome, nodes, size, count, cancel):
        after = _with_sites_at(outcome, [*gains, node], size).objectives.lost
        if lost - after >= min_gain:
            gains[node], lost = lost - after, after
    return gains


def _covering_nodes(
    outcome: Outcome, nodes: Ints, size: SiteSize, count: int, cancel: threading.Event | None
) -> list[int]:
    instance, max_trip, service = outcome.instance, outcome.rules.max_trip, outcome.instance.service
    network = split_network(instance.graph, *_left_out(outcome))
    positions = network.positions(np.column_stack([instance.x, instance.y]), instance.graph)
    nodes = nodes[in_reach_of_demand(network.graph, network.demand, max_trip)[nodes]]
    if not len(nodes):
        return []
    nodes = nodes[thinned(positions[nodes], int(np.clip(MAX_PAIRS // len(positions), MIN_LOCATIONS, MAX_LOCATIONS)))]
    room = min(size.max_served, room_by_servers(size.max_servers, service.rate, service.alpha, service.max_wait)[-1])
    # With no trip limit every set of sites takes as many, so their room plays no part in the choice.
    limited = max_trip is not None and room < network.demand.sum()
    covering = covering_instance(
        network.graph, network.demand, positions, nodes, np.full(len(nodes), room if limited else np.inf)
    )
    plan = solve(covering, covering_settings(max_trip, count, assigned=bool(limited)), cancel=cancel)
    served = find_outcome(covering, np.array(plan.servers), plan.settings.rules).served
    return [int(nodes[site]) for site in sorted(plan.open_sites, key=lambda site: -served[site])]


def _left_out(outcome: Outcome) -> tuple[Ints, Floats, Floats, Floats]:
    """The edge, start, end and people of each stretch with some who are not served.

    Those whom a full site turns away are taken to be the ones who come furthest, since a new site draws them first.
    """
    parts = outcome.catchments
    people = np.where(parts.site < 0, parts.demand, 0)
    for site in np.flatnonzero(outcome.turns_away):
        own = np.flatnonzero(parts.site == site)
        own = own[np.argsort(-(parts.trip_start[own] + parts.trip_end[own]), kind="stable")]
        further = np.cumsum(parts.demand[own]) - parts.demand[own]
        people[own] = np.clip(outcome.lost[site] - further, 0, parts.demand[own])
    kept = (people > 0) & (parts.end > parts.start)
    return parts.edge[kept], parts.start[kept], parts.end[kept], people[kept]


def _with_sites_at(outcome: Outcome, nodes: list[int], size: SiteSize) -> Outcome:
    """The plan's open sites as they are, and new ones fully staffed."""
    instance, opened, new = outcome.instance, np.flatnonzero(outcome.servers), len(nodes)
    servers = np.append(outcome.servers[opened], np.full(new, size.max_servers))
    max_served = np.append(instance.max_served[opened], np.full(new, size.max_served))
    extended = with_candidates(instance, np.append(instance.site_node[opened], nodes), max_served)
    return find_outcome(replace(extended, max_servers=servers), servers, outcome.rules)
