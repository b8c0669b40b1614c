"""Plans from the Lagrangian relaxation: by diving, and by HiGHS on what the multipliers cannot rule out.

A dive opens the sites that the relaxation is surest of, ascends again, and repeats. HiGHS applies only where the model
is linear, as in the p-median, covering and simple location problems.
"""

import numpy as np
from scipy.sparse import coo_array

from engine.arrays import Flags, Floats, Ints, dot
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, ScoreParams
from engine.kernels.transport import Groups
from engine.solvers.exact import lagrangian
from engine.solvers.exact.counting import min_sites
from engine.solvers.exact.lagrangian import (
    BOUND,
    BUDGET,
    LAST_SMOOTHING,
    SMOOTHING,
    STEP_SIZE,
    Ascent,
    Subproblem,
    first_multipliers,
    narrowed,
    new_ascent,
)
from engine.solvers.exact.site_problem import queue_table
from engine.solvers.exact.tuning import ASCENT, DIVE
from engine.solvers.run import Run

# Beyond these our own branching is quicker, and HiGHS could not be stopped soon enough.
MAX_ARCS, MAX_ARCS_WITH_FEW_SITES, MAX_NODES = 15_000, 1000, 50
# With more open sites than this for each point, the linear program tends to come out whole.
MANY_SITES = 0.08
# HiGHS's tolerances are absolute, so the best known score is counted as this many units. Its bound is trusted to one.
UNITS = 1e7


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
    """The first ascent on groups of streets, from multipliers that the `objectives` of any good plan suggest."""
    params = problem.params
    multipliers = first_multipliers(problem, objectives, sub.weight, np.zeros(len(sub.weight)))
    root = new_ascent(params, sub, problem.required.astype(np.int64), problem.full_staffing, multipliers)
    upper = dot(params.factor, objectives - params.ideal_point)
    _ascend(params, sub, root, run, DIVE.root_time, DIVE.root_rounds, upper)
    return root


def core_sites(root: Ascent) -> Flags:
    """The sites that a good plan is likely to choose from."""
    size = DIVE.core_extra + int(DIVE.core_per_site * root.mean_open.sum())
    ranked = np.lexsort((root.value, -root.mean_open.round(2), root.high == 0))
    return np.isin(np.arange(len(ranked)), ranked[:size]) | (root.low > 0)


def dive(params: ScoreParams, sub: Subproblem, ascent: Ascent, run: Run, random: np.random.Generator) -> Ints:
    """A plan that fully staffs the sites which the dive opens."""
    low, high = ascent.low.copy(), ascent.high * core_sites(ascent)
    while open_likeliest(ascent, low, high, sub.max_open, run, random):
        before, sub = ascent, narrowed(sub, low > 0, high > 0)
        ascent = new_ascent(params, sub, low, high, before.multipliers)
        ascent.mean_open[:], ascent.mean_subgradient[:] = before.mean_open, before.mean_subgradient
        ascent.scalars[SMOOTHING], ascent.scalars[STEP_SIZE] = DIVE.smoothing, DIVE.step_size
        _ascend(params, sub, ascent, run, DIVE.dive_time, DIVE.rounds, -np.inf)
    return (low > 0) * high


def open_likeliest(ascent: Ascent, low: Ints, high: Ints, max_open: int, run: Run, random: np.random.Generator) -> bool:
    """One stage of a dive, which opens sites in `low`. False once the dive is over."""
    likelihood, room = np.where((low == 0) & (high > 0), ascent.mean_open, 0), max_open - (low > 0).sum()
    if likelihood.sum() < 0.5 or likelihood.max() < DIVE.unlikely or room <= 0:
        return False
    if is_late(run, DIVE.dive_time):  # round what is left at once
        count = min(int(np.ceil(likelihood.sum())), int(np.count_nonzero(likelihood)), room)
        low[np.argsort(-likelihood, kind="stable")[:count]] = 1
        return False
    shuffled = likelihood * (1 + DIVE.noise * random.random(len(low)))
    count = max(1, round(DIVE.fixed_share * likelihood.sum()), int((likelihood > DIVE.sure).sum()))
    low[np.argsort(-shuffled, kind="stable")[: min(count, room)]] = 1
    return True


def is_late(run: Run, share: float) -> bool:
    return run.should_stop() or run.seconds > share * (run.time_limit or np.inf)


def _ascend(
    params: ScoreParams, sub: Subproblem, ascent: Ascent, run: Run, until: float, rounds: int, upper: float
) -> None:
    scalars = ascent.scalars
    for _ in range(rounds // ASCENT.batch):
        if is_late(run, until) or not np.isfinite(scalars[BOUND]):
            return
        target = max(upper, scalars[BOUND] + DIVE.target_share * abs(scalars[BOUND]))
        lagrangian.ascend(params, sub, ascent, target, np.inf, ASCENT.batch)
        scalars[SMOOTHING] = max(LAST_SMOOTHING, scalars[SMOOTHING] * DIVE.smoothing_decay)


def solve_reduced(
    problem: KernelProblem, sub: Subproblem, root: Ascent, upper: float, run: Run
) -> tuple[Ints, float] | None:
    """HiGHS on the sites and arcs that reduced costs cannot rule out. None if the problem is not linear, or too large.

    Returns the servers of its best plan, and a lower bound on every plan that scores below `upper`.
    """
    params = problem.params
    has_limits = problem.budget < np.inf or problem.max_lost < np.inf
    if len(sub.anchor) or not problem.is_linear or has_limits or not upper > 0:
        return None
    ascent = new_ascent(params, sub, root.low, root.high, root.multipliers)
    room = upper - ascent.scalars[BOUND]
    lagrangian.fix_sites(sub, ascent, room)
    sites, points = problem.sites, len(sub.weight)
    site = np.repeat(np.arange(sites), np.diff(sub.site_arcs))
    cost = params.factor[TRAVEL] * sub.trip * sub.people
    reduced_cost = cost - ascent.multipliers[:BUDGET][sub.slot] * sub.people
    kept = np.flatnonzero((ascent.high[site] > 0) & (reduced_cost <= room))
    is_nearly_whole = sub.max_open > MANY_SITES * points
    if len(kept) > (MAX_ARCS if is_nearly_whole else MAX_ARCS_WITH_FEW_SITES) or run.should_stop():
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The columns are the sites, the arcs, and for each point all else: going nowhere, or by an arc that is not listed.
    elsewhere = np.minimum(sub.stranded, sub.listed_to) * sub.weight
    opening = params.factor[COST] * (params.site_cost + params.server_cost)
    objective = np.concatenate([opening, cost[kept], np.nan_to_num(elsewhere, posinf=0)])
    arcs, is_site = np.arange(len(kept)), np.arange(len(objective)) < sites
    served = np.append(sub.slot[kept], np.arange(points)), sites + np.arange(len(kept) + points)
    linked = np.tile(arcs, 2), np.append(sites + arcs, site[kept])
    result = milp(
        objective * UNITS / upper,
        integrality=is_site,
        bounds=Bounds(
            np.append(ascent.low > 0, np.zeros(len(kept) + points)),
            np.concatenate([ascent.high > 0, np.ones(len(kept)), np.isfinite(elsewhere)]),
        ),
        constraints=[
            LinearConstraint(coo_array((np.ones(len(served[0])), served), (points, len(objective))), 1, 1),
            LinearConstraint(coo_array((np.repeat([1, -1], len(kept)), linked), (len(kept), len(objective))), ub=0),
            LinearConstraint(is_site, sub.min_open, sub.max_open),
        ],
        options={
            "mip_rel_gap": 0,
            "node_limit": MAX_NODES,
            "time_limit": max(0.01, (run.time_limit or np.inf) - run.seconds),
        },
    )
    if result.x is None:
        return None
    bound = (result.mip_dual_bound - 1) * upper / UNITS + sub.constant
    return (result.x[:sites] > 0.5).astype(np.int64), min(upper, bound)
