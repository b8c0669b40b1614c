"""Where along each street its people are, so that a crowd at one end is not spread over the whole."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import shapely

from engine.arrays import Floats, Ints, sum_by
from engine.geo.bridges import land_stretches
from engine.geo.streets import Streets

# People count as evenly spread along a stretch if that moves nobody by more than this many metres.
MAX_SHIFT = 20.0
# The people at a point stand along this many metres of street.
POINT_METRES = 2.0
# As a share of a street's people: less is rounding.
_NOBODY = 1e-8
# Shares are multiplied by this, so that the distance from a point to a line is measured along the street.
_STEEP = 1e7


@dataclass(frozen=True, eq=False)
class Located:
    """So many `people` live evenly along each `street`, from the fraction `start` to `end`. Stretches may overlap."""

    street: Ints
    start: Floats
    end: Floats
    people: Floats

    @classmethod
    def joined(cls, *several: Self) -> Self:
        nobody = np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0)
        return cls(*map(np.concatenate, zip(nobody, *(vars(each).values() for each in several), strict=True)))

    def by_street(self, streets: Streets) -> Floats:
        return sum_by(self.street, self.people, len(streets))


@dataclass(frozen=True, eq=False)
class Profile:
    """At each `position`, a street's number plus a fraction of it, the share of its people before that point is the
    fraction plus `lead`. They are evenly spread between positions, and along streets that have none.
    """

    position: Floats
    lead: Floats

    @classmethod
    def of(cls, streets: Streets, located: Located, max_shift: float = MAX_SHIFT) -> Self:
        uneven = np.isin(located.street, located.street[(located.end - located.start < 1) & (located.people > 0)])
        street, start, end, people = (column[uneven & (located.people > 0)] for column in vars(located).values())
        if not len(street):
            return cls(np.zeros(0), np.zeros(0))
        length = np.maximum(streets.length, POINT_METRES)
        width = np.maximum(end - start, POINT_METRES / length[street])
        start, end = np.minimum(start, 1 - width), np.minimum(start + width, 1)
        density, each = people / sum_by(street, people)[street] / width, np.unique(street)
        owner = np.concatenate([street, street, each, each])
        fraction = np.concatenate([start, end, np.zeros(len(each)), np.ones(len(each))])
        order = np.lexsort((fraction, owner))
        step = np.concatenate([density, -density, np.zeros(2 * len(each))])[order]
        owner, fraction = np.searchsorted(each, owner[order]), fraction[order]
        before = np.append(0, np.cumsum(np.cumsum(step)[:-1] * np.diff(fraction).clip(0)))
        before -= before[np.searchsorted(owner, owner)]
        curves = shapely.linestrings(fraction * length[each[owner]], before * _STEEP, indices=owner)
        corners, owner = shapely.get_coordinates(
            shapely.simplify(curves, max_shift, preserve_topology=False), return_index=True
        )
        fraction = (corners[:, 0] / length[each[owner]]).round(9)
        lead = np.where(fraction % 1 > 0, corners[:, 1] / _STEEP - fraction, 0)
        return cls(each[owner] + fraction, lead)

    @property
    def corners(self) -> tuple[Ints, Floats]:
        """The street and the fraction of each point where the density changes."""
        inner = self.position[self.position % 1 > 0]
        return inner.astype(np.int64), (inner % 1).round(9)

    def share(self, street: Ints, start: Floats, end: Floats) -> Floats:
        """The share of its street's people who live along each stretch."""
        if not len(self.position):
            return end - start
        low, high = (np.interp(street + at, self.position, self.lead) for at in (start, end))
        share = end - start + high - low
        return np.where(share > _NOBODY, share, 0)


@lru_cache(maxsize=4)
def by_length(streets: Streets) -> tuple[Floats, Profile]:
    """The metres of each street that people can live along, and where those are."""
    street, start, end = land_stretches(streets)
    land = Located(street, start, end, streets.length[street] * (end - start))
    return land.by_street(streets), Profile.of(streets, land, max_shift=POINT_METRES / 100)
