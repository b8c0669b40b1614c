"""The plans that annealing starts from."""

from typing import Any

import numpy as np

from engine.arrays import Ints
from engine.jit import in_threads
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import EVALUATIONS
from engine.solvers.annealing.chain import AssignedChain, Chain, NearestChain
from engine.solvers.exact.bound import Goal, Relaxation
from engine.solvers.exact.diving import dive, solve_reduced
from engine.solvers.exact.lagrangian import Ascent
from engine.solvers.exact.tuning import DIVE
from engine.solvers.feasibility import largest_workable_set
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers

RESTART_TASKS, RESTARTS_PER_TASK, RESTART_STEPS = 2, 20, 12_000_000
DIVES = 2


def first_plan(
    problem: KernelProblem, demand: Any, run: Run, start: Ints | None = None, max_steps: float = np.inf
) -> Chain:
    """A chain at a quick plan: `start` made to obey the rules, or one built by greedy descent from no sites."""
    kind = AssignedChain if problem.assigned else NearestChain
    chain = kind(problem, demand, run, within_rules(problem, run, start), 0)
    if start is not None:
        chain.repair_share(max_steps)
    if start is None or not chain.feasible:
        chain.descend(swaps=0, passes=2)
        chain.descend(passes=1, max_steps=max_steps if chain.feasible else np.inf)
    elif problem.assigned:
        chain.descend(swaps=2, passes=2, max_steps=max_steps)
    if not chain.feasible:
        workable = largest_workable_set(problem)
        if problem.min_open <= workable.sum() <= problem.max_open:
            chain.flush_evaluations()
            everything = chain.spawn(workable * problem.instance.max_servers, 0)
            everything.descend(passes=2)
            return chain if problem.assigned and chain < everything else everything
    return chain


def within_rules(problem: KernelProblem, run: Run, start: Ints | None) -> Ints:
    """`start`, or no sites, with the required ones opened and random ones flipped until their number is allowed."""
    start = np.zeros(problem.sites, np.int64) if start is None else start
    is_open = ((start > 0) & problem.allowed) | problem.required
    opened, most = int(is_open.sum()), problem.instance.max_servers
    free = np.random.default_rng(run.seed).permutation(np.flatnonzero(problem.free))
    is_open[free[~is_open[free]][: max(0, problem.min_open - opened)]] = True
    is_open[free[is_open[free]][: max(0, opened - problem.max_open)]] = False
    return np.where(is_open, np.where(start > 0, np.minimum(start, most), most), 0)


def restart(best: Chain) -> Chain:
    """Multistart: descend from random sets of every size, as many as are cheap, and return the best.

    Where sites are overloaded or streets out of reach, local optima can lie too far apart for annealing.
    """
    problem, run, free = best.problem, best.run, np.flatnonzero(best.problem.free)

    def descend(task: int) -> Chain:
        random, steps = np.random.default_rng([run.seed, 0, task + 1]), 0
        found: list[Chain] = []
        while not found or (len(found) < RESTARTS_PER_TASK and steps < RESTART_STEPS and not run.should_stop()):
            start = np.isin(np.arange(problem.sites), random.permutation(free)[: int(len(free) ** random.random())])
            plan = within_rules(problem, run, start * problem.instance.max_servers)
            found.append(best.spawn(plan, 0, task, len(found)))
            found[-1].descend(passes=4)
            steps += found[-1].steps
        chain = min(found)
        chain.state.counters[EVALUATIONS] = sum(each.state.counters[EVALUATIONS] for each in found)
        return chain

    if best.steps > RESTART_STEPS or not len(free):
        return best
    for chain in in_threads(descend, range(RESTART_TASKS), run.threads):
        best, chain = sorted((best, chain))
        chain.flush_evaluations()
    return best


def relax(best: Chain) -> tuple[Relaxation, Ascent]:
    """Under `nearest`: the relaxation, and a short ascent in it towards the score of `best`."""
    problem, run = best.problem, best.run
    relaxation, upper = Relaxation(problem, 0), best.best_score
    plan = problem.plan(best_servers(problem, best.best > 0))
    root = relaxation.root(plan, Goal(upper, upper, run.should_stop), 2 * DIVE.root_rounds)
    relaxation.list_arcs(root.multipliers)
    return relaxation, root


def diving(best: Chain, relaxation: Relaxation, root: Ascent) -> Chain:
    """The best of `best`, of dives from the `root`, and of HiGHS on the reduced problem."""
    problem, run = best.problem, best.run

    def dive_and_descend(key: int) -> Chain:
        start = dive(problem.params, relaxation.subproblem, root, run, np.random.default_rng([run.seed, key]))
        chain = first_plan(problem, problem.demand, run, start)
        chain.descend()
        return chain

    for chain in in_threads(dive_and_descend, range(DIVES), run.threads):
        best, chain = sorted((best, chain))
        best.relink(chain.best)
        chain.flush_evaluations()
    reduced = solve_reduced(problem, relaxation.subproblem, root, best.best_score, run)
    return best.or_plan(reduced[0]) if reduced else best
