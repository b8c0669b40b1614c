"""Where on the streets the nodes and edges of a network lie."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.geo.ground import REJECTED


@dataclass(frozen=True, eq=False)
class Topology:
    """Edge `e` is the stretch of `street[e]` from fraction `start[e]` to `end[e]`, on ground of `kind[e]`.

    A link, such as the way from a street to a door, lies on no street, and both its fractions are 0.
    """

    nodes: Floats  # longitude and latitude
    street: Ints
    start: Floats
    end: Floats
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
