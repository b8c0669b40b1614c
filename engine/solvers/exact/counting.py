"""A lower bound on cost by counting: the sites and servers that a share needs, wherever the people live."""

import numpy as np

from engine.arrays import Floats
from engine.kernels.problem import KernelProblem
from engine.solvers.exact.granularity import cost_step, round_up
from engine.solvers.exact.site_problem import ROOM_MARGIN

BISECTIONS = 60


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
