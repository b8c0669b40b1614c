"""A topology together with the cost of travelling its edges."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.geo.elevation import Elevation, slopes_of
from engine.geo.streets import Mode, Streets
from engine.geo.topology import Topology
from engine.model.shortest_paths import Graph


@dataclass(frozen=True, eq=False)
class Network:
    """Both have the same nodes and edges. The graph's lengths are metres or, where it is `sloping`, level metres."""

    topology: Topology
    graph: Graph
    sloping: bool

    @classmethod
    def of(cls, streets: Streets, topology: Topology, mode: Mode, elevation: Elevation | None = None) -> Self:
        """One-way streets bind only drivers, and slopes slow only walkers."""
        length = reverse = streets.length[topology.street] * (topology.end - topology.start)
        if elevation and mode == "walk":
            delays = slopes_of(streets, elevation).delays(topology.street, topology.start, topology.end)
            length, reverse = (np.maximum(0, length + delay) for delay in delays)
        oneway = topology.exit | (streets.oneway[topology.street] & (mode == "drive"))
        graph = Graph(len(topology.nodes), topology.u, topology.v, length, reverse, oneway, topology.site_node)
        return cls(topology, graph, sloping=reverse is not length)
