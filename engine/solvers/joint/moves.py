"""The moves of `search` for several events: those of one event, made in it alone or in all of them."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import as_bool, as_int64, kernel, kernel_with_lists
from engine.kernels.penalties import drift_share_dual, is_relaxed
from engine.kernels.scoring import NOISE, OPEN, STEPS, ScoreParams, score
from engine.solvers.annealing.assigned_moves import STEEP
from engine.solvers.annealing.walk import Walk, acceptance_threshold, draw_move, is_known_poor, remember
from engine.solvers.joint.state import Event, Shared, forget, misses_share, resized, search_score, set_cap, take
from engine.solvers.run import below, uniform

# Where a move is made: in one event, in the events where a site that it closes was open, or in all.
ONE, WHERE_OPEN, ALL = range(3)
ONE_SHARE, WHERE_OPEN_SHARE = 0.2, 0.4
# The share of moves that change one prepared site's servers in one event, which may open or close it there.
RESIZES = 0.35


@kernel
def _flip(shared: Shared, move: Ints, closings: int, leader: int, scope: int) -> None:
    """Close the move's first sites and open the rest, in the event `leader` and in those that the scope adds."""
    for event in range(len(shared.weights)):
        follows = scope == ALL or shared.in_step
        for site in move[:closings]:
            follows |= scope == WHERE_OPEN and shared.is_open[event, site]
        for index in range(len(move) if follows or event == leader else 0):
            site = move[index]
            set_cap(shared, event, site, as_int64(0) if index < closings else shared.most[event, site])


@kernel_with_lists
def draw(events: list[Event], shared: Shared, walk: Walk, resizes: float) -> int:
    """Write a random move into `walk.move` and the trial caps. Returns its length."""
    event = below(walk.stream, len(events))
    if uniform(walk.stream) < resizes and not shared.in_step:
        for _ in range(len(walk.free)):
            site = walk.move[0] = below(walk.stream, len(walk.free))
            if shared.prepared[site] and shared.most[event, site]:
                set_cap(shared, event, site, resized(events[event], site, uniform(walk.stream) < 0.5))
                return 1
    size, closings = draw_move(walk, shared.is_open[event], shared.counters[OPEN]), as_int64(0)
    for site in walk.move[:size]:
        closings += shared.is_open[event, site]
    chance = uniform(walk.stream)
    scope = as_int64(chance > ONE_SHARE) + as_int64(chance > ONE_SHARE + WHERE_OPEN_SHARE)
    _flip(shared, walk.move[:size], closings, event, scope)
    return size


@kernel
def _key(shared: Shared, move: Ints) -> int:
    key = 0
    for site in move:
        key = key * 20_011 + site + 1
        for event in range(len(shared.weights)):
            key = (key * 1009 + shared.trial_cap[event, site]) * 1013 + shared.cap[event, site]
    return key


@kernel_with_lists
def anneal(
    events: list[Event], params: ScoreParams, shared: Shared, walk: Walk, temperature: float, steps: int
) -> None:
    end = shared.counters[STEPS] + steps
    while shared.counters[STEPS] < end:
        shared.counters[STEPS] += 100
        move = walk.move[: draw(events, shared, walk, np.float64(RESIZES))]
        max_rise, key = acceptance_threshold(walk, temperature), _key(shared, move)
        if is_known_poor(walk, key, max_rise, temperature):
            forget(shared, move)
            continue
        if params.max_lost < np.inf and is_relaxed(shared.duals):
            drift_share_dual(params, misses_share(params, shared.totals), shared.duals, temperature)
        current = search_score(params, shared.totals, shared.duals)
        value = take(events, params, shared, walk, move, current + max_rise, as_bool(True))
        if value < np.inf:
            remember(walk, key, value - current)


@kernel_with_lists
def attempt(events: list[Event], params: ScoreParams, shared: Shared, walk: Walk, move: Ints) -> bool:
    """Make the move in the trial caps if it gains."""
    threshold = search_score(params, shared.totals, shared.duals) - NOISE * params.big_m
    return take(events, params, shared, walk, move, threshold, as_bool(True)) <= threshold


@kernel_with_lists
def descend(events: list[Event], params: ScoreParams, shared: Shared, walk: Walk, sites: Ints, swaps: int) -> bool:
    """Try flipping each of `sites` in all events, resizing it in each, and swapping it for up to `swaps` neighbours."""
    move, gained, everywhere, first = walk.move, False, as_int64(ALL), as_int64(0)
    for site in sites:
        move[0], tried = site, 0
        _flip(shared, move[:1], as_int64(shared.prepared[site]), first, everywhere)
        gained |= attempt(events, params, shared, walk, move[:1])
        for turn in range(0 if shared.in_step else 2 * len(events)):
            event, grow, gains = turn // 2, turn % 2 == 0, True
            while gains:
                set_cap(shared, event, site, resized(events[event], site, grow))
                gains = attempt(events, params, shared, walk, move[:1])
                gained |= gains
        for other in walk.neighbours[site]:
            if tried == swaps or shared.prepared[site]:
                break
            if shared.prepared[other] and walk.free[other]:
                move[0], move[1], tried = other, site, tried + 1
                _flip(shared, move[:2], as_int64(1), first, everywhere)
                gained |= attempt(events, params, shared, walk, move[:2])
    return gained


def sample_rises(events: list[Event], params: ScoreParams, shared: Shared, walk: Walk, rises: Floats) -> None:
    """What random moves would add to the score, for calibrating the temperature. Steep rises are only estimated."""
    current = search_score(params, shared.totals, shared.duals)
    steep = current + STEEP * abs(score(params, shared.totals)) / max(1, shared.counters[OPEN])
    for index in range(len(rises)):
        value = take(events, params, shared, walk, walk.move[: draw(events, shared, walk, 0.0)], steep, False)
        rises[index] = value - current if value < np.inf else 0.0
