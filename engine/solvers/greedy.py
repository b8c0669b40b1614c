"""The paper's modified Add and Drop (section 3.3). They choose sites at full staffing, then trim the servers."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import kernel
from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState, apply, current_score, evaluate_move, new_state
from engine.kernels.problem import KernelProblem
from engine.kernels.scoring import NOISE, OPEN, ScoreParams
from engine.solvers.run import Run
from engine.solvers.staffing import trim_servers


def greedy(problem: KernelProblem, run: Run, *, opening: bool) -> Ints:
    """Add (`opening`) starts from the required sites, and Drop from all. Each flips the best site until none gains."""
    demand, params = problem.demand, problem.params
    state = new_state(demand, params, problem.required if opening else problem.allowed, fully_staffed=True)
    current = current_score(params, state)
    end = problem.max_open if opening else problem.min_open
    steps = abs(end - state.counters[OPEN])
    for step in range(steps):
        allowed_count = problem.min_open <= state.counters[OPEN] <= problem.max_open
        if step and run.should_stop():
            break
        sites = np.flatnonzero(problem.free & (state.is_open[:-1] != opening))
        scores = np.empty(len(sites))
        _evaluate_each(demand, params, state, sites, scores)
        run.evaluations += len(sites)
        # Rounding must not decide between equal sites: the lowest index wins.
        best = int(np.argmax(scores <= scores.min() + NOISE * params.big_m))
        # While the plan is infeasible a level step may lead to a slope, so it goes on.
        if allowed_count and current < params.big_m and scores[best] >= current - NOISE * params.big_m:
            break
        current = evaluate_move(demand, params, state, sites[best : best + 1], np.inf)
        apply(demand, state, sites[best : best + 1])
        allowed_count = problem.min_open <= state.counters[OPEN] <= problem.max_open
        run.report((step + 1) / steps, current if allowed_count else np.inf, params.big_m)
    return trim_servers(problem, state.is_open[:-1])


@kernel
def _evaluate_each(demand: DemandArrays, params: ScoreParams, state: SearchState, sites: Ints, scores: Floats) -> None:
    for index in range(len(sites)):
        scores[index] = evaluate_move(demand, params, state, sites[index : index + 1], np.inf)
