"""A scenario's streets as a network, its ways to safety, and the people on its edges."""

from functools import lru_cache

import numpy as np

from engine.arrays import Floats, sum_by
from engine.geo.demand import Demand, profile_of, street_demand
from engine.geo.ground import Ground
from engine.geo.network import Topology, street_network
from engine.geo.plan_network import PlanNetwork, cut_for_plan, plan_network
from engine.geo.streets import Streets
from engine.geo.ways_to_safety import WaysToSafety
from engine.scenario.inputs import Inputs, ground_of


@lru_cache(maxsize=4)
def ways_of(streets: Streets, inputs: Inputs) -> WaysToSafety:
    """On the network whose edges are the first of the plan's."""
    ground, timing = ground_of(streets, inputs), inputs.timing
    profiles = [profile_of(streets, inputs.demand)]
    if inputs.hazards and inputs.demand.population and not inputs.demand.residents:
        profiles.append(inputs.demand.population.profile)
    street, fraction = map(np.concatenate, zip(*(profile.corners for profile in profiles), strict=True))
    network = street_network(ground, inputs.elevation, (street, fraction))
    shelters = np.setdiff1d(np.flatnonzero(ground.may_open), ground.refuges)
    time = (timing.sure_reach, timing.climb_length) if timing else ()
    ways = WaysToSafety(network, shelters, ground.refuges, *time)
    return cut_for_plan(ways) if inputs.hazards else ways


def network_of_plan(streets: Streets, inputs: Inputs) -> tuple[PlanNetwork, Floats]:
    """The instance's network, and the people an hour on each of its edges."""
    ways, ground = ways_of(streets, inputs), ground_of(streets, inputs)
    rates = edge_demand(ground, inputs.demand, ways.network.topology)
    found = plan_network(ways, rates * inputs.demand.hours, ground.places)
    return found, np.pad(rates, (0, len(found.network.graph.u) - len(rates)))


def edge_demand(ground: Ground, demand: Demand, topology: Topology) -> Floats:
    """People an hour on each edge."""
    rates = street_demand(ground.streets, demand, ground)
    share = profile_of(ground.streets, demand).share(topology.street, topology.start, topology.end)
    if demand.from_hazard and ground.hazards:
        share = np.where(topology.in_hazard, share, 0.0)
        of_street = sum_by(topology.street, share, len(rates))[topology.street]
        share = np.divide(share, of_street, out=np.zeros(len(share)), where=of_street > 0)
    return np.asarray(rates[topology.street] * share)


def people_at_risk(streets: Streets, inputs: Inputs) -> Floats:
    """The people on each edge of `ways_of`: all the residents, or more if more are said to come."""
    demand, topology = inputs.demand, ways_of(streets, inputs).network.topology
    coming = edge_demand(ground_of(streets, inputs), demand, topology) * demand.hours
    if not (population := demand.population):
        return coming
    living = population.people[topology.street] * population.profile.share(
        topology.street, topology.start, topology.end
    )
    if demand.residents:
        return np.maximum(living, coming)
    return max(living, coming, key=lambda people: float(people[topology.in_hazard].sum()))
