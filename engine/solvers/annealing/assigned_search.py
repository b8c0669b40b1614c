"""`search` under `assigned`: a dive, then annealing among the likely sites, on ever more exact groups of streets.

Where neither travel nor waiting has any weight, trips matter only as a tie-break. They are then left out until the end.
"""

import numpy as np

from engine.arrays import Flags, Ints
from engine.kernels.groups import Grouping, within_nearest, without_trips
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, TRAVEL, WAITING
from engine.kernels.transport import Groups
from engine.solvers.annealing.chain import AssignedChain, Chain
from engine.solvers.annealing.rounds import improve
from engine.solvers.annealing.starts import first_plan, restart, within_rules
from engine.solvers.annealing.tuning import ASSIGNED, DESCENT_STEPS, SCHEDULES
from engine.solvers.exact.counting import min_cost
from engine.solvers.exact.diving import core_sites, dive, root_on_groups, subproblem_of
from engine.solvers.run import Run
from engine.solvers.staffing import servers_for_loads
from engine.solvers.standards import share_is_impossible


def search_assigned(problem: KernelProblem, run: Run, effort: float, start: Ints | None) -> Ints:
    grouping, limit = Grouping(problem), run.time_limit or np.inf
    dived, likely = _dive(grouping, run)
    groups = _trimmed(problem, grouping.rough(_group_count(problem)), dived)
    best = first_plan(problem, _for_search(problem, groups), run, dived if start is None else start, DESCENT_STEPS)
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
    if _ignores_trips(problem) and not run.should_stop():
        best = AssignedChain(best.problem, groups, run, _servers(best), 0)
        best.descend(swaps=2, passes=ASSIGNED.tie_passes, max_steps=ASSIGNED.tie_steps)
    return _servers(best)


def quick_assigned(problem: KernelProblem, run: Run, start: Ints | None) -> Ints:
    """A short descent from `start`, or from no sites."""
    groups = Grouping(problem).true_to_reach(ASSIGNED.min_groups)
    groups = groups if start is None else _trimmed(problem, groups, start)
    return _servers(first_plan(problem, _for_search(problem, groups), run, start, DESCENT_STEPS))


def _group_count(problem: KernelProblem, share: float = 1.0) -> int:
    return int(share * max(ASSIGNED.min_groups, ASSIGNED.groups_per_site * problem.allowed.sum()))


def _ignores_trips(problem: KernelProblem) -> bool:
    return not problem.factor[[TRAVEL, WAITING]].any()


def _for_search(problem: KernelProblem, groups: Groups) -> Groups:
    return without_trips(groups) if _ignores_trips(problem) else groups


def _trimmed(problem: KernelProblem, groups: Groups, plan: Ints) -> Groups:
    """With no trip limit, arcs to far sites make every move slow and are seldom used."""
    is_large = problem.settings.rules.max_trip is None and len(groups.trip) > ASSIGNED.max_arcs
    return within_nearest(groups, plan > 0, ASSIGNED.nearest_open) if is_large else groups


def _is_cheapest(chain: Chain) -> bool:
    """Whether cost is all that counts, and counting shows that no plan costs less."""
    return chain.problem.weighs_only(COST) and chain.feasible and chain.state.totals[COST] <= min_cost(chain.problem)


def _dive(grouping: Grouping, run: Run) -> tuple[Ints, Flags]:
    """A first plan, and the sites that a good plan is likely to choose from."""
    problem = grouping.problem
    groups = grouping.rough(_group_count(problem, ASSIGNED.dive_groups))
    greedy = AssignedChain(problem, _for_search(problem, groups), run, within_rules(problem, run, None), 0, 0)
    greedy.descend(swaps=0, passes=2, max_steps=DESCENT_STEPS)
    if run.on_best:
        run.on_best(greedy.best)
    sub = subproblem_of(problem, groups)
    root = root_on_groups(problem, sub, run, greedy.state.totals[:4])
    found = dive(problem.params, sub, root, run, greedy.random)
    if run.should_stop() and greedy.penalised < greedy.spawn(within_rules(problem, run, found)).penalised:
        found = greedy.best
    return found, core_sites(root)


def _on_exact_groups(problem: KernelProblem, run: Run, plan: Ints, likely: Flags) -> tuple[Chain, Groups]:
    """The plan on groups that count those served exactly: among the likely sites if those are enough, else all."""
    narrow = problem.among(likely | (plan > 0))
    for among in (problem,) if share_is_impossible(narrow) else (narrow, problem):
        groups = Grouping(among).true_to_reach(_group_count(problem, ASSIGNED.exact_groups))
        groups = groups if among is problem else _trimmed(problem, groups, plan)
        chain = first_plan(among, _for_search(problem, groups), run, plan, DESCENT_STEPS)
        if chain.feasible:
            break
    return chain, groups


def _servers(chain: Chain) -> Ints:
    chain.flush_evaluations()
    chain.return_to_best()
    return servers_for_loads(chain.problem, chain.state)
