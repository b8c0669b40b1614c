"""Trying every choice among a few undecided sites, each with its best staffing. It is exact for p = 1."""

import numpy as np

from engine.arrays import Flags, Ints
from engine.jit import kernel
from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState, apply, current_score, evaluate_move, new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import EVALUATIONS, OPEN, ScoreParams

ENUMERATE_UP_TO = 7


def best_subset(problem: KernelProblem, opened: Flags, undecided: Ints) -> tuple[float, Flags, int]:
    """The best penalised score of `opened` with any of `undecided`, its open sites, and the number of plans scored.

    The penalised score is infinite if no choice opens an allowed number of sites.
    """
    demand, params, is_open = problem.demand, problem.params, opened.copy()
    state = new_state(demand, params, opened)
    penalised = _enumerate(demand, params, state, undecided, problem.min_open, problem.max_open, is_open)
    return penalised, is_open, int(state.counters[EVALUATIONS])


@kernel
def _enumerate(
    demand: DemandArrays,
    params: ScoreParams,
    state: SearchState,
    sites: Ints,
    min_open: int,
    max_open: int,
    best_open: Flags,
) -> float:
    """Every subset of `sites`, in Gray-code order so that each is one move from the last."""
    best, penalised = np.inf, current_score(params, state)
    for number in range(1, 2 ** len(sites) + 1):
        if penalised < best and min_open <= state.counters[OPEN] <= max_open:
            best = penalised
            for site in sites:
                best_open[site] = state.is_open[site]
        flipped = 0
        while not number >> flipped & 1:
            flipped += 1
        if flipped < len(sites):
            penalised = evaluate_move(demand, params, state, sites[flipped : flipped + 1], best)
            apply(demand, state, sites[flipped : flipped + 1])
    return best
