"""The budget and the share served as penalties, so that annealing can cross plans that break them a little.

The budget has an augmented Lagrangian term (Rockafellar's, for an inequality). The share has an exact penalty whose
slope rises while the plan falls short and sinks while it does not: Glover's strategic oscillation.
"""

import numpy as np

from engine.arrays import TINY, Floats
from engine.jit import kernel
from engine.kernels.scoring import COST, LOST, ScoreParams, is_overloaded, penalised_score, score

# While BUDGET_CURVATURE is 0 the limits are hard constraints, and the duals are used only to staff the sites.
BUDGET_DUAL, SHARE_DUAL, BUDGET_CURVATURE = range(3)
DUALS = 3
# The share's dual changes by this fraction at each move, and stays within this factor of its minimum.
SHARE_DRIFT, SHARE_DUAL_SPAN = 0.002, 1e6


@kernel
def is_relaxed(duals: Floats) -> bool:
    return bool(duals[BUDGET_CURVATURE] > 0)


@kernel
def relaxed_score(params: ScoreParams, totals: Floats, duals: Floats) -> float:
    if is_overloaded(totals):
        return penalised_score(params, totals)
    value = score(params, totals) + duals[SHARE_DUAL] * max(0.0, totals[LOST] - params.max_lost)
    if params.budget < np.inf:
        dual, curvature = duals[BUDGET_DUAL], duals[BUDGET_CURVATURE]
        over = max(totals[COST] - params.budget, -dual / curvature)
        value += over * (dual + curvature * over / 2)
    return float(value)


@kernel
def drift_share_dual(params: ScoreParams, is_missed: bool, duals: Floats, temperature: float) -> None:
    """Raise the dual while the share is missed, else lower it. At its minimum, all demand weighs one temperature."""
    change = 1 + SHARE_DRIFT if is_missed else 1 - SHARE_DRIFT
    least = temperature / max(params.demand, TINY)
    duals[SHARE_DUAL] = min(max(duals[SHARE_DUAL] * change, least), SHARE_DUAL_SPAN * least)
