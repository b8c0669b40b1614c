"""`search`: simulated annealing (Kirkpatrick et al., 1983) over sets of open sites, each with its best staffing.

Its moves are the add, drop and interchange of Teitz and Bart (1968). A round runs several chains at once and joins
their plans by path relinking (Resende and Werneck, 2004). Without a time limit the chains and their work are fixed, so
the plan does not depend on the machine or its threads.
"""

from itertools import product

import numpy as np

from engine.arrays import Ints
from engine.kernels.demand import coarsen
from engine.kernels.incremental import new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import LOST, NOISE
from engine.model.problem import SERVED_TOLERANCE
from engine.solvers.annealing.assigned_search import quick_assigned, search_assigned
from engine.solvers.annealing.chain import Chain
from engine.solvers.annealing.rounds import improve, report
from engine.solvers.annealing.starts import covering, diving, first_plan, restart
from engine.solvers.annealing.tuning import LIMITS, SCHEDULES
from engine.solvers.exact.enumeration import ENUMERATE_UP_TO, best_subset
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers


def search(problem: KernelProblem, run: Run, parameters: SearchParameters, start: Ints | None = None) -> Ints:
    """The servers of the best plan found, from the servers `start` if given. The choice of method is made here."""
    effort, limit = parameters.effort, run.time_limit or np.inf
    if problem.assigned:
        return search_assigned(problem, run, effort, start)
    if _has_few_sites(problem):
        return best_servers(problem, _enumerate(first_plan(problem, problem.demand, run, start)) > 0)

    is_coarse = _has_large_catchments(problem)
    demand = coarsen(problem.demand, problem.distances.cell) if is_coarse else problem.demand
    best = restart(first_plan(problem, demand, run, start))
    if not is_coarse and _is_nearly_a_cover(best):
        best = covering(best, effort)
    if not is_coarse and is_worth_diving(best):
        best = diving(best)
    is_tight = _is_tightly_constrained(best)
    rounds = SCHEDULES.tight if is_tight else SCHEDULES.default
    if is_coarse:
        rough = improve(best, rounds, effort, LIMITS.coarse_time * limit, progress=(0.1, 0.7))
        best = first_plan(problem, problem.demand, run, rough.best)
        rounds = SCHEDULES.polish + SCHEDULES.default[1:] if is_tight or run.time_limit else SCHEDULES.polish
    best = improve(best, rounds, effort, limit, progress=(0.7 if is_coarse else 0.1, 1))
    return best_servers(problem, best.best > 0)


def quick_servers(problem: KernelProblem, run: Run, start: Ints | None = None) -> Ints:
    """A fair plan without annealing, or one that is improved from `start` by descent alone."""
    if problem.assigned:
        return quick_assigned(problem, run, start)
    chain = first_plan(problem, problem.demand, run, start)
    if start is not None:
        chain.descend(swaps=2)
    return best_servers(problem, chain.best > 0)


def _has_few_sites(problem: KernelProblem) -> bool:
    """Enumeration also needs each set's best staffing to be exact, which rules out p > 1 and a share."""
    free = int(problem.free.sum())
    is_cheap = free <= LIMITS.enumerate_sites and 2**free * len(problem.instance.x) <= LIMITS.enumerate_work
    return is_cheap and problem.settings.p == 1 and problem.max_lost == np.inf


def _has_large_catchments(problem: KernelProblem) -> bool:
    is_large = len(problem.instance.x) >= max(LIMITS.coarse_nodes, LIMITS.coarse_nodes_per_site * problem.sites)
    return is_large and problem.instance.graph.pairs <= LIMITS.coarse_max_pairs and not problem.demand.limited


def _count_binds(chain: Chain) -> bool:
    return bool((chain.best > 0).sum() == chain.problem.max_open < chain.problem.allowed.sum())


def _is_nearly_a_cover(chain: Chain) -> bool:
    """Whether only those served count, and the number of sites leaves just a few out of reach."""
    problem = chain.problem
    if not (problem.demand.limited and problem.weighs_only(LOST) and _count_binds(chain)):
        return False
    reachable = problem.params.demand - new_state(problem.demand, problem.params, problem.allowed).load[-1]
    return bool(LIMITS.nearly_covered * reachable < chain.state.load[:-1].sum() < reachable * (1 - SERVED_TOLERANCE))


def is_worth_diving(chain: Chain) -> bool:
    problem = chain.problem
    is_perfect = problem.weighs_only(LOST) and chain.state.totals[LOST] <= SERVED_TOLERANCE * problem.params.demand
    is_small = problem.instance.graph.pairs <= LIMITS.dive_max_pairs
    return is_small and problem.settings.p == 1 and chain.feasible and _count_binds(chain) and not is_perfect


def _is_tightly_constrained(chain: Chain) -> bool:
    """Whether people turned away count, and the number of sites leaves some nearly full."""
    problem = chain.problem
    capacity = np.minimum(problem.params.room[problem.instance.max_servers], problem.instance.max_served)
    is_crowded = (chain.state.load[:-1] > LIMITS.nearly_full * capacity).any()
    return bool(problem.factor[LOST] > 0 and _count_binds(chain) and is_crowded)


def _enumerate(first: Chain) -> Ints:
    """Every set of free sites, in batches between which the run may stop."""
    problem, run, best, best_score = first.problem, first.run, first.best, first.penalised
    inner, outer = np.split(np.flatnonzero(problem.free), [ENUMERATE_UP_TO])
    report(first, 0)
    for done, flags in enumerate(product((False, True), repeat=len(outer)), 1):
        if run.should_stop():
            break
        opened = problem.required.copy()
        opened[outer] = flags
        penalised, is_open, evaluations = best_subset(problem, opened, inner)
        if penalised < best_score - NOISE * problem.params.big_m:
            best, best_score = is_open.astype(np.int64), penalised
        run.evaluations += evaluations
        run.report(done / 2 ** len(outer), best_score, problem.params.big_m)
    return best
