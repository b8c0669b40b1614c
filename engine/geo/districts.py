"""A city's districts, by which a plan's figures are broken down, and the streets that lie in each."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, model_validator
from scipy.sparse import csr_array

from engine.arrays import Floats, Ints
from engine.geo.areas import Area
from engine.geo.streets import Streets
from engine.validation import Amount, Value

MAX_DISTRICTS, MAX_GROUPS, LONGEST_NAME = 50_000, 100, 200
# Borders follow streets, but are never drawn quite on them. A street this near to a border has people of both sides.
BORDER_METRES = 10.0
_Name = Annotated[str, Field(max_length=LONGEST_NAME)]


class District(Value):
    """`counts` are its residents in each of the layer's groups, and `residents` all of them, if the layer says.

    `in_town` is the share of them who live in the town, which is less than 1 where it reaches beyond the streets.
    """

    name: _Name
    area: Area
    counts: tuple[Amount, ...] = ()
    residents: Amount | None = None
    in_town: Annotated[float, Field(ge=0, le=1)] = 1.0


class Districts(Value):
    """`source` is the name of their file, and `groups` are those that it counts, such as the over-65s."""

    source: str
    members: Annotated[tuple[District, ...], Field(min_length=1, max_length=MAX_DISTRICTS)]
    groups: Annotated[tuple[_Name, ...], Field(max_length=MAX_GROUPS)] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(district.counts) != len(self.groups) for district in self.members):
            raise ValueError("every district needs one count for each group")
        if len(set(self.groups)) < len(self.groups):
            raise ValueError("two groups have the same name")
        return self


@dataclass(frozen=True, eq=False)
class Overlay:
    """The streets cut at the borders, in order. Cut `i` runs along `street[i]` from `start[i]` to `end[i]`.

    `shares[i, d]` is the share of its people who belong to district `d`. A last column stands for no district.
    """

    street: Ints
    start: Floats
    end: Floats
    shares: csr_array


@lru_cache(maxsize=2)
def overlay(streets: Streets, districts: Districts) -> Overlay:
    """A street on a border, or where districts overlap, is shared, so that nobody is counted twice.

    Where residents are known it goes by how many each district has for a metre of street: a park takes none.
    """
    flat = streets.project(np.array([district.area.shape for district in districts.members]))
    zones = shapely.buffer(flat, BORDER_METRES, quad_segs=2)
    borders = shapely.get_parts(shapely.boundary(zones))
    border, crossing = streets.tree.query(borders, predicate="intersects")
    points, pair = shapely.get_coordinates(
        shapely.intersection(streets.lines[crossing], borders[border]), return_index=True
    )
    along = shapely.line_locate_point(streets.lines[crossing[pair]], shapely.points(points), normalized=True)
    every = np.arange(len(streets))
    street, start, end = cut_at(
        np.concatenate([every, every, crossing[pair]]),
        np.concatenate([np.zeros(len(every)), np.ones(len(every)), np.nan_to_num(along)]),
    )
    middles = shapely.line_interpolate_point(streets.lines[street], (start + end) / 2, normalized=True)
    zone, cut = shapely.STRtree(middles).query(zones, predicate="intersects")
    outside = np.setdiff1d(np.arange(len(street)), cut)
    zone, cut = np.append(zone, np.full(len(outside), len(zones))), np.append(cut, outside)
    metres = np.bincount(zone, (streets.length[street] * (end - start))[cut])[zone]
    residents = np.array([*((each.residents or 0) * each.in_town for each in districts.members), 0], float)[zone]
    claim = np.divide(residents, metres, out=np.zeros(len(cut)), where=metres > 0)
    claim = np.where(np.bincount(cut, claim)[cut] > 0, claim, 1)
    shares = csr_array((claim / np.bincount(cut, claim)[cut], (cut, zone)), shape=(len(street), len(zones) + 1))
    shares.eliminate_zeros()
    return Overlay(street, start, end, shares)


def cut_at(street: Ints, fraction: Floats) -> tuple[Ints, Floats, Floats]:
    """The street, start and end of each part between these marks, in order along the streets."""
    order = np.lexsort((fraction, street))
    street, fraction = street[order], fraction[order]
    part = (np.diff(street) == 0) & (np.diff(fraction) > 0)
    return street[:-1][part], fraction[:-1][part], fraction[1:][part]
