"""The kernels that anneal a sketch."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import kernel, kernel_inline, wide
from engine.kernels.rng import below, uniform
from engine.kernels.sketch import (
    COUNT_BITS,
    RIVALS_WORDS,
    SPENT,
    TURNED_AWAY,
    VALUE,
    Bits,
    Sketch,
    aligned,
    catchment,
    clear_rivals,
    count_rival,
    mark_rival,
)
from engine.solvers.annealing.walk import KINDS, STRAY, Walk, allowance_for, is_hopeless, key_of, remember

STAGES, SOFT_UNTIL, KEEP_FROM = 60, 0.8, 0.3
# The first few points turned away at a site may be the sketch's own error, and count for less.
DOUBTFUL_POINTS = 2.0
# A site is drawn for opening in step with its promise.
MIN_APPEAL, APPEAL, LEARNING, TRIES = 0.04, 10.0, 0.02, 12


class Cooling(NamedTuple):
    hot: float
    cold: float
    moves: int
    softening: float  # the share of their weight that those turned away have at first
    budget: float
    curvature: float  # of the penalty for missing it either way


class Draft(NamedTuple):
    """A set of open sites in a sketch."""

    is_open: Flags
    opened: Ints  # those sites, in the first `size[0]` places
    size: Ints
    rivals: Bits
    adds: Floats  # [site, what it adds]. Here TURNED_AWAY is what softening takes off the value
    trial_sites: Ints
    trial_adds: Floats  # in the order of `trial_sites`
    totals: Floats
    trial_totals: Floats
    promise: Floats  # [site]: how near it has lately come to being opened


def new_draft(is_open: Flags, promise: Floats | None = None) -> Draft:
    sites = len(is_open)
    return Draft(
        is_open=is_open.copy(),
        opened=np.argsort(~is_open, kind="stable"),
        size=np.array([is_open.sum()], np.int64),
        rivals=aligned(np.zeros(sites * RIVALS_WORDS, np.uint64)),
        adds=np.zeros((sites, 3)),
        trial_sites=np.zeros(sites + 1, np.int64),
        trial_adds=np.zeros((sites, 3)),
        totals=np.zeros(3),
        trial_totals=np.zeros(3),
        promise=np.full(sites, 1 / APPEAL) if promise is None else promise,
    )


@kernel_inline
def _appraise(sketch: Sketch, site: int, total: int, share: float, out: Floats) -> None:
    staffed = sketch.staffed[site, total & (2**COUNT_BITS - 1)]
    lost = staffed[TURNED_AWAY]
    doubtful = min(lost, DOUBTFUL_POINTS)
    out[VALUE], out[SPENT] = staffed[VALUE] + sketch.unit * (total >> COUNT_BITS), staffed[SPENT]
    out[TURNED_AWAY] = sketch.lost * (lost - share * (doubtful * doubtful / (2 * DOUBTFUL_POINTS) + lost - doubtful))


@kernel_inline
def _count_rivals(sketch: Sketch, draft: Draft, site: int) -> None:
    clear_rivals(draft.rivals, site)
    for other in draft.opened[: draft.size[0]]:
        if sketch.row[other, site]:
            count_rival(sketch.nearer, draft.rivals, site, sketch.row[other, site], False)


@kernel
def _reappraise(sketch: Sketch, draft: Draft, share: float) -> None:
    draft.totals[:] = 0.0
    for site in draft.opened[: draft.size[0]]:
        _appraise(sketch, site, catchment(sketch, draft.rivals, site, 0, 0, 0, 0), share, draft.adds[site])
        for i in range(3):
            draft.totals[i] += draft.adds[site, i]


@kernel_inline
def _evaluate(sketch: Sketch, draft: Draft, move: Ints, closes: int, share: float) -> int:
    """Fill in the trial values, and return for how many sites."""
    row, none, opens = sketch.row, len(draft.is_open), len(move) - closes
    out_1, out_2 = move[0] if closes else none, move[1] if closes > 1 else none
    in_1, in_2 = move[closes] if opens else none, move[closes + 1] if opens > 1 else none
    touched, totals = 0, draft.trial_totals
    for i in range(3):
        totals[i] = draft.totals[i]
        for closed in move[:closes]:
            totals[i] -= draft.adds[closed, i]
    for site in draft.opened[: draft.size[0]]:
        draft.trial_sites[touched] = site
        is_near = (row[out_1, site] | row[out_2, site] | row[in_1, site] | row[in_2, site]) > 0
        touched += is_near & (site != out_1) & (site != out_2)
    for site in move[closes:]:
        clear_rivals(draft.rivals, site)
        for i in range(3):
            draft.adds[site, i] = 0.0
        for other in draft.opened[: draft.size[0]]:
            at = row[other, site]
            if at and other != out_1 and other != out_2:
                mark_rival(sketch.nearer, draft.rivals, site, at)
        draft.trial_sites[touched] = site
        touched += 1
    for index in range(touched):
        site = draft.trial_sites[index]
        first, second = (
            row[out_1 if draft.is_open[site] else none, site],
            row[out_2 if draft.is_open[site] else none, site],
        )
        total = catchment(sketch, draft.rivals, site, first, second, row[in_1, site], row[in_2, site])
        _appraise(sketch, site, total, share, draft.trial_adds[index])
        for i in range(3):
            totals[i] += draft.trial_adds[index, i] - draft.adds[site, i]
    return touched


@kernel
def _apply(sketch: Sketch, draft: Draft, move: Ints, touched: int) -> None:
    for i in range(3):
        draft.totals[i] = draft.trial_totals[i]
        for index in range(touched):
            draft.adds[draft.trial_sites[index], i] = draft.trial_adds[index, i]
    for site in move:
        closing, count = draft.is_open[site], draft.size[0]
        for other in draft.opened[:count]:
            if sketch.row[site, other]:
                count_rival(sketch.nearer, draft.rivals, other, sketch.row[site, other], closing)
        if closing:
            for index in range(count):
                draft.opened[index] = draft.opened[count - 1] if draft.opened[index] == site else draft.opened[index]
        else:
            _count_rivals(sketch, draft, site)
            draft.opened[count] = site
        draft.is_open[site], draft.size[0] = not closing, count - 1 if closing else count + 1


@kernel_inline
def _pick(walk: Walk, draft: Draft, anchor: int, wanted: bool) -> int:
    """A free site that is open or closed, near `anchor` if there is one."""
    count, sites = draft.size[0], len(draft.is_open)
    if wanted and anchor >= 0:
        for near in walk.neighbours[anchor]:
            if draft.is_open[near] and walk.free[near] and uniform(walk.stream) < 0.4:
                return wide(near)
    span = min(walk.neighbours.shape[1], max(12, 3 * sites // count))
    for _ in range(TRIES):
        if wanted or anchor < 0:
            site = draft.opened[below(walk.stream, count)] if wanted else below(walk.stream, sites)
        else:
            site = wide(walk.neighbours[anchor, int(span * uniform(walk.stream) ** 1.5)])
        appeals = wanted or uniform(walk.stream) < MIN_APPEAL + APPEAL * draft.promise[site]
        if appeals and walk.free[site] and draft.is_open[site] == wanted:
            return site
    return -1


@kernel_inline
def _draw(walk: Walk, draft: Draft) -> tuple[int, int]:
    """Write a move of one of the usual kinds into `walk.move`. Returns its closings and its length, which may be 0."""
    closes, opens, draw = 1, 1, uniform(walk.stream)
    for kind in KINDS:
        closes, opens, draw = kind[0], kind[1], draw - kind[2]
        if draw < 0:
            break
    if not max(1, walk.min_open - STRAY) <= draft.size[0] + opens - closes <= walk.max_open + STRAY:
        closes = opens = 1
    move = walk.move
    for index in range(closes + opens):
        anchor = -1 if index == 0 else move[index % closes if index >= closes else 0]
        move[index] = _pick(walk, draft, anchor, index < closes)
        if move[index] < 0 or (index and move[index] == move[index - 1]):
            return 0, 0
    return closes, closes + opens


@kernel_inline
def _score(totals: Floats, cooling: Cooling, temperature: float) -> float:
    over = totals[SPENT] - cooling.budget if cooling.budget < np.inf else 0.0
    return float(totals[VALUE] + cooling.curvature * temperature * over * over / 2)


@kernel
def cool(sketch: Sketch, draft: Draft, walk: Walk, cooling: Cooling) -> int:
    """Anneal once, leaving the best plan met in `walk.best`. Returns the moves evaluated."""
    for site in draft.opened[: draft.size[0]]:
        _count_rivals(sketch, draft, site)
    evaluations, walk.best_score[0] = 0, np.inf
    for stage in range(STAGES):
        done = stage / (STAGES - 1)
        temperature, soft = cooling.hot * (cooling.cold / cooling.hot) ** done, max(0.0, 1 - done / SOFT_UNTIL)
        share = cooling.softening**soft
        _reappraise(sketch, draft, share)
        current = _score(draft.totals, cooling, temperature) - draft.totals[TURNED_AWAY]
        for _ in range(cooling.moves // STAGES + 1):
            closes, size = _draw(walk, draft)
            if not size:
                continue
            move = walk.move[:size]
            allowance = allowance_for(walk, draft.is_open, draft.size[0], move, temperature)
            key, rise, touched = key_of(draft.is_open, move), np.inf, 0
            if not is_hopeless(walk, key, allowance, temperature):
                touched, evaluations = _evaluate(sketch, draft, move, closes, share), evaluations + 1
                rise = _score(draft.trial_totals, cooling, temperature) - draft.trial_totals[TURNED_AWAY] - current
                remember(walk, key, rise)
            if size == 2 and closes == 1:
                nearness = 1 / (1 + max(0.0, rise) / (4 * temperature)) ** 3
                draft.promise[move[1]] += LEARNING * (nearness - draft.promise[move[1]])
            if rise <= allowance:
                _apply(sketch, draft, move, touched)
                current, value = current + rise, _score(draft.totals, cooling, cooling.cold)
                if done > KEEP_FROM and value < walk.best_score[0] and walk.min_open <= draft.size[0] <= walk.max_open:
                    walk.best_score[0] = value
                    for site in range(len(walk.best)):
                        walk.best[site] = draft.is_open[site]
    return evaluations
