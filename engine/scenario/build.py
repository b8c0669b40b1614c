"""Streets and inputs turned into a network and an instance, with what is needed to draw its plans."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from engine.analysis.event.refuge_choice import LateStreets
from engine.analysis.plan_routes import PlanRoutes
from engine.arrays import Floats, sum_by
from engine.errors import InputError
from engine.geo.demand import Demand, profile_of, street_demand
from engine.geo.districts import district_shares, edge_districts, first_parts
from engine.geo.ground import DRY, Ground
from engine.geo.network import Network, Topology, street_network
from engine.geo.plan_network import PlanNetwork, cut_for_plan, plan_network
from engine.geo.site_check import check_sites
from engine.geo.sites import Site
from engine.geo.streets import Streets
from engine.geo.ways_to_safety import WaysToSafety
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance, check_size
from engine.model.outcome import Outcome
from engine.model.problem import largest_values
from engine.scenario.inputs import INSTANT_SERVICE, Inputs, ServiceInputs, ground_of


class Scale(NamedTuple):
    """The divisors that take shortest paths to find: the cost of every site, and the mean trip to the farthest."""

    cost: float
    trip: float


# The samples come with theirs, so that their first map needs no compiled kernel.
known_scales: dict[tuple[Streets, Inputs], Scale] = {}


@dataclass(frozen=True, eq=False)
class GeoInstance:
    """The instance's edges are those of `network`. A `schematic` one is a bare instance's drawing, not a place."""

    streets: Streets
    inputs: Inputs
    network: PlanNetwork
    instance: Instance
    schematic: bool = False
    late: LateStreets | None = None  # for a refuge plan, whose demand is those who would be too late without it

    @property
    def topology(self) -> Topology:
        return self.network.network.topology

    @cached_property
    def always_cut_off(self) -> float:
        """People an hour who could reach no site even if all that may open did."""
        return best_case_catchments(
            self.instance, np.flatnonzero(np.array(self.instance.status) != "excluded")
        ).out_of_reach


# A plan may have more events than the cache below has room for.
_in_use: WeakValueDictionary[tuple[Streets, Inputs], GeoInstance] = WeakValueDictionary()


@lru_cache(maxsize=8)
def build_instance(streets: Streets, inputs: Inputs) -> GeoInstance:
    """The instance, in metres (level metres on hills) and hours, with the divisors of its score."""
    if (geo := _in_use.get((streets, inputs))) is None:
        geo = _in_use[streets, inputs] = _scaled(streets, inputs)
    return geo


def _scaled(streets: Streets, inputs: Inputs) -> GeoInstance:
    geo, listed = unscaled_instance(streets, inputs), _as_listed(streets, inputs)
    scale, total = (
        known_scales.get((streets, listed)) or derive_scale(streets, listed),
        float(geo.instance.demand.sum()),
    )
    cut_off_trip = (
        unscaled_instance(streets, listed).instance.cut_off_charge if any(site.added for site in inputs.sites) else None
    )
    waiting = 0.0 if inputs.no_queues else inputs.service.max_wait * total  # 0 takes an aim out of the score
    divisors = (scale.trip * total, waiting, scale.cost, total)
    return replace(geo, instance=replace(geo.instance, scale=divisors, cut_off_trip=cut_off_trip))


@lru_cache(maxsize=2)
def plan_routes(geo: GeoInstance, outcome: Outcome) -> PlanRoutes:
    return PlanRoutes.of(geo.network, outcome)


def derive_scale(streets: Streets, inputs: Inputs) -> Scale:
    travel, _, cost, demand = largest_values(unscaled_instance(streets, inputs).instance).tolist()
    return Scale(cost=cost, trip=travel / demand if demand else 0.0)


def _as_listed(streets: Streets, inputs: Inputs) -> Inputs:
    """Only the sites that set the scale. One that is outside the town, or added by hand, must not move any score."""
    findings = check_sites(ground_of(streets, inputs))
    astray = {found.site for found in findings if found.kind in ("swapped", "outside")}
    sites = tuple(site for index, site in enumerate(inputs.sites) if not site.added and index not in astray)
    return inputs.model_copy(update={"sites": sites}) if sites else inputs


@lru_cache(maxsize=2)
def unscaled_instance(streets: Streets, inputs: Inputs) -> GeoInstance:
    sites = inputs.event_sites
    if not sites:
        raise InputError("There are no candidate sites yet. Add some, or generate them.")
    check_size(streets.node_count, len(streets), len(sites))
    (found, demand), ground = network_of_plan(streets, inputs), ground_of(streets, inputs)
    topology, graph = found.network.topology, found.network.graph
    barred = {finding.site for finding in check_sites(ground) if finding.excludes}
    (x, y), layer = streets.to_metres(topology.nodes).round(2).T, inputs.floor_districts
    instance = Instance(
        x=x,
        y=y,
        u=graph.u,
        v=graph.v,
        length=graph.length,
        reverse_length=graph.reverse_length if found.network.sloping else None,
        demand=demand,
        oneway=graph.oneway,
        site_node=graph.sites,
        site_cost=np.array([site.opening_cost for site in sites], float),
        max_servers=np.array([inputs.most_servers(site) for site in sites], np.int64),
        max_served=ground.places / inputs.demand.hours,
        site_names=tuple(site.name for site in sites),
        status=tuple("excluded" if index in barred else site.model_status for index, site in enumerate(sites)),
        service=INSTANT_SERVICE if inputs.no_queues else inputs.service.plain,
        # Where everyone comes from the hazards, marking them would set nobody apart.
        serve_first=first_parts(streets, topology, inputs.serve_first, hazards=not inputs.demand.from_hazard) or None,
        districts=edge_districts(streets, topology, layer, demand * inputs.demand.hours) if layer else None,
    )
    return GeoInstance(streets, inputs, found, instance)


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
    topology = Topology(np.arange(count), np.zeros(count), np.ones(count), nodes, np.full(count, DRY), no)
    network = Network(streets, topology, instance.graph, sloping=instance.reverse_length is not None)
    inputs = Inputs(sites=sites, service=ServiceInputs(**dict(instance.service)))
    return GeoInstance(streets, inputs, PlanNetwork(network, instance.graph), instance, schematic=True)


@lru_cache(maxsize=4)
def ways_of(streets: Streets, inputs: Inputs) -> WaysToSafety:
    """On the network whose edges are the first of the plan's."""
    ground, timing = ground_of(streets, inputs), inputs.timing
    profiles = [profile_of(streets, inputs.demand)]
    if inputs.hazards and inputs.demand.population and not inputs.demand.residents:
        profiles.append(inputs.demand.population.profile)
    cuts = [profile.corners for profile in profiles]
    if inputs.floor_districts:
        cuts.append(district_shares(streets, inputs.floor_districts).borders)
    street, fraction = map(np.concatenate, zip(*cuts, strict=True))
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
