"""One run of an algorithm: its seed, threads, stop rule, progress and record of gains."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from engine.arrays import Ints
from engine.jit import cores
from engine.model.plan import Ending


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
    ended: Ending = "finished"
    history: list[tuple[int, float]] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)
    _fraction: float = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def should_stop(self) -> bool:
        if self.cancel is not None and self.cancel.is_set():
            self.ended = "stopped"
        elif self.time_limit is not None and self.seconds >= self.time_limit:
            self.ended = "time limit"
        return self.ended != "finished"

    def report(self, fraction: float, penalised: float, big_m: float) -> None:
        """Note the best penalised score so far. One at or above `big_m` belongs to an infeasible plan."""
        if penalised < big_m and (not self.history or penalised < self.history[-1][1] - 1e-12 * big_m):
            self.history.append((self.evaluations, float(penalised)))
        self._fraction = min(1.0, max(self._fraction, fraction, self.seconds / (self.time_limit or float("inf"))))
        if self.progress:
            self.progress(Progress(self._fraction, self.history[-1][1] if self.history else None, self.evaluations))
