"""Demand as weighted points whose travel never exceeds the true travel, on which the lower bound rests.

Under `nearest`, distance to the nearest site is concave along a two-way edge, so the trapezoid rule over its
sub-segments falls short of the true mean. That holds even when part of an end's weight is sent to the other end's site
to give each site its true arrivals: with a share s of a sub-segment leaving by one end, the shortfall is at least
l (1 - s)², where l is the mean of its lengths in the two directions.

A trip limit is not concave. There each sub-segment is judged at its end nearest the site, and the site may take only
the share of it within the limit. Under `assigned`, and in a covering problem, the points are the model's own pieces;
where travel has no weight, those that reach the same sites are merged.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Ints, count_within
from engine.jit import as_int64, kernel
from engine.kernels.groups import Grouping, Points, place_points, trips
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import TRAVEL
from engine.model.catchments import charge_for
from engine.model.distances import BlockDistances
from engine.model.shortest_paths import Index

MAX_PARTS, MAX_PARTS_UNDER_LIMIT = 8, 32
# A share in reach is rounded up by this much, so that rounding cannot raise the bound.
SHARE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Quadrature:
    """Arrays over points."""

    points: Points
    span: Floats  # how much further than its nearest open site it may be sent
    lengths: tuple[Floats, Floats]  # of its sub-segment, toward u and toward v, where the limit may cut it; otherwise 0
    approach: Floats  # travel that no choice of site avoids, on top of the trip from the point
    stranded_trip: Floats  # what Z1 charges there, less the approach, for going to no site; infinite if no plan does
    # Whether a site that is further than an open one, by a share of the span, can have at most the rest of the people.
    # They lie within half a span of the point, and each step from it closes the difference by at most two.
    tapers: bool = False


def build_quadrature(problem: KernelProblem, extra_points: int) -> Quadrature:
    """Under `nearest` it has about `extra_points` inside the edges, where they gain most."""
    max_trip = problem.max_trip
    if problem.assigned or problem.is_covering:
        grouping = Grouping(problem)
        points = grouping.points if problem.factor[TRAVEL] else grouping.points_by_reach()
        zeros = np.zeros(len(points.weight))
        charge = charge_for(problem.instance, max_trip)
        return Quadrature(points, zeros + np.inf, (zeros, zeros), zeros, zeros + charge)
    return _trapezoids(problem, extra_points) if max_trip is None else _segments(problem, extra_points, max_trip)


def _parts(problem: KernelProblem, cut: Flags, extra_points: int, power: float, most: int) -> Ints:
    """Where an edge in n parts errs by demand × length / n ** k, the best n goes with the power 1 / (k + 1) of that."""
    need = (problem.instance.demand * problem.instance.mean_length) ** power * cut
    parts = np.round(need * (cut.sum() + extra_points) / (need.sum() or 1))
    return np.asarray(np.clip(parts, 1, most if extra_points else 1), np.int64)


def _trapezoids(problem: KernelProblem, extra_points: int) -> Quadrature:
    instance, distances = problem.instance, problem.distances
    nodes, u, v = len(instance.x), distances.position[instance.u], distances.position[instance.v]
    demand, length = instance.demand, instance.length
    two_way = ~instance.through_v_only & (demand > 0)
    parts = _parts(problem, two_way, extra_points, 1 / 3, MAX_PARTS)
    at_u = np.where(two_way, demand / parts / 2, 0)
    at_nodes = np.bincount(u, at_u, nodes) + np.bincount(v, np.where(two_way, at_u, demand), nodes)
    span = np.zeros(nodes)
    np.maximum.at(span, np.concatenate([u, v]), np.tile(two_way * instance.mean_length / parts, 2))
    approach = np.bincount(v, ~two_way * demand * length / 2, nodes) / np.where(at_nodes > 0, at_nodes, 1)

    # In each array the nodes come first, and then the points inside edges.
    edge = np.repeat(np.arange(len(u)), parts - 1)
    step, turn = (instance.mean_length / parts)[edge], 1 + count_within(parts - 1)
    every, zeros = np.arange(nodes), np.zeros(nodes)
    weight, first = np.append(at_nodes, (demand / parts)[edge]), np.append(every, u[edge])
    kept = np.flatnonzero(weight > 0)
    kept = kept[np.argsort(first[kept], kind="stable")]
    points = place_points(
        distances.blocks,
        u=first[kept],
        v=np.append(every, v[edge])[kept],
        to_u=np.append(zeros, (instance.length_to_u / parts)[edge] * turn)[kept],
        to_v=np.append(zeros, length[edge] - (length / parts)[edge] * turn)[kept],
        weight=weight[kept],
    )
    approach = np.append(approach, np.zeros(len(edge)))[kept]
    can_strand = ~reaches_all(problem, problem.allowed)[points.v]
    stranded_trip = np.where(can_strand, instance.cut_off_charge - approach, np.inf)
    uncut = np.zeros(len(kept))
    return Quadrature(points, np.append(span, step)[kept], (uncut, uncut), approach, stranded_trip, tapers=True)


def _segments(problem: KernelProblem, extra_points: int, max_trip: float) -> Quadrature:
    """With a share x of a sub-segment served, its people walk at least a x² ≥ a (2x - 1) along it.

    So each person served is charged a, and each person not served is credited a. For lengths f and r in the
    two directions, a = f r / 2 (f + r), which is a quarter of the length where they are equal. One-way, a = f / 2.
    """
    instance, distances = problem.instance, problem.distances
    lived_on = instance.demand > 0
    has_length = lived_on & (instance.mean_length > 0)
    parts = _parts(problem, has_length, extra_points, 1 / 2, MAX_PARTS_UNDER_LIMIT) * lived_on
    edge, turn = np.repeat(np.arange(len(parts)), parts), count_within(parts)
    step_to_u, step_to_v = instance.length_to_u[edge] / parts[edge], instance.length[edge] / parts[edge]
    through_v_only = instance.through_v_only[edge]
    points = place_points(
        distances.blocks,
        u=distances.position[instance.u[edge]],
        v=distances.position[instance.v[edge]],
        to_u=np.where(through_v_only, np.inf, step_to_u * turn),
        to_v=step_to_v * (parts[edge] - 1 - turn),
        weight=instance.demand[edge] / parts[edge],
    )
    by_v = np.divide(step_to_u, step_to_u + step_to_v, out=np.ones(len(edge)), where=~through_v_only)
    approach, span = by_v * step_to_v / 2, np.maximum(step_to_u, step_to_v)
    return Quadrature(points, span, (step_to_u, step_to_v), approach, max_trip - 2 * approach)


def reaches_all(problem: KernelProblem, sites: Flags) -> Flags:
    """Whether each node, in the table's order, has a route to every one of these sites."""
    reaches = np.ones(len(problem.instance.x), bool)
    for site in np.flatnonzero(sites).tolist():
        reaches &= np.isfinite(problem.distances.row(site))
    return reaches


@kernel
def people_in_reach(
    table: BlockDistances,
    points: Points,
    length_to_u: Floats,
    length_to_v: Floats,
    site: int,
    limit: float,
    found: Index,
    people: Floats,
) -> None:
    """For each of the points `found`, its people who are within the limit of the site."""
    for index in range(len(found)):
        point, share = as_int64(found[index]), 1.0
        if length_to_u[point] + length_to_v[point] > 0:
            by_u, by_v = trips(table, points, site, point)
            share = _reachable_share(limit - by_u, length_to_u[point]) + _reachable_share(
                limit - by_v, length_to_v[point]
            )
        people[index] = min(1.0, share + SHARE_TOLERANCE) * points.weight[point]


@kernel
def _reachable_share(spare: float, length: float) -> float:
    if spare >= length:
        return 1.0
    return spare / length if spare > 0 else 0.0
