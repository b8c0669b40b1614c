"""`search`: simulated annealing (Kirkpatrick et al., 1983) over sets of open sites, each with its best staffing.

Its moves are the add, drop and interchange of Teitz and Bart (1968). A round runs several chains at once and grafts
their best districts onto the best plan so far, a form of path relinking (Resende and Werneck, 2004). Where catchments
hold many nodes, the first rounds run on aggregated demand, as in multilevel search. Without a time limit the chains and
their work are fixed, so the plan does not depend on the machine or its threads. With only a few free sites it tries
every set instead.
"""

from itertools import product

import numpy as np

from engine.arrays import Flags, Ints
from engine.jit import in_threads
from engine.kernels.demand import coarsen
from engine.kernels.groups import Grouping
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, NOISE
from engine.solvers.annealing.chain import AssignedChain, Chain
from engine.solvers.annealing.rounds import Round, improve, report
from engine.solvers.annealing.starts import covering, diving, first_plan, restart, within_rules
from engine.solvers.exact.diving import core_sites, dive, root_on_groups, subproblem_of
from engine.solvers.exact.enumeration import ENUMERATE_UP_TO, best_subset
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers, servers_for_loads

EXPLORE, REHEAT, POLISH = Round(4, 1.0, 0.1, 30), Round(4, 0.5, 0.08, 25), Round(2, 0.3, 0.08, 6)
DEEPEN, CHILL = Round(2, 0.4, 0.05, 70), Round(2, 0.25, 0.04, 60)
TEMPER, RETEMPER = Round(4, 0.5, 0.05, 60, softening=0.2), Round(4, 0.3, 0.04, 50, softening=0.4)
TIDYING = 60_000_000
ASSIGN, REASSIGN = Round(2, 0.3, 0.05, 100, 350_000_000, TIDYING), Round(2, 0.2, 0.03, 100, 350_000_000, TIDYING)
SHAKE = Round(2, 0.7, 0.05, 100, 350_000_000, TIDYING)
NEARLY_SPENT, NEARLY_FULL = 0.9, 0.8
SETTLE = Round(2, 0.12, 0.02, 60, 300_000_000, TIDYING)
DIVE_SHARES = 0.25, 0.5
COARSE_FROM_NODES, COARSE_FROM_NODES_PER_SITE, COARSE_UP_TO_DISTANCES = 4000, 20, 100_000_000
GROUPS_PER_SITE, MIN_GROUPS = 5, 600
TRY_ALL_UP_TO_SITES, TRY_ALL_UP_TO_SETS_TIMES_NODES = 12, 20_000_000


def search(problem: KernelProblem, run: Run, parameters: SearchParameters, start: Ints | None = None) -> Ints:
    """The servers of the best plan found, from the servers `start` if given."""
    if problem.assigned:
        return _search_assigned(problem, run, parameters.effort, start)
    return best_servers(problem, _search_nearest(problem, run, parameters.effort, start) > 0)


def _search_nearest(problem: KernelProblem, run: Run, effort: float, start: Ints | None) -> Ints:
    if _few_enough_to_try_all(problem):
        return _try_all(first_plan(problem, problem.demand, run, start))
    timed, limit = run.time_limit is not None, run.time_limit or np.inf
    is_coarse = _worth_coarsening(problem)
    demand = coarsen(problem.demand, problem.distances.cell) if is_coarse else problem.demand
    first = restart(first_plan(problem, demand, run, start))
    if not is_coarse:
        first = diving(covering(first, effort))
    if not is_coarse:
        return improve(first, _schedule(first, timed=timed), effort, limit, (0.1, 1)).best
    rough = improve(first, _schedule(first, timed=timed), effort, 0.5 * limit, (0.1, 0.7))
    finish = [POLISH, REHEAT] if timed or _is_tightly_constrained(first) else [POLISH]
    return improve(first_plan(problem, problem.demand, run, rough.best), finish, effort, limit, (0.7, 1)).best


def _search_assigned(problem: KernelProblem, run: Run, effort: float, start: Ints | None) -> Ints:
    """Dives, and annealing among the likely sites: on rough groups of streets, then on groups true to reach."""
    # Some of the time is kept for the model, which solves the flow again on every piece of street.
    grouping, limit = Grouping(problem), 0.9 * (run.time_limit or np.inf)
    count = max(MIN_GROUPS, GROUPS_PER_SITE * int(problem.allowed.sum()))
    rough = grouping.rough(count)

    def dived(index: int) -> tuple[Chain, Flags]:
        coarse = grouping.rough(int(count * DIVE_SHARES[index]))
        first = AssignedChain(problem, coarse, run, within_rules(problem, run, problem.required * 0), 0, index)
        first.descend(swaps=0, passes=2, max_steps=TIDYING)
        sub = subproblem_of(problem, coarse)
        root = root_on_groups(problem, sub, run, first.state.totals[:4])
        found = dive(problem.params, sub, root, run, first.random)
        if run.should_stop() and first.penalised < first.spawn(within_rules(problem, run, found)).penalised:
            found = first.best
        return first_plan(problem, rough, run, found if start is None or index else start, TIDYING), core_sites(root)

    (best, core), (other, other_core) = sorted(
        in_threads(dived, range(len(DIVE_SHARES)), run.threads), key=lambda found: found[0].penalised
    )
    other.flush_evaluations()
    best.relink(other.best, TIDYING)
    likely = core | other_core | (best.best > 0)
    best.movable = problem.free & likely
    if len(rough.demand) == len(grouping.pieces.edge):
        return _staffed(improve(restart(best), [ASSIGN, REASSIGN, SHAKE], effort, limit, (0.3, 1)))
    best = improve(restart(best), [ASSIGN] if limit == np.inf else [ASSIGN, REASSIGN], effort, 0.55 * limit, (0.3, 0.6))
    if run.should_stop() and problem.max_lost == np.inf:
        return _staffed(best)  # only a share needs those served to be counted exactly
    for among in (problem.among(likely | (best.best > 0)), problem):
        finer = first_plan(among, Grouping(among).true_to_reach(count // 2), run, best.best, TIDYING)
        if finer.feasible:
            break
    finer.final_duals = best.final_duals
    return _staffed(improve(finer, [SETTLE] if limit == np.inf else [SETTLE, REASSIGN], effort, limit, (0.6, 1)))


def _staffed(best: Chain) -> Ints:
    best.return_to_best()
    return servers_for_loads(best.problem, best.state)


def quick_servers(problem: KernelProblem, run: Run, start: Ints | None = None) -> Ints:
    """A fair plan at once, or one that is improved from `start` by descent alone."""
    demand = Grouping(problem).true_to_reach(MIN_GROUPS) if problem.assigned else problem.demand
    chain = first_plan(problem, demand, run, start, TIDYING)
    if start is not None and not problem.assigned:
        chain.descend(swaps=2)
    return _staffed(chain) if problem.assigned else best_servers(problem, chain.best > 0)


def _few_enough_to_try_all(problem: KernelProblem) -> bool:
    free = int(problem.free.sum())
    cheap = free <= TRY_ALL_UP_TO_SITES and 2**free * len(problem.instance.x) <= TRY_ALL_UP_TO_SETS_TIMES_NODES
    return cheap and problem.settings.p == 1 and problem.max_lost == np.inf


def _worth_coarsening(problem: KernelProblem) -> bool:
    large_catchments = len(problem.instance.x) >= max(COARSE_FROM_NODES, COARSE_FROM_NODES_PER_SITE * problem.sites)
    return large_catchments and problem.instance.graph.pairs <= COARSE_UP_TO_DISTANCES and not problem.demand.limited


def _is_tightly_constrained(first: Chain) -> bool:
    """Whether a budget binds, or a count that leaves sites nearly full."""
    problem = first.problem
    capacity = np.minimum(problem.params.room[problem.instance.max_servers], problem.instance.max_served)
    crowded = (first.state.load[:-1] > NEARLY_FULL * capacity).any()
    at_most = (first.best > 0).sum() == problem.max_open < problem.allowed.sum()
    return bool((at_most and crowded) or first.state.totals[COST] > NEARLY_SPENT * problem.budget)


def _schedule(first: Chain, *, timed: bool) -> list[Round]:
    problem = first.problem
    if _is_tightly_constrained(first) and problem.factor[LOST] > 0:
        return [TEMPER, RETEMPER, RETEMPER]
    if not timed:
        return [EXPLORE, REHEAT]
    if problem.min_open == problem.max_open:
        # Most of the heat is there to let the count change. With the count fixed, cooler rounds use the time better.
        return [CHILL, CHILL, CHILL, CHILL, EXPLORE]
    return [EXPLORE, REHEAT, DEEPEN]


def _try_all(first: Chain) -> Ints:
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
