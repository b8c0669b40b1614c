"""The points at which people come out of the hazards, and the busiest minute at each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from engine.analysis.event.exposure import Exposure
from engine.arrays import Floats, Ints, count_within, sum_by
from engine.model.route_tree import NONE

# People a second for each metre of a path's width, at most (IMO circular 1238).
FLOW_PER_METRE = 1.3
STEPS_PER_MINUTE, MAX_STEPS = 6, 2000
# An exit with fewer people than this is not listed.
MIN_PEOPLE = 0.5


@dataclass(frozen=True, eq=False)
class Exits:
    """Arrays over exits, the busiest first. `peak` people pass in the minute that starts at `peak_minute`."""

    node: Ints
    people: Floats
    peak: Floats
    peak_minute: Floats

    @property
    def width(self) -> Floats:
        """The metres of clear path that the busiest minute needs, on foot."""
        return self.peak / (60 * FLOW_PER_METRE)


def find_exits(exposure: Exposure, speed: float, share_gone: Callable[[Floats], Floats], last_minute: float) -> Exits:
    """`share_gone` gives the share of people who have set off by some minutes, and all have by `last_minute`."""
    own, quickest = exposure.own, exposure.quickest
    node, people = np.append(own.exit, quickest.exit), np.append(exposure.sent, exposure.others)
    ends = np.array([np.append(own.from_start, quickest.from_start), np.append(own.from_end, quickest.from_end)])
    used = (node != NONE) & (people > 0)
    nodes, exit_of = np.unique(node[used], return_inverse=True)
    people, (first, last) = people[used], np.sort(ends[:, used], axis=0) / (60 * speed)
    step = max(1 / STEPS_PER_MINUTE, (last.max(initial=0) + last_minute) / MAX_STEPS)

    # Each piece's people are spread over the steps of time that their walks take.
    counts = 1 + ((last - first) / step).astype(np.int64)
    piece = np.repeat(np.arange(len(counts)), counts)
    walk = first[piece] + (count_within(counts) + 0.5) * ((last - first) / counts)[piece]
    walk_step, steps = (walk / step).astype(np.int64), int(last.max(initial=0) / step) + 1
    walks = sum_by(exit_of[piece] * steps + walk_step, (people / counts)[piece], len(nodes) * steps).reshape(-1, steps)
    listed = np.flatnonzero(walks.sum(axis=1) >= MIN_PEOPLE)
    if not len(listed):
        return Exits(nodes[listed], np.zeros(0), np.zeros(0), np.zeros(0))

    # Of those with one walk, the share who pass in a minute is the share who set off in the minute that much earlier.
    minutes = np.arange(-1, last_minute + step, step)
    passing = fftconvolve(
        walks[listed], (share_gone(minutes + 1 - step / 2) - share_gone(minutes - step / 2))[None], axes=1
    )
    people, peak = walks[listed].sum(axis=1), passing.max(axis=1)
    order = np.argsort(-people, kind="stable")
    peak_minute = np.maximum(0, passing.round(6).argmax(axis=1) * step - 1)
    return Exits(nodes[listed][order], people[order], peak[order], peak_minute[order])
