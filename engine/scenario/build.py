"""Streets and a set-up turned into an instance, with what is needed to draw its plans."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from engine.errors import InputError
from engine.geo.priority import first_parts
from engine.geo.site_check import check_sites
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.geo.topology import Topology
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance, check_size
from engine.model.problem import largest_values
from engine.scenario.inputs import Inputs, ServiceInputs, StoredScale
from engine.scenario.network import barred_sites, edge_demand, route_network
from engine.scenario.refuge_instance import refuge_instance


@dataclass(frozen=True, eq=False)
class GeoInstance:
    """The instance's edges are those of `topology`. A `schematic` one is a bare instance's drawing, not a place."""

    streets: Streets
    inputs: Inputs
    topology: Topology
    instance: Instance
    schematic: bool = False

    @cached_property
    def always_cut_off(self) -> float:
        """People an hour who could reach no site even if all that may open did."""
        return best_case_catchments(
            self.instance, np.flatnonzero(np.array(self.instance.status) != "excluded")
        ).out_of_reach


@lru_cache(maxsize=8)
def build_instance(streets: Streets, inputs: Inputs) -> GeoInstance:
    """The instance, in metres (level metres on hills) and hours, with the divisors of its score."""
    if inputs.refuges:
        return GeoInstance(streets, inputs, *refuge_instance(streets, inputs, inputs.refuges))
    geo = _unscaled(streets, inputs)
    scale, total = inputs.scale or derive_scale(streets, inputs), float(geo.instance.demand.sum())
    cut_off_trip = scale.cut_off_trip
    if cut_off_trip is None and any(site.added for site in inputs.sites):
        cut_off_trip = _unscaled(streets, _as_listed(streets, inputs)).instance.cut_off_charge
    divisors = (scale.trip * total, inputs.service.max_wait * total, scale.cost, total)
    return replace(geo, instance=replace(geo.instance, scale=divisors, cut_off_trip=cut_off_trip))


def always_cut_off(streets: Streets, inputs: Inputs) -> float:
    """The figure of `GeoInstance`, for a what-if that is not to be solved and so needs no divisors."""
    return _unscaled(streets, inputs).always_cut_off


def derive_scale(streets: Streets, inputs: Inputs) -> StoredScale:
    travel, _, cost, demand = largest_values(_unscaled(streets, _as_listed(streets, inputs)).instance).tolist()
    return StoredScale(cost=cost, trip=travel / demand if demand else 0.0)


def _as_listed(streets: Streets, inputs: Inputs) -> Inputs:
    """Only the sites that set the scale. One that is outside the town, or added by hand, must not move any score."""
    findings = check_sites(streets, inputs.mode, inputs.sites, inputs.hazards)
    astray = {found.site for found in findings if found.kind in ("swapped", "outside")}
    sites = tuple(site for index, site in enumerate(inputs.sites) if not site.added and index not in astray)
    return inputs.model_copy(update={"sites": sites}) if sites else inputs


@lru_cache(maxsize=2)
def _unscaled(streets: Streets, inputs: Inputs) -> GeoInstance:
    sites = inputs.sites
    if not sites:
        raise InputError("There are no candidate sites yet. Add some, or generate them.")
    check_size(streets.node_count, len(streets), len(sites))
    network = route_network(streets, inputs, cut_at_hazards=inputs.demand.from_hazard)
    topology, graph, barred = network.topology, network.graph, barred_sites(streets, inputs)
    x, y = streets.to_metres(topology.nodes).round(2).T
    # Where everyone comes from the hazards, marking them would set nobody apart.
    marked_hazards = () if inputs.demand.from_hazard or inputs.refuges else inputs.hazards
    instance = Instance(
        x=x,
        y=y,
        u=topology.u,
        v=topology.v,
        length=graph.length,
        reverse_length=graph.reverse_length if network.sloping else None,
        demand=edge_demand(streets, inputs, topology),
        oneway=graph.oneway,
        site_node=topology.site_node,
        site_cost=np.array([site.cost for site in sites], float),
        max_servers=np.array([site.max_servers for site in sites], np.int64),
        max_served=np.array([np.inf if site.places is None else site.places / inputs.demand.hours for site in sites]),
        site_names=tuple(site.name for site in sites),
        status=tuple("excluded" if index in barred else site.status for index, site in enumerate(sites)),
        service=inputs.service.plain,
        serve_first=first_parts(streets, topology, inputs.serve_first, marked_hazards) or None,
    )
    return GeoInstance(streets, inputs, topology, instance)


def schematic_instance(instance: Instance) -> GeoInstance:
    """A bare instance drawn with straight edges, shrunk to a small patch on the equator."""
    nodes = np.column_stack([instance.x, instance.y]) / 2
    nodes = nodes - nodes.min(axis=0)
    nodes = nodes / (nodes.max() or 1) * 0.1
    count = len(instance.u)
    no = np.zeros(count, bool)
    points = nodes[np.column_stack([instance.u, instance.v]).ravel()]
    streets = Streets(
        instance.u, instance.v, instance.length, instance.oneway, no, ("",) * count, points, 2 * np.arange(count + 1)
    )
    columns = instance.site_names, nodes[instance.site_node], instance.site_cost, instance.max_servers, instance.status
    sites = tuple(
        Site(name=name[:1000], lon=lon, lat=lat, cost=float(cost), max_servers=int(servers), status=status)
        for name, (lon, lat), cost, servers, status in zip(*columns, strict=True)
    )
    topology = Topology(
        nodes, instance.u, instance.v, np.arange(count), np.zeros(count), np.ones(count), no, instance.site_node
    )
    inputs = Inputs(sites=sites, service=ServiceInputs(**dict(instance.service)))
    return GeoInstance(streets, inputs, topology, instance, schematic=True)
