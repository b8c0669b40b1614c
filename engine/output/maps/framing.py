"""Which part of a town a plan's map looks at first."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.output.maps.spec import Bounds
from engine.results.solved_plan import SolvedPlan
from engine.scenario.build import GeoInstance

# The share of the people, on each side, whom a view may leave off.
FAR_OFF = 0.01
# Outskirts have under this share of the town's people for each metre that they add to its width or height.
OUTSKIRTS = 0.35
# Room around the built-up town, as a share of its size.
MARGIN = 0.035
# A smaller network is shown whole.
MIN_EDGES = 500
# Those left out are kept in view once they are this share of the people.
NOTABLY_MANY = 0.005
# A site further than this from its street, about 2 km, is a row with a wrong position, and the view ignores it.
BESIDE_DEGREES = 0.02


def focus_of(*plans: SolvedPlan) -> Bounds | None:
    """The box around the open sites and nearly all the people. A few far-off streets would make the rest tiny."""
    corners = []
    for solved in plans:
        instance = solved.geo.instance
        if not instance.demand.any():
            return None
        corners.append(inhabited_box(solved.geo))
        # A plan that breaks the limits may be the one that opens everything, and most of its sites stay empty.
        in_use = solved.outcome.servers if solved.plan.feasible else solved.outcome.arrivals
        corners += [_positions(solved, np.flatnonzero(in_use)), *_left_out(solved)]
    return bounds_of(*corners)


def close_focus_of(solved: SolvedPlan) -> Bounds | None:
    """For a map that can be moved: the built-up town and its trouble, without the outskirts and their few sites."""
    instance, catchments = solved.geo.instance, solved.outcome.catchments
    if not catchments.arrivals.any() or len(instance.u) < MIN_EDGES:
        return focus_of(solved)
    in_use = np.flatnonzero(catchments.arrivals)
    homes, people = _homes(solved.geo, slice(None), instance.demand)
    # Everyone counts at home and again at their site, since in an evacuation the two lie apart.
    points, weights = (
        np.concatenate([homes, _positions(solved, in_use)]),
        np.append(people, catchments.arrivals[in_use]),
    )
    built_up = np.column_stack([_without_outskirts(axis, weights) for axis in points.T])
    return widened(bounds_of(built_up, *_left_out(solved)), share=MARGIN)


def _left_out(solved: SolvedPlan) -> list[Floats]:
    """The box around those who go to no site, unless they are very few."""
    catchments = solved.outcome.catchments
    left_out = catchments.only(catchments.site < 0)
    notable = left_out.demand.sum() >= NOTABLY_MANY * catchments.demand.sum()
    return [_box(*_homes(solved.geo, left_out.edge, left_out.demand))] if notable else []


def _without_outskirts(position: Floats, people: Floats) -> Floats:
    """The interval that holds the most people, less a charge for its length."""
    order = np.argsort(position[people > 0])
    position, share = position[people > 0][order], people[people > 0][order] / people.sum()
    so_far = np.cumsum(share)
    low, high = position[np.searchsorted(so_far, [FAR_OFF, 1 - FAR_OFF])]
    worth = so_far - OUTSKIRTS * position / ((high - low) or 1)
    last = int(np.argmax(worth - np.minimum.accumulate(worth - share)))
    return position[[int(np.argmin((worth - share)[: last + 1])), last]]


def inhabited_box(geo: GeoInstance) -> Floats:
    """Two opposite corners of the box that holds nearly all the people, or nearly all the streets if there are none."""
    demand = geo.instance.demand
    return _box(*_homes(geo, slice(None), demand if demand.any() else np.ones(len(demand))))


def _homes(geo: GeoInstance, edge: Ints | slice, people: Floats) -> tuple[Floats, Floats]:
    """The two ends of each edge, with half of its people at each."""
    return geo.topology.nodes[np.append(geo.instance.u[edge], geo.instance.v[edge])], np.tile(people / 2, 2)


def _box(points: Floats, people: Floats) -> Floats:
    return np.asarray(np.quantile(points, [FAR_OFF, 1 - FAR_OFF], axis=0, weights=people, method="inverted_cdf"))


def _positions(solved: SolvedPlan, chosen: Ints) -> Floats:
    geo = solved.geo
    joints = geo.topology.nodes[geo.instance.site_node[chosen]]
    markers = np.reshape([(geo.inputs.sites[site].lon, geo.inputs.sites[site].lat) for site in chosen], (-1, 2))
    return np.where(np.abs(markers - joints) < BESIDE_DEGREES, markers, joints)


def bounds_of(*points: Floats) -> Bounds:
    """The box around arrays of longitudes and latitudes."""
    every = np.concatenate(points)
    (west, south), (east, north) = every.min(axis=0).tolist(), every.max(axis=0).tolist()
    return west, south, east, north


def widened(bounds: Bounds, *, share: float = 0, degrees: float = 0) -> Bounds:
    """With a margin on every side: a share of the box's size, or so many degrees."""
    west, south, east, north = bounds
    across, up = share * (east - west) + degrees, share * (north - south) + degrees
    return west - across, south - up, east + across, north + up
