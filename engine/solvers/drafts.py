"""Feasible plans to show while `search` is still running."""

from collections.abc import Callable
from dataclasses import dataclass

from engine.arrays import Ints
from engine.kernels.problem import KernelProblem
from engine.model.plan import Plan
from engine.solvers.annealing.search import quick_servers
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers

# The search runs between two drafts for at least this long, and for this many times as long as the last one took.
MIN_SECONDS, SEARCH_PER_DRAFT = 2.0, 4.0


@dataclass
class Drafts:
    """Turns the search's best sites so far into a scored plan, without affecting the search's course."""

    problem: KernelProblem
    run: Run
    on_plan: Callable[[Plan], None]
    best: Plan | None = None
    _due: float = 0.0

    def offer(self, sites: Ints) -> None:
        problem, run, began = self.problem, self.run, self.run.seconds
        if began < self._due or run.should_stop():
            return
        if problem.assigned:  # the search may be on rough groups, which count those served only roughly
            plan = problem.plan(quick_servers(problem, Run(seed=run.seed, cancel=run.cancel), sites))
        else:
            plan = problem.plan(best_servers(problem, sites > 0))
        if plan.feasible and (self.best is None or plan.score < self.best.score):
            self.best = plan
            self.on_plan(plan.replace(algorithm="search", seed=run.seed, seconds=run.seconds, ended="stopped"))
        self._due = run.seconds + max(MIN_SECONDS, SEARCH_PER_DRAFT * (run.seconds - began))
