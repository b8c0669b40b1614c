"""Where everyone is, minute by minute, in one run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.analysis.event.crowd import Crowd
from engine.arrays import Floats, Ints
from engine.validation import Value

MAX_STEPS = 3000
STATES = ("at_home", "on_the_way", "queueing", "at_a_desk", "inside", "turned_away")


class Timeline(Value):
    """People in each state at each of `minutes`, in one run. At every minute the six states add up to everyone.

    `at_home` includes those who stay there, being out of reach or given no place.
    """

    run: int
    minutes: tuple[float, ...]
    at_home: tuple[int, ...]
    on_the_way: tuple[int, ...]
    queueing: tuple[int, ...]
    at_a_desk: tuple[int, ...]
    inside: tuple[int, ...]
    turned_away: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Headcount:
    """One site's people in each state, at each of some minutes."""

    at_home: Ints
    on_the_way: Ints
    queueing: Ints
    at_a_desk: Ints
    inside: Ints
    turned_away: Ints


def time_steps(end: float, max_steps: int) -> Floats:
    """Whole minutes from 0 to `end` or just past it: every one, unless that would be too many."""
    step = max(1, math.ceil(end / max_steps))
    return np.arange(max(1, math.ceil(end / step)) + 1, dtype=np.float64) * step


def headcounts(crowd: Crowd, servers: Ints, run: int, minutes: Floats) -> Iterator[Headcount]:
    """For each open site in turn."""
    for arrivals, count in zip(crowd.draw(run), servers[crowd.sites], strict=True):
        queue = arrivals.queue(count)
        left, arrived, joined, started, finished = (
            np.searchsorted(times, minutes, "right")
            for times in (
                np.sort(arrivals.left),
                arrivals.arrived,
                queue.joined,
                queue.started,
                np.sort(queue.finished),
            )
        )
        yield Headcount(
            at_home=len(arrivals.left) - left,
            on_the_way=left - arrived,
            queueing=joined - started,
            at_a_desk=started - finished,
            inside=finished,
            turned_away=arrived - joined,
        )


def town_timeline(crowd: Crowd, servers: Ints, run: int, end: float) -> Timeline:
    minutes = time_steps(end, MAX_STEPS)
    totals = {state: np.zeros(len(minutes), np.int64) for state in STATES}
    totals["at_home"] += crowd.out_of_reach + crowd.no_place
    for site in headcounts(crowd, servers, run, minutes):
        for state in STATES:
            totals[state] += getattr(site, state)
    return Timeline(run=run, minutes=minutes.tolist(), **{state: total.tolist() for state, total in totals.items()})
