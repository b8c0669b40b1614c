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
from engine.solvers.exact.tuning import DIVE
from engine.solvers.run import Run

# The rounds between checks for a stop.
BATCH = 10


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
    _ascend(
        params, sub, root, run, DIVE.root_time, DIVE.root_rounds, dot(params.factor, objectives - params.ideal_point)
    )
    return root


def core_sites(root: Ascent) -> Flags:
    """The sites that a good plan is likely to choose from."""
    size = DIVE.core_extra + int(DIVE.core_per_site * root.mean_open.sum())
    ranked = np.lexsort((root.value, -root.mean_open.round(2), root.high == 0))
    return np.isin(np.arange(len(ranked)), ranked[:size]) | (root.low > 0)


def dive(params: ScoreParams, sub: Subproblem, ascent: Ascent, run: Run, random: np.random.Generator) -> Ints:
    """Full staffing at the sites that it ends with."""
    low, high = ascent.low.copy(), ascent.high * core_sites(ascent)
    while True:
        likelihood, room = np.where((low == 0) & (high > 0), ascent.mean_open, 0), sub.max_open - (low > 0).sum()
        if likelihood.sum() < 0.5 or likelihood.max() < DIVE.unlikely or room <= 0:
            break
        if _is_late(run, DIVE.dive_time):  # round what is left at once
            count = min(int(np.ceil(likelihood.sum())), int(np.count_nonzero(likelihood)), room)
            low[np.argsort(-likelihood, kind="stable")[:count]] = 1
            break
        shuffled = likelihood * (1 + DIVE.noise * random.random(len(low)))
        count = max(1, round(DIVE.fixed_share * likelihood.sum()), int((likelihood > DIVE.sure).sum()))
        low[np.argsort(-shuffled, kind="stable")[: min(count, room)]] = 1
        before, sub = ascent, narrowed(sub, low > 0, high > 0)
        ascent = new_ascent(params, sub, low, high, before.multipliers)
        ascent.mean_open[:], ascent.mean_subgradient[:] = before.mean_open, before.mean_subgradient
        ascent.scalars[SMOOTHING], ascent.scalars[STEP_SIZE] = DIVE.smoothing, DIVE.step_size
        _ascend(params, sub, ascent, run, DIVE.dive_time, DIVE.rounds, -np.inf)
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
        target = max(upper, scalars[BOUND] + DIVE.target_share * abs(scalars[BOUND]))
        lagrangian.ascend(params, sub, ascent, target, np.inf, BATCH)
        scalars[SMOOTHING] = max(LAST_SMOOTHING, scalars[SMOOTHING] * 0.95)
