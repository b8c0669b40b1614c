"""The network of a plan's instance, on which a shortest route is one that follows the ways to safety.

Edges keep the direction of their streets, which maps and exports rely on. So one that leads out through v becomes
one-way, and one that leads out through u becomes a dead end with a link into its far end. People who may go to a refuge
have their edge parted from the rest, with a link to each such refuge, so that passers-by cannot follow them.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from engine.arrays import Flags, Floats, Ints, sum_by
from engine.geo.network import Network
from engine.geo.ways_to_safety import TIE, Trips, WaysToSafety
from engine.model.shortest_paths import Graph

# All refuges together are linked to about this many edges, and each to at least the second number.
MAX_LINKS, MIN_LINKS_EACH = 200_000, 500


@dataclass(frozen=True, eq=False)
class PlanNetwork:
    """`network` is the instance's. Its first edges are those of `walked`, on which routes are traced.

    The routes to the sites in `to_refuge` are traced on the graph that it gives.
    """

    network: Network
    walked: Graph
    to_refuge: dict[int, Graph] = field(default_factory=dict)


def cut_for_plan(ways: WaysToSafety) -> WaysToSafety:
    """Cut so that everyone on an edge has the same way out, and may go to the same refuges."""
    if len(refuges := _led_refuges(ways)) and np.isfinite(ways.reach):
        led, to_ground = np.flatnonzero(ways.led), ways.to_safe_ground.along(slice(None))
        first, last = to_ground.take(led).beyond(ways.reach)
        cuts = [(led[first < last], at[first < last]) for at in (first, last)]
        limit = max(ways.reach, to_ground.take(led).at(to_ground.split[led]).max(initial=0))
        for edge, trips in ways.around(refuges, limit, _most_nodes(refuges)):
            ground = to_ground.take(edge)
            trips = replace(trips, from_u=trips.from_u + ways.climb, from_v=trips.from_v + ways.climb)
            ties = replace(trips, from_u=ground.from_u).split, replace(trips, from_v=ground.from_v).split
            for at in (*trips.beyond(ways.reach), *ties):
                is_limit = np.isclose(trips.at(at), np.maximum(ways.reach, ground.at(at)), rtol=0, atol=TIE)
                cuts.append((edge[is_limit], at[is_limit]))
        ways = ways.cut(*map(np.concatenate, zip(*cuts, strict=True)))
    return ways.cut_at_turns()


def plan_network(ways: WaysToSafety, people: Floats, places: Floats) -> PlanNetwork:
    """`ways` must come from `cut_for_plan`. `people` are by edge, and `places` by site."""
    network, graph = ways.network, ways.network.graph
    if not network.topology.leave_first.any():
        return PlanNetwork(network, graph)
    led = ways.led
    edge, goes_on = np.flatnonzero(led), np.zeros(len(led), bool)
    goes_on[edge] = ways.goes_on(edge, 0.5, ways.reach)
    trips, trip = ways.to_connected.along(slice(None)), ways.to_connected.trip
    backward = goes_on & (trips.split > 0.5)
    forward, cut_off = goes_on & ~backward, led & ~goes_on
    # An edge can be entered only from a junction whose own way out it is.
    entered = forward & (trips.at(0.0) + TIE >= trips.from_v + graph.length) & (trip[graph.u] + TIE >= trips.at(0.0))
    linked = np.flatnonzero(backward & (trip[graph.v] + TIE >= trips.from_u + graph.reverse_length))
    refuge_doors = network.topology.link & network.topology.leave_first
    directed = network.with_own_ends((forward & ~entered) | cut_off | refuge_doors, backward | cut_off)
    directed = directed.with_graph(oneway=graph.oneway | forward)
    directed = directed.with_links(graph.v[linked], directed.graph.v[linked], kind=network.topology.kind[linked])
    if not len(refuges := _led_refuges(ways)):
        return PlanNetwork(directed, directed.graph)
    with_refuges = _with_refuges(ways, directed, backward, *_refuge_trips(ways, refuges, people, places))
    return PlanNetwork(with_refuges, directed.graph, dict.fromkeys(refuges.tolist(), ways.free_graph))


def _led_refuges(ways: WaysToSafety) -> Ints:
    """The refuges whose doors are in a hazard that is left first."""
    topology, graph = ways.network.topology, ways.network.graph
    return ways.refuges[np.isin(graph.sites[ways.refuges], graph.v[topology.link & topology.leave_first])]


def _most_nodes(refuges: Ints) -> int:
    return max(MIN_LINKS_EACH, MAX_LINKS // len(refuges))


def _refuge_trips(ways: WaysToSafety, refuges: Ints, people: Floats, places: Floats) -> tuple[Ints, Ints, Trips]:
    """The pairs of an edge and a refuge's node that its people reach in time, or no later than safe ground."""
    graph, led = ways.network.graph, np.flatnonzero(ways.led)
    to_ground = ways.to_safe_ground.along(slice(None)).at(0.5)
    allowed = np.where(ways.led, np.maximum(ways.reach, to_ground), -np.inf) - ways.climb + TIE
    found = []
    for site, (edge, trips) in zip(refuges, ways.around(refuges, allowed.max(), _most_nodes(refuges)), strict=True):
        trip = trips.at(0.5)
        kept = np.flatnonzero(trip <= allowed[edge])
        kept = kept[_admitted(people[edge[kept]], to_ground[edge[kept]] > ways.reach, trip[kept], places[site])]
        found.append((edge[kept], np.full(len(kept), graph.sites[site]), trips.from_u[kept], trips.from_v[kept]))
    # However many refuges there are, those with no route to a shelter keep the nearest.
    nearest, unlinked = ways.to_refuges(refuges), np.setdiff1d(led, np.concatenate([edge for edge, *_ in found]))
    trip = nearest.along(unlinked).at(0.5)
    edge = unlinked[np.isfinite(trip) & (trip <= allowed[unlinked]) & ~ways.goes_on(unlinked, 0.5, ways.reach)]
    trips, none = nearest.along(edge), np.full(len(edge), np.inf)
    found += [
        (edge, nearest.exit[graph.u[edge]], trips.from_u, none),
        (edge, nearest.exit[graph.v[edge]], none, trips.from_v),
    ]
    edge, node, from_u, from_v = map(np.concatenate, zip(*found, strict=True))
    return edge, node, Trips(from_u, from_v, graph.reverse_length[edge], graph.length[edge])


def _admitted(people: Floats, in_need: Flags, trip: Floats, places: float) -> Flags:
    """Where some have no other way out in time, a refuge is open to the others only for the places that are left."""
    if not people[in_need].any():
        return np.ones(len(people), bool)
    order = np.lexsort((trip, ~in_need))
    before = sum_by(order, np.cumsum(people[order]) - people[order], len(people))
    return np.asarray(in_need | (before < places))


def _with_refuges(
    ways: WaysToSafety, directed: Network, backward: Flags, edge: Ints, node: Ints, trips: Trips
) -> Network:
    """Each `edge` is detached from its junctions and linked to its refuge's `node`. Passers-by get a link instead."""
    old, parted = directed.graph, np.zeros(len(directed.graph.u), bool)
    parted[edge] = True
    own = np.flatnonzero(parted)
    back = backward[own]
    upstream, downstream = np.where(back, old.v[own], old.u[own]), np.where(back, old.u[own], old.v[own])
    network, oneway = directed.with_own_ends(parted, parted), old.oneway.copy()
    oneway[own] = ways.network.graph.oneway[own]
    new = network.graph
    network = network.with_graph(oneway=oneway)
    network = network.with_links(upstream, downstream, np.where(back, old.reverse_length[own], old.length[own]))
    network = network.with_links(np.where(back, new.u[own], new.v[own]), downstream)
    for used, end, onward in (
        (trips.split > 0, new.u, trips.from_u),
        ((trips.split < 1) & np.isfinite(trips.from_v), new.v, trips.from_v),
    ):
        network = network.with_links(end[edge[used]], node[used], onward[used])
    return network
