"""Locations for new sites that would serve those whom a plan leaves out."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.analysis.new_sites import SiteSize, best_new_sites
from engine.arrays import Ints
from engine.errors import InputError
from engine.geo.junction_names import name_at
from engine.geo.sites import Site
from engine.model.outcome import Outcome
from engine.scenario.build import GeoInstance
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
    first, suggestions = sum(site.added for site in inputs.sites) + 1, []
    for number, (node, gain) in enumerate(gains.items(), first):
        lon, lat = geo.topology.nodes[node].round(POSITION_DECIMALS).tolist()
        site = typical.replace(name=name_at(streets, lon, lat, "New site", number), lat=lat, lon=lon)
        suggestions.append(Suggestion(site, gain * hours))
    return suggestions


def with_suggestions(scenario: ScenarioData, suggestions: Sequence[Suggestion]) -> ScenarioData:
    return with_added_sites(scenario, [each.site for each in suggestions])


def _safe_junctions(geo: GeoInstance) -> Ints:
    """The nodes at which a site could open: junctions of inhabited streets on safe ground that routes may enter."""
    streets, ways = geo.streets, ways_of(geo.streets, geo.inputs)
    topology, graph = ways.network.topology, ways.network.graph
    safe = streets.inhabited[topology.street] & ~(topology.link | topology.in_hazard | ways.led)
    nodes = np.union1d(graph.u[safe], graph.v[safe])
    return nodes[nodes < streets.node_count]
