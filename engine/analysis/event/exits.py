"""The points at which people come out of the hazards, and the busiest minute at each."""

from dataclasses import dataclass

import numpy as np

from engine.analysis.event.settings import SURGE_SCALES, Surge
from engine.analysis.plan_routes import Walks
from engine.arrays import Floats, runs, sum_by
from engine.model.shortest_paths import NONE

# People a second for each metre of a path's width, at most (IMO circular MSC.1/Circ.1533).
FLOW_PER_METRE = 1.3
STEPS_PER_MINUTE, MAX_STEPS = 6, 2000
# An exit with fewer people than this is not listed.
MIN_PEOPLE = 0.5


@dataclass(frozen=True, eq=False)
class Exits:
    """Arrays over exits, from the one with most people. `peak` of them pass in its busiest minute."""

    position: Floats  # longitude and latitude
    people: Floats
    peak: Floats

    @property
    def width(self) -> Floats:
        """The metres of clear path that the busiest minute needs, on foot."""
        return self.peak / (60 * FLOW_PER_METRE)


def find_exits(ways: Walks, positions: Floats, speed: float, departures: Surge) -> Exits:
    """From expected numbers of people, with no chance in it. `positions` are those of the nodes."""
    node, people, ends = ways.exit, ways.people, np.array([ways.trip_start, ways.trip_end])
    used = (node != NONE) & (people > 0)
    nodes, exit_of = np.unique(node[used], return_inverse=True)
    people, (first, last) = people[used], np.sort(ends[:, used], axis=0) / (60 * speed)
    setting_off = SURGE_SCALES * departures.sigma
    step = max(1 / STEPS_PER_MINUTE, (last.max(initial=0) + setting_off) / MAX_STEPS)

    # Each piece's people are spread over the steps of time that their walks take.
    first_step, steps = (first / step).astype(np.int64), int(last.max(initial=0) / step) + 1
    counts = (last / step).astype(np.int64) - first_step + 1
    piece, walk_step = np.repeat(np.arange(len(counts)), counts), runs(first_step, counts)
    overlap = np.minimum(last[piece], (walk_step + 1) * step) - np.maximum(first[piece], walk_step * step)
    share = np.divide(overlap, (last - first)[piece], out=np.ones(len(piece)), where=counts[piece] > 1)
    walks = sum_by(exit_of[piece] * steps + walk_step, people[piece] * share, len(nodes) * steps).reshape(-1, steps)
    totals = walks.sum(axis=1)
    listed = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals >= MIN_PEOPLE)]

    # Of those with one walk, the share who pass in a minute is the share who set off in the minute that much earlier.
    window = max(1.0, step)
    until = departures.first + np.arange(step / 2, setting_off + window + step, step)
    leaving = (departures.share_gone(until) - departures.share_gone(until - window)) / window
    peak = np.array([np.convolve(walks[at], leaving).max() for at in listed])
    return Exits(positions[nodes[listed]], totals[listed], peak)
