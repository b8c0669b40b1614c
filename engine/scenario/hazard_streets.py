"""The streets inside a scenario's hazards, the people who live on them, and the ways that they get out."""

from functools import lru_cache

from engine.analysis.event.exposure import Exposure
from engine.analysis.event.routes import HazardStreets, Routes
from engine.analysis.plan_routes import plan_routes
from engine.model.outcome import Outcome
from engine.scenario.build import GeoInstance
from engine.scenario.network import edge_demand, route_network, street_network


@lru_cache(maxsize=4)
def hazard_streets(geo: GeoInstance) -> HazardStreets:
    """Where demand is the share of residents who need a shelter, all residents count: the rest must get out too."""
    streets, inputs, demand = geo.streets, geo.inputs, geo.inputs.demand
    if demand.basis == "population" and demand.people is None:
        inputs = inputs.replace(demand=demand.replace(share=1.0))
    network = street_network(streets, inputs, cut_at_hazards=True)
    return HazardStreets.of(streets, network, edge_demand(streets, inputs, network.topology) * demand.hours)


@lru_cache(maxsize=4)
def exposure_of(geo: GeoInstance, outcome: Outcome, quickest: Routes) -> Exposure:
    """The plan's own routes beside the `quickest` ways out, which are on `hazard_streets(geo)`."""
    network = route_network(geo.streets, geo.inputs, cut_at_hazards=True)
    return Exposure.of(plan_routes(outcome), geo.topology, geo.inputs.demand.hours, network, quickest)
