"""Solving one instance, or one set of events, many times over: for a range of weights, or of site counts."""

import threading
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, TypedDict, Unpack

import numpy as np

from engine.analysis.cross_polish import cross_polish
from engine.analysis.workers import run_tasks
from engine.arrays import ROUNDING_ERROR
from engine.errors import InfeasibleError
from engine.kernels.problem import problem_for
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.model.settings import LEAST_COST, Settings, Weights
from engine.solvers.feasibility import parts_of, share_is_impossible
from engine.solvers.solve import evaluate, solve

DEFAULT_WEIGHTINGS, MAX_WEIGHTINGS = 30, 200
# Values that the dashboard's sliders can take. Travel against cost moves a plan most, so it has the finest steps.
# People turned away never weigh so little that serving nobody would win.
LEVELS = ((0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10), (0.5, 1, 2, 5, 10), (0.5, 1, 1.5, 2, 3), (1, 2, 3, 5))


class SweepOptions(TypedDict, total=False):
    """How any sweep is run.

    Parameters
    ----------
    seed
        The seed of every search.
    scheduler
        The address of a Dask cluster to run on, in place of this machine's cores.
    progress
        Called with the number of problems finished, and their total.
    on_plan
        Called with all the plans so far, in order, each time that one arrives.
    cancel
        Once it is set, the sweep returns the plans that are finished.
    """

    seed: int
    scheduler: str | None
    progress: Callable[[int, int], None] | None
    on_plan: Callable[[list[Plan]], None] | None
    cancel: threading.Event | None


class _Task(NamedTuple):
    settings: Settings
    seed: int
    cancel: threading.Event | None


def spread_weights(count: int) -> list[Weights]:
    """Equal weights, then an even spread of others, no two in the same proportions."""
    from scipy.stats import qmc

    found: dict[tuple[float, ...], Weights] = {(0.25,) * 4: (1.0, 1.0, 1.0, 1.0)}
    for point in qmc.Halton(4, scramble=False).random(4 * count + 1)[1:]:
        a, b, c, d = (float(levels[int(at * len(levels))]) for levels, at in zip(LEVELS, point, strict=True))
        found.setdefault(tuple(round(weight / (a + b + c + d), 9) for weight in (a, b, c, d)), (a, b, c, d))
    return list(found.values())[:count]


def sweep_weights(
    instance: Instance | JointInstance,
    settings: Settings,
    weightings: Sequence[Weights],
    **options: Unpack[SweepOptions],
) -> list[Plan]:
    """One plan a weighting, in order, each at least as good as all the others under its own weights."""
    asked = [settings.replace(weights=weights, serve_most=False) for weights in weightings]
    return cross_polish(instance, _solve_all(instance, asked, _solve, **options))


def sweep_standard(
    instance: Instance | JointInstance,
    settings: Settings,
    rule: Literal["min_served", "max_trip"],
    values: Sequence[float],
    **options: Unpack[SweepOptions],
) -> list[Plan]:
    """The cheapest plan for each value of one rule that can be met, in order. A count or a budget is set aside.

    An easier standard never costs more: it takes a harder one's plan where that is cheaper.
    """
    free = settings.rules.replace(min_open=None, max_open=None, budget=None)
    cheapest = Settings(weights=LEAST_COST)
    asked = [cheapest.replace(rules=free.replace(**{rule: float(value)})) for value in values]
    plans = _solve_all(instance, asked, _solve_if_feasible, **options)
    sign = 1 if rule == "min_served" else -1
    hardest_first = sorted(range(len(plans)), key=lambda index: -sign * getattr(plans[index].settings.rules, rule))
    for harder, easier in pairwise(hardest_first):
        if plans[harder].objectives.cost < plans[easier].objectives.cost:
            same = evaluate(instance, plans[harder].staffing, plans[easier].settings)
            if same.feasible:
                plans[easier] = plans[easier].replace(
                    servers=same.servers, objectives=same.objectives, score=same.score, events=same.events
                )
    return plans


def undominated(plans: Sequence[Plan]) -> list[int]:
    """The plans that no other beats on one objective without losing on another. Of equal plans the first counts."""
    values = np.array([plan.objectives.as_tuple() for plan in plans])
    kept = []
    for index, mine in enumerate(values):
        level = np.isclose(values, mine, rtol=ROUNDING_ERROR, atol=ROUNDING_ERROR)
        as_good = (level | (values < mine)).all(axis=1)
        if not (as_good & ~level.all(axis=1)).any() and not as_good[:index].any():
            kept.append(index)
    return kept


def _solve_all(
    instance: Instance | JointInstance,
    asked: Sequence[Settings],
    work: Callable[[Instance | JointInstance, _Task], Plan | InfeasibleError | None],
    **options: Unpack[SweepOptions],
) -> list[Plan]:
    """The plans that `work` finds, in order. An error that it returns is raised."""
    scheduler, cancel = options.get("scheduler"), options.get("cancel")
    seed, local_cancel = options.get("seed", 0), None if scheduler else cancel  # an Event cannot be sent to a cluster
    tasks = [_Task(settings.replace(parameters={}, time_limit=None), seed, local_cancel) for settings in asked]
    if asked and not scheduler:
        for part in parts_of(problem_for(instance, asked[0])):
            _ = part.distances  # before the threads, which would each compute them
    found: dict[int, Plan] = {}
    for done, (index, result) in enumerate(run_tasks(work, instance, tasks, scheduler, cancel), 1):
        if isinstance(result, InfeasibleError):
            raise result
        if result is not None:
            found[index] = result
            if on_plan := options.get("on_plan"):
                on_plan([found[each] for each in sorted(found)])
        if progress := options.get("progress"):
            progress(done, len(tasks))
    return [found[index] for index in sorted(found)]


def _solve(instance: Instance | JointInstance, task: _Task) -> Plan | InfeasibleError:
    try:
        return solve(instance, task.settings, seed=task.seed, cancel=task.cancel, threads=1)
    except InfeasibleError as error:
        return error


def _solve_if_feasible(instance: Instance | JointInstance, task: _Task) -> Plan | None:
    """An impossible share is skipped at once: explaining it would take longer than solving."""
    if share_is_impossible(problem_for(instance, task.settings)):
        return None
    result = _solve(instance, task)
    return result if isinstance(result, Plan) else None
