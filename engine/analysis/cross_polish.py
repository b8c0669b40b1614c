"""Making sure that plans differ because their weights do, and not by the solver's luck."""

from collections.abc import Sequence

import numpy as np

from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState, current_score, new_state, restaff
from engine.kernels.problem import KernelProblem
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.solvers.annealing.search import quick_servers
from engine.solvers.run import Run

# As a share of the highest possible score. A smaller gain is rounding error.
MIN_GAIN = 1e-12


def cross_polish(instance: Instance | JointInstance, plans: Sequence[Plan]) -> list[Plan]:
    """Each plan, or a better one for its own settings that was polished from another plan's sites.

    Afterwards no plan beats another under that other's weights. Plans given by hand stay as they are, and so do plans
    that differ only in the algorithm, since that difference is then the point.
    """
    if isinstance(instance, JointInstance):
        return list(plans)
    plans, problems = list(plans), [KernelProblem(instance, plan.settings, plan.may_lose) for plan in plans]
    # Catchments do not depend on weights, so plans that go to the nearest site under one limit share them.
    demands: dict[float | None, DemandArrays] = {}
    for problem in problems:
        if not problem.assigned:
            limit = problem.settings.rules.max_trip
            problem.demand = demands[limit] = demands.get(limit) or problem.demand
    states: dict[tuple[object, ...], SearchState] = {}
    tried: set[tuple[int, tuple[int, ...]]] = set()
    improved = True
    while improved:
        improved = False
        for index, problem in enumerate(problems):
            for other in list(plans):
                mine = plans[index]
                if mine.algorithm == "given" or _same_question(mine, other) or (index, other.open_sites) in tried:
                    continue
                tried.add((index, other.open_sites))
                if _restaffed_score(problem, other, states) < mine.score - MIN_GAIN * problem.params.big_m:
                    plans[index] = _better(problem, mine, other)
                    improved |= plans[index] is not mine
    return plans


def _same_question(plan: Plan, other: Plan) -> bool:
    return other.algorithm != "given" and plan.settings.question == other.settings.question


def _restaffed_score(problem: KernelProblem, other: Plan, states: dict[tuple[object, ...], SearchState]) -> float:
    """The other plan's sites, restaffed for this problem. Under `assigned`, the other plan as it stands."""
    is_open = np.array(other.servers) > 0
    if (is_open & ~problem.allowed).any() or (problem.required & ~is_open).any():
        return np.inf
    if not problem.min_open <= is_open.sum() <= problem.max_open:
        return np.inf
    if problem.assigned:
        if other.settings.rules != problem.settings.rules or not other.feasible or problem.settings.serve_most:
            other = problem.plan(np.array(other.servers))
        return problem.score(other.objectives) if other.feasible else np.inf
    key = other.open_sites, problem.budget < np.inf, problem.settings.rules.max_trip
    if key not in states:
        states[key] = new_state(problem.demand, problem.params, is_open)
    states[key].gradient[:] = problem.params.factor
    restaff(problem.params, states[key])
    return current_score(problem.params, states[key])


def _better(problem: KernelProblem, mine: Plan, other: Plan) -> Plan:
    start = np.array(other.servers)
    found = problem.plan(quick_servers(problem, Run(seed=mine.seed), start))
    if problem.assigned:  # descent works on groups of streets, and may end a hair worse than it began
        found = min(found, problem.plan(start), key=lambda plan: (not plan.feasible, plan.score))
    if not found.feasible or found.score >= mine.score:
        return mine
    history = (*mine.history, (mine.evaluations + 1, found.score))
    return mine.replace(servers=found.servers, objectives=found.objectives, score=found.score, history=history)
