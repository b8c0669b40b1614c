"""First plans from the Lagrangian relaxation, by diving: open the sites that it is surest of, ascend again, repeat."""

import numpy as np

from engine.arrays import Flags, Floats, Ints, dot
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import LOST, TRAVEL, ScoreParams
from engine.kernels.transport import Groups
from engine.solvers.exact import lagrangian
from engine.solvers.exact.ascent import LAST_SMOOTHING, narrowed, new_ascent
from engine.solvers.exact.counting import min_sites
from engine.solvers.exact.lagrangian import BOUND, SMOOTHING, STEP_SIZE, Ascent, Subproblem
from engine.solvers.exact.multipliers import first_multipliers
from engine.solvers.exact.site_problem import queue_table
from engine.solvers.run import Run

ROOT_ROUNDS, STEP_ROUNDS, BATCH = 250, 20, 10
# Each step settles this share of what is still in doubt. Sites chosen less often than UNLIKELY are not in doubt.
STEP_SHARE, UNLIKELY, SURE = 0.12, 0.15, 0.97
SHUFFLE = 0.1
# Shares of a time limit by which the root and the dive end, so that a plan is left in time to be improved.
ROOT_UNTIL, DIVE_UNTIL = 0.55, 0.7
AIM_ABOVE, DIVE_STEP_SIZE, STEP_SMOOTHING = 0.02, 0.05, 0.2
# A dive leaves out all but the most promising sites: this many for each that the relaxation opens, and some more.
CORE_PER_SITE, CORE_AT_LEAST = 2.0, 30


def subproblem_of(problem: KernelProblem, groups: Groups) -> Subproblem:
    params, real, count = problem.params, slice(groups.site_arcs[-2]), len(groups.demand)
    return Subproblem(
        site_arcs=groups.site_arcs[:-1],
        slot=groups.group[real],
        trip=groups.trip[real],
        people=groups.demand[groups.group[real]],
        weight=groups.demand,
        span=np.full(count, np.inf),
        stranded=np.full(count, params.factor[TRAVEL] * groups.charge + params.factor[LOST]),
        listed_to=np.full(count, np.inf),
        anchor=np.zeros((0, count), np.uint32),
        anchor_people=np.zeros((0, count)),
        constant=-dot(params.factor, params.ideal_point),
        min_open=min_sites(problem),
        max_open=problem.max_open,
        can_overflow=False,
        queues=queue_table(params),
    )


def root_on_groups(problem: KernelProblem, sub: Subproblem, run: Run, objectives: Floats) -> Ascent:
    """`objectives` are those of any fair plan."""
    params = problem.params
    multipliers = first_multipliers(problem, objectives, sub.weight, np.zeros(len(sub.weight)))
    root = new_ascent(params, sub, problem.required * 1, problem.allowed * params.max_servers, multipliers)
    _ascend(params, sub, root, run, ROOT_UNTIL, ROOT_ROUNDS, dot(params.factor, objectives - params.ideal_point))
    return root


def core_sites(root: Ascent) -> Flags:
    """The sites that a good plan is likely to choose from."""
    size = CORE_AT_LEAST + int(CORE_PER_SITE * root.mean_open.sum())
    ranked = np.lexsort((root.value, -root.mean_open.round(2), root.high == 0))
    return np.isin(np.arange(len(ranked)), ranked[:size]) | (root.low > 0)


def dive(params: ScoreParams, sub: Subproblem, ascent: Ascent, run: Run, random: np.random.Generator) -> Ints:
    """Full staffing at the sites that it ends with."""
    low, high = ascent.low.copy(), ascent.high * core_sites(ascent)
    while True:
        likelihood, room = np.where((low == 0) & (high > 0), ascent.mean_open, 0), sub.max_open - (low > 0).sum()
        if likelihood.sum() < 0.5 or likelihood.max() < UNLIKELY or room <= 0:
            break
        if _is_late(run, DIVE_UNTIL):  # round what is left at once
            count = min(int(np.ceil(likelihood.sum())), int(np.count_nonzero(likelihood)), room)
            low[np.argsort(-likelihood, kind="stable")[:count]] = 1
            break
        shuffled = likelihood * (1 + SHUFFLE * random.random(len(low)))
        count = max(1, round(STEP_SHARE * likelihood.sum()), int((likelihood > SURE).sum()))
        low[np.argsort(-shuffled, kind="stable")[: min(count, room)]] = 1
        before, sub = ascent, narrowed(sub, low > 0, high > 0)
        ascent = new_ascent(params, sub, low, high, before.multipliers)
        ascent.mean_open[:], ascent.mean_subgradient[:] = before.mean_open, before.mean_subgradient
        ascent.scalars[SMOOTHING], ascent.scalars[STEP_SIZE] = STEP_SMOOTHING, DIVE_STEP_SIZE
        _ascend(params, sub, ascent, run, DIVE_UNTIL, STEP_ROUNDS, -np.inf)
    return (low > 0) * high


def _is_late(run: Run, share: float) -> bool:
    return run.should_stop() or run.seconds > share * (run.time_limit or np.inf)


def _ascend(
    params: ScoreParams, sub: Subproblem, ascent: Ascent, run: Run, until: float, rounds: int, upper: float
) -> None:
    scalars = ascent.scalars
    for _ in range(rounds // BATCH):
        if _is_late(run, until) or not np.isfinite(scalars[BOUND]):
            return
        target = max(upper, scalars[BOUND] + AIM_ABOVE * abs(scalars[BOUND]))
        lagrangian.ascend(params, sub, ascent, target, np.inf, BATCH)
        scalars[SMOOTHING] = max(LAST_SMOOTHING, scalars[SMOOTHING] * 0.95)
