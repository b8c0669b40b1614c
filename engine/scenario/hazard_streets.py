"""The streets inside a scenario's hazards, the people who live on them, and the ways that they get out."""

from functools import lru_cache

from engine.analysis.event.exposure import Exposure
from engine.analysis.event.routes import HazardStreets, Routes
from engine.analysis.plan_routes import plan_routes
from engine.model.outcome import Outcome
from engine.scenario.build import GeoInstance
from engine.scenario.network import route_network, streets_in_hazards


def hazard_streets(geo: GeoInstance) -> HazardStreets:
    return streets_in_hazards(geo.streets, geo.inputs)


@lru_cache(maxsize=4)
def exposure_of(geo: GeoInstance, outcome: Outcome, quickest: Routes) -> Exposure:
    """The plan's own routes beside the `quickest` ways out, which are on `hazard_streets(geo)`."""
    network = route_network(geo.streets, geo.inputs, cut_at_hazards=True)
    return Exposure.of(plan_routes(outcome), geo.topology, geo.inputs.demand.hours, network, quickest)
