"""Whose streets get places first: those in the hazards, those of chosen districts, or nobody's."""

from functools import lru_cache

import numpy as np
import shapely

from engine.arrays import runs
from engine.geo.areas import Area
from engine.geo.districts import BORDER_METRES, District
from engine.geo.linear_referencing import fractions_at, stretches_between
from engine.geo.network import Topology
from engine.geo.overlay import overlay
from engine.geo.streets import Streets
from engine.model.edge_parts import EdgeParts
from engine.validation import PartlyStated


class Priority(PartlyStated):
    """The districts are copies from the scenario's layer, so that a kept plan stays true when the layer changes."""

    OPTIONAL = frozenset({"hazards"})

    hazards: bool = True
    districts: tuple[District, ...] = ()


NOBODY = Priority(hazards=False)


def first_parts(streets: Streets, topology: Topology, priority: Priority, *, hazards: bool) -> EdgeParts:
    """Those in the `hazards` are marked only if that is true and the priority says so."""
    parts = parts_inside(streets, topology, district_areas(streets, priority.districts))
    whole = np.flatnonzero(topology.in_hazard & ~topology.link & (hazards and priority.hazards))
    start, end = np.append(parts.start, np.zeros(len(whole))), np.append(parts.end, np.ones(len(whole)))
    return EdgeParts.merged(np.append(parts.edge, whole), start, end)


@lru_cache(maxsize=4)
def district_areas(streets: Streets, districts: tuple[District, ...]) -> tuple[Area, ...]:
    """With the streets along their borders, on which some of their people live."""
    flat = (streets.project(district.area.shape).buffer(BORDER_METRES, quad_segs=2) for district in districts)
    return tuple(Area.of(shapely.transform(shape, streets.to_degrees)) for shape in flat)


@lru_cache(maxsize=8)
def parts_inside(streets: Streets, topology: Topology, areas: tuple[Area, ...]) -> EdgeParts:
    """The parts of the topology's edges that lie in any of the areas."""
    if not areas:
        return EdgeParts(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    covered = overlay(streets, areas)
    crossed, points = covered.crossings
    street, start, end = stretches_between(len(streets), crossed, fractions_at(streets, crossed, points))
    inside = covered.contains(covered.middles(street, start, end)) | (covered.shares[street] == 1)
    street, start, end = street[inside], start[inside], end[inside]

    # Each stretch is laid over every edge of its street.
    edges = np.flatnonzero(topology.end > topology.start)
    edges = edges[np.argsort(topology.street[edges], kind="stable")]
    first, beyond = np.searchsorted(topology.street[edges], [street, street + 1])
    edge, stretch = edges[runs(first, beyond - first)], np.repeat(np.arange(len(street)), beyond - first)
    low, span = topology.start[edge], (topology.end - topology.start)[edge]
    return EdgeParts.merged(edge, ((start[stretch] - low) / span).clip(0, 1), ((end[stretch] - low) / span).clip(0, 1))
