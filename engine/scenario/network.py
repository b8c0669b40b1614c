"""A scenario's streets as a network, and the people on its edges."""

from functools import lru_cache

import numpy as np

from engine.analysis.event.routes import HazardStreets
from engine.arrays import Floats, sum_by
from engine.geo.demand import street_demand
from engine.geo.entrances import find_entrances
from engine.geo.leave_first import leaving_first
from engine.geo.network import Network
from engine.geo.site_check import check_sites, closing, positions_of, refuges_of
from engine.geo.streets import Streets
from engine.geo.topology import Topology, build_topology
from engine.scenario.inputs import Inputs


def street_network(streets: Streets, inputs: Inputs, *, cut_at_hazards: bool) -> Network:
    """On it, people in a hazard may leave by any way. It is cut at the rim of closed hazards, or of all."""
    sites, hazards, mode = inputs.sites, inputs.hazards, inputs.mode
    marked = hazards if cut_at_hazards else ()
    entrances, refuges = find_entrances(streets, mode, sites, hazards), refuges_of(sites)
    topology = build_topology(
        streets, positions_of(sites), closing(hazards), mode=mode, refuges=refuges, marked=marked, entrances=entrances
    )
    return Network.of(streets, topology, mode, inputs.elevation)


@lru_cache(maxsize=2)
def route_network(streets: Streets, inputs: Inputs, *, cut_at_hazards: bool) -> Network:
    """The same with the routes that a plan's people take: out of a hazard first, where it asks for that."""
    network = street_network(streets, inputs, cut_at_hazards=cut_at_hazards)
    if not (hazards := tuple(hazard for hazard in inputs.hazards if hazard.leave_first)):
        return network
    return leaving_first(streets, network, hazards, required_refuges(streets, inputs))


def barred_sites(streets: Streets, inputs: Inputs) -> set[int]:
    """The sites that the check keeps out of every plan."""
    return {found.site for found in check_sites(streets, inputs.mode, inputs.sites, inputs.hazards) if found.excludes}


def required_refuges(streets: Streets, inputs: Inputs) -> list[int]:
    """Those that are open in every plan, and so can be part of a way out that does not depend on the plan."""
    barred = barred_sites(streets, inputs)
    return [at for at in refuges_of(inputs.sites) if inputs.sites[at].status == "required" and at not in barred]


def edge_demand(streets: Streets, inputs: Inputs, topology: Topology) -> Floats:
    """People an hour on each edge. For demand that is only from the hazards, `topology` must be cut at their rims."""
    rates, share = street_demand(streets, inputs.demand, inputs.hazards), topology.end - topology.start
    if not (inputs.demand.from_hazard and inputs.hazards):
        return rates[topology.street] * share
    share = np.where(topology.in_hazard, share, 0.0)
    of_street = sum_by(topology.street, share, len(rates))[topology.street]
    demand = rates[topology.street] * np.divide(share, of_street, out=np.zeros(len(share)), where=of_street > 0)
    # A hazard that only grazes a street cuts no edge from it. Those few people join the rest, to keep the total.
    return np.asarray(demand * (rates.sum() / demand.sum()) if demand.any() else demand)


@lru_cache(maxsize=4)
def streets_in_hazards(streets: Streets, inputs: Inputs) -> HazardStreets:
    """Where demand is the share of residents who need a shelter, all residents count: the rest must get out too."""
    demand = inputs.demand
    if demand.unit == "share":
        inputs = inputs.replace(demand=demand.replace(share=1.0))
    network = street_network(streets, inputs, cut_at_hazards=True)
    return HazardStreets.of(streets, network, edge_demand(streets, inputs, network.topology) * demand.hours)
