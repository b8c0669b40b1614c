"""`exact` for several events: branch and bound on the sites to prepare, with one event's `exact` in the leaves."""

import heapq
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints, dot
from engine.kernels.problem import JointKernelProblem, KernelProblem
from engine.kernels.scoring import COST, LOST, NOISE
from engine.model.plan import Plan
from engine.model.problem import SERVED_TOLERANCE
from engine.model.settings import MOST_SERVED
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Goal, work_allowed
from engine.solvers.exact.branch_and_bound import branch_and_bound, kernel_score
from engine.solvers.exact.counting import cutoff_below
from engine.solvers.exact.lagrangian import STEP_SIZE
from engine.solvers.exact.tuning import ASCENT, BRANCHING
from engine.solvers.joint.bound import JointRelaxation
from engine.solvers.joint.search import joint_search
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run


def joint_exact(problem: JointKernelProblem, run: Run) -> tuple[Ints, float]:
    """The best servers and a lower bound. Unless the run was cut short, no feasible plan is better."""
    first = Run(seed=run.seed, time_limit=run.time_limit and run.time_limit / 2, cancel=run.cancel, threads=run.threads)
    servers = joint_search(problem, first, SearchParameters(effort=2))
    run.evaluations, run.history = first.evaluations, first.history
    return _Tree(problem, run, problem.plan(servers), np.inf).explore()


def finish_joint(problem: JointKernelProblem, run: Run, servers: Ints) -> Ints:
    """Annealing only nears the optimum, so on a small problem `search` ends by branching."""
    if problem.settings.p != 1 or problem.free.sum() > BRANCHING.joint_sites or not _has_few_edges(problem):
        return servers
    return _Tree(problem, run, problem.plan(servers), BRANCHING.joint_work).explore()[0]


def joint_bound(problem: JointKernelProblem, run: Run, plan: Plan) -> float:
    """No feasible plan scores less. Stopping early gives a weaker bound that is still valid."""
    return _Tree(
        problem, run, plan, BRANCHING.joint_work if problem.free.sum() <= BRANCHING.bound_sites else 0
    ).explore()[1]


def _has_few_edges(problem: JointKernelProblem) -> bool:
    return sum(len(part.instance.u) for part in problem.parts) <= BRANCHING.finish_edges


@dataclass(order=True)
class _Branch:
    """The plans that prepare the `opened` sites, and no others but `possible` ones."""

    bound: float
    opened: Flags = field(compare=False)
    possible: Flags = field(compare=False)
    multipliers: list[Floats] = field(compare=False)


class _Limits(NamedTuple):
    """What one event is held to in a leaf, beside its own rules."""

    required: frozenset[int]
    wages: float
    may_lose: float


class _Answer(NamedTuple):
    """One event's best plan in a leaf, if any is found, and a bound on its score."""

    plan: Plan | None
    bound: float


class _Tree:
    """Improves on `plan` or proves it, within `max_work`. With none it gives the root's bound."""

    def __init__(self, problem: JointKernelProblem, run: Run, plan: Plan, max_work: float) -> None:
        self.problem, self.run, self.work_left = problem, run, max_work
        self.best, self.score = plan, kernel_score(problem, plan)
        # On a large network one event's `exact` could take longer than all the work allowed.
        self._settles_leaves = max_work == np.inf or _has_few_edges(problem)
        self._free_of_cost = [
            replace(part.instance, site_cost=np.zeros(problem.sites), scale=(1.0, 1.0, 1.0, 1.0))
            for part in problem.parts
        ]
        self._answers: dict[tuple[object, ...], _Answer] = {}

    @property
    def _cutoff(self) -> float:
        big_m = self.problem.params.big_m
        return cutoff_below(min(self.score, big_m), 0.0) - NOISE * big_m

    def _must_stop(self) -> bool:
        return self.work_left <= 0 or self.run.should_stop()

    def explore(self) -> tuple[Ints, float]:
        """The best servers, and a lower bound."""
        problem, run, big_m = self.problem, self.run, self.problem.params.big_m
        has_sites = all(any(event.servers) for event in self.best.events)
        relaxation = JointRelaxation(problem, self.best if has_sites else problem.plan(problem.full_staffing))
        root = relaxation.begin(relaxation.first_multipliers, problem.required, problem.allowed)
        goal = Goal(min(self.score, big_m), self._cutoff, run.should_stop)
        relaxation.ascend(root, goal, ASCENT.max_rounds, sum(map(work_allowed, problem.parts)))
        first = max(root.bound, -dot(problem.factor, problem.ideal_point))
        queue, unsettled = [_Branch(first, problem.required, problem.allowed, root.multipliers)], np.inf
        while queue and queue[0].bound < self._cutoff and not self._must_stop():
            branch = heapq.heappop(queue)
            run.report(max(0.0, (branch.bound - first) / (self._cutoff - first)) ** 4, self.score, big_m)
            if np.array_equal(branch.opened, branch.possible):
                untried = self._settle(branch.opened) if self._settles_leaves else -np.inf
                unsettled = min(unsettled, max(branch.bound, untried))
                continue
            for child in self._split(relaxation, branch, min(self.score, big_m) + (self._cutoff - first) / 2):
                if len(queue) * sum(map(len, root.multipliers)) > BRANCHING.max_stored_multipliers / 2:
                    child.multipliers = root.multipliers
                heapq.heappush(queue, child)
        bound = min(unsettled, queue[0].bound if queue else np.inf)
        return np.array(self.best.staffing), bound if bound < self._cutoff else self.score - NOISE * big_m

    def _split(self, relaxation: JointRelaxation, branch: _Branch, target: float) -> list[_Branch]:
        """Raise the branch's bound, and split what is left of it at the site that the relaxation is least sure of."""
        ascent = relaxation.begin(branch.multipliers, branch.opened, branch.possible)
        ascent.sites.scalars[STEP_SIZE] = BRANCHING.step_size
        relaxation.ascend(ascent, Goal(target, self._cutoff, self.run.should_stop), BRANCHING.joint_rounds)
        self.work_left -= BRANCHING.joint_step_work + ascent.work
        if (bound := max(branch.bound, ascent.bound)) >= self._cutoff:
            return []
        lagrangian.fix_sites(ascent.count_rule, ascent.sites, self._cutoff - ascent.bound)
        opened, possible = ascent.sites.low > 0, ascent.sites.high > 0
        if not (undecided := possible & ~opened).any():
            return [_Branch(bound, opened, possible, ascent.multipliers)]
        is_site = np.arange(len(opened)) == np.where(undecided, np.abs(ascent.sites.mean_open - 0.5), np.inf).argmin()
        return [
            _Branch(bound, opened | is_site, possible, ascent.multipliers),
            _Branch(bound, opened, possible & ~is_site, ascent.multipliers),
        ]

    def _settle(self, prepared: Flags) -> float:
        """Find the best plan that prepares just these sites. Returns a bound on any that were left untried.

        The events are solved one by one. If together they break a limit, some event must do better by that limit than
        it did, and each is tried in turn.
        """
        problem, site_costs = self.problem, float(self.problem.site_cost[prepared].sum())
        if problem.size_breaches(int(prepared.sum()), site_costs + problem.service.server_cost):
            return np.inf
        constant = problem.factor[COST] * site_costs - dot(problem.factor, problem.ideal_point)
        first = self._first_limits(prepared, problem.budget - site_costs)
        queue, seen, untried = [(constant, first)], {first}, np.inf
        while queue:
            bound, limits = queue.pop()
            if self._must_stop():
                untried = min(untried, bound)
                continue
            answers = [self._solve(event, prepared, own, problem.factor) for event, own in enumerate(limits)]
            if (bound := constant + problem.mean([answer.bound for answer in answers])) >= self._cutoff:
                continue
            plans = [answer.plan for answer in answers if answer.plan]
            harder = self._harder(prepared, limits, plans) if len(plans) == len(answers) else None
            if harder is None:
                untried = min(untried, bound)
            for each in harder or ():
                if each not in seen:
                    seen.add(each)
                    queue.append((bound, each))
        return float(untried)

    def _first_limits(self, prepared: Flags, for_wages: float) -> tuple[_Limits, ...]:
        """Each event may have all that the others can possibly spare."""
        problem, weights, none = self.problem, self.problem.weights, frozenset[int]()
        one_server, fewest = problem.service.server_cost, np.zeros(len(weights))
        if problem.may_lose < np.inf:
            unlimited, lost_only = _Limits(none, np.inf, np.inf), np.array(MOST_SERVED)
            fewest = np.array(
                [self._solve(event, prepared, unlimited, lost_only).bound for event in range(len(weights))]
            )
            fewest = np.clip(fewest, 0, [part.people for part in problem.parts])
        wages = one_server + (for_wages - one_server) / weights
        may_lose = problem.most_lost(fewest)
        return tuple(_Limits(none, *own) for own in zip(wages.tolist(), may_lose.tolist(), strict=True))

    def _harder(
        self, prepared: Flags, limits: tuple[_Limits, ...], plans: list[Plan]
    ) -> list[tuple[_Limits, ...]] | None:
        """Limits that rule these plans out and keep every feasible one. None if they are feasible, and so are kept."""
        problem, servers = self.problem, np.array([plan.servers for plan in plans])
        wages, lost = np.array([plan.objectives.as_tuple() for plan in plans])[:, [COST, LOST]].T
        changes: list[dict[str, Any]]
        if problem.site_cost[prepared].sum() + problem.mean(wages) > problem.budget:
            changes = [{"wages": own - problem.service.server_cost / 2} for own in wages]
        elif problem.mean(lost) > problem.max_lost:
            changes = [
                {"may_lose": own - 2 * SERVED_TOLERANCE * part.people}
                for own, part in zip(lost, problem.parts, strict=True)
            ]
        elif servers.any(axis=0).sum() < problem.min_open:
            unused = int((prepared & ~servers.any(axis=0)).argmax())
            changes = [{"required": own.required | {unused}} for own in limits]
        else:
            plan = problem.plan(servers)
            if (score := kernel_score(problem, plan)) < self._cutoff:
                self.best, self.score = plan, score
            return None
        return [
            (*limits[:event], limits[event]._replace(**change), *limits[event + 1 :])
            for event, change in enumerate(changes)
        ]

    def _solve(self, event: int, prepared: Flags, limits: _Limits, factor: Floats) -> _Answer:
        """One event alone, on sites that are paid for, with its totals counted by `factor`."""
        part = self.problem.parts[event]
        usable = prepared & part.allowed
        if not usable.any() or not usable[list(limits.required)].all() or limits.wages < 0:
            return _Answer(None, np.inf)
        key = event, usable.tobytes(), limits, factor.tobytes()
        if key not in self._answers:
            rules = part.rules.replace(
                required=[*part.rules.required, *limits.required],
                excluded=np.flatnonzero(~usable).tolist(),
                budget=limits.wages if limits.wages < part.cost(part.full_staffing) else None,
            )
            alone = KernelProblem(self._free_of_cost[event], part.settings.replace(rules=rules), limits.may_lose)
            alone.factor, alone.breaks_ties = factor, False
            left = self.run.time_limit and max(0.0, self.run.time_limit - self.run.seconds)
            run = Run(time_limit=left, cancel=self.run.cancel, threads=1)
            servers, bound = branch_and_bound(alone, run, alone.full_staffing, self.work_left / len(self.problem.parts))
            plan = alone.plan(servers)
            self._answers[key] = _Answer(plan if plan.feasible else None, bound)
            self.run.evaluations += run.evaluations
            self.work_left -= BRANCHING.joint_step_work + run.work
        return self._answers[key]
