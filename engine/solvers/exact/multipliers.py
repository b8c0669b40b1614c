"""The multipliers that an ascent starts from."""

import numpy as np

from engine.arrays import Floats, dot
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL, WAITING
from engine.solvers.exact.lagrangian import BUDGET, SHARE


def first_multipliers(problem: KernelProblem, objectives: Floats, weight: Floats, trip: Floats) -> Floats:
    """The score of a plan with these objectives, shared out: half of each person's own trip, and the rest evenly."""
    params, people = problem.params, max(problem.params.demand, 1e-100)
    part = np.nan_to_num(objectives, posinf=0) * params.factor
    multipliers, own = np.zeros(len(weight) + 2), params.factor[TRAVEL] * trip / 2
    if objectives[COST] > 0.8 * problem.budget > 0:
        # What more budget would be worth: travel falls roughly as 1 / √cost, and lost demand as capacity grows.
        served = params.factor[LOST] * params.demand - part[LOST]
        worth = max(part[TRAVEL] / 2 - part[COST], min(served / 2, 5 * part[LOST]), 0.05 * part.sum())
        multipliers[BUDGET] = worth / people
    if objectives[LOST] > problem.max_lost - 0.02 * people:
        multipliers[SHARE] = 2 * (part[COST] + part[WAITING]) / people
    # Those who are turned away are left out of it: the relaxation sends them to sites with room.
    total = part[:LOST].sum() or part[LOST]
    multipliers[:BUDGET] = own + (total - dot(weight, own)) / people + multipliers[BUDGET]
    return multipliers
