"""Where new sites would serve the most of the people whom a plan leaves out.

Locations are chosen by maximal covering of those people. Each gain is then found by scoring the plan with the site
open, under the plan's own rules, since a new site also draws people who were served already.
"""

import heapq
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.analysis.covering import (
    covering_instance,
    covering_settings,
    in_reach_of_demand,
    split_network,
    thinned,
    with_candidates,
)
from engine.arrays import Floats, Ints, sum_by
from engine.checkpoints import steps
from engine.errors import InputError
from engine.geo.linear_referencing import points_along
from engine.geo.site_generator import name_at
from engine.geo.sites import Site
from engine.model.catchments import OUT_OF_REACH
from engine.model.instance import Instance
from engine.model.outcome import Outcome, find_outcome
from engine.model.queues import room_by_servers
from engine.model.shortest_paths import NONE
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import GeoInstance, build_instance, ways_of
from engine.scenario.derived import completed
from engine.scenario.operations import with_added_sites
from engine.scenario.refuges import POSITION_DECIMALS
from engine.scenario.scenario import ScenarioData
from engine.solvers.solve import solve

DEFAULT_COUNT, MAX_COUNT = 3, 20
MIN_PEOPLE = 0.5
MAX_LOCATIONS, MIN_LOCATIONS = 600, 60
# Pairs of a node and a location. A larger network gets fewer locations.
MAX_PAIRS = 20_000_000


@dataclass(frozen=True)
class SiteSize:
    """What each new site would hold. `max_served` is its places an hour."""

    max_servers: int
    max_served: float


@dataclass(frozen=True)
class Suggestion:
    """`people` more are served with this site open and fully staffed, beside the plan's and those suggested before."""

    site: Site
    people: float


def suggest_sites(
    solved: SolvedPlan, count: int = DEFAULT_COUNT, cancel: threading.Event | None = None
) -> list[Suggestion]:
    """Each has the values of a site that is added by hand. There are fewer than `count` where no more would help."""
    geo, outcome = solved.geo, solved.outcome
    streets, inputs, hours = geo.streets, geo.inputs, geo.inputs.demand.hours
    if solved.refuges:
        raise InputError("This is a refuge plan. To save more people, ask it for more refuges.")
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= MAX_COUNT:
        raise InputError(f"count: should be a whole number from 1 to {MAX_COUNT}, not {count!r:.40}.")
    if outcome.objectives.lost * hours < MIN_PEOPLE:
        return []
    blank = Site(name="", lat=0, lon=0, added=True)
    typical = completed(streets, inputs.replace(sites=(*inputs.sites, blank))).sites[-1]
    size = SiteSize(inputs.most_servers(typical), np.inf if typical.places is None else typical.places / hours)
    gains = _best_new_sites(outcome, _safe_junctions(geo), size, int(count), MIN_PEOPLE / hours, cancel)
    found = [(*geo.topology.nodes[node].round(POSITION_DECIMALS).tolist(), gain) for node, gain in gains.items()]
    on_islands = _on_islands(geo, outcome, typical, int(count))
    found = list(heapq.merge(found, on_islands, key=lambda each: -each[-1]))[:count]
    first = sum(site.added for site in inputs.sites) + 1
    return [
        Suggestion(typical.replace(name=name_at(streets, lon, lat, "New site", number), lat=lat, lon=lon), gain * hours)
        for number, (lon, lat, gain) in enumerate(found, first)
    ]


def _on_islands(geo: GeoInstance, outcome: Outcome, typical: Site, count: int) -> list[tuple[float, float, float]]:
    """The longitude, latitude and gain an hour of a site on each island where most are stranded, the best first.

    Such a site changes the ways to safety, so each is scored on a network of its own.
    """
    ways, zones, found = ways_of(geo.streets, geo.inputs), outcome.catchments, []
    zones = zones.only((zones.site == OUT_OF_REACH) & (zones.demand > 0))
    zones = zones.only(ways.led[zones.edge] | geo.topology.leave_first[zones.edge])
    exits = ways.to_safe_ground.exit_at(zones.edge, 0.5)
    on_island = (exits != NONE) & ~ways.connected[exits]
    graph, topology = ways.network.graph, ways.network.topology
    island = connected_components(graph.only(~topology.in_hazard).matrix(), directed=False)[1]
    at_exit = sum_by(exits[on_island], zones.demand[on_island], graph.nodes)
    stranded = sum_by(island, at_exit)
    for each in np.argsort(-stranded)[: min(count, np.count_nonzero(stranded))]:
        # Halfway along a dry edge at its busiest exit, so that rounding cannot put the site in the water.
        node = np.where(island == each, at_exit, 0).argmax()
        edge = np.flatnonzero(((graph.u == node) | (graph.v == node)) & ~topology.in_hazard & ~topology.link)[:1]
        lon, lat = (
            points_along(geo.streets, topology.street[edge], topology.fractions(edge, np.array([0.5])))[0]
            .round(POSITION_DECIMALS)
            .tolist()
        )
        inputs = geo.inputs.replace(sites=(*geo.inputs.sites, typical.replace(lat=lat, lon=lon)))
        servers = np.append(outcome.servers, inputs.most_servers(typical))
        after = find_outcome(build_instance(geo.streets, inputs).instance, servers, outcome.rules)
        if (gain := outcome.objectives.lost - after.objectives.lost) * inputs.demand.hours >= MIN_PEOPLE:
            found.append((lon, lat, gain))
    return sorted(found, key=lambda each: -each[-1])


def with_suggestions(scenario: ScenarioData, suggestions: Sequence[Suggestion]) -> ScenarioData:
    return with_added_sites(scenario, [each.site for each in suggestions])


def _safe_junctions(geo: GeoInstance) -> Ints:
    """The nodes at which a site could open: junctions of inhabited streets on safe ground that routes may enter."""
    streets, ways = geo.streets, ways_of(geo.streets, geo.inputs)
    topology, graph = ways.network.topology, ways.network.graph
    safe = streets.inhabited[topology.street] & ~(topology.link | topology.in_hazard | ways.led)
    nodes = np.union1d(graph.u[safe], graph.v[safe])
    return nodes[nodes < streets.node_count]


def _best_new_sites(
    outcome: Outcome, nodes: Ints, size: SiteSize, count: int, min_gain: float, cancel: threading.Event | None = None
) -> dict[int, float]:
    """Up to `count` of `nodes`, each with the people an hour that it adds to those before it."""
    gains: dict[int, float] = {}
    if not (tried := _covering_nodes(outcome, nodes, size, count, cancel)):
        return gains
    lost, extended = outcome.objectives.lost, _with_sites_at(outcome, tried, size)
    for node in steps("Scoring each new site", tried):
        servers = extended.max_servers.copy()
        servers[-len(tried) :] *= np.isin(tried, [*gains, node])
        after = find_outcome(extended, servers, outcome.rules).objectives.lost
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


def _with_sites_at(outcome: Outcome, nodes: list[int], size: SiteSize) -> Instance:
    """Only the plan's open sites, with room for the servers that they have, and then the new ones."""
    instance, opened, new = outcome.instance, np.flatnonzero(outcome.servers), len(nodes)
    servers = np.append(outcome.servers[opened], np.full(new, size.max_servers))
    max_served = np.append(instance.max_served[opened], np.full(new, size.max_served))
    extended = with_candidates(instance, np.append(instance.site_node[opened], nodes), max_served)
    return replace(extended, max_servers=servers)
