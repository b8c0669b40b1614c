"""Closest-assignment constraints (Wagner and Falkson's) for the bound under `nearest`.

Left alone, the relaxation lets people pass a crowded site for one with room. If a site is open, though, nobody in its
reach goes to one further off. There is one such constraint for each point and site, so only those of each point's few
nearest likely sites, its anchors, are used.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Flags, Floats
from engine.model.shortest_paths import Index
from engine.solvers.exact.lagrangian import BUDGET, Subproblem


@dataclass(frozen=True)
class Anchors:
    """[level, point]. A trip longer than `threshold` passes the anchor. Where there is none, `people` is 0."""

    site: Index
    people: Floats
    threshold: Floats

    @classmethod
    def none(cls, points: int, levels: int = 0) -> Self:
        return cls(np.zeros((levels, points), np.uint32), np.zeros((levels, points)), np.full((levels, points), np.inf))

    @classmethod
    def among(cls, sub: Subproblem, likely: Flags, levels: int) -> Self:
        """Each point's nearest `likely` sites, of those that it has arcs to."""
        points = len(sub.weight)
        arcs = np.flatnonzero(np.repeat(likely, np.diff(sub.site_arcs)))
        arcs = arcs[np.lexsort((sub.trip[arcs], sub.slot[arcs] % points))]
        point = sub.slot[arcs] % points
        level = np.arange(len(arcs)) - np.searchsorted(point, point)
        arcs, at = arcs[level < levels], (level[level < levels], point[level < levels])
        anchors = cls.none(points, levels)
        anchors.site[at] = np.searchsorted(sub.site_arcs, arcs, "right") - 1
        # A share in reach is rounded up for the site that takes it, and must be rounded down here.
        people, whole = sub.people[arcs], sub.weight[at[1]]
        anchors.people[at] = np.where(people < whole, np.maximum(0, people - 1e-9 * whole), whole)
        anchors.threshold[at] = (sub.trip[arcs] + sub.span[at[1]]) * (1 + 1e-9)
        return anchors

    @property
    def furthest(self) -> Floats:
        """Arcs must be listed this far, so that an unlisted one passes every anchor."""
        return np.asarray(np.where(np.isfinite(self.threshold), self.threshold, 0).max(axis=0, initial=0))

    def slots(self, point: Index, trip: Floats) -> Index:
        slot, points = point.copy(), self.site.shape[1]
        for threshold in self.threshold:
            slot[trip > threshold[point]] += points
        # Levels with no anchor have no multiplier, so it does not matter that they count as not passed.
        return slot

    def inherit(self, old: "Anchors", multipliers: Floats) -> Floats:
        """The multipliers laid out for these anchors, keeping those of any that were anchors before."""
        points = self.site.shape[1]
        before, after = multipliers[points:BUDGET].reshape(old.site.shape), np.zeros(self.site.shape)
        for site, values in zip(old.site, before, strict=True):
            after += values * (self.site == site) * (self.people > 0)
        return np.concatenate([multipliers[:points], after.ravel(), multipliers[BUDGET:]])

    def last_offers(self, multipliers: Floats) -> Floats:
        """What each point offers a site beyond all its anchors."""
        points = self.site.shape[1]
        return np.asarray(multipliers[:points] - multipliers[points:BUDGET].reshape(self.site.shape).sum(axis=0))
