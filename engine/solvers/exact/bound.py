"""A lower bound on the score of any feasible plan, for p = 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import ROUNDING_ERROR, Flags, Floats, Ints, dot
from engine.kernels.groups import PointFinder
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.model.catchments import finite_limit, nearest_sites
from engine.model.plan import Plan
from engine.model.shortest_paths import Index
from engine.solvers.exact import lagrangian
from engine.solvers.exact.counting import cutoff_below, min_cost, min_sites, round_up, score_step
from engine.solvers.exact.lagrangian import (
    BOUND,
    BUDGET,
    LAST_SMOOTHING,
    SMOOTHING,
    STEP_SIZE,
    WORK,
    Ascent,
    Subproblem,
    cut_arcs,
    first_multipliers,
    furthest_trips,
    narrowed,
    new_ascent,
)
from engine.solvers.exact.quadrature import build_quadrature, people_in_reach
from engine.solvers.exact.site_problem import queue_table
from engine.solvers.exact.tuning import ASCENT

# The work of listing one arc.
LISTING_WORK = 15


@dataclass(frozen=True)
class Anchors:
    """Closest-assignment constraints (Wagner and Falkson's) for the bound under `nearest`.

    Left alone, the relaxation lets people pass a crowded site for one with room. If a site is open, though, nobody in
    its reach goes to one further off. There is one such constraint for each point and site, so only those of each
    point's few nearest likely sites, its anchors, are used.

    Arrays are [level, point]. A trip longer than `threshold` passes the anchor. Where there is none, `people` is 0.
    """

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
        anchors.people[at] = np.where(people < whole, np.maximum(0, people - ROUNDING_ERROR * whole), whole)
        anchors.threshold[at] = (sub.trip[arcs] + sub.span[at[1]]) * (1 + ROUNDING_ERROR)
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


class Goal(NamedTuple):
    """An ascent aims at `upper`, the best known score, and ends once its bound reaches `cutoff`."""

    upper: float
    cutoff: float
    should_stop: Callable[[], bool]


class Relaxation:
    """A problem's Lagrangian relaxation."""

    def __init__(self, problem: KernelProblem, extra: int) -> None:
        self.problem, self.params = problem, problem.params
        self.quadrature, self._queues = build_quadrature(problem, extra), queue_table(problem.params)
        self.subproblem: Subproblem
        self._listed_radius: Floats
        lost = np.inf if problem.assigned else self.params.factor[LOST]
        self._floor = min(self.params.factor[WAITING] / self.params.rate, lost)  # what the first person costs a site
        self.best_bound = -np.inf
        self.anchors, self._arcs_truncated = Anchors.none(len(self.quadrature.span)), False

    def list_arcs(self, multipliers: Floats, headroom: float = ASCENT.headroom) -> None:
        """Leave out the arcs that are too long to matter until the multipliers have risen by about `headroom`."""
        problem, params, quadrature = self.problem, self.params, self.quadrature
        weight, travel, max_trip = quadrature.points.weight, params.factor[TRAVEL], problem.max_trip
        limit = finite_limit(max_trip)
        radius = np.minimum(limit, self._radius_for(multipliers, headroom))
        max_arcs: float = max(ASCENT.max_arcs, 2 * len(radius))
        while (arcs := self._arcs_within(radius, limit, max_arcs)) is None:
            shorter = np.maximum(0.7 * np.minimum(radius, problem.instance.longest_trip), self.anchors.furthest)
            radius, self._arcs_truncated = np.minimum(radius, shorter), True
            max_arcs *= 1.1  # so that it ends even if the anchors alone need too many
        site_arcs, point, trip, people = arcs
        self._listed_radius = np.where(radius < limit, radius, np.inf)
        stranded = travel * np.nan_to_num(quadrature.stranded_trip, posinf=0) + params.factor[LOST]
        listed = Subproblem(
            site_arcs=site_arcs,
            slot=self.anchors.slots(point, trip),
            trip=trip,
            people=people,
            anchor=self.anchors.site,
            anchor_people=self.anchors.people,
            weight=weight,
            span=quadrature.span,
            stranded=np.where(np.isinf(quadrature.stranded_trip), np.inf, stranded),
            listed_to=self._offer_at(self._listed_radius),
            constant=float(travel * dot(weight, quadrature.approach) - dot(params.factor, params.ideal_point)),
            min_open=min_sites(problem),
            max_open=problem.max_open,
            can_overflow=not problem.assigned,
            queues=self._queues,
        )
        self.subproblem = narrowed(listed, problem.required, problem.allowed)

    def for_branch(self, opened: Flags, possible: Flags, multipliers: Floats, headroom: float) -> Subproblem:
        """Only the arcs that can matter where these sites are open, and no others but the `possible` ones may be."""
        sub, furthest = self.subproblem, furthest_trips(self.subproblem, opened)
        radius = np.minimum(self._listed_radius, self._radius_for(multipliers, headroom))
        listed_to = self._offer_at(np.where(furthest <= radius, np.inf, radius))
        return cut_arcs(sub, possible, furthest, radius, taper=self.quadrature.tapers)._replace(listed_to=listed_to)

    def _radius_for(self, multipliers: Floats, headroom: float) -> Floats:
        weight, travel = self.quadrature.points.weight, self.params.factor[TRAVEL]
        if not (travel > 0 and len(weight)):
            return np.full(len(weight), np.inf)
        needed = np.clip(self.anchors.last_offers(multipliers) - self._floor, 0, 1e100) / travel
        needed += headroom * (needed + np.average(needed, weights=weight))
        return np.asarray(np.maximum(needed, self.anchors.furthest))

    def _offer_at(self, radius: Floats) -> Floats:
        """The offer at which a site that far off begins to gain."""
        is_finite = np.isfinite(radius)
        return np.where(is_finite, self._floor + self.params.factor[TRAVEL] * np.where(is_finite, radius, 0), np.inf)

    def _arcs_within(self, radius: Floats, limit: float, most: float) -> tuple[Ints, np.ndarray, Floats, Floats] | None:
        """None if there are too many."""
        table, quadrature = self.problem.distances.blocks, self.quadrature
        find, allowed = PointFinder(table, quadrature.points, radius), np.flatnonzero(self.problem.allowed).tolist()
        counts = np.zeros(self.problem.sites, np.int64)
        found, trips = [np.zeros(0, np.uint32)], [np.zeros(0)]
        for site in allowed:
            point, trip = find(site)
            counts[site] = len(point)
            found.append(point.copy())
            trips.append(trip.copy())
            if counts.sum() > most:
                return None
        first, point, people = np.append(0, np.cumsum(counts)), np.concatenate(found), np.empty(counts.sum())
        for site in allowed:
            arcs = slice(first[site], first[site + 1])
            people_in_reach(table, quadrature.points, *quadrature.lengths, site, limit, point[arcs], people[arcs])
        return first, point, np.concatenate(trips), people

    def root(self, plan: Plan, goal: Goal, rounds: int = ASCENT.max_rounds) -> Ascent:
        """Ascend from multipliers that `plan` suggests, until the bound stalls or reaches the goal."""
        problem, multipliers = self.problem, self.multipliers_for(plan)
        self.list_arcs(multipliers)
        high = problem.full_staffing
        ascent = new_ascent(self.params, self.subproblem, problem.required.astype(np.int64), high, multipliers)
        share = ASCENT.plain_work if self._can_anchor(plan) else 1
        self._ascend(ascent, goal, rounds, share * work_allowed(problem))
        return ascent

    def tighten(self, ascent: Ascent, plan: Plan, goal: Goal) -> Ascent:
        """Continue from the root with anchors: the plan's sites, and those that the relaxation has tended to open."""
        likely, max_work = np.array(plan.servers) > 0, work_allowed(self.problem)
        for turn in range(ASCENT.anchor_turns if self._can_anchor(plan) else 0):
            work, enough = ascent.scalars[WORK], min(goal.cutoff, goal.upper - ASCENT.close_enough * abs(goal.upper))
            if ascent.scalars[BOUND] >= enough or work > max_work or goal.should_stop():
                break
            likely |= ascent.mean_open > ASCENT.likely
            old, self.anchors = self.anchors, Anchors.among(self.subproblem, likely, ASCENT.anchor_levels)
            multipliers = self.anchors.inherit(old, ascent.multipliers)
            self.list_arcs(multipliers)
            ascent = new_ascent(self.params, self.subproblem, ascent.low, ascent.high, multipliers)
            ascent.scalars[WORK] += work + LISTING_WORK * len(self.subproblem.slot)
            until = work + (max_work - work) / (ASCENT.anchor_turns - turn)
            self._ascend(ascent, goal, ASCENT.anchor_rounds, until)
        return ascent

    def _can_anchor(self, plan: Plan) -> bool:
        """Anchors help only where there is a reason to pass a site: a queue, or no room."""
        problem, servers = self.problem, np.array(plan.servers)
        may_fill = (servers == problem.instance.max_servers) | np.isfinite(problem.instance.max_served)
        crowding = problem.factor[WAITING] > 0 or may_fill[servers > 0].any()
        few = len(self.quadrature.span) <= ASCENT.anchor_points and not self._arcs_truncated
        return bool(crowding and few and not (problem.assigned or problem.is_linear or problem.is_covering))

    def _ascend(self, ascent: Ascent, goal: Goal, rounds: int, max_work: float) -> None:
        scalars, share = ascent.scalars, ASCENT.target_share
        for _ in range(rounds // ASCENT.batch):
            bound, has_stalled = scalars[BOUND], scalars[STEP_SIZE] < ASCENT.min_step_size
            if bound >= goal.cutoff or has_stalled or scalars[WORK] > max_work or goal.should_stop():
                break
            target = min(goal.upper, bound + max(share * abs(bound), share**2 * abs(goal.upper)))
            lagrangian.ascend(self.params, self.subproblem, ascent, target, goal.cutoff, ASCENT.batch)
            scalars[SMOOTHING] = max(LAST_SMOOTHING, scalars[SMOOTHING] * ASCENT.smoothing_decay)
            self.list_more_arcs(ascent)
        self.best_bound = max(self.best_bound, float(scalars[BOUND]))

    def list_more_arcs(self, ascent: Ascent) -> None:
        """List the arcs again if the multipliers have outgrown them."""
        sub = self.subproblem
        is_capped = self.anchors.last_offers(ascent.multipliers) >= sub.listed_to * (1 - ROUNDING_ERROR)
        if sub.weight[is_capped].sum() > ASCENT.unlisted_share * self.params.demand and not self._arcs_truncated:
            self.list_arcs(ascent.multipliers)
            ascent.scalars[WORK] += LISTING_WORK * len(sub.slot)

    def multipliers_for(self, plan: Plan) -> Floats:
        """Those to start from, which share out the plan's score."""
        problem, points = self.problem, self.quadrature.points
        distance, max_trip = np.zeros(len(problem.instance.x)), problem.max_trip
        distance[problem.distances.position] = nearest_sites(problem.instance, np.array(plan.open_sites), max_trip)[1]
        trip = np.minimum(distance[points.u] + points.to_u, distance[points.v] + points.to_v)
        trip = np.nan_to_num(np.minimum(trip, max_trip or np.inf), posinf=0)
        return first_multipliers(problem, np.array(plan.objectives.as_tuple()), points.weight, trip)


def work_allowed(problem: KernelProblem) -> float:
    return ASCENT.max_work_under_standard if problem.rules.standards else ASCENT.max_work


def extra_points(problem: KernelProblem, plan: Plan) -> int:
    """How many points inside edges the bound can afford."""
    instance = problem.instance
    if problem.max_trip is not None:
        lived_on = int((instance.demand > 0).sum())
        return int(np.clip(ASCENT.points_under_limit - lived_on, 0, 10 * lived_on))
    points = ASCENT.points
    if plan.objectives.lost > ASCENT.many_lost * problem.params.demand:
        points = min(ASCENT.points_if_many_lost, ASCENT.arcs_if_many_lost // problem.sites)
    return int(np.clip(points - len(instance.x), 0, 3 * len(instance.u)))


def lower_bound(problem: KernelProblem, plan: Plan, should_stop: Callable[[], bool]) -> float:
    """No feasible plan scores less. Stopping early gives a weaker bound that is still valid."""
    step = 0.0 if problem.ideal_point.any() else score_step(problem)
    cutoff = cutoff_below(plan.score, step)
    bound = problem.factor[COST] * min_cost(problem) - dot(problem.factor, problem.ideal_point)
    if bound < cutoff:
        relaxation, goal = Relaxation(problem, extra_points(problem, plan)), Goal(plan.score, cutoff, should_stop)
        relaxation.tighten(relaxation.root(plan, goal), plan, goal)
        bound = max(bound, round_up(relaxation.best_bound, step))
    return float(np.clip(bound, 0, plan.score))
