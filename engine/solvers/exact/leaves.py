"""Settling a branch of `exact` in which few sites, or none, are undecided."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Ints, dot
from engine.kernels.problem import KernelProblem
from engine.model.outcome import find_outcome, serve
from engine.model.plan import Plan
from engine.solvers.exact.enumeration import ENUMERATE_UP_TO, best_subset
from engine.solvers.knapsack import choose_staffing
from engine.solvers.staffing import best_servers, site_options


@dataclass(frozen=True)
class Leaf:
    """The best plan found, if it beats what was asked, and the ranges of servers that remain to be tried."""

    score: float
    servers: Ints | None
    evaluations: int
    rest: tuple[tuple[Ints, Ints], ...] = ()


def max_undecided(problem: KernelProblem) -> int:
    """The kernels that enumerate sites staff them exactly only under `nearest`, with no share to serve."""
    return 0 if problem.assigned or problem.max_lost < np.inf else ENUMERATE_UP_TO


def kernel_score(problem: KernelProblem, plan: Plan) -> float:
    """A plan's score as the solvers count it, in which beating an ideal value is a gain."""
    values = np.array(plan.objectives.as_tuple())
    return dot(problem.factor, values - problem.ideal_point) if plan.feasible else np.inf


def settle(problem: KernelProblem, low: Ints, high: Ints, to_beat: float) -> Leaf:
    if problem.assigned:
        return _settle_assigned(problem, low, high)
    if max_undecided(problem):
        score, is_open, evaluations = best_subset(problem, low > 0, np.flatnonzero((low == 0) & (high > 0)))
        return Leaf(score, best_servers(problem, is_open) if score < to_beat else None, evaluations)
    servers = best_servers(problem, low > 0)
    return Leaf(kernel_score(problem, problem.plan(servers)), servers, 1)


def _settle_assigned(problem: KernelProblem, low: Ints, high: Ints) -> Leaf:
    """All staffings with room for the loads of the fullest one share its allocation, so one knapsack settles them.

    The others are parted by the first site that has less room than that.
    """
    params, sites = problem.params, np.flatnonzero(high)
    outcome = find_outcome(problem.instance, high, problem.settings.rules)
    if outcome.objectives.lost > problem.max_lost:
        return Leaf(np.inf, None, 1)
    loads = outcome.arrivals * (1 - 1e-11)
    needed = np.clip(np.searchsorted(params.room, loads), low, high)
    rest = []
    for site in np.flatnonzero(needed > low):
        before = np.arange(problem.sites) < site
        rest.append((np.where(before, needed, low), np.where(np.arange(problem.sites) == site, needed - 1, high)))
    options = [site_options(params, site, loads[site], needed[site], high[site]) for site in sites.tolist()]
    if (chosen := choose_staffing(params, sites, options, params.factor)) is None:
        return Leaf(np.inf, None, 1, tuple(rest))
    servers = np.zeros(problem.sites, np.int64)
    servers[sites] = chosen
    plan = problem.plan_of(serve(outcome.catchments, servers, outcome.rules))
    return Leaf(kernel_score(problem, plan), servers, 1, tuple(rest))
