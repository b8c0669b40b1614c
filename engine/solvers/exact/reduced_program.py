"""Finishing what the ascent only comes near: HiGHS on the sites and arcs that its multipliers cannot rule out.

It applies where the model is linear: demand at points, no weight on waiting, and no site ever full. Those are the
p-median, covering and simple location problems.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from engine.arrays import Ints
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, TRAVEL, WAITING
from engine.solvers.exact import lagrangian
from engine.solvers.exact.ascent import new_ascent
from engine.solvers.exact.lagrangian import BOUND, BUDGET, Ascent, Subproblem
from engine.solvers.run import Run

# Beyond these our own branching is quicker, and HiGHS could not be stopped soon enough.
MAX_ARCS, MAX_ARCS_WITH_FEW_SITES, MAX_NODES = 15_000, 1000, 50
# With more open sites than this for each point, the linear program tends to come out whole.
MANY_SITES = 0.08
# HiGHS's tolerances are absolute, so the best known score is counted as this many units. Its bound is trusted to one.
UNITS = 1e7


def is_linear(problem: KernelProblem) -> bool:
    return problem.at_points and problem.never_full and not problem.factor[WAITING]


def solve_reduced(
    problem: KernelProblem, sub: Subproblem, root: Ascent, upper: float, run: Run
) -> tuple[Ints, float] | None:
    """The servers of its best plan, and a score that no plan below `upper` can beat. None if it does not apply."""
    params = problem.params
    if (
        len(sub.anchor)
        or not is_linear(problem)
        or problem.budget < np.inf
        or problem.max_lost < np.inf
        or not upper > 0
    ):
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
    return (result.x[:sites] > 0.5).astype(np.int64), min(
        upper, (result.mip_dual_bound - 1) * upper / UNITS + sub.constant
    )
