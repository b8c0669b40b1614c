"""The streets inside a scenario's hazards, with the people who live on them."""

from functools import lru_cache

from engine.analysis.event.routes import HazardStreets
from engine.geo.demand import street_demand
from engine.geo.site_check import closing, positions_of, refuges_of
from engine.geo.topology import build_topology
from engine.scenario.build import GeoInstance, build_instance


@lru_cache(maxsize=4)
def hazard_streets(geo: GeoInstance) -> HazardStreets:
    """Where demand is the share of residents who need a shelter, all residents count: the rest must get out too."""
    demand = geo.inputs.demand
    if demand.basis == "population" and demand.people is None and demand.share < 1:
        geo = build_instance(geo.streets, geo.inputs.replace(demand=demand.replace(share=1.0)))
    streets, inputs, hours = geo.streets, geo.inputs, demand.hours
    if inputs.demand.from_hazard:  # the instance is cut at every rim already
        return HazardStreets.of(streets, geo.topology, geo.instance.oneway, geo.instance.demand * hours)
    sites, hazards, mode = inputs.sites, inputs.hazards, inputs.mode
    topology = build_topology(
        streets, positions_of(sites), closing(hazards), mode=mode, refuges=refuges_of(sites), marked=hazards
    )
    rates = street_demand(streets, inputs.demand, hazards)[topology.street] * (topology.end - topology.start)
    oneway = topology.exit | (streets.oneway[topology.street] & (mode == "drive"))
    return HazardStreets.of(streets, topology, oneway, rates * hours)
