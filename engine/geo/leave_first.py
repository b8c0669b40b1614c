"""A network on which everyone in a hazard takes the quickest way to safety before going anywhere else.

Streets inside are cut where two ways out tie, so that each edge has one way out, and nobody may enter an edge that is
not on their own way out. Edges keep the direction of their streets, which maps and exports rely on. So one that
leads out through v becomes one-way, and one that leads out through u becomes a dead end with a link into its far end.
"""

from dataclasses import replace

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import SAME_POINT, points_along
from engine.geo.network import Network
from engine.geo.rims import inside
from engine.geo.streets import Streets
from engine.model.catchments import split_share
from engine.model.route_tree import NONE, RouteFinder
from engine.model.shortest_paths import Graph


def leaving_first(streets: Streets, network: Network, hazards: tuple[Hazard, ...], refuges: list[int]) -> Network:
    """`network` must be cut at the rim of the hazards. Safety is any street outside them, or one of these sites."""
    topology, graph = network.topology, network.graph
    within = ~topology.exit & inside(streets, hazards, topology.street, topology.start, topology.end)
    outside = ~topology.exit & ~within
    safe = np.unique(np.concatenate([graph.u[outside], graph.v[outside], graph.sites[refuges]]))
    tree = RouteFinder(graph).tree(safe)
    trip, way_out = np.full(graph.nodes, np.inf), np.full(graph.nodes, NONE)
    trip[tree.node], way_out[tree.node] = tree.distance, tree.edge
    every = np.arange(len(graph.u))
    from_u, from_v = way_out[graph.u] == every, way_out[graph.v] == every
    # Those with no way out keep their streets as they are, so that they can still reach a refuge.
    led = within & np.isfinite(trip[graph.v])
    onward = np.where(np.isfinite(trip), trip, 0)
    share = split_share(onward[graph.u], onward[graph.v], graph.reverse_length, graph.length)
    at_u = ~led | graph.oneway | from_u | (share * graph.reverse_length < SAME_POINT)
    split = np.select([from_v & led, at_u, (1 - share) * graph.length < SAME_POINT], [1.0, 0.0, 1.0], share)

    network, whole, backward = _cut(streets, network, split)
    # Nobody passes through the point of a tie, and it keeps both halves joined for finding neighbouring catchments.
    entered = (from_u | from_v | ((split > 0) & (split < 1)))[whole]
    forward = (within & np.isfinite(trip[graph.u]))[whole] & ~backward
    return _directed(network, forward, backward, entered)


def _cut(streets: Streets, network: Network, split: Floats) -> tuple[Network, Ints, Flags]:
    """The network with each edge cut at this share of it, each new edge's old one, and whether it is before the cut."""
    topology, graph = network.topology, network.graph
    cut = (split > 0) & (split < 1)
    whole = np.repeat(np.arange(len(split)), 1 + cut)
    second = np.diff(whole, prepend=NONE) == 0
    first = cut[whole] & ~second
    fraction = topology.start + split * (topology.end - topology.start)
    middle = (graph.nodes + np.cumsum(cut) - 1)[whole]
    u, v = np.where(second, middle, graph.u[whole]), np.where(first, middle, graph.v[whole])
    share = np.select([first, second], [split[whole], 1 - split[whole]], 1.0)
    topology = replace(
        topology,
        nodes=np.concatenate([topology.nodes, points_along(streets, topology.street[cut], fraction[cut])]),
        u=u,
        v=v,
        street=topology.street[whole],
        start=np.where(second, fraction[whole], topology.start[whole]),
        end=np.where(first, fraction[whole], topology.end[whole]),
        exit=topology.exit[whole],
        hazardous=np.flatnonzero(topology.in_hazard[whole]),
    )
    length, reverse = graph.length[whole] * share, graph.reverse_length[whole] * share
    graph = Graph(len(topology.nodes), u, v, length, reverse, graph.oneway[whole], graph.sites)
    return replace(network, topology=topology, graph=graph), whole, first | (split[whole] == 1)


def _directed(network: Network, forward: Flags, backward: Flags, entered: Flags) -> Network:
    """These edges lead out only through v or only through u. Those not `entered` are parted from their other end."""
    topology, graph = network.topology, network.graph
    parted, dead_ends = np.flatnonzero(forward & ~entered), np.flatnonzero(backward)
    copied = np.append(graph.u[parted], graph.v[dead_ends])
    u, v = graph.u.copy(), graph.v.copy()
    u[parted], v[dead_ends] = np.split(graph.nodes + np.arange(len(copied)), [len(parted)])
    linked = np.flatnonzero(backward & entered)
    u, v = np.append(u, graph.v[linked]), np.append(v, v[linked])
    zeros, links = np.zeros(len(linked)), np.ones(len(linked), bool)
    topology = replace(
        topology,
        nodes=np.concatenate([topology.nodes, topology.nodes[copied]]),
        u=u,
        v=v,
        street=np.append(topology.street, zeros.astype(np.int64)),
        start=np.append(topology.start, zeros),
        end=np.append(topology.end, zeros),
        exit=np.append(topology.exit, links),
        hazardous=np.flatnonzero(np.append(topology.in_hazard, links)),
    )
    length, reverse = np.append(graph.length, zeros), np.append(graph.reverse_length, zeros)
    graph = Graph(len(topology.nodes), u, v, length, reverse, np.append(graph.oneway | forward, links), graph.sites)
    return replace(network, topology=topology, graph=graph)
