"""`exact`: branch and bound on the Lagrangian bound, with plain enumeration once few sites are undecided."""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import TINY, Flags, Floats, Ints, dot
from engine.jit import in_threads
from engine.kernels.allocation import LOAD_MARGIN
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import NOISE
from engine.model.outcome import find_outcome, serve
from engine.model.plan import Plan
from engine.model.problem import Scoring
from engine.solvers.annealing.search import is_worth_diving, search
from engine.solvers.annealing.starts import diving, first_plan, relax
from engine.solvers.exact import lagrangian
from engine.solvers.exact.bound import Goal, Relaxation, lower_bound, work_allowed
from engine.solvers.exact.counting import cutoff_below, score_step
from engine.solvers.exact.diving import solve_reduced
from engine.solvers.exact.enumeration import ENUMERATE_UP_TO, best_subset
from engine.solvers.exact.lagrangian import BOUND, STEP_SIZE, WORK, Ascent, new_ascent
from engine.solvers.exact.tuning import BRANCHING
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run
from engine.solvers.staffing import best_servers, choose_staffing, site_options

# Closing a site costs in step with how often the relaxation chose it. Opening one also keeps people from passing it,
# which lifts the bound even if it was always chosen.
CLOSING_AT_LEAST, OPENING_AT_LEAST = 0.02, 3.0
# Keeps the mean rise finite before the first branch.
MIN_SHIFT = 1e-6

# In the bound's units of work: a plan scored by the kernels, for each node; and one scored by the model, for each edge.
NODE_WORK, EDGE_WORK, PLAN_WORK = 4, 3000, 4_000_000
BRANCH_WORK = 1_200_000  # what any branch costs outside the kernels


class Decision(NamedTuple):
    """What made a branch: a site closed or opened, and how far that moved it from the relaxation."""

    site: int
    opens: int
    shift: float


class Pseudocosts:
    """Chooses the site to branch on, by how far closing and opening each have lifted the bound so far."""

    def __init__(self, sites: int) -> None:
        self._rises, self._shifts = np.zeros((2, sites)), np.zeros((2, sites))

    def learn(self, decision: Decision, rise: float) -> None:
        self._rises[decision.opens, decision.site] += rise
        self._shifts[decision.opens, decision.site] += decision.shift

    def choose(self, undecided: Flags, mean_open: Floats) -> tuple[Decision, Decision]:
        """Closing and opening the site that promises most by both. One not yet tried is taken to be like the rest."""
        mean_rise = (
            self._rises.sum(axis=1, keepdims=True) / (self._shifts.sum(axis=1, keepdims=True) + MIN_SHIFT) + TINY
        )
        shifts = np.array([mean_open + CLOSING_AT_LEAST, 1 - mean_open + OPENING_AT_LEAST])
        expected = shifts * (self._rises + mean_rise) / (self._shifts + 1) / mean_rise
        site = int(np.where(undecided, expected[0] * expected[1], -np.inf).argmax())
        return Decision(site, 0, float(shifts[0, site])), Decision(site, 1, float(shifts[1, site]))


@dataclass(frozen=True)
class _Leaf:
    """The best plan of a branch with few undecided sites, and the ranges of servers that remain to be tried."""

    score: float = np.inf
    servers: Ints | None = None
    evaluations: int = 1
    rest: tuple[tuple[Ints, Ints], ...] = ()


def _max_undecided(problem: KernelProblem) -> int:
    """The kernels that enumerate sites staff them exactly only under `nearest`, with no share to serve."""
    return 0 if problem.assigned or problem.max_lost < np.inf else ENUMERATE_UP_TO


def kernel_score(problem: Scoring, plan: Plan) -> float:
    """A plan's score as the solvers count it, in which beating an ideal value is a gain."""
    values = np.array(plan.objectives.as_tuple())
    return dot(problem.factor, values - problem.ideal_point) if plan.feasible else np.inf


def _settle(problem: KernelProblem, low: Ints, high: Ints, to_beat: float) -> _Leaf:
    if problem.assigned:
        return _settle_assigned(problem, low, high)
    if _max_undecided(problem):
        score, is_open, evaluations = best_subset(problem, low > 0, np.flatnonzero(_undecided(low, high)))
        return _Leaf(score, best_servers(problem, is_open) if score < to_beat else None, evaluations)
    servers = best_servers(problem, low > 0)
    return _Leaf(kernel_score(problem, problem.plan(servers)), servers)


def _settle_assigned(problem: KernelProblem, low: Ints, high: Ints) -> _Leaf:
    """All staffings with room for the loads of the fullest one share its allocation, so one knapsack settles them.

    The other staffings are split into branches by the first site that has less room than that.
    """
    params, sites = problem.params, np.flatnonzero(high)
    outcome = find_outcome(problem.instance, high, problem.rules)
    if outcome.objectives.lost > problem.max_lost:
        return _Leaf()
    loads = outcome.arrivals * LOAD_MARGIN
    needed = np.clip(np.searchsorted(params.room, loads), low, high)
    rest = []
    for site in np.flatnonzero(needed > low):
        before = np.arange(problem.sites) < site
        rest.append((np.where(before, needed, low), np.where(np.arange(problem.sites) == site, needed - 1, high)))
    options = [site_options(params, site, loads[site], needed[site], high[site]) for site in sites.tolist()]
    if (chosen := choose_staffing(params, sites, options, params.factor)) is None:
        return _Leaf(rest=tuple(rest))
    servers = np.zeros(problem.sites, np.int64)
    servers[sites] = chosen
    plan = problem.plan_of(serve(outcome.catchments, servers, outcome.rules))
    return _Leaf(kernel_score(problem, plan), servers, rest=tuple(rest))


@dataclass(order=True)
class _Branch:
    """The plans whose servers lie between `low` and `high`."""

    bound: float
    low: NDArray[np.int16] = field(compare=False)
    high: NDArray[np.int16] = field(compare=False)
    multipliers: NDArray[np.float32] = field(compare=False)
    decision: Decision | None = field(compare=False, default=None)


@dataclass(frozen=True)
class _Result:
    children: list[_Branch]
    work: float = 0.0
    leaf: _Leaf = field(default_factory=lambda: _Leaf(evaluations=0))
    rise: float | None = None  # of the bound, if it was worked out


def exact(problem: KernelProblem, run: Run) -> tuple[Ints, float]:
    """The best servers and a lower bound. Unless the run was cut short, no feasible plan is better."""
    return branch_and_bound(problem, run, _incumbent(problem, run))


def proven_bound(problem: KernelProblem, run: Run, plan: Plan) -> float:
    """The Lagrangian bound and, with few enough sites, some branching."""
    if problem.free.sum() > BRANCHING.bound_sites:
        return lower_bound(problem.for_proof(), plan, run.should_stop)
    return branch_and_bound(problem, run, np.array(plan.servers), work_allowed(problem))[1]


def finish(problem: KernelProblem, run: Run, servers: Ints) -> Ints:
    """Where staffing couples the sites annealing only nears the optimum, so on a small problem `search` branches."""
    small = problem.free.sum() <= BRANCHING.finish_sites and len(problem.instance.u) <= BRANCHING.finish_edges
    if small and problem.settings.p == 1 and (problem.assigned or problem.max_lost < np.inf):
        return branch_and_bound(problem, run, servers, BRANCHING.finish_work)[0]
    return servers


def branch_and_bound(problem: KernelProblem, run: Run, best: Ints, max_work: float = np.inf) -> tuple[Ints, float]:
    """Improve on the servers `best` or prove them, within `max_work`."""
    problem = problem.for_proof()
    big_m, step, plan = problem.params.big_m, score_step(problem), problem.plan(best)
    score = kernel_score(problem, plan)

    def cutoff_score() -> float:
        return cutoff_below(min(score, big_m), step if score < big_m else 0.0) - NOISE * big_m

    run.report(0, score, big_m)
    relaxation = Relaxation(problem, min(2 * len(problem.instance.u), BRANCHING.extra_points))
    upper = min(score, big_m)
    root = relaxation.root(plan, Goal(upper, cutoff_score(), run.should_stop))
    relaxation.list_arcs(root.multipliers, BRANCHING.tree_headroom)
    first_bound, root_multipliers = float(root.scalars[BOUND]), _compact(root.multipliers)
    if first_bound < cutoff_score() and (reduced := solve_reduced(problem, relaxation.subproblem, root, upper, run)):
        if (found := kernel_score(problem, problem.plan(reduced[0]))) < cutoff_score():
            best, score = reduced[0], found
        first_bound = max(first_bound, reduced[1])
    queue = [_branch(first_bound, root.low, root.high, root_multipliers)]
    work, instance = root.scalars[WORK], problem.instance
    plan_work = (
        NODE_WORK * len(instance.x) + 500 if _max_undecided(problem) else EDGE_WORK * len(instance.u) + PLAN_WORK
    )
    pseudocosts = Pseudocosts(problem.sites)
    while True:
        cutoff, run.work = cutoff_score(), float(work)
        # Scores are never negative, so a plan that scores 0 needs no further proof.
        if not queue or queue[0].bound >= cutoff or (score <= 0 and not problem.ideal_point.any()):
            return best, score - NOISE * big_m
        if run.should_stop() or work > max_work:
            return best, queue[0].bound
        branches = [heapq.heappop(queue) for _ in range(min(BRANCHING.at_once, len(queue)))]
        explore = _Explorer(relaxation, pseudocosts, run, cutoff, min(score, big_m) + (cutoff - first_bound) / 2)
        results = in_threads(explore, branches, run.threads)
        for branch, result in zip(branches, results, strict=True):
            if branch.decision and result.rise is not None:
                pseudocosts.learn(branch.decision, result.rise)
        for result in results:
            run.evaluations += result.leaf.evaluations
            work += BRANCH_WORK + result.work + result.leaf.evaluations * plan_work
            if result.leaf.servers is not None and result.leaf.score < min(score, cutoff):
                best, score = result.leaf.servers, result.leaf.score
            for child in result.children:
                if len(queue) * len(root_multipliers) > BRANCHING.max_stored_multipliers:
                    child.multipliers = root_multipliers
                heapq.heappush(queue, child)
        closed = (queue[0].bound - first_bound) / (cutoff - first_bound) if queue else 1.0
        run.report(closed**4, score, big_m)


def _compact(multipliers: Floats) -> NDArray[np.float32]:
    """Multipliers in half the memory. Any multipliers give a valid bound, so rounding them is safe."""
    return np.clip(multipliers, -1e38, 1e38).astype(np.float32)


def _incumbent(problem: KernelProblem, run: Run) -> Ints:
    if problem.is_linear and not problem.assigned:
        # There the relaxation is tight, and its dives find better plans sooner than annealing does.
        best = first_plan(problem, problem.demand, run)
        return best_servers(problem, (diving(best, *relax(best)) if is_worth_diving(best) else best).best > 0)
    share = None if run.time_limit is None else min(run.time_limit / 4, 0.01 * problem.sites)
    first = Run(seed=run.seed, time_limit=share, cancel=run.cancel, threads=run.threads)
    servers = search(problem, first, SearchParameters(effort=2))
    run.evaluations, run.history = first.evaluations, first.history
    return servers


@dataclass(frozen=True)
class _Explorer:
    """Settles one branch or splits it. A bound of `cutoff` prunes a branch; ascents aim at `target`."""

    relaxation: Relaxation
    pseudocosts: Pseudocosts
    run: Run
    cutoff: float
    target: float

    def __call__(self, branch: _Branch) -> _Result:
        problem, few = self.relaxation.problem, _max_undecided(self.relaxation.problem)
        low, high = branch.low.astype(np.int64), branch.high.astype(np.int64)
        if self.run.should_stop():
            return _Result([branch])
        if branch.bound >= self.cutoff or not self._possible(low, high):
            return _Result([])
        work, rise, bound, multipliers = 0.0, None, branch.bound, branch.multipliers
        if _undecided(low, high).sum() > few or not few:
            ascent = self._ascend(low, high, multipliers)
            work, bound = float(ascent.scalars[WORK]), max(bound, float(ascent.scalars[BOUND]))
            rise = min(bound, self.cutoff) - branch.bound
            if bound >= self.cutoff:
                return _Result([], work, rise=rise)
            lagrangian.fix_sites(self.relaxation.subproblem, ascent, self.cutoff - ascent.scalars[BOUND])
            low, high, multipliers = ascent.low, ascent.high, _compact(ascent.multipliers)
            if not self._possible(low, high):
                return _Result([], work, rise=rise)
            if _undecided(low, high).sum() > few:
                return _Result(self._split(ascent, bound, multipliers), work, rise=rise)
        leaf = _settle(problem, low, high, self.cutoff)
        return _Result([_branch(bound, *servers, multipliers) for servers in leaf.rest], work, leaf, rise)

    def _ascend(self, low: Ints, high: Ints, multipliers: NDArray[np.float32]) -> Ascent:
        relaxation, start = self.relaxation, multipliers.astype(float)
        sub = relaxation.for_branch(low > 0, high > 0, start, BRANCHING.headroom)
        ascent = new_ascent(relaxation.params, sub, low, high, start)
        ascent.scalars[STEP_SIZE] = BRANCHING.step_size
        for _ in range(BRANCHING.max_batches):
            before = ascent.scalars[BOUND]
            lagrangian.ascend(relaxation.params, sub, ascent, self.target, self.cutoff, BRANCHING.rounds)
            bound = ascent.scalars[BOUND]
            if before == np.inf or not BRANCHING.lookahead * (bound - before) > self.cutoff - bound:
                break
        return ascent

    def _possible(self, low: Ints, high: Ints) -> bool:
        """Whether the count and the budget can hold. Where they leave no choice, it settles the undecided sites."""
        problem, params = self.relaxation.problem, self.relaxation.params
        opened, free = low > 0, _undecided(low, high)
        if opened.sum() == problem.max_open:
            high[free] = 0
        elif opened.sum() + free.sum() == problem.min_open:
            low[free] = 1
        spare = problem.budget - (params.site_cost + params.server_cost * low)[low > 0].sum()
        high[(low == 0) & (params.site_cost + params.server_cost > spare)] = 0
        return bool(spare >= 0 and (low > 0).sum() <= problem.max_open and (high > 0).sum() >= problem.min_open)

    def _split(self, ascent: Ascent, bound: float, multipliers: NDArray[np.float32]) -> list[_Branch]:
        low, high = ascent.low, ascent.high
        closing, opening = self.pseudocosts.choose(_undecided(low, high), ascent.mean_open)
        is_site = np.arange(len(low)) == opening.site
        return [
            _branch(bound, np.where(is_site, 1, low), high, multipliers, opening),
            _branch(bound, low, np.where(is_site, 0, high), multipliers, closing),
        ]


def _undecided(low: Ints, high: Ints) -> Flags:
    return np.asarray((low == 0) & (high > 0))


def _branch(
    bound: float, low: Ints, high: Ints, multipliers: NDArray[np.float32], decision: Decision | None = None
) -> _Branch:
    return _Branch(bound, low.astype(np.int16), high.astype(np.int16), multipliers, decision)
