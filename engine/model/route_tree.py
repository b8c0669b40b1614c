"""Shortest routes themselves, where the rest of the model needs only their lengths."""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats, Ints, runs, sum_by
from engine.model.shortest_paths import Graph, Search, adjacency

NONE = -1


@dataclass(frozen=True, eq=False)
class RouteTree:
    """One shortest route from each node in reach to its nearest goal. Arrays have a row for each, nearest first.

    From a row, the route follows `edge` to the row `parent`; `forward` means from u to v. A goal is its own parent, and
    its edge is NONE.
    """

    node: Ints
    distance: Floats
    parent: Ints
    edge: Ints
    forward: Flags

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.node)

    def rows(self, nodes: Ints) -> Ints:
        """Each node's row, or NONE if it is out of reach."""
        if not len(self.node):
            return np.full(len(nodes), NONE)
        row = self._order[np.searchsorted(self.node, nodes, sorter=self._order).clip(max=len(self.node) - 1)]
        return np.where(self.node[row] == nodes, row, NONE)

    def distances(self, nodes: Ints) -> Floats:
        return np.append(self.distance, np.inf)[self.rows(nodes)]

    def path(self, row: int) -> Ints:
        """The rows from this one up to the goal, which is left out."""
        rows = []
        while self.edge[row] != NONE:
            rows.append(row)
            row = int(self.parent[row])
        return np.array(rows, np.int64)

    def passing(self, starting: Floats) -> Floats:
        """The people who pass each row, given those who start there. Each round doubles the steps accounted for."""
        count = len(self.node)
        people, jump = np.append(starting, 0.0), np.append(np.where(self.edge == NONE, count, self.parent), count)
        while (jump < count).any():
            people, jump = people + sum_by(jump, people, count + 1), jump[jump]
            people[count] = 0.0
        return people[:count]

    def after_last(self, marked: Flags) -> Ints:
        """For each row, the row that its route reaches by its last `marked` edge, or NONE if it takes none."""
        last = np.where((self.edge != NONE) & marked[self.edge], self.parent, NONE)
        jump = self.parent
        while True:
            last = np.where(last[jump] == NONE, last, last[jump])
            if (self.edge[jump] == NONE).all():
                return last
            jump = jump[jump]


class RouteFinder:
    """Route trees on one graph. Each costs time in proportion to what it reaches, not to the graph."""

    def __init__(self, graph: Graph) -> None:
        tails, heads, lengths = graph.reversed_arcs()
        self._start, self._head, arc = adjacency(graph.nodes, tails, heads, np.arange(len(tails)))
        self._length, self._forward = lengths[arc], arc < len(graph.u)
        self._edge = np.append(np.arange(len(graph.u)), np.flatnonzero(~graph.oneway))[arc]
        self._search = Search((self._start, self._head, self._length))
        self._distance, self._row = np.full(graph.nodes, np.inf), np.full(graph.nodes, NONE)
        self._lock = threading.Lock()

    def tree(self, goals: Any, limit: float = np.inf) -> RouteTree:
        """Of routes that tie, each node takes the one whose next node is nearest to a goal."""
        with self._lock:
            node = self._search.fill(self._distance, goals, limit).astype(np.int64)
            distance, first = self._distance[node], self._start[node].astype(np.int64)
            counts = self._start[node + 1] - first
            arc, onward = runs(first, counts), np.repeat(np.arange(len(node)), counts)
            self._row[node] = np.arange(len(node))
            self._row[goals] = NONE
            row = self._row[self._head[arc]]
            self._distance[node], self._row[node] = np.inf, NONE
        # A parent must come before its child, or edges with no length could make a cycle.
        on_route = np.flatnonzero((onward < row) & (distance[onward] + self._length[arc] == distance[row]))
        child, chosen = np.unique(row[on_route], return_index=True)
        chosen = on_route[chosen]
        parent, edge, forward = np.arange(len(node)), np.full(len(node), NONE), np.ones(len(node), bool)
        parent[child], edge[child], forward[child] = onward[chosen], self._edge[arc[chosen]], self._forward[arc[chosen]]
        return RouteTree(node, distance, parent, edge, forward)
