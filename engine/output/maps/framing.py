"""Which part of a town a plan's map looks at first."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.output.maps.spec import Bounds
from engine.results.solved_plan import SolvedPlan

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
        corners.append(_box(*_homes(solved, np.arange(len(instance.u)), instance.demand)))
        # A plan that breaks the limits may be the one that opens everything, and most of its sites stay empty.
        in_use = solved.outcome.servers if solved.plan.feasible else solved.outcome.arrivals
        corners += [_positions(solved, np.flatnonzero(in_use)), *_left_out(solved)]
    return _bounds(corners)


def close_focus_of(solved: SolvedPlan) -> Bounds | None:
    """For a map that can be moved: the built-up town and its trouble, without the outskirts and their few sites."""
    instance, catchments = solved.geo.instance, solved.outcome.catchments
    if not catchments.arrivals.any() or len(instance.u) < MIN_EDGES:
        return focus_of(solved)
    in_use = np.flatnonzero(catchments.arrivals)
    homes, people = _homes(solved, np.arange(len(instance.u)), instance.demand)
    # Everyone counts at home and again at their site, since in an evacuation the two lie apart.
    points, weights = (
        np.concatenate([homes, _positions(solved, in_use)]),
        np.append(people, catchments.arrivals[in_use]),
    )
    corners = [np.column_stack([_without_outskirts(axis, weights) for axis in points.T])]
    corners += _left_out(solved)
    low, high = np.reshape(_bounds(corners), (2, 2))
    return _bounds([np.array([low - MARGIN * (high - low), high + MARGIN * (high - low)])])


def _left_out(solved: SolvedPlan) -> list[Floats]:
    """The box around those who go to no site, unless they are very few."""
    catchments = solved.outcome.catchments
    left_out = catchments.only(catchments.site < 0)
    notable = left_out.demand.sum() >= NOTABLY_MANY * catchments.demand.sum()
    return [_box(*_homes(solved, left_out.edge, left_out.demand))] if notable else []


def _without_outskirts(position: Floats, people: Floats) -> Floats:
    """The interval that holds the most people, less a charge for its length."""
    order = np.argsort(position[people > 0])
    position, share = position[people > 0][order], people[people > 0][order] / people.sum()
    so_far = np.cumsum(share)
    low, high = position[np.searchsorted(so_far, [FAR_OFF, 1 - FAR_OFF])]
    worth = so_far - OUTSKIRTS * position / ((high - low) or 1)
    last = int(np.argmax(worth - np.minimum.accumulate(worth - share)))
    return position[[int(np.argmin((worth - share)[: last + 1])), last]]


def _homes(solved: SolvedPlan, edge: Ints, people: Floats) -> tuple[Floats, Floats]:
    """The two ends of each edge, with half of its people at each."""
    instance = solved.geo.instance
    return solved.geo.topology.nodes[np.append(instance.u[edge], instance.v[edge])], np.tile(people / 2, 2)


def _box(points: Floats, people: Floats) -> Floats:
    return np.asarray(np.quantile(points, [FAR_OFF, 1 - FAR_OFF], axis=0, weights=people, method="inverted_cdf"))


def _positions(solved: SolvedPlan, chosen: Ints) -> Floats:
    geo = solved.geo
    joints = geo.topology.nodes[geo.instance.site_node[chosen]]
    markers = np.reshape([(geo.inputs.sites[site].lon, geo.inputs.sites[site].lat) for site in chosen], (-1, 2))
    return np.where(np.abs(markers - joints) < BESIDE_DEGREES, markers, joints)


def _bounds(corners: list[Floats]) -> Bounds:
    points = np.concatenate(corners)
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return west, south, east, north
