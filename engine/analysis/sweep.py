"""Solving one instance many times over: for a range of weights, or of site counts."""

import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.stats import qmc

from engine.analysis.cross_polish import cross_polish
from engine.analysis.workers import run_tasks
from engine.errors import InfeasibleError
from engine.model.instance import Instance
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.settings import Settings, Weights
from engine.solvers.solve import evaluate, solve

DEFAULT_WEIGHTINGS, MAX_WEIGHTINGS = 30, 200
# Values that the dashboard's sliders can take. Travel against cost moves a plan most, so it has the finest steps.
# People turned away never weigh so little that serving nobody would win.
LEVELS = ((0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10), (0.5, 1, 2, 5, 10), (0.5, 1, 1.5, 2, 3), (1, 2, 3, 5))
LADDER_BELOW, LADDER_ABOVE = 5, 6
Tick = Callable[[int, int], None]


class _Task(NamedTuple):
    settings: Settings
    seed: int


def spread_weights(count: int) -> list[Weights]:
    """Equal weights, then an even spread of others, no two in the same proportions."""
    found: dict[tuple[float, ...], Weights] = {(0.25,) * 4: (1.0, 1.0, 1.0, 1.0)}
    for point in qmc.Halton(4, scramble=False).random(4 * count + 1)[1:]:
        a, b, c, d = (float(levels[int(at * len(levels))]) for levels, at in zip(LEVELS, point, strict=True))
        found.setdefault(tuple(round(weight / (a + b + c + d), 9) for weight in (a, b, c, d)), (a, b, c, d))
    return list(found.values())[:count]


def sweep_weights(
    instance: Instance,
    settings: Settings,
    weightings: Sequence[Weights],
    *,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Tick | None = None,
    cancel: threading.Event | None = None,
) -> list[Plan]:
    """One plan a weighting, in order, each at least as good as all the others under its own weights.

    Once cancelled it returns those that are finished.
    """
    asked = [settings.replace(weights=weights) for weights in weightings]
    results = _solve_all(instance, asked, seed, scheduler, progress, cancel)
    for result in results:
        if isinstance(result, InfeasibleError):
            raise result
    return cross_polish(instance, [result for result in results if isinstance(result, Plan)])


def sweep_counts(
    instance: Instance,
    settings: Settings,
    around: int,
    *,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Tick | None = None,
    cancel: threading.Event | None = None,
) -> list[Plan]:
    """The best plan with exactly n sites, for each n near `around` that has one. A budget is set aside."""
    free = settings.rules.replace(min_open=None, max_open=None, budget=None)
    problem = Problem(instance, settings.replace(rules=free))
    counts = range(max(problem.min_open, around - LADDER_BELOW), min(problem.max_open, around + LADDER_ABOVE) + 1)
    asked = [settings.replace(rules=free.replace(min_open=count, max_open=count)) for count in counts]
    return [plan for plan in _solve_all(instance, asked, seed, scheduler, progress, cancel) if isinstance(plan, Plan)]


def sweep_standard(
    instance: Instance,
    settings: Settings,
    rule: Literal["min_served", "max_trip"],
    values: Sequence[float],
    *,
    seed: int = 0,
    scheduler: str | None = None,
    progress: Tick | None = None,
    cancel: threading.Event | None = None,
) -> list[Plan]:
    """The cheapest plan for each value of one rule that can be met, in order. A count or a budget is set aside.

    An easier standard never costs more: it takes a harder one's plan where that is cheaper.
    """
    free = settings.rules.replace(min_open=None, max_open=None, budget=None)
    cheapest = Settings(weights=(0, 0, 1, 0))
    asked = [cheapest.replace(rules=free.replace(**{rule: float(value)})) for value in values]
    plans = [plan for plan in _solve_all(instance, asked, seed, scheduler, progress, cancel) if isinstance(plan, Plan)]
    sign = 1 if rule == "min_served" else -1
    hardest_first = sorted(range(len(plans)), key=lambda index: -sign * getattr(plans[index].settings.rules, rule))
    for harder, easier in pairwise(hardest_first):
        if plans[harder].objectives.cost < plans[easier].objectives.cost:
            same = evaluate(instance, plans[harder].servers, plans[easier].settings)
            if same.feasible:
                plans[easier] = plans[easier].replace(
                    servers=same.servers, objectives=same.objectives, score=same.score
                )
    return plans


def undominated(plans: Sequence[Plan]) -> list[int]:
    """The plans that no other beats on one objective without losing on another. Of equal plans the first counts."""
    values = np.array([plan.objectives.as_tuple() for plan in plans])
    kept = []
    for index, mine in enumerate(values):
        level = np.isclose(values, mine, rtol=1e-9, atol=1e-9)
        as_good = (level | (values < mine)).all(axis=1)
        if not (as_good & ~level.all(axis=1)).any() and not as_good[:index].any():
            kept.append(index)
    return kept


def _solve_all(
    instance: Instance,
    asked: Sequence[Settings],
    seed: int,
    scheduler: str | None,
    progress: Tick | None,
    cancel: threading.Event | None,
) -> list[Plan | InfeasibleError]:
    tasks = [_Task(settings.replace(parameters={}, time_limit=None), seed) for settings in asked]
    if not scheduler:
        _ = instance.distances_within(
            asked[0].rules.max_trip if asked else None
        )  # before the threads, which would each compute it
    results: dict[int, Plan | InfeasibleError] = {}
    for index, result in run_tasks(_solve_one, instance, tasks, scheduler, cancel):
        results[index] = result
        if progress:
            progress(len(results), len(tasks))
    return [results[index] for index in sorted(results)]


def _solve_one(instance: Instance, task: _Task) -> Plan | InfeasibleError:
    try:
        return solve(instance, task.settings, seed=task.seed, threads=1)
    except InfeasibleError as error:
        return error
