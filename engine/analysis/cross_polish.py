"""Making sure that plans differ because their weights do, and not by the solver's luck."""

from collections.abc import Sequence

import numpy as np

from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState, current_score, new_state, restaff
from engine.kernels.problem import AnyProblem, JointKernelProblem, KernelProblem, problem_for
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.solvers.run import Run
from engine.solvers.solve import methods_for

# As a share of the highest possible score. A smaller gain is rounding error.
MIN_GAIN = 1e-12


def cross_polish(instance: Instance | JointInstance, plans: Sequence[Plan]) -> list[Plan]:
    """Each plan, or a better one for its own settings that was polished from another plan's sites.

    Afterwards no plan beats another under that other's weights. Plans given by hand stay as they are, and so do plans
    that differ only in the algorithm, since that difference is then the point.
    """
    plans, problems = list(plans), [problem_for(instance, plan.settings, plan.may_lose) for plan in plans]
    # Catchments do not depend on weights, so plans that go to the nearest site under one limit share them.
    demands: dict[float | None, DemandArrays] = {}
    for problem in problems:
        if isinstance(problem, KernelProblem) and not problem.assigned:
            limit = problem.settings.rules.max_trip
            problem.demand = demands[limit] = demands.get(limit) or problem.demand
    states: dict[tuple[object, ...], SearchState] = {}
    tried: set[tuple[int, object]] = set()
    improved = True
    while improved:
        improved = False
        for index, problem in enumerate(problems):
            for other in list(plans):
                mine, attempt = plans[index], (index, other.staffing if other.events else other.open_sites)
                if mine.algorithm == "given" or _same_question(mine, other) or attempt in tried:
                    continue
                tried.add(attempt)
                if _restaffed_score(problem, other, states) < mine.score - MIN_GAIN * problem.params.big_m:
                    plans[index] = _better(problem, mine, other)
                    improved |= plans[index] is not mine
    return plans


def _same_question(plan: Plan, other: Plan) -> bool:
    return other.algorithm != "given" and plan.settings.question == other.settings.question


def _restaffed_score(problem: AnyProblem, other: Plan, states: dict[tuple[object, ...], SearchState]) -> float:
    """The other plan's sites, restaffed for this problem. Under `assigned` or for several events, as it stands."""
    is_open = np.array(other.servers) > 0
    if (is_open & ~problem.allowed).any() or (problem.required & ~is_open).any():
        return np.inf
    if not problem.min_open <= is_open.sum() <= problem.max_open:
        return np.inf
    if isinstance(problem, JointKernelProblem) or problem.assigned:
        if other.settings.rules != problem.settings.rules or not other.feasible or problem.settings.serve_most:
            other = problem.plan(np.array(other.staffing))
        return problem.score(other.objectives) if other.feasible else np.inf
    key = other.open_sites, problem.budget < np.inf, problem.settings.rules.max_trip
    if key not in states:
        states[key] = new_state(problem.demand, problem.params, is_open)
    states[key].gradient[:] = problem.params.factor
    restaff(problem.params, states[key])
    return current_score(problem.params, states[key])


def _better(problem: AnyProblem, mine: Plan, other: Plan) -> Plan:
    start = np.array(other.staffing)
    found = problem.plan(methods_for(problem).quick_servers(problem, Run(seed=mine.seed), start))
    # Descent on groups of streets, or with servers shared among events, may end a hair worse than it began.
    if isinstance(problem, JointKernelProblem) or problem.assigned:
        found = min(found, problem.plan(start), key=lambda plan: (not plan.feasible, plan.score))
    if not found.feasible or found.score >= mine.score:
        return mine
    history = (*mine.history, (mine.evaluations + 1, found.score))
    return mine.replace(
        servers=found.servers, objectives=found.objectives, score=found.score, events=found.events, history=history
    )
