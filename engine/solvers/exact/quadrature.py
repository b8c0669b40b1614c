"""Demand as weighted points whose travel never exceeds the true travel: the footing of the lower bound.

Under `nearest`, distance to the nearest site is concave along a two-way edge, so the trapezoid rule over its
sub-segments falls short of the true mean. That holds even when part of an end's weight is sent to the other end's site
to give each site its true arrivals: with a share s of a sub-segment of length l leaving by one end, the shortfall is at
least l (1 - s)².

A trip limit is not concave. There each sub-segment is judged at its end nearest the site, and the site may take only
the share of it within the limit. Under `assigned` the points are the model's own pieces.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Ints, count_within
from engine.jit import kernel, wide
from engine.kernels.groups import points_of
from engine.kernels.points import Points, place_points, trips
from engine.kernels.problem import KernelProblem
from engine.model.catchments import charge_for
from engine.model.distances import BlockDistances
from engine.model.pieces import cut_pieces
from engine.model.shortest_paths import Index

MAX_PARTS, MAX_PARTS_UNDER_LIMIT = 8, 32


@dataclass(frozen=True)
class Quadrature:
    """Arrays over points."""

    points: Points
    span: Floats  # how much further than its nearest open site it may be sent
    length: Floats  # of the sub-segment that it stands for, where the limit may cut that; otherwise 0
    approach: Floats  # travel that no choice of site avoids, on top of the trip from the point
    stranded_trip: Floats  # what Z1 charges there, less the approach, for going to no site; infinite if no plan does
    # Whether a site that is further than an open one, by a share of the span, can have at most the rest of the people.
    # They lie within half a span of the point, and each step from it closes the difference by at most two.
    tapers: bool = False


def build_quadrature(problem: KernelProblem, extra_points: int) -> Quadrature:
    """Under `nearest` it has about `extra_points` inside the edges, where they gain most."""
    max_trip = problem.settings.rules.max_trip
    if problem.assigned:
        points = points_of(cut_pieces(problem.instance, max_trip))
        zeros = np.zeros(len(points.weight))
        return Quadrature(points, zeros + np.inf, zeros, zeros, zeros + charge_for(problem.instance, max_trip))
    return _trapezoids(problem, extra_points) if max_trip is None else _segments(problem, extra_points, max_trip)


def _parts(problem: KernelProblem, cut: Flags, extra_points: int, power: float, most: int) -> Ints:
    """Where an edge in n parts errs by demand × length / n ** k, the best n goes with the power 1 / (k + 1) of that."""
    need = (problem.instance.demand * problem.instance.length) ** power * cut
    parts = np.round(need * (cut.sum() + extra_points) / (need.sum() or 1))
    return np.asarray(np.clip(parts, 1, most if extra_points else 1), np.int64)


def _trapezoids(problem: KernelProblem, extra_points: int) -> Quadrature:
    instance, distances = problem.instance, problem.distances
    nodes, u, v = len(instance.x), distances.position[instance.u], distances.position[instance.v]
    demand, length = instance.demand, instance.length
    two_way = ~instance.oneway & (length > 0) & (demand > 0)
    parts = _parts(problem, two_way, extra_points, 1 / 3, MAX_PARTS)
    at_u = np.where(two_way, demand / parts / 2, 0)
    at_nodes = np.bincount(u, at_u, nodes) + np.bincount(v, np.where(two_way, at_u, demand), nodes)
    span = np.zeros(nodes)
    np.maximum.at(span, np.concatenate([u, v]), np.tile(two_way * length / parts, 2))
    approach = np.bincount(v, ~two_way * demand * length / 2, nodes) / np.where(at_nodes > 0, at_nodes, 1)

    # In each array the nodes come first, and then the points inside edges.
    edge = np.repeat(np.arange(len(u)), parts - 1)
    step = (length / parts)[edge]
    along = step * (1 + count_within(parts - 1))
    every, zeros = np.arange(nodes), np.zeros(nodes)
    weight, first = np.append(at_nodes, (demand / parts)[edge]), np.append(every, u[edge])
    kept = np.flatnonzero(weight > 0)
    kept = kept[np.argsort(first[kept], kind="stable")]
    points = place_points(
        distances.blocks,
        u=first[kept],
        v=np.append(every, v[edge])[kept],
        to_u=np.append(zeros, along)[kept],
        to_v=np.append(zeros, length[edge] - along)[kept],
        weight=weight[kept],
    )
    approach = np.append(approach, np.zeros(len(edge)))[kept]
    can_strand = ~reaches_all(problem, problem.allowed)[points.v]
    stranded_trip = np.where(can_strand, instance.cut_off_charge - approach, np.inf)
    return Quadrature(points, np.append(span, step)[kept], np.zeros(len(kept)), approach, stranded_trip, True)


def _segments(problem: KernelProblem, extra_points: int, max_trip: float) -> Quadrature:
    """With a share x of a sub-segment of length l served, its people walk at least l x² / 4 ≥ l (2x - 1) / 4 along it.

    So each who is served is charged l / 4, and each who is not is let off as much. One-way, it is l / 2.
    """
    instance, distances = problem.instance, problem.distances
    lived_on = instance.demand > 0
    parts = _parts(problem, lived_on & (instance.length > 0), extra_points, 1 / 2, MAX_PARTS_UNDER_LIMIT) * lived_on
    edge, turn = np.repeat(np.arange(len(parts)), parts), count_within(parts)
    step, through_v_only = instance.length[edge] / parts[edge], (instance.oneway | (instance.length == 0))[edge]
    points = place_points(
        distances.blocks,
        u=distances.position[instance.u[edge]],
        v=distances.position[instance.v[edge]],
        to_u=np.where(through_v_only, np.inf, step * turn),
        to_v=step * (parts[edge] - 1 - turn),
        weight=instance.demand[edge] / parts[edge],
    )
    approach = np.where(through_v_only, step / 2, step / 4)
    return Quadrature(points, step, step, approach, max_trip - 2 * approach)


def reaches_all(problem: KernelProblem, sites: Flags) -> Flags:
    """Whether each node, in the table's order, has a route to every one of these sites."""
    reaches = np.ones(len(problem.instance.x), bool)
    for site in np.flatnonzero(sites).tolist():
        reaches &= np.isfinite(problem.distances.row(site))
    return reaches


@kernel
def people_in_reach(
    table: BlockDistances, points: Points, length: Floats, site: int, limit: float, found: Index, people: Floats
) -> None:
    """For each of the points `found`, its people who are within the limit of the site."""
    for index in range(len(found)):
        point, share = wide(found[index]), 1.0
        if length[point] > 0:
            by_u, by_v = trips(table, points, site, point)
            share = min(1.0, (max(0.0, limit - by_u) + max(0.0, limit - by_v)) / length[point] + 1e-12)
        people[index] = share * points.weight[point]
