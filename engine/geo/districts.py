"""A city's districts, by which a plan's figures are broken down, and the streets that get places first."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import Field, model_validator
from scipy.sparse import csr_array

from engine.arrays import Floats, Ints, runs
from engine.geo.areas import Area
from engine.geo.linear_referencing import StreetParts, cut_streets, flat_middles, fractions_at
from engine.geo.network import Topology
from engine.geo.overlay import overlay
from engine.geo.streets import Streets
from engine.model.districts import EdgeDistricts
from engine.model.edge_parts import EdgeParts
from engine.validation import Amount, PartlyStated, Value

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
class DistrictShares(StreetParts):
    """The streets cut at the borders, in order.

    `shares[i, d]` is the share of the people on stretch `i` who belong to district `d`. A last column stands for none.
    """

    shares: csr_array

    @property
    def borders(self) -> tuple[Ints, Floats]:
        """Each street that crosses one, and how far along."""
        return self.street[self.start > 0], self.start[self.start > 0]


@lru_cache(maxsize=2)
def district_shares(streets: Streets, districts: Districts) -> DistrictShares:
    """A street on a border, or where districts overlap, is shared, so that nobody is counted twice.

    Where residents are known, it is shared by each district's residents per metre of street, so a park takes none.
    """
    flat = streets.project(np.array([district.area.shape for district in districts.members]))
    zones = shapely.buffer(flat, BORDER_METRES, quad_segs=2)
    borders = shapely.get_parts(shapely.boundary(zones))
    border, crossing = streets.tree.query(borders, predicate="intersects")
    points, pair = shapely.get_coordinates(
        shapely.intersection(streets.lines[crossing], borders[border]), return_index=True
    )
    along = shapely.line_locate_point(streets.lines[crossing[pair]], shapely.points(points), normalized=True)
    cuts = cut_streets(streets, crossing[pair], np.nan_to_num(along))
    street = cuts.street
    middles = shapely.line_interpolate_point(streets.lines[street], cuts.middle, normalized=True)
    zone, cut = shapely.STRtree(middles).query(zones, predicate="intersects")
    outside = np.setdiff1d(np.arange(len(street)), cut)
    zone, cut = np.append(zone, np.full(len(outside), len(zones))), np.append(cut, outside)
    metres = np.bincount(zone, cuts.metres(streets)[cut])[zone]
    residents = np.array([*((each.residents or 0) * each.in_town for each in districts.members), 0], float)[zone]
    claim = np.divide(residents, metres, out=np.zeros(len(cut)), where=metres > 0)
    claim = np.where(np.bincount(cut, claim)[cut] > 0, claim, 1)
    shares = csr_array((claim / np.bincount(cut, claim)[cut], (cut, zone)), shape=(len(street), len(zones) + 1))
    shares.eliminate_zeros()
    return DistrictShares(street, cuts.start, cuts.end, shares)


def edge_districts(streets: Streets, topology: Topology, districts: Districts, people: Floats) -> EdgeDistricts:
    """For a topology that is cut at the borders, so that an edge has the districts of its middle.

    A district with less than one of the edges' `people` only touches the town, and is given none.
    """
    stretches = district_shares(streets, districts)
    # Streets are laid along one line, with a gap after each.
    starts, middles = 2 * stretches.street + stretches.start, 2 * topology.street + (topology.start + topology.end) / 2
    stretch = (np.searchsorted(starts, middles, side="right") - 1).clip(0)
    shares = stretches.shares[stretch][:, :-1]
    return EdgeDistricts(tuple(district.name for district in districts.members), shares.multiply(people @ shares >= 1))


class Priority(PartlyStated):
    """Who gets places first: people in the hazards, those of chosen districts, or nobody.

    The districts are copies from the scenario's layer, so that a kept plan stays true when the layer changes.
    """

    OPTIONAL = frozenset({"hazards"})

    hazards: bool = True
    districts: tuple[District, ...] = ()


NOBODY = Priority(hazards=False)


def first_parts(streets: Streets, topology: Topology, priority: Priority, *, hazards: bool) -> EdgeParts:
    """The parts of edges that are served first. Those in hazards count only if `hazards` and the priority both ask."""
    parts = parts_inside(streets, topology, district_areas(streets, priority.districts))
    whole = np.flatnonzero(topology.in_hazard & ~topology.link & (hazards and priority.hazards))
    start, end = np.append(parts.start, np.zeros(len(whole))), np.append(parts.end, np.ones(len(whole)))
    return EdgeParts.merged(np.append(parts.edge, whole), start, end)


@lru_cache(maxsize=4)
def district_areas(streets: Streets, districts: tuple[District, ...]) -> tuple[Area, ...]:
    """Their outlines, widened to take in the streets along their borders, on which some of their people live."""
    flat = (streets.project(district.area.shape).buffer(BORDER_METRES, quad_segs=2) for district in districts)
    return tuple(Area.of(shapely.transform(shape, streets.to_degrees)) for shape in flat)


@lru_cache(maxsize=8)
def parts_inside(streets: Streets, topology: Topology, areas: tuple[Area, ...]) -> EdgeParts:
    """The parts of the topology's edges that lie in any of the areas."""
    if not areas:
        return EdgeParts(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    covered = overlay(streets, areas)
    crossed, points = covered.crossings
    cuts = cut_streets(streets, crossed, fractions_at(streets, crossed, points))
    inside = covered.contains(flat_middles(streets, cuts)) | (covered.shares[cuts.street] == 1)
    street, start, end = cuts.street[inside], cuts.start[inside], cuts.end[inside]

    # Each stretch is laid over every edge of its street.
    edges = np.flatnonzero(topology.end > topology.start)
    edges = edges[np.argsort(topology.street[edges], kind="stable")]
    first, beyond = np.searchsorted(topology.street[edges], [street, street + 1])
    edge, stretch = edges[runs(first, beyond - first)], np.repeat(np.arange(len(street)), beyond - first)
    low, span = topology.start[edge], (topology.end - topology.start)[edge]
    return EdgeParts.merged(edge, ((start[stretch] - low) / span).clip(0, 1), ((end[stretch] - low) / span).clip(0, 1))
