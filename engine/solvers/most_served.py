"""The first stage of a question with `serve_most`: how few people a plan must leave out."""

import numpy as np

from engine.arrays import Ints
from engine.kernels.problem import KernelProblem
from engine.model.catchments import find_catchments
from engine.model.plan import Plan
from engine.model.problem import SERVED_TOLERANCE
from engine.model.settings import MOST_SERVED, Settings
from engine.solvers.annealing.search import quick_servers, search
from engine.solvers.exact.branch_and_bound import exact
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from engine.solvers.standards import lost_with_every_site


def most_served(problem: KernelProblem, run: Run, *, prove: bool) -> tuple[Ints, float] | None:
    """The servers of a plan that serves the most, and the people that it leaves out. None if no plan is found.

    Opening everything settles it unless a count or a budget forbids that, or people go to the nearest site and
    overfill it. Then it takes a search, which gets half of the run's time.
    """
    instance, rules = problem.instance, problem.settings.rules
    everything = problem.allowed * instance.max_servers
    if problem.assigned:
        least = lost_with_every_site(problem)
        cost = instance.site_cost[problem.allowed].sum() + instance.service.server_cost * everything.sum()
        if problem.max_open == problem.allowed.sum() and cost <= problem.budget:
            return everything, least
    else:
        least = find_catchments(instance, everything, rules.max_trip).out_of_reach

    def is_enough(plan: Plan) -> bool:
        return plan.feasible and plan.objectives.lost <= least + SERVED_TOLERANCE * instance.demand.sum()

    most = KernelProblem(instance, Settings(weights=MOST_SERVED, rules=rules))
    first = Run(run.seed, run.time_limit and run.time_limit / 2, run.cancel, threads=run.threads)
    found = [most.plan(quick_servers(most, first) if problem.assigned else everything)]
    if not is_enough(found[0]):
        found.append(most.plan(exact(most, first)[0] if prove else search(most, first, SearchParameters())))
    run.evaluations += first.evaluations
    best = min((plan for plan in found if plan.feasible), key=lambda plan: plan.objectives.lost, default=None)
    return (np.array(best.servers), best.objectives.lost) if best else None
