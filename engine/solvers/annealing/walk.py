"""The random walk of an annealing chain: its moves, which open, close and swap nearby sites, and their acceptance."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Ints
from engine.jit import as_int64, kernel
from engine.model.shortest_paths import Index
from engine.solvers.run import Stream, below, uniform


class MoveKind(NamedTuple):
    closes: int
    opens: int
    share: float


class MoveParameters(NamedTuple):
    """How moves are drawn and accepted. Compound moves make a change whose halves would each be rejected."""

    kinds: tuple[MoveKind, ...] = (
        MoveKind(closes=1, opens=1, share=0.56),
        MoveKind(closes=0, opens=1, share=0.10),
        MoveKind(closes=1, opens=0, share=0.04),
        MoveKind(closes=1, opens=2, share=0.10),
        MoveKind(closes=2, opens=1, share=0.10),
        MoveKind(closes=2, opens=2, share=0.10),
    )
    far_swaps: float = 0.1  # the share of swaps that open a site anywhere, not near the one that closes
    pick_chance: float = 0.4  # open neighbours are tried nearest first, and each is picked with this probability
    recheck: float = 0.08  # a move that was far too poor last time is evaluated again only with this probability
    resizes: float = 0.2  # under `assigned`, the share of moves that change one site's servers


class Walk(NamedTuple):
    """The moves that the rules allow, and one chain's memory."""

    tuning: MoveParameters
    free: Flags
    neighbours: Index
    min_open: int
    max_open: int
    stream: Stream
    move: Ints
    seen_move: Ints  # a hash table of moves evaluated before
    seen_rise: Floats
    best: Ints  # [site]: 0 if closed. Otherwise 1, or under `assigned` the most servers that it may have
    best_score: Floats  # one entry


@kernel
def _pick_anywhere(walk: Walk, is_open: Flags, wanted: bool) -> int:
    for _ in range(4 * len(walk.free)):
        site = below(walk.stream, len(walk.free))
        if walk.free[site] and is_open[site] == wanted:
            return site
    return -1


@kernel
def _pick_near(walk: Walk, is_open: Flags, count: int, anchor: int, wanted: bool) -> int:
    """A free site near `anchor` that is open if `wanted`, else closed; or -1. Nearer ones are likelier."""
    near = walk.neighbours[anchor]
    span = min(len(near), max(12, 3 * len(walk.free) // max(1, count)))
    for rank in range(0 if wanted else int(span * uniform(walk.stream) ** 2), len(near)):
        site = as_int64(near[rank])
        is_eligible = walk.free[site] and is_open[site] == wanted
        if is_eligible and (not wanted or uniform(walk.stream) < walk.tuning.pick_chance):
            return site
    return -1


@kernel
def draw_move(walk: Walk, is_open: Flags, count: int) -> int:
    """Write a random move into `walk.move`, closings first, and return its length: 0 if no valid one was drawn."""
    closes, opens, draw = 1, 1, uniform(walk.stream)
    for kind in walk.tuning.kinds:
        closes, opens = kind.closes, kind.opens
        draw -= kind.share
        if draw < 0:
            break
    if not walk.min_open <= count + opens - closes <= walk.max_open:
        closes = opens = 1
    move = walk.move
    for index in range(closes + opens):
        if index == 0 or (closes == opens == 1 and uniform(walk.stream) < walk.tuning.far_swaps):
            site = _pick_anywhere(walk, is_open, index < closes)
        else:
            site = _pick_near(walk, is_open, count, move[index % closes if index >= closes else 0], index < closes)
        for earlier in range(index):
            if move[earlier] == site:
                return 0
        if site < 0:
            return 0
        move[index] = site
    return closes + opens


@kernel
def acceptance_threshold(walk: Walk, temperature: float) -> float:
    """The largest rise at which the next move is accepted, by Metropolis' rule."""
    return float(-temperature * np.log(1 - uniform(walk.stream)))


@kernel
def key_of(is_open: Flags, move: Ints) -> int:
    key = 0
    for site in move:
        key = key * 20_011 + 2 * site + is_open[site] + 1
    return key


@kernel
def is_known_poor(walk: Walk, key: int, max_rise: float, temperature: float) -> bool:
    slot = key % len(walk.seen_move)
    too_poor = walk.seen_move[slot] == key and walk.seen_rise[slot] > max_rise + 2 * temperature
    return bool(too_poor and uniform(walk.stream) > walk.tuning.recheck)


@kernel
def remember(walk: Walk, key: int, rise: float) -> None:
    slot = key % len(walk.seen_move)
    walk.seen_move[slot], walk.seen_rise[slot] = key, rise


@kernel
def allows(walk: Walk, is_open: Flags, count: int, move: Ints) -> bool:
    """Whether the rules on sites and their number hold after flipping these."""
    for site in move:
        if not walk.free[site]:
            return False
        count += -1 if is_open[site] else 1
    return walk.min_open <= count <= walk.max_open


@kernel
def list_differences(walk: Walk, is_open: Flags, donor: Ints, centre: int) -> int:
    """Write into `walk.move` the sites around `centre` that the donor has in the other state, and return how many."""
    if (donor[centre] > 0) == is_open[centre]:
        return 0
    walk.move[0], size = centre, 1
    for other in walk.neighbours[centre]:
        if (donor[other] > 0) != is_open[other] and size < len(walk.move):
            walk.move[size] = other
            size += 1
    return size
