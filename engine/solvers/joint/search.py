"""`search` for several events: the dive and the rounds of one event's search, on chains that hold them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from engine.arrays import Flags, Ints, dot
from engine.kernels.groups import Grouping
from engine.kernels.problem import JointKernelProblem
from engine.kernels.scoring import COST, LOST
from engine.kernels.transport import Groups
from engine.solvers.annealing.chain import improve
from engine.solvers.annealing.search import for_search, group_count, ignores_trips, trimmed
from engine.solvers.annealing.tuning import ASSIGNED, DESCENT_STEPS, SCHEDULES, Round
from engine.solvers.exact.diving import core_sites, is_late, open_likeliest, subproblem_of
from engine.solvers.exact.lagrangian import SMOOTHING, STEP_SIZE, first_multipliers
from engine.solvers.exact.tuning import ASCENT, DIVE
from engine.solvers.feasibility import largest_workable_set
from engine.solvers.joint.bound import JointAscent, weighted_parts
from engine.solvers.joint.chain import JointChain
from engine.solvers.parameters import SearchParameters
from engine.solvers.run import Run


def joint_search(
    problem: JointKernelProblem, run: Run, parameters: SearchParameters, start: Ints | None = None
) -> Ints:
    """The servers of the best plan found, over [event, site], from the servers `start` if given."""
    effort, limit = parameters.effort, run.time_limit or np.inf
    if not problem.assigned:
        return _improve(_first_plan(problem, problem.demand, run, start), SCHEDULES.default, effort, limit).servers()

    dived, likely = _dive(problem, run)
    starts = [dived] if start is None else [dived, start]
    # Groups that count those served exactly are far fewer among the likely sites, so all are used only if need be.
    for among in (problem.among(likely | np.any(starts, axis=(0, 1))), problem):
        groups = _exact_groups(among, dived)
        best = min(_first_plan(among, [for_search(problem, own) for own in groups], run, each) for each in starts)
        if best.feasible or np.array_equal(among.allowed, problem.allowed) or run.should_stop():
            break
    best = _improve(best, SCHEDULES.assigned[:1] + SCHEDULES.settle, effort, limit * ASSIGNED.search_time)
    if ignores_trips(problem) and not run.should_stop():
        best = JointChain.on(among, groups, run, best.servers())
        best.descend(swaps=2, passes=ASSIGNED.tie_passes, max_steps=ASSIGNED.tie_steps * len(groups))
    return best.servers()


def quick_joint_servers(problem: JointKernelProblem, run: Run, start: Ints | None = None) -> Ints:
    """A quick plan by descent alone, without annealing, from `start` if given."""
    if not problem.assigned:
        return _first_plan(problem, problem.demand, run, start).servers()
    groups = _exact_groups(problem, _within_rules(problem, run, start))
    return _first_plan(problem, [for_search(problem, own) for own in groups], run, start).servers()


def _exact_groups(problem: JointKernelProblem, plan: Ints) -> list[Groups]:
    return [
        trimmed(part, Grouping(part).true_to_reach(group_count(part, ASSIGNED.exact_groups)), own)
        for part, own in zip(problem.parts, plan, strict=True)
    ]


def _improve(best: JointChain, rounds: Sequence[Round], effort: float, until: float) -> JointChain:
    """Each event adds as much work as it would be allowed alone."""
    events = len(best.members)
    longer = [
        replace(one, max_steps=events * one.max_steps, descent_steps=events * one.descent_steps) for one in rounds
    ]
    return cast(JointChain, improve(best, longer, effort, until, progress=(0.2, 1)))


def _chain_at(problem: JointKernelProblem, demands: list[Any], run: Run, start: Ints | None) -> JointChain:
    """Where only those served count and servers are free, it never pays to close a prepared site in one event."""
    in_step = problem.assigned and problem.weighs_only(LOST) and problem.budget == np.inf
    return JointChain.on(problem, demands, run, _within_rules(problem, run, start), in_step=in_step)


def _first_plan(problem: JointKernelProblem, demands: list[Any], run: Run, start: Ints | None) -> JointChain:
    """A chain at a quick plan: `start` made to obey the rules, or one built by greedy descent from no sites."""
    chain, max_steps = _chain_at(problem, demands, run, start), DESCENT_STEPS * len(demands)
    if start is not None:
        chain.repair_share(max_steps)
    if start is None or not chain.feasible:
        chain.descend(swaps=0, passes=2)
    chain.descend(swaps=2, passes=2, max_steps=max_steps if chain.feasible else np.inf)
    if chain.feasible or problem.assigned:
        return chain
    workable = np.array([largest_workable_set(part) for part in problem.parts]) * problem.full_staffing
    everything = _chain_at(problem, demands, run, workable)
    everything.descend(passes=2)
    return min(chain, everything)


def _within_rules(problem: JointKernelProblem, run: Run, start: Ints | None) -> Ints:
    """`start`, or no sites, with the required ones opened and random ones flipped until their number is allowed."""
    most = problem.full_staffing
    caps = np.zeros_like(most) if start is None else np.minimum(start.reshape(most.shape), most)
    is_open = (caps > 0) | np.array([part.required for part in problem.parts])
    prepared = is_open.any(axis=0)
    free = np.random.default_rng(run.seed).permutation(np.flatnonzero(problem.free))
    is_open[:, free[~prepared[free]][: max(0, problem.min_open - prepared.sum())]] = True
    is_open[:, free[prepared[free]][: max(0, prepared.sum() - problem.max_open)]] = False
    return np.asarray(is_open * np.where(problem.assigned & (caps > 0), caps, most))


def _dive(problem: JointKernelProblem, run: Run) -> tuple[Ints, Flags]:
    """A first plan by diving in the relaxation, and the sites that a good plan is likely to choose from."""
    groups = [Grouping(part).rough(group_count(part, ASSIGNED.dive_groups)) for part in problem.parts]
    greedy = _chain_at(problem, [for_search(problem, own) for own in groups], run, None)
    greedy.descend(swaps=0, passes=2, max_steps=DESCENT_STEPS * len(groups))
    if run.on_best:
        run.on_best(greedy.best)

    parts, totals = weighted_parts(problem), greedy.state.event_totals[:, :4].copy()
    totals[:, COST] += greedy.state.site_costs[0]
    subproblems = [subproblem_of(part, own) for part, own in zip(parts, groups, strict=True)]
    multipliers = [
        first_multipliers(part, own, sub.weight, np.zeros(len(sub.weight)))
        for part, sub, own in zip(parts, subproblems, totals, strict=True)
    ]
    ascent = JointAscent(problem, parts, subproblems, multipliers, problem.required, problem.allowed)
    upper = dot(problem.factor, greedy.state.totals[:4] - problem.ideal_point)
    _ascend(ascent, run, DIVE.root_time, DIVE.root_rounds, upper)
    likely = core_sites(ascent.sites)
    low, high = ascent.sites.low.copy(), ascent.sites.high * likely
    while open_likeliest(ascent.sites, low, high, problem.max_open, run, greedy.random):
        before, ascent = ascent, JointAscent(problem, parts, subproblems, ascent.multipliers, low > 0, high > 0)
        for old, new in zip((before.sites, *before.events), (ascent.sites, *ascent.events), strict=True):
            new.mean_open[:], new.mean_subgradient[:] = old.mean_open, old.mean_subgradient
        ascent.sites.scalars[[SMOOTHING, STEP_SIZE]] = DIVE.smoothing, DIVE.step_size
        _ascend(ascent, run, DIVE.dive_time, DIVE.rounds, -np.inf)
    return greedy.caps if run.should_stop() else low * problem.full_staffing, likely & problem.allowed


def _ascend(ascent: JointAscent, run: Run, until: float, rounds: int, upper: float) -> None:
    for _ in range(rounds // ASCENT.batch):
        if is_late(run, until) or not np.isfinite(ascent.bound):
            return
        ascent.ascend(max(upper, ascent.bound + DIVE.target_share * abs(ascent.bound)), np.inf, DIVE.smoothing_decay)
