"""The kernels of `search` under `assigned`. Beside opening and closing sites, a move can change a site's room."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import as_int64, kernel, kernel_inline
from engine.kernels.allocation import Allocation, apply, current_score, evaluate_move, min_servers, reject
from engine.kernels.penalties import drift_share_dual, is_relaxed
from engine.kernels.scoring import LOST, NOISE, OPEN, STEPS, ScoreParams, penalised_score, score
from engine.kernels.transport import Groups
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
from engine.solvers.run import below, uniform

# Calibration only estimates a rise above this share of the score per open site.
STEEP = 0.1


@kernel_inline
def _keep_if_best(params: ScoreParams, state: Allocation, walk: Walk) -> None:
    value = penalised_score(params, state.totals)
    if value < walk.best_score[0] - NOISE * params.big_m:
        walk.best_score[0] = value
        for site in range(len(walk.best)):
            walk.best[site] = state.cap[site]


@kernel_inline
def _flip(params: ScoreParams, state: Allocation, move: Ints) -> None:
    for site in move:
        state.trial_cap[site] = 0 if state.is_open[site] else params.max_servers[site]


@kernel
def resize(params: ScoreParams, state: Allocation, site: int, grow: bool) -> bool:
    """Raise an open site's cap by one server, or lower it to one below what it uses. False if it cannot be."""
    cap, needed = state.cap[site], min_servers(params, site, state.flows.load[site])
    is_largest = cap == params.max_servers[site] or params.room[cap] >= params.max_served[site]
    if not cap or (is_largest if grow else needed == 1):
        return False
    state.trial_cap[site] = cap + 1 if grow else needed - 1
    return True


@kernel
def _draw(params: ScoreParams, state: Allocation, walk: Walk) -> int:
    """Write a random move into `walk.move` and the trial caps. Returns its length."""
    if uniform(walk.stream) < walk.tuning.resizes:
        for _ in range(len(walk.free)):
            site = walk.move[0] = below(walk.stream, len(walk.free))
            if state.is_open[site]:
                return as_int64(resize(params, state, site, uniform(walk.stream) < 0.5))
    size = draw_move(walk, state.is_open, state.counters[OPEN])
    _flip(params, state, walk.move[:size])
    return size


@kernel
def sample_rises(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, rises: Floats) -> None:
    """What random moves would add to the score, for calibrating the temperature. Steep rises are only estimated."""
    current = current_score(params, state)
    steep = current + STEEP * abs(score(params, state.totals)) / max(1, state.counters[OPEN])
    for index in range(len(rises)):
        move = walk.move[: draw_move(walk, state.is_open, state.counters[OPEN])]
        _flip(params, state, move)
        rises[index] = evaluate_move(groups, params, state, move, steep) - current
        reject(groups, state, move)


@kernel
def _take(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, move: Ints, threshold: float) -> float:
    """Make the move if it scores no more than `threshold`. Returns its score either way."""
    value = evaluate_move(groups, params, state, move, threshold)
    if value <= threshold:
        apply(groups, state)
        _keep_if_best(params, state, walk)
    else:
        reject(groups, state, move)
    return value


@kernel
def anneal(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, temperature: float, steps: int) -> None:
    end = state.counters[STEPS] + steps
    while state.counters[STEPS] < end:
        state.counters[STEPS] += 100
        move = walk.move[: _draw(params, state, walk)]
        if not len(move):
            continue
        max_rise = acceptance_threshold(walk, temperature)
        key = key_of(state.is_open, move)
        for site in move:
            key = key * 1009 + state.trial_cap[site]
        if is_known_poor(walk, key, max_rise, temperature):
            reject(groups, state, move)
            continue
        if params.max_lost < np.inf and is_relaxed(state.duals):
            drift_share_dual(params, state.totals[LOST] > params.max_lost, state.duals, temperature)
        current = current_score(params, state)
        remember(walk, key, _take(groups, params, state, walk, move, current + max_rise) - current)


@kernel
def _attempt(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, move: Ints) -> bool:
    """Make the move in the trial caps if it gains."""
    threshold = current_score(params, state) - NOISE * params.big_m
    return _take(groups, params, state, walk, move, threshold) <= threshold


@kernel
def _attempt_flip(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, move: Ints) -> bool:
    if not allows(walk, state.is_open, state.counters[OPEN], move):
        return False
    _flip(params, state, move)
    return _attempt(groups, params, state, walk, move)


@kernel
def descend(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, sites: Ints, swaps: int) -> bool:
    """Try flipping and resizing each of `sites`, and swapping each closed one for up to `swaps` open neighbours."""
    move, gained = walk.move, False
    for site in sites:
        move[0], tried = site, 0
        gained |= _attempt_flip(groups, params, state, walk, move[:1])
        for grow in (True, False):
            while resize(params, state, site, grow) and _attempt(groups, params, state, walk, move[:1]):
                gained = True
        for other in walk.neighbours[site]:
            if tried == swaps or state.is_open[site]:
                break
            if state.is_open[other]:
                move[1], tried = other, tried + 1
                gained |= _attempt_flip(groups, params, state, walk, move[:2])
    return gained


@kernel
def relink(groups: Groups, params: ScoreParams, state: Allocation, walk: Walk, donor: Ints, centre: int) -> None:
    """Path relinking: copy `donor`'s differences, nearest to `centre` first, until that improves the score."""
    for length in range(1, list_differences(walk, state.is_open, donor, centre) + 1):
        move = walk.move[:length]
        if allows(walk, state.is_open, state.counters[OPEN], move):
            for site in move:
                state.trial_cap[site] = donor[site]
            if _attempt(groups, params, state, walk, move):
                return
