"""How long the event takes to simulate, and to work out for the Test page."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from engine.analysis.event.crowd import warm_up
from engine.analysis.event.settings import Surge
from engine.analysis.event.simulation import simulate
from engine.analysis.event.simulator import Simulator
from engine.model.outcome import find_outcome
from engine.output.event import charts, words
from engine.output.formatting import counted
from engine.output.maps.queue_layers import queues_map
from engine.results.solved_plan import SolvedPlan, solved_in
from engine.scenario.load import sample
from engine.scenario.scenario import ScenarioData
from engine.solvers.solve import solve
from tests.benchmarks.measuring import heading, row

CROWDS = (45_000, 1_000_000)


def event() -> Iterator[str]:
    warm_up()
    scenario = _coquimbo()
    plan = solve(scenario.geo.instance, scenario.settings)
    solved = solved_in(scenario, scenario.named("Plan", plan))
    surge = solved.simulator()
    yield heading("Work", "Seconds", "Of the processor", "Peak memory (MB)")
    for people in CROWDS:
        yield from _crowd(surge, people)
    for name, work in _views(scenario, solved, surge).items():
        yield row(f"The page's {name}", *_timed(work), "")


def _coquimbo() -> ScenarioData:
    """The sample in a two-hour surge."""
    return sample("coquimbo").with_event(surge=Surge(first=10, most=120))


def _crowd(surge: Simulator, people: int) -> Iterator[str]:
    """The same plan with demand and servers in proportion to the crowd."""
    instance = surge.outcome.instance
    scale = people / (instance.demand.sum() * surge.conditions.hours)
    servers = np.round(surge.outcome.servers * scale).astype(np.int64)
    outcome = find_outcome(replace(instance, demand=instance.demand * scale), servers)
    for runs in (1, None):
        conditions = surge.conditions.replace(runs=runs)
        # Tracing slows the work, so memory is measured apart from time.
        tracemalloc.start()
        made = simulate(outcome, conditions).conditions.runs
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        seconds = _timed(partial(simulate, outcome, conditions))
        yield row(f"{people:,} people, {counted(made or 1, 'run')}", *seconds, f"{megabytes:,.0f}")


def _views(scenario: ScenarioData, solved: SolvedPlan, surge: Simulator) -> dict[str, Callable[[], object]]:
    """What each view works out when it is first opened."""
    deadline = scenario.event.deadline
    return {
        "Queues": lambda: (queues_map(solved, surge).packed(), charts.timeline_chart(surge.simulation).to_dict()),
        "Deadline": lambda: words.desk_rows(surge, deadline, solved.units),
    }


def _timed(work: Callable[[], object]) -> tuple[str, str]:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return f"{time.perf_counter() - wall:.3f}", f"{time.process_time() - processor:.3f}"
