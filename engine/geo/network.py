"""The network that the model sees: the streets cut at sites and hazards, and the cost of travelling each edge."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from engine.arrays import Flags, Floats, Ints, count_within
from engine.geo.elevation import Elevation, slopes_of
from engine.geo.ground import DRY, REJECTED, Ground
from engine.geo.linear_referencing import SAME_POINT, StreetParts, points_along
from engine.geo.streets import Streets
from engine.model.edge_parts import cut_edges
from engine.model.shortest_paths import Graph

# A site this near to a street, in metres, stands on it.
ON_THE_STREET = 1.0
# The cost of an edge counts as evenly spread along it, so on hills those in a hazard are at most this many metres long.
SLOPE_STEP = 50.0


@dataclass(frozen=True, eq=False)
class Topology(StreetParts):
    """Where on the streets a network lies. Each edge is a stretch, on ground of some `kind`.

    A link, such as the way from a street to a door, lies on no street, and both its fractions are 0.
    """

    nodes: Floats  # longitude and latitude
    kind: Ints
    leave_first: Flags

    @property
    def link(self) -> Flags:
        return np.asarray(self.start == self.end)

    @property
    def in_hazard(self) -> Flags:
        return self.kind >= REJECTED

    def fractions(self, edge: Ints, share: Floats) -> Floats:
        """How far along its street each `share` of each `edge` lies."""
        return np.where(share == 1, self.end[edge], self.start[edge] + share * (self.end - self.start)[edge])


@dataclass(frozen=True, eq=False)
class Network:
    """`topology` and `graph` have the same nodes and edges. Lengths are metres or, if `sloping`, level metres."""

    streets: Streets
    topology: Topology
    graph: Graph
    sloping: bool

    def cut(self, edge: Ints, share: Floats) -> Self:
        """With each `edge` cut at that `share` of it. Nodes keep their numbers, and a cut beside a node is not made."""
        topology, graph = self.topology, self.graph
        made = ~topology.link[edge] & (np.minimum(share, 1 - share) * graph.length[edge] >= SAME_POINT)
        if not made.any():
            return self
        cuts = cut_edges(graph.u, graph.v, graph.nodes, edge[made], share[made])
        first, inner, fraction = cuts.first, cuts.inner, topology.fractions(cuts.edge, cuts.share)
        whole, part = cuts.edge[first], cuts.share[first + 1] - cuts.share[first]
        new_nodes = points_along(self.streets, topology.street[cuts.edge[inner]], fraction[inner])
        nodes = np.vstack([topology.nodes, new_nodes])
        stretches = topology.street[whole], fraction[first], fraction[first + 1]
        lengths = graph.length[whole] * part, graph.reverse_length[whole] * part
        return replace(
            self,
            topology=Topology(*stretches, nodes, topology.kind[whole], topology.leave_first[whole]),
            graph=Graph(len(nodes), cuts.node[first], cuts.node[first + 1], *lengths, graph.oneway[whole], graph.sites),
        )

    def only(self, edges: Ints) -> Self:
        """With only these edges, and only their nodes and the sites'."""
        topology, graph = self.topology, self.graph.only(edges)
        kept, numbers = np.unique(np.concatenate([graph.u, graph.v, graph.sites]), return_inverse=True)
        u, v, sites = np.split(numbers, [len(edges), 2 * len(edges)])
        columns = {name: column[edges] for name, column in vars(topology).items() if name != "nodes"}
        return replace(
            self,
            topology=Topology(nodes=topology.nodes[kept], **columns),
            graph=replace(graph, nodes=len(kept), u=u, v=v, sites=sites),
        )

    def with_graph(self, **changes: Any) -> Self:
        return replace(self, graph=replace(self.graph, **changes))

    def with_nodes(self, positions: Floats) -> tuple[Self, Ints]:
        """With more nodes, and their numbers."""
        nodes = np.vstack([self.topology.nodes, positions])
        grown = replace(self, topology=replace(self.topology, nodes=nodes)).with_graph(nodes=len(nodes))
        return grown, np.arange(self.graph.nodes, len(nodes))

    def with_own_ends(self, at_u: Flags, at_v: Flags) -> Self:
        """With these ends of edges parted from their junctions. Each gets a node of its own, in the same place."""
        u, v = self.graph.u.copy(), self.graph.v.copy()
        grown, new = self.with_nodes(self.topology.nodes[np.append(u[at_u], v[at_v])])
        u[at_u], v[at_v] = np.split(new, [np.count_nonzero(at_u)])
        return grown.with_graph(u=u, v=v)

    def with_links(
        self, u: Ints, v: Ints, length: Any = 0.0, *, oneway: Any = True, kind: Any = DRY, leave_first: Any = False
    ) -> Self:
        """With more edges that lie on no street. Each of the values is one for all the links, or one for each."""

        def extended(column: Any, value: Any) -> Any:
            return np.append(column, np.broadcast_to(value, len(u)).astype(column.dtype))

        topology, graph = self.topology, self.graph
        values = {"street": 0, "start": 0, "end": 0, "kind": kind, "leave_first": leave_first}
        arcs = {"u": u, "v": v, "length": length, "reverse_length": length, "oneway": oneway}
        return replace(
            self,
            topology=replace(topology, **{name: extended(getattr(topology, name), values[name]) for name in values}),
            graph=replace(graph, **{name: extended(getattr(graph, name), arcs[name]) for name in arcs}),
        )


def street_network(ground: Ground, elevation: Elevation | None, crowds: tuple[Ints, Floats]) -> Network:
    """`crowds` are further points to cut the streets at. One-way streets bind only drivers, and slopes only walkers."""
    streets, stretches, joints, entrances = ground.streets, ground.stretches, ground.joints, ground.entrances.joints
    rim = stretches.start > 0
    is_sloping = elevation is not None and ground.mode == "walk"
    steps = _steps_in_hazards(ground, SLOPE_STEP if is_sloping else np.inf)
    cut_street = np.concatenate([joints.street, entrances.street, crowds[0], stretches.street[rim], steps[0]])
    cut_fraction = np.concatenate([joints.fraction, entrances.fraction, crowds[1], stretches.start[rim], steps[1]])
    cuts = cut_edges(streets.u, streets.v, streets.node_count, cut_street, cut_fraction)
    first, inner = cuts.first, cuts.inner
    street, start, end = cuts.edge[first], cuts.share[first], cuts.share[first + 1]
    nodes = np.vstack([streets.nodes, points_along(streets, cuts.edge[inner], cuts.share[inner])])
    stretch = stretches.at(street, (start + end) / 2)
    topology = Topology(street, start, end, nodes, ground.kind[stretch], ground.leave_first[stretch])

    length = reverse = streets.length[street] * (end - start)
    if elevation and is_sloping:
        forward, backward = slopes_of(streets, elevation).delays(street, start, end)
        length, reverse = np.maximum(0, length + forward), np.maximum(0, length + backward)
    site_node, entrance_node, _ = np.split(cuts.node[cuts.given], np.cumsum([len(joints.gap), len(entrances.gap)]))
    oneway = streets.oneway[street] & (ground.mode == "drive")
    graph = Graph(len(nodes), cuts.node[first], cuts.node[first + 1], length, reverse, oneway, site_node)
    network = _closed(Network(streets, topology, graph, sloping=is_sloping), ground.closed[stretch])
    return _with_doors(network, ground, entrance_node)


def _steps_in_hazards(ground: Ground, step: float) -> tuple[Ints, Floats]:
    """The street and the fraction of points that divide its stretches in hazards into steps of at most this length."""
    stretches, width = ground.stretches, ground.stretches.end - ground.stretches.start
    counts = np.ceil(ground.in_hazard * ground.streets.length[stretches.street] * width / step).astype(np.int64)
    stretch = np.repeat(np.arange(len(counts)), counts)
    return stretches.street[stretch], stretches.start[stretch] + width[stretch] * count_within(counts) / counts[stretch]


def _closed(network: Network, closed: Flags) -> Network:
    """The closed edges get nodes of their own at their rim, with links that lead outward only."""
    if not closed.any():
        return network
    ends = np.column_stack([network.graph.u, network.graph.v])
    gates, twin = np.intersect1d(ends[closed], ends[~closed]), np.arange(network.graph.nodes)
    network, twin[gates] = network.with_nodes(network.topology.nodes[gates])
    ends[closed] = twin[ends[closed]]
    kind = network.topology.kind[closed].max()
    return network.with_graph(u=ends[:, 0], v=ends[:, 1]).with_links(twin[gates], gates, kind=kind)


def _with_doors(network: Network, ground: Ground, entrance_node: Ints) -> Network:
    """A site that is set back from its street gets a node of its own, and so does every refuge in a hazard.

    The links into a site with several entrances are one-way, so that it is no short cut.
    """
    joints, entrances, joint_node = ground.joints, ground.entrances, network.graph.sites
    gap = np.where(joints.gap < ON_THE_STREET, 0, joints.gap)
    has_door = ground.may_open & (gap > 0)
    has_door[ground.refuges], has_door[entrances.site] = True, False
    doors, site_node = np.flatnonzero(has_door), joint_node.copy()
    apart = np.union1d(doors, entrances.site)
    positions = np.reshape([(ground.sites[site].lon, ground.sites[site].lat) for site in apart], (-1, 2))
    network, site_node[apart] = network.with_nodes(positions)
    stretch = joints.stretch[doors]
    on_ground = {"kind": ground.kind[stretch], "leave_first": ground.leave_first[stretch]}
    network = network.with_links(joint_node[doors], site_node[doors], gap[doors], oneway=False, **on_ground)
    network = network.with_links(entrance_node, site_node[entrances.site], entrances.joints.gap)
    return network.with_graph(sites=site_node)
