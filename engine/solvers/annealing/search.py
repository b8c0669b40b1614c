"""`search`: simulated annealing (Kirkpatrick et al., 1983) over sets of open sites, each with its best staffing.

Its moves are the add, drop and interchange of Teitz and Bart (1968). A round runs several chains at once and joins
their plans by path relinking (Resende and Werneck, 2004). Without a time limit the chains and their work are fixed, so
the plan does not depend on the machine or its threads.

Under `assigned` a dive in the Lagrangian relaxation gives the first plan and the likely sites. Annealing then runs on
ever more exact groups of streets. Where neither travel nor waiting has a weight, trips are left out until the end.
A covering problem is the same under both rules, and gets the dive with the quicker moves of `nearest`.
"""

from copy import copy
from itertools import product

import numpy as np

from engine.arrays import Flags, Ints
from engine.kernels.demand import coarsen
from engine.kernels.groups import Grouping, within_nearest, without_trips
from engine.kernels.incremental import new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, NOISE, TRAVEL, WAITING
from engine.kernels.transport import Groups
from engine.model.distances import BLOCK_NODES
from engine.model.problem import SERVED_TOLERANCE, Scoring
from engine.solvers.annealing.chain import AssignedChain, Chain, improve, report
from engine.solvers.annealing.covering import cover_everyone
from engine.solvers.annealing.starts import diving, first_plan, relax, restart, within_rules
from engine.solvers.annealing.tuning import ASSIGNED, DESCENT_STEPS, LIMITS, SCHEDULES
from engine.solvers.exact.counting import min_cost
from engine.solvers.exact.diving import core_sites, dive, root_on_groups, subproblem_of
from engine.solvers.exact.enumeration import ENUMERATE_UP_TO, best_subset
from engine.solvers.exact.lagrangian import BOUND
from engine.solvers.feasibility import share_is_impossible
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers, servers_for_loads


def search(problem: KernelProblem, run: Run, parameters: SearchParameters, start: Ints | None = None) -> Ints:
    """The servers of the best plan found, from the servers `start` if given. The choice of method is made here."""
    effort, limit = parameters.effort, run.time_limit or np.inf
    if problem.assigned:
        if not _is_small_cover(problem):
            return _search_assigned(problem, run, effort, start)
        problem = copy(problem)
        problem.assigned = False
    if _has_few_sites(problem):
        return best_servers(problem, _enumerate(first_plan(problem, problem.demand, run, start)) > 0)

    is_coarse = _has_large_catchments(problem)
    demand = coarsen(problem.demand, problem.distances.cell) if is_coarse else problem.demand
    best = restart(first_plan(problem, demand, run, start))
    if not is_coarse:
        best = _better_start(best, effort)
    is_tight = _is_tightly_constrained(best)
    rounds = SCHEDULES.tight if is_tight else SCHEDULES.default
    if is_coarse:
        rough = improve(best, rounds, effort, LIMITS.coarse_time * limit, progress=(0.1, 0.7))
        best = first_plan(problem, problem.demand, run, rough.best)
        rounds = SCHEDULES.polish + SCHEDULES.default[1:] if is_tight or run.time_limit else SCHEDULES.polish
    best = improve(best, rounds, effort, limit, progress=(0.7 if is_coarse else 0.1, 1))
    return best_servers(problem, best.best > 0)


def quick_servers(problem: KernelProblem, run: Run, start: Ints | None = None) -> Ints:
    """A quick plan by descent alone, without annealing, from `start` if given."""
    if problem.assigned:
        return _quick_assigned(problem, run, start)
    chain = first_plan(problem, problem.demand, run, start)
    if start is not None:
        chain.descend(swaps=2)
    return best_servers(problem, chain.best > 0)


def _better_start(best: Chain, effort: float) -> Chain:
    """The covering search, unless the relaxation shows that someone in reach must be left out, and then dives."""
    problem, relaxed = best.problem, relax(best) if is_worth_diving(best) else None
    if _is_nearly_a_cover(best, relaxed[1].scalars[BOUND] if relaxed else -np.inf):
        best = best.or_plan(cover_everyone(problem, best.run, best.best > 0, effort))
    if relaxed and is_worth_diving(best):
        best = diving(best, *relaxed)
        if problem.is_covering:
            best.movable = problem.free & (core_sites(relaxed[1]) | (best.best > 0))
    return best


def _is_small_cover(problem: KernelProblem) -> bool:
    """Its relaxation has no arcs beyond the trip limit, so only the pairs within it count."""
    if problem.max_trip is None or not problem.is_covering:
        return False
    return bool(BLOCK_NODES * (problem.distances.blocks.site_least <= problem.max_trip).sum() <= LIMITS.dive_max_pairs)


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


def _is_nearly_a_cover(chain: Chain, bound: float) -> bool:
    """Whether only those served count, the number of sites leaves just a few out of reach, and `bound` allows none."""
    problem = chain.problem
    if not (problem.demand.limited and problem.weighs_only(LOST) and _count_binds(chain)):
        return False
    reachable = problem.params.demand - new_state(problem.demand, problem.params, problem.allowed).load[-1]
    if bound > problem.factor[LOST] * (problem.people - reachable + LIMITS.tie_share * problem.people):
        return False
    return bool(LIMITS.nearly_covered * reachable < chain.state.load[:-1].sum() < reachable * (1 - SERVED_TOLERANCE))


def is_worth_diving(chain: Chain) -> bool:
    problem = chain.problem
    is_perfect = problem.weighs_only(LOST) and chain.state.totals[LOST] <= SERVED_TOLERANCE * problem.params.demand
    is_small = problem.instance.graph.pairs <= LIMITS.dive_max_pairs
    is_suited = (is_small and _count_binds(chain)) or _is_small_cover(problem)
    return is_suited and problem.settings.p == 1 and chain.feasible and not is_perfect


def _is_tightly_constrained(chain: Chain) -> bool:
    """Whether people turned away count, and the number of sites leaves some nearly full."""
    problem = chain.problem
    capacity = np.minimum(problem.params.room[problem.instance.max_servers], problem.instance.max_served)
    is_crowded = (chain.state.load[:-1] > LIMITS.nearly_full * capacity).any()
    return bool(problem.factor[LOST] > 0 and _count_binds(chain) and is_crowded)


def _enumerate(first: Chain) -> Ints:
    """Every set of free sites, in batches between which the run may stop."""
    problem, run, best, best_score = first.problem, first.run, first.best, first.best_score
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


def _search_assigned(problem: KernelProblem, run: Run, effort: float, start: Ints | None) -> Ints:
    grouping, limit = Grouping(problem), run.time_limit or np.inf
    dived, likely = _dive(grouping, run)
    groups = trimmed(problem, grouping.rough(group_count(problem)), dived)
    best = first_plan(problem, for_search(problem, groups), run, dived if start is None else start, DESCENT_STEPS)
    best.movable = problem.free & (likely | (best.best > 0))

    is_exact = len(groups.demand) == len(grouping.pieces.edge)
    if not _is_cheapest(best):
        until = limit * (ASSIGNED.search_time if is_exact else ASSIGNED.rough_time)
        rounds = SCHEDULES.assigned if is_exact or run.time_limit else SCHEDULES.assigned[:1]
        best = improve(restart(best), rounds, effort, until, progress=(0.3, 1 if is_exact else 0.6))
    if run.should_stop() and problem.max_lost == np.inf:
        return _servers(best)  # only a share needs those served to be counted exactly
    if not is_exact:
        duals = best.final_duals
        best, groups = _on_exact_groups(problem, run, best.best, likely)
        best.final_duals = duals
        if not _is_cheapest(best):
            best = improve(best, SCHEDULES.settle, effort, limit * ASSIGNED.search_time, progress=(0.6, 1))
    if ignores_trips(problem) and not run.should_stop():
        best = AssignedChain(best.problem, groups, run, _servers(best), 0)
        best.descend(swaps=2, passes=ASSIGNED.tie_passes, max_steps=ASSIGNED.tie_steps)
    return _servers(best)


def _quick_assigned(problem: KernelProblem, run: Run, start: Ints | None) -> Ints:
    """A short descent from `start`, or from no sites."""
    groups = Grouping(problem).true_to_reach(ASSIGNED.min_groups)
    groups = groups if start is None else trimmed(problem, groups, start)
    return _servers(first_plan(problem, for_search(problem, groups), run, start, DESCENT_STEPS))


def group_count(problem: KernelProblem, share: float = 1.0) -> int:
    return int(share * max(ASSIGNED.min_groups, ASSIGNED.groups_per_site * problem.allowed.sum()))


def ignores_trips(problem: Scoring) -> bool:
    return not problem.factor[[TRAVEL, WAITING]].any()


def for_search(problem: Scoring, groups: Groups) -> Groups:
    return without_trips(groups) if ignores_trips(problem) else groups


def trimmed(problem: KernelProblem, groups: Groups, plan: Ints) -> Groups:
    """With no trip limit, arcs to far sites make every move slow and are seldom used."""
    is_large = problem.max_trip is None and len(groups.trip) > ASSIGNED.max_arcs
    return within_nearest(groups, plan > 0, ASSIGNED.nearest_open) if is_large else groups


def _is_cheapest(chain: Chain) -> bool:
    """Whether cost is all that counts, and counting shows that no plan costs less."""
    return chain.problem.weighs_only(COST) and chain.feasible and chain.state.totals[COST] <= min_cost(chain.problem)


def _dive(grouping: Grouping, run: Run) -> tuple[Ints, Flags]:
    """A first plan, and the sites that a good plan is likely to choose from."""
    problem = grouping.problem
    groups = grouping.rough(group_count(problem, ASSIGNED.dive_groups))
    greedy = AssignedChain(problem, for_search(problem, groups), run, within_rules(problem, run, None), 0, 0)
    greedy.descend(swaps=0, passes=2, max_steps=DESCENT_STEPS)
    if run.on_best:
        run.on_best(greedy.best)
    sub = subproblem_of(problem, groups)
    root = root_on_groups(problem, sub, run, greedy.state.totals[:4])
    found = dive(problem.params, sub, root, run, greedy.random)
    if run.should_stop() and greedy < greedy.spawn(within_rules(problem, run, found)):
        found = greedy.best
    return found, core_sites(root)


def _on_exact_groups(problem: KernelProblem, run: Run, plan: Ints, likely: Flags) -> tuple[Chain, Groups]:
    """The plan on groups that count those served exactly: among the likely sites if those are enough, else all."""
    narrow = problem.among(likely | (plan > 0))
    for among in (problem,) if share_is_impossible(narrow) else (narrow, problem):
        groups = Grouping(among).true_to_reach(group_count(problem, ASSIGNED.exact_groups))
        groups = groups if among is problem else trimmed(problem, groups, plan)
        chain = first_plan(among, for_search(problem, groups), run, plan, DESCENT_STEPS)
        if chain.feasible:
            break
    return chain, groups


def _servers(chain: Chain) -> Ints:
    chain.flush_evaluations()
    chain.return_to_best()
    return servers_for_loads(chain.problem, chain.state)
