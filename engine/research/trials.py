"""What a study consists of: instances, the methods tried on each, and the row of results that each trial gives."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from pydantic import Field

from engine.model.instance import Instance
from engine.model.settings import Settings
from engine.research.charts import Chart
from engine.research.generator import generate
from engine.solvers.parameters import Algorithm
from engine.solvers.solve import solve
from engine.solvers.warmup import warm_up
from engine.validation import Value

Kind = Literal["small", "tune", "compare"]


class Case(Value):
    """The recipe for one generated instance."""

    nodes: int
    candidates: int
    seed: int
    small: bool = False

    def build(self) -> Instance:
        return generate(self.nodes, self.candidates, self.seed, small=self.small)


class Method(Value):
    """An algorithm with its parameters. `setting` tells apart several of one algorithm; `once` skips the repeats."""

    algorithm: Algorithm
    setting: int = 1
    parameters: dict[str, float] = Field(default_factory=dict)
    once: bool = False


@dataclass(frozen=True)
class Trial:
    """One method on one instance. Runs and instances count from 1, and the run's number is its seed."""

    run: int
    instance: int
    method: Method

    @property
    def key(self) -> tuple[int, int, str, int]:
        return self.run, self.instance, self.method.algorithm, self.method.setting


@dataclass(frozen=True)
class Report:
    """Tables and charts are keyed by the names of their files."""

    summary: str
    tables: dict[str, pd.DataFrame]
    charts: dict[str, Chart]


@dataclass(frozen=True)
class Study:
    kind: Kind
    quick: bool
    cases: list[Case]
    methods: list[Method]
    default_runs: int
    report: Callable[[pd.DataFrame], Report]

    def trials(self, runs: int) -> list[Trial]:
        """Run by run, so that a study that is stopped early holds whole runs."""
        return [
            Trial(run, instance, method)
            for run in range(1, runs + 1)
            for instance in range(1, len(self.cases) + 1)
            for method in self.methods
            if run == 1 or not method.once
        ]


class Row(Value):
    """A line of results.csv. Only `cpu_seconds` depends on where the trial ran."""

    run: int
    instance: int
    nodes: int
    candidates: int
    algorithm: Algorithm
    setting: int
    seed: int
    score: float
    lower_bound: float | None = None
    travel: float
    waiting: float
    cost: float
    lost: float
    open_sites: int
    servers: int
    evaluations: int
    cpu_seconds: float

    @property
    def key(self) -> tuple[int, int, str, int]:
        return self.run, self.instance, self.algorithm, self.setting


@dataclass(frozen=True)
class Supplies:
    """What all trials share. `stop` ends those under way; an event cannot be sent to a cluster."""

    instances: list[Instance]
    stop: threading.Event | None = None


def run_trial(supplies: Supplies, trial: Trial) -> Row:
    instance, method = supplies.instances[trial.instance - 1], trial.method
    settings = Settings(parameters=method.parameters)
    warm_up(method.algorithm, settings.rules.assignment)
    _ = instance.distances
    # The thread's own clock stands still while other programs have the core.
    started = time.thread_time()
    plan = solve(instance, settings, algorithm=method.algorithm, seed=trial.run, cancel=supplies.stop, threads=1)
    seconds = time.thread_time() - started
    return Row(
        run=trial.run,
        instance=trial.instance,
        nodes=len(instance.x),
        candidates=len(instance.site_node),
        algorithm=method.algorithm,
        setting=method.setting,
        seed=plan.seed,
        score=plan.score,
        lower_bound=plan.lower_bound,
        **plan.objectives.model_dump(),
        open_sites=len(plan.open_sites),
        servers=sum(plan.servers),
        evaluations=plan.evaluations,
        cpu_seconds=round(seconds, 6),
    )
