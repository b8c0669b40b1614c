"""Bounds that come of counting: the sites and servers that a share needs, and the step in which scores come.

Where all that counts is a whole number, a bound within one step of a score proves it optimal.
"""

import math

import numpy as np

from engine.arrays import ROUNDING_ERROR, Floats
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL
from engine.model.catchments import charge_for
from engine.solvers.exact.site_problem import ROOM_MARGIN

BISECTIONS = 60

LARGEST_WHOLE = 2.0**50
# A bound that falls short of a score by less than this share of a step proves it.
ALMOST_A_STEP = 0.999


def min_sites(problem: KernelProblem) -> int:
    """The fewest sites that the rules allow and that have room for the share."""
    largest_first = np.sort(_rooms(problem).max(axis=1)[problem.allowed])[::-1]
    needed = int(np.searchsorted(largest_first.cumsum(), _people_to_serve(problem))) + 1
    return max(problem.min_open, min(needed, problem.max_open))


def min_cost(problem: KernelProblem) -> float:
    """No feasible plan costs less.

    It is the Lagrangian bound with one multiplier for all people, on at least `min_sites` sites, rounded up to the step
    in which costs come.
    """
    params, rooms, needed = problem.params, _rooms(problem), _people_to_serve(problem)
    costs = params.site_cost[:, None] + params.server_cost * np.arange(1, rooms.shape[1] + 1)
    free, sites = np.flatnonzero(problem.free), np.arange(problem.sites)
    to_choose = min_sites(problem) - problem.required.sum()

    def relax(multiplier: float) -> tuple[float, float]:
        """The bound, and the room of the sites that attain it."""
        servers = (costs - multiplier * rooms).argmin(axis=1)
        cost, room = costs[sites, servers], rooms[sites, servers]
        value = cost - multiplier * room
        chosen = problem.required | (problem.free & (value < 0))
        chosen[free[np.argsort(value[free], kind="stable")[:to_choose]]] = True
        return float(cost[chosen].sum() + multiplier * (needed - room[chosen].sum())), float(room[chosen].sum())

    gains = np.diff(rooms, prepend=0)
    low, high = 0.0, costs.max() / gains[gains > 0].min(initial=np.inf)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if relax(middle)[1] < needed else (low, middle)
    return round_up(max(relax(low)[0], relax(high)[0]), cost_step(problem))


def _people_to_serve(problem: KernelProblem) -> float:
    return max(0.0, problem.params.demand - problem.max_lost)


def _rooms(problem: KernelProblem) -> Floats:
    """[site, servers - 1]: the most that it can serve."""
    params = problem.params
    servers = np.minimum(np.arange(1, len(params.room)), params.max_servers[:, None])
    return np.asarray(np.minimum(params.room[servers], params.max_served[:, None]) * ROOM_MARGIN)


def score_step(problem: KernelProblem) -> float:
    """Any two plans' scores differ by a multiple of this. 0 where no such step is known."""
    instance, counted = problem.instance, np.flatnonzero(problem.factor).tolist()
    if counted == [COST]:
        return float(problem.factor[COST] * cost_step(problem))
    if counted == [TRAVEL] and problem.at_points and (problem.never_full or not problem.assigned):
        charge = charge_for(instance, problem.max_trip)
        trips = np.concatenate([instance.length, instance.length_to_u, [charge]])
        return float(problem.factor[TRAVEL] * _divisor(instance.demand) * _divisor(trips))
    if counted == [LOST] and problem.at_points and problem.never_full:
        return float(problem.factor[LOST] * _divisor(instance.demand))
    return 0.0


def cost_step(problem: KernelProblem) -> int:
    """Every plan's cost is a multiple of this, or it is 0."""
    return _divisor(np.append(problem.instance.site_cost, problem.params.server_cost))


def cutoff_below(score: float, step: float) -> float:
    """The bound that proves this score optimal."""
    return score - max(ROUNDING_ERROR * abs(score), ALMOST_A_STEP * step)


def round_up(bound: float, step: float) -> float:
    """A lower bound on a multiple of `step`, raised to the next multiple."""
    return max(bound, step * math.ceil(bound / step * (1 - ROUNDING_ERROR))) if step and bound > 0 else bound


def _divisor(values: Floats) -> int:
    """Their greatest common divisor, or 0 unless all are whole."""
    whole = not (values % 1).any() and values.max() < LARGEST_WHOLE
    return int(np.gcd.reduce(values.astype(np.int64))) if whole else 0
