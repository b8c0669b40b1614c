"""Parts of edges: a set of them, such as those in a hazard, and edges cut at points along them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class EdgeParts:
    """Part `i` runs along `edge[i]` from the share `start[i]` of its length to `end[i]`.

    Parts are in order along the edges and do not touch, which `merged` sees to.
    """

    edge: Ints
    start: Floats
    end: Floats

    @classmethod
    def merged(cls, edge: Ints, start: Floats, end: Floats) -> Self:
        """The union of parts that may overlap and come in any order."""
        kept = end > start
        marks, on_edge = np.append(start[kept], end[kept]), np.tile(edge[kept], 2)
        step = np.repeat([1, -1], kept.sum())
        order = np.lexsort((-step, marks, on_edge))
        depth = np.cumsum(step[order])
        opens, closes = order[(depth == 1) & (step[order] == 1)], order[depth == 0]
        return cls(on_edge[opens], marks[opens], marks[closes])

    def __len__(self) -> int:
        return len(self.edge)

    def share_of(self, edge: Ints, start: Floats, end: Floats) -> Floats:
        """The share of each of these stretches that lies in the parts."""
        covered = self._covered_before(edge + end) - self._covered_before(edge + start)
        return np.divide(covered, end - start, out=np.zeros(len(edge)), where=end > start).clip(0, 1)

    def covers(self, edge: Ints, start: Floats, end: Floats) -> Flags:
        """Whether each of these stretches lies mostly in the parts."""
        return self.share_of(edge, start, end) > 0.5

    def _covered_before(self, position: Floats) -> Floats:
        """With all edges laid end to end, each of length 1: how much of that line the parts cover up to a position."""
        if not len(self):
            return np.zeros(len(position))
        bounds = np.column_stack([self.edge + self.start, self.edge + self.end]).ravel()
        covered = np.repeat(np.append(0, np.cumsum(self.end - self.start)), 2)[1:-1]
        return np.asarray(np.interp(position, bounds, covered))


@dataclass(frozen=True, eq=False)
class Cuts:
    """Arrays over points, in order along each `edge` and with its two ends. New nodes are numbered in that order."""

    edge: Ints
    share: Floats
    node: Ints
    given: Ints  # the point that each of the given cuts is

    @property
    def inner(self) -> Ints:
        """The points that are new nodes."""
        return np.flatnonzero((self.share > 0) & (self.share < 1))

    @property
    def first(self) -> Ints:
        """The points at which a part begins. It ends at the next."""
        return np.flatnonzero(self.share < 1)


def cut_edges(u: Ints, v: Ints, nodes: int, edge: Ints, share: Floats) -> Cuts:
    """Cut each `edge` at that `share` of its length. Cuts in one place are one, and a cut at an end is that node."""
    every, count = np.arange(len(u)), len(edge)
    edge, share = np.concatenate([edge, every, every]), np.concatenate([share, np.zeros(len(u)), np.ones(len(u))])
    order = np.lexsort((share, edge))
    new = (np.diff(edge[order], prepend=-1) != 0) | (np.diff(share[order], prepend=-1) != 0)
    point = np.empty(len(order), np.int64)
    point[order] = np.cumsum(new) - 1
    edge, share = edge[order[new]], share[order[new]]
    cuts = Cuts(edge, share, np.where(share == 0, u[edge], v[edge]), point[:count])
    cuts.node[cuts.inner] = nodes + np.arange(len(cuts.inner))
    return cuts
