"""The service, rules and weights in the form that the kernels use, and the score that they give a plan's totals."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import kernel

# A plan's totals: the four objectives, the arrivals beyond what the wait limit allows, and the sites where that is so.
TRAVEL, WAITING, COST, LOST, EXCESS, OVERLOADED = range(6)
TOTALS = 6
# A search's counters. Steps count work done, so that a search can be given the same effort on any machine.
EVALUATIONS, STEPS, OPEN = range(3)
# Scores closer than this share of big M differ only by rounding.
NOISE = 1e-14
# The weight of the score itself among plans that break the limits equally.
INFEASIBLE_TIE_BREAK = 1e-9


class ScoreParams(NamedTuple):
    rate: float
    alpha: float
    longest_wait: float  # max_wait, with its tolerance
    server_cost: float
    budget: float  # with its tolerance; infinite for none
    max_lost: float  # likewise
    p: float
    demand: float
    big_m: float  # more than any feasible plan scores
    site_cost: Floats
    max_servers: Ints
    max_served: Floats
    full_wait: Floats  # [servers]: the time at a site that serves all that α allows
    room: Floats  # [servers]: the most that they serve within α and the wait limit
    max_load: Floats  # [site]: the most arrivals that it can take within the wait limit, often infinite
    factor: Floats  # [objective]: weight ÷ divisor
    ideal_point: Floats  # [objective]: the ideal value, or 0


@kernel
def is_overloaded(totals: Floats) -> bool:
    """Whether some site misses the wait limit. The count is held as a float, and updated by differences."""
    return bool(totals[OVERLOADED] > 0.5)


@kernel
def score(params: ScoreParams, totals: Floats) -> float:
    """Eq. 24 without its absolute value, which would penalise beating the ideal and make the sum nonlinear."""
    if params.p == 1:
        value = 0.0
        for i in range(4):
            value += params.factor[i] * (totals[i] - params.ideal_point[i])
        return value
    largest = powers = 0.0
    for i in range(4):
        largest = max(largest, params.factor[i] * (totals[i] - params.ideal_point[i]))
    if largest == 0:
        return 0.0
    for i in range(4):
        powers += (max(0.0, params.factor[i] * (totals[i] - params.ideal_point[i])) / largest) ** params.p
    return float(largest * powers ** (1 / params.p))


@kernel
def follow_gradient(params: ScoreParams, totals: Floats, gradient: Floats, inertia: float) -> None:
    """Move `gradient` towards the score's at these totals, by 1 / `inertia` of the way."""
    value = score(params, totals)
    for i in range(4):
        part = max(0.0, params.factor[i] * (totals[i] - params.ideal_point[i])) / value if value > 0 else 1.0
        gradient[i] += (params.factor[i] * part ** (params.p - 1) - gradient[i]) / inertia


@kernel
def penalised_score(params: ScoreParams, totals: Floats) -> float:
    """The score, if feasible. Other plans rank above big M by how far they break the limits."""
    value = score(params, totals)
    if not is_overloaded(totals) and totals[COST] <= params.budget and totals[LOST] <= params.max_lost:
        return value
    people = max(0.0, totals[EXCESS]) + max(0.0, totals[LOST] - params.max_lost)
    excess = people / params.demand if params.demand > 0 else 0.0
    if params.budget < np.inf:
        excess += max(0.0, totals[COST] - params.budget) / max(params.budget, 1.0)
    return params.big_m * (1 + excess) + INFEASIBLE_TIE_BREAK * max(value, 0.0)
