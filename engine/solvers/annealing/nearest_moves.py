"""The kernels of `search` under `nearest`: annealing, descent and path relinking."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import kernel
from engine.kernels.demand import DemandArrays
from engine.kernels.incremental import SearchState, apply, current_score, evaluate_move, strict_score
from engine.kernels.penalties import drift_share_dual, is_relaxed
from engine.kernels.scoring import LOST, NOISE, OPEN, STEPS, ScoreParams
from engine.solvers.annealing.walk import (
    Walk,
    acceptance_threshold,
    allows,
    draw_move,
    is_known_poor,
    key_of,
    list_differences,
    remember,
)


@kernel
def _keep_if_best(params: ScoreParams, state: SearchState, walk: Walk, value: float) -> None:
    if is_relaxed(state.duals):
        value = strict_score(params, state, state.load, state.totals, walk.best_score[0])
    if value < walk.best_score[0] - NOISE * params.big_m:
        walk.best_score[0] = value
        for site in range(len(walk.best)):
            walk.best[site] = state.is_open[site]


@kernel
def sample_rises(demand: DemandArrays, params: ScoreParams, state: SearchState, walk: Walk, rises: Floats) -> None:
    """What random moves would add to the penalised score, for calibrating the temperature."""
    current = current_score(params, state)
    for index in range(len(rises)):
        size = draw_move(walk, state.is_open, state.counters[OPEN])
        rises[index] = evaluate_move(demand, params, state, walk.move[:size], np.inf) - current if size else 0.0


@kernel
def anneal(
    demand: DemandArrays, params: ScoreParams, state: SearchState, walk: Walk, temperature: float, steps: int
) -> None:
    current = current_score(params, state)
    end = state.counters[STEPS] + steps
    while state.counters[STEPS] < end:
        state.counters[STEPS] += 30
        move = walk.move[: draw_move(walk, state.is_open, state.counters[OPEN])]
        if not len(move):
            continue
        max_rise = acceptance_threshold(walk, temperature)
        key = key_of(state.is_open, move)
        if is_known_poor(walk, key, max_rise, temperature):
            continue
        if params.max_lost < np.inf and is_relaxed(state.duals):
            drift_share_dual(params, state.totals[LOST] > params.max_lost, state.duals, temperature)
            current = current_score(params, state)
        value = evaluate_move(demand, params, state, move, current + max_rise)
        remember(walk, key, value - current)
        if value <= current + max_rise:
            apply(demand, state, move)
            current = value
            _keep_if_best(params, state, walk, value)


@kernel
def _attempt(
    demand: DemandArrays, params: ScoreParams, state: SearchState, walk: Walk, move: Ints, current: float
) -> float:
    """Make the move if the rules allow it and it gains. Returns the penalised score afterwards."""
    if not allows(walk, state.is_open, state.counters[OPEN], move):
        return current
    value = evaluate_move(demand, params, state, move, current)
    if value >= current - NOISE * params.big_m:
        return current
    apply(demand, state, move)
    _keep_if_best(params, state, walk, value)
    return value


@kernel
def descend(demand: DemandArrays, params: ScoreParams, state: SearchState, walk: Walk, sites: Ints, swaps: int) -> bool:
    """Try flipping each of `sites`, and swapping each closed one for up to `swaps` open neighbours. True on a gain."""
    start = current = current_score(params, state)
    move = walk.move
    for site in sites:
        move[0] = site
        current = _attempt(demand, params, state, walk, move[:1], current)
        tried = 0
        for other in walk.neighbours[site]:
            if tried == swaps or state.is_open[site]:
                break
            if state.is_open[other]:
                move[1] = other
                current = _attempt(demand, params, state, walk, move[:2], current)
                tried += 1
    return current < start


@kernel
def relink(demand: DemandArrays, params: ScoreParams, state: SearchState, walk: Walk, donor: Ints, centre: int) -> None:
    """Path relinking: copy `donor`'s differences, nearest to `centre` first, until that improves the score."""
    size = list_differences(walk, state.is_open, donor, centre)
    current = current_score(params, state) if size else 0.0
    for length in range(1, size + 1):
        if _attempt(demand, params, state, walk, walk.move[:length], current) < current:
            return
