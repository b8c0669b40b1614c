"""The step in which scores come, where all that counts is a whole number. A bound within one step is then a proof."""

import math

import numpy as np

from engine.arrays import Floats
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import COST, LOST, TRAVEL
from engine.model.catchments import charge_for

LARGEST_WHOLE = 2.0**50
# Scores that differ by less than this share are equal but for rounding.
ROUNDING, ALMOST_A_STEP = 1e-9, 0.999


def score_step(problem: KernelProblem) -> float:
    """Any two plans' scores differ by a multiple of this. 0 where no such step is known."""
    instance, counted = problem.instance, np.flatnonzero(problem.factor).tolist()
    if counted == [COST]:
        return float(problem.factor[COST] * cost_step(problem))
    if counted == [TRAVEL] and problem.at_points and (problem.never_full or not problem.assigned):
        charge = charge_for(instance, problem.settings.rules.max_trip)
        trips = np.concatenate([instance.length, instance.length_to_u, [charge]])
        return float(problem.factor[TRAVEL] * _divisor(instance.demand) * _divisor(trips))
    if counted == [LOST] and problem.at_points and problem.never_full:
        return float(problem.factor[LOST] * _divisor(instance.demand))
    return 0.0


def cost_step(problem: KernelProblem) -> int:
    """Every plan's cost is a multiple of this, or it is 0."""
    return _divisor(np.append(problem.instance.site_cost, problem.params.server_cost))


def cutoff_below(score: float, step: float) -> float:
    """The bound that proves this score optimal."""
    return score - max(ROUNDING * abs(score), ALMOST_A_STEP * step)


def round_up(bound: float, step: float) -> float:
    """A lower bound on a multiple of `step`, raised to the next multiple."""
    return max(bound, step * math.ceil(bound / step * (1 - ROUNDING))) if step and bound > 0 else bound


def _divisor(values: Floats) -> int:
    """Their greatest common divisor, or 0 unless all are whole."""
    whole = not (values % 1).any() and values.max() < LARGEST_WHOLE
    return int(np.gcd.reduce(values.astype(np.int64))) if whole else 0
