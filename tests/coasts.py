"""Random ragged coasts, and a slow count of their escape that shares no code with the product."""

import networkx as nx
import numpy as np
import shapely

from engine.geo.areas import Area
from engine.geo.hazards import Hazard
from engine.scenario import operations, statements
from tests.towns import at, site, streets_of, town

SIZE, BLOCK, CELL, STEP = 7, 200, 100, 5
# The cells of the flood are offset, so that no street runs along their sides.
OFFSET = 35


def stating(scenario, **keywords):
    return statements.apply(scenario, statements.Statements(**keywords), statements.Notes())


class Coast:
    """A grid with streets missing, under a flood that thins out inland and leaves specks and islands."""

    def __init__(self, seed, refuges=0):
        random = np.random.default_rng(seed)
        steps = [(a * BLOCK, b * BLOCK) for a in range(SIZE - 1) for b in range(SIZE)]
        lines = [[(x, y), (x + BLOCK, y)] for x, y in steps] + [[(y, x), (y, x + BLOCK)] for x, y in steps]
        self.lines = [line for line in lines if random.random() < 0.8]
        corners = np.arange(OFFSET - CELL, SIZE * BLOCK, CELL)
        wet = [(x, y) for x in corners for y in corners if x < 1000 and random.random() < 0.95 - x / 2500]
        self.flood = shapely.union_all([shapely.box(x, y, x + CELL, y + CELL) for x, y in wet])
        island = random.integers(1, 4, 2) * BLOCK
        self.flood -= shapely.box(*(island - 165), *(island + 235))
        junctions = sorted({end for line in self.lines for end in line})
        inland = [each for each in junctions if each[0] == (SIZE - 1) * BLOCK]
        flooded = [each for each in junctions if self.flood.contains(shapely.Point(each))]
        self.shelters = [inland[at] for at in random.choice(len(inland), 2, replace=False)]
        self.refuges = [flooded[at] for at in random.choice(len(flooded), refuges, replace=False)]

    def scenario(self, places=None, **keywords):
        """One person lives on each metre of street."""
        area = Area.of(shapely.transform(self.flood, lambda points: np.column_stack(at(*points.T))))
        sites = [site(*each) for each in self.shelters]
        sites += [site(*each, refuge=True, places=places) for each in self.refuges]
        scenario = town(streets_of(*self.lines), sites, hazards=(Hazard(name="Flood", area=area),))
        return stating(operations.with_demand(scenario, people=float(BLOCK * len(self.lines))), **keywords)

    def steps(self):
        """The streets as steps of a few metres, each marked `in_danger` or not."""
        graph = nx.Graph()
        for start, end in self.lines:
            points = list(map(tuple, np.linspace(start, end, BLOCK // STEP + 1)))
            wet = shapely.contains_xy(self.flood, (np.array(points[1:]) + points[:-1]) / 2)
            graph.add_edges_from(
                (a, b, {"in_danger": each}) for a, b, each in zip(points, points[1:], wet, strict=False)
            )
        dry = graph.edge_subgraph(edge for edge, data in graph.edges.items() if not data["in_danger"]).copy()
        for part in nx.connected_components(dry):
            edges = dry.subgraph(part).edges
            meets_water = any(graph.degree[node] > dry.degree[node] for node in part)
            if meets_water and STEP * len(edges) < 500 and not part & set(self.shelters):
                nx.set_edge_attributes(graph, dict.fromkeys(edges, True), "in_danger")
        return graph

    def trips(self, goals=None):
        """From the middle of each step in danger to the nearest goal, which is safe ground unless given."""
        graph = self.steps()
        in_danger = [edge for edge, data in graph.edges.items() if data["in_danger"]]
        safe = {node for edge, data in graph.edges.items() if not data["in_danger"] for node in edge}
        hops = nx.multi_source_dijkstra_path_length(graph, goals or safe)
        return np.array([STEP * (0.5 + min(hops.get(node, np.inf) for node in edge)) for edge in in_danger])

    def people_with_a_route(self):
        graph = self.steps()
        reached = set().union(*(nx.node_connected_component(graph, each) for each in self.shelters + self.refuges))
        return STEP * graph.subgraph(reached).number_of_edges()
