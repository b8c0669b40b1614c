"""A set of parts of edges, such as those in a hazard."""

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
