"""Edges cut at points along them."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints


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
