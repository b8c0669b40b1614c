"""One run of an algorithm: its seed and random streams, threads, stop rule, progress and record of gains."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Ints
from engine.jit import clock, cores, kernel
from engine.model.plan import Ending

# A change in score below this share of big M is rounding error.
MIN_GAIN = 1e-12

Stream = NDArray[np.uint64]


@dataclass(frozen=True)
class Progress:
    """`fraction` runs from 0 to 1 and is an estimate. `best_score` is None until a feasible plan is found."""

    fraction: float
    best_score: float | None
    evaluations: int


@dataclass
class Run:
    seed: int = 0
    time_limit: float | None = None
    cancel: threading.Event | None = None
    progress: Callable[[Progress], None] | None = None
    threads: int = field(default_factory=cores)
    on_best: Callable[[Ints], None] | None = None  # gets the best plan so far, in the form that its chain holds
    evaluations: int = 0
    work: float = 0.0  # that of branching, in the bound's units
    ended: Ending = "finished"
    history: list[tuple[int, float]] = field(default_factory=list)
    started: float = field(default_factory=clock)
    _fraction: float = 0.0

    @property
    def seconds(self) -> float:
        return clock() - self.started

    def should_stop(self) -> bool:
        if self.cancel is not None and self.cancel.is_set():
            self.ended = "stopped"
        elif self.time_limit is not None and self.seconds >= self.time_limit:
            self.ended = "time limit"
        return self.ended != "finished"

    def report(self, fraction: float, penalised: float, big_m: float) -> None:
        """Note the best penalised score so far. One at or above `big_m` belongs to an infeasible plan."""
        if penalised < big_m and (not self.history or penalised < self.history[-1][1] - MIN_GAIN * big_m):
            self.history.append((self.evaluations, float(penalised)))
        self._fraction = min(1.0, max(self._fraction, fraction, self.seconds / (self.time_limit or float("inf"))))
        if self.progress:
            self.progress(Progress(self._fraction, self.history[-1][1] if self.history else None, self.evaluations))


def streams(count: int, *key: int) -> Stream:
    """`count` streams, one a row, fixed by `key`. Rows are padded so that threads do not share a cache line."""
    return np.repeat(np.random.SeedSequence(key).generate_state(count, np.uint64)[:, None], 8, axis=1)


@kernel
def uniform(stream: Stream) -> float:
    """A draw from [0, 1), by the SplitMix64 generator: NumPy's own need reference counting."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@kernel
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)
