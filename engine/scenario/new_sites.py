"""Locations for new sites that would serve those whom a plan leaves out."""

import heapq
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from engine.analysis.new_sites import SiteSize, best_new_sites
from engine.arrays import Ints, sum_by
from engine.errors import InputError
from engine.geo.linear_referencing import points_along
from engine.geo.site_generator import name_at
from engine.geo.sites import Site
from engine.model.catchments import OUT_OF_REACH
from engine.model.outcome import Outcome, find_outcome
from engine.model.shortest_paths import NONE
from engine.scenario.build import GeoInstance, build_instance
from engine.scenario.derived import completed
from engine.scenario.network import ways_of
from engine.scenario.operations import with_added_sites
from engine.scenario.refuges import POSITION_DECIMALS
from engine.scenario.scenario import ScenarioData

DEFAULT_COUNT, MAX_COUNT = 3, 20
MIN_PEOPLE = 0.5


@dataclass(frozen=True)
class Suggestion:
    """`people` more are served with this site open and fully staffed, beside the plan's and those suggested before."""

    site: Site
    people: float


def suggest_sites(
    geo: GeoInstance, outcome: Outcome, count: int = DEFAULT_COUNT, cancel: threading.Event | None = None
) -> list[Suggestion]:
    """Each has the values of a site that is added by hand. There are fewer than `count` where no more would help."""
    streets, inputs, hours = geo.streets, geo.inputs, geo.inputs.demand.hours
    if inputs.refuges:
        raise InputError("This is a refuge plan. To save more people, ask it for more refuges.")
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= MAX_COUNT:
        raise InputError(f"count: should be a whole number from 1 to {MAX_COUNT}, not {count!r:.40}.")
    if outcome.objectives.lost * hours < MIN_PEOPLE:
        return []
    blank = Site(name="", lat=0, lon=0, added=True)
    typical = completed(streets, inputs.replace(sites=(*inputs.sites, blank))).sites[-1]
    size = SiteSize(typical.max_servers, np.inf if typical.places is None else typical.places / hours)
    gains = best_new_sites(outcome, _safe_junctions(geo), size, int(count), MIN_PEOPLE / hours, cancel)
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
        after = find_outcome(
            build_instance(geo.streets, inputs).instance, np.append(outcome.servers, typical.max_servers), outcome.rules
        )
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
