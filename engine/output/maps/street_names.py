"""The streets' own names, as lines for `assets/names.js` to write along, so that a map can be read without tiles."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from engine.arrays import Floats, Ints, runs, sum_by
from engine.geo.linear_referencing import points_along
from engine.geo.streets import Streets, component_labels
from engine.output.maps.spec import COARSE_SCALE, Bounds, StreetNames, steps_between

# A road is the streets of one name that join up. Only the longest are named on a very large network.
MAX_ROADS = 5000
# A map that is not zoomed has room for a few dozen names, so it needs no more than this to choose from.
MAX_ROADS_WITHIN = 100
# Bends smaller than this, about 3 m, are straightened.
BEND_DEGREES = 0.00003
# On a map that is not zoomed, so are bends under this share of its height: about two pixels.
BEND_SHARE = 0.003
MAX_CHARACTERS = 40


@lru_cache(maxsize=4)
def street_names(streets: Streets) -> StreetNames | None:
    """The whole network's names, the longest road first."""
    if not (found := _names_of(streets, np.arange(len(streets)), streets.length, MAX_ROADS, BEND_DEGREES)):
        return None
    labelled = {"", *found.names}
    others = {name: street for street, name in enumerate(streets.names) if name not in labelled}
    middles = points_along(streets, np.array(list(others.values()), np.int64), np.full(len(others), 0.5))
    unlabelled = [(name, lat, lon) for name, (lon, lat) in zip(others, middles.round(5).tolist(), strict=True)]
    return replace(found, unlabelled=unlabelled)


def street_names_within(streets: Streets, bounds: Bounds, first: Ints | None = None) -> StreetNames | None:
    """The names in a box. Where there is not room for all, the roads of the `first` streets have it."""
    near = np.sort(streets.tree.query(streets.project(shapely.box(*bounds))))
    weight = streets.length[near]
    if first is not None:
        weight = np.where(np.isin(near, first), weight, weight / (weight.sum() + 1))
    return _names_of(streets, near, weight, MAX_ROADS_WITHIN, max(BEND_DEGREES, BEND_SHARE * (bounds[3] - bounds[1])))


def _names_of(streets: Streets, street: Ints, weight: Floats, most: int, bend: float) -> StreetNames | None:
    names = np.array([streets.names[each] for each in street.tolist()], object)
    named = (names != "") & ~streets.in_tunnel[street]
    if not named.any():
        return None
    street, weight, names = street[named], weight[named], names[named]
    road = _roads(streets, street, pd.factorize(names)[0])
    rank = np.argsort(np.argsort(-sum_by(road, weight), kind="stable"))[road]
    order = np.argsort(rank, kind="stable")[: np.count_nonzero(rank < most)]
    street, rank, names = street[order], rank[order], names[order]

    sizes = np.diff(streets.offsets)[street]
    points = streets.points[runs(streets.offsets[street], sizes)]
    lines = shapely.linestrings(points, indices=np.repeat(np.arange(len(street)), sizes))
    joined, owner = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings(lines, indices=rank)), return_index=True
    )
    joined = shapely.simplify(joined, bend, preserve_topology=False)
    labels = [_shortened(name) for name in names[np.searchsorted(rank, owner)]]
    steps = steps_between(shapely.get_coordinates(joined) * COARSE_SCALE)
    return StreetNames(labels, shapely.get_num_coordinates(joined).tolist(), steps)


def _roads(streets: Streets, street: Ints, name: Ints) -> Ints:
    """A number for each street, shared by those of one name that join up."""
    ends = np.stack([streets.u[street], streets.v[street]]) + name * streets.node_count
    distinct, (u, v) = np.unique(ends, return_inverse=True)
    return np.asarray(component_labels(u, v, len(distinct))[u])


def _shortened(name: str) -> str:
    return name if len(name) <= MAX_CHARACTERS else f"{name[: MAX_CHARACTERS - 1]}…"
