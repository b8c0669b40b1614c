"""What a plan's routes do in a scenario's hazards: how long people stay in them, and where they come out."""

from functools import lru_cache

import numpy as np

from engine.analysis.event.exits import Exits, find_exits
from engine.analysis.event.settings import Surge
from engine.geo.network import Network
from engine.geo.site_check import refuges_of
from engine.model.catchments import OUT_OF_REACH
from engine.model.outcome import Outcome
from engine.model.route_tree import RouteFinder, RouteTree
from engine.scenario.build import GeoInstance, always_cut_off
from engine.scenario.hazard_streets import exposure_of, hazard_streets
from engine.scenario.network import required_refuges, street_network

# A route that is in a hazard for less than this many minutes longer than need be is not remarked on.
NOTABLE_MINUTES = 1.0


@lru_cache(maxsize=4)
def delayed_people(geo: GeoInstance, outcome: Outcome, speed: float) -> float:
    """Those whose time in the hazards would be notably shorter if everyone left them first."""
    if all(hazard.leave_first for hazard in geo.inputs.hazards):
        return 0.0
    quickest = hazard_streets(geo).routes(required_refuges(geo.streets, geo.inputs))
    return exposure_of(geo, outcome, quickest).delayed(60 * NOTABLE_MINUTES * speed)


@lru_cache(maxsize=4)
def cut_off_by_leaving_first(geo: GeoInstance) -> float:
    """People an hour who have a route to some site now, and would have none if everyone left the hazards first."""
    hazards = tuple(hazard.replace(leave_first=True) for hazard in geo.inputs.hazards)
    return max(0.0, always_cut_off(geo.streets, geo.inputs.replace(hazards=hazards)) - geo.always_cut_off)


@lru_cache(maxsize=4)
def safe_but_out_of_reach(geo: GeoInstance, outcome: Outcome) -> float:
    """People an hour who leave a hazard first and get to safety, but have no open site in reach from there."""
    if not any(hazard.leave_first for hazard in geo.inputs.hazards):
        return 0.0
    topology, catchments, graph = geo.topology, outcome.catchments, geo.instance.graph
    outside, refuges = ~topology.in_hazard, graph.sites[required_refuges(geo.streets, geo.inputs)]
    tree = RouteFinder(graph).tree(np.unique(np.concatenate([graph.u[outside], graph.v[outside], refuges])))
    gets_out = topology.in_hazard & np.isfinite(tree.distances(graph.v))
    return float(catchments.demand[(catchments.site == OUT_OF_REACH) & gets_out[catchments.edge]].sum())


@lru_cache(maxsize=4)
def exits_of(geo: GeoInstance, outcome: Outcome, speed: float, departures: Surge) -> Exits:
    """For all who are ever in a hazard. Those who go to no site take the quickest way out."""
    quickest = hazard_streets(geo).routes(_open_refuges(geo, tuple(np.flatnonzero(outcome.servers).tolist())))
    return find_exits(exposure_of(geo, outcome, quickest), speed, departures)


@lru_cache(maxsize=2)
def ways_out(geo: GeoInstance, open_sites: tuple[int, ...]) -> tuple[Network, RouteTree]:
    """The quickest routes to a street outside the hazards, or to an open refuge."""
    network, area = street_network(geo.streets, geo.inputs, cut_at_hazards=True), hazard_streets(geo)
    goals = np.union1d(np.flatnonzero(area.safe), area.site_node[_open_refuges(geo, open_sites)])
    return network, RouteFinder(network.graph).tree(goals)


def _open_refuges(geo: GeoInstance, open_sites: tuple[int, ...]) -> list[int]:
    return sorted(set(refuges_of(geo.inputs.sites)) & set(open_sites))
