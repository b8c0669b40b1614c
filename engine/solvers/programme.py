"""A programme: one plan for each stage of spending, in which every stage keeps the sites of the one before."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from engine.errors import CancelledError, InfeasibleError, InputError
from engine.kernels.problem import AnyProblem, problem_for
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Ending, Plan
from engine.model.problem import SERVED_TOLERANCE
from engine.model.settings import Rules, Settings
from engine.solvers.feasibility import check_possible, fewest_lost, parts_of
from engine.solvers.grouped_events import GroupedEvent, weighs_trips
from engine.solvers.integer_model import IntegerModel, rank
from engine.solvers.run import Progress, Run
from engine.solvers.solve import checked_search, solve, with_ideal

# What a search is given once the time limit has run out, to return its first plan.
MIN_SECONDS = 0.01


def solve_programme(
    instance: Instance | JointInstance,
    settings: Settings,
    stages: Sequence[Rules],
    *,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> list[Plan]:
    """One plan for each of the `stages`, whose rules take the place of the settings' own.

    They are the settings' rules with a total count or budget, and perhaps a share or a floor. The plans have the least
    sum of scores that was found or, under `serve_most`, first the least sum of people left out. A time limit is for
    all stages together. Raises InfeasibleError, as `solve` does, if no plan is found for some stage.
    """
    settings = checked_search(instance, settings, seed, cancel, progress)
    _check_stages(stages)
    problems = [problem_for(instance, with_ideal(instance, settings.replace(rules=rules), cancel)) for rules in stages]
    for problem in problems:
        check_possible(problem)
    run = Run(int(seed), settings.time_limit, cancel, progress)

    found, is_settled = _by_highs(problems, run)
    if not is_settled:
        found += _by_search(problems, run, may_fail=bool(found))
    plans = min(found, key=partial(rank, problems))
    run.report(1.0, sum(plan.score for plan in plans), np.inf)
    how = {"seed": run.seed, "seconds": run.seconds, "evaluations": max(1, run.evaluations), "ended": run.ended}
    return [plan.replace(algorithm="search", **how) for plan in plans]


def _check_stages(stages: Sequence[Rules]) -> None:
    if not isinstance(stages, Sequence) or not stages or not all(isinstance(rules, Rules) for rules in stages):
        raise InputError("stages: should be a list of Rules, with at least one.")
    own = dict.fromkeys(("min_open", "max_open", "budget", "min_served", "min_district_share"))
    for number, (before, rules) in enumerate(pairwise(stages), 2):
        if rules.replace(**own) != before.replace(**own):
            raise InputError(f"stages: stage {number} may differ from the one before only in {', '.join(own)}.")
        for name, words in (("max_open", "number of sites"), ("budget", "budget")):
            earlier, later = getattr(before, name), getattr(rules, name)
            if earlier is not None and later is not None and later < earlier:
                raise InputError(
                    f"stages: the {words} falls from {earlier:,.0f} to {later:,.0f} at stage {number}. Give each stage "
                    "its total, which includes the stages before it."
                )


def _by_highs(problems: Sequence[AnyProblem], run: Run) -> tuple[list[list[Plan]], bool]:
    """HiGHS's programme, where it is quick to find one, and whether that settles the matter.

    It does for a covering problem, unless everyone in reach is served: then travel chooses among many equal plans.
    """
    last = problems[-1]
    model = IntegerModel(problems, [GroupedEvent.with_any_sites(part) for part in parts_of(last)])
    is_covering = (
        not any(event.fills or event.is_rough for event in model.events)
        and not weighs_trips(last)
        and last.settings.p == 1
    )
    if not model.is_small and not is_covering:
        return [], False
    if not (plans := model.best_plans(run)):
        return [], False
    serves_all = plans[-1].objectives.lost <= fewest_lost(last) + SERVED_TOLERANCE * last.people
    return [plans], is_covering and not serves_all


def _by_search(problems: Sequence[AnyProblem], run: Run, *, may_fail: bool) -> list[list[Plan]]:
    """Two programmes: from the last stage back, each among the sites of the next, and from the first stage on."""
    steps = 2 * len(problems)
    endings: list[Ending] = []

    def solved(problem: AnyProblem, **limits: list[int]) -> Plan:
        done = len(endings)
        seconds = run.time_limit and max((run.time_limit - run.seconds) / (steps - done), MIN_SECONDS)
        settings = problem.settings.replace(rules=problem.rules.replace(**limits), time_limit=seconds)

        def report(own: Progress) -> None:
            run.report((done + own.fraction) / steps, np.inf, np.inf)

        plan = solve(problem.instance, settings, seed=run.seed, progress=report, cancel=run.cancel)
        run.evaluations += plan.evaluations
        endings.append(plan.ended)
        return problem.plan(np.array(plan.staffing))

    def backward() -> list[Plan]:
        plans = [solved(problems[-1])]
        for problem in reversed(problems[:-1]):
            closed = np.flatnonzero(np.array(plans[0].servers) == 0).tolist()
            plans.insert(0, solved(problem, excluded=closed))
        return plans

    def forward() -> list[Plan]:
        plans = [solved(problems[0])]
        for problem in problems[1:]:
            plans.append(solved(problem, required=list(plans[-1].open_sites)))
        return plans

    found: list[list[Plan]] = []
    errors: list[Exception] = []
    for direction in (backward, forward)[: len(problems)]:
        if (found and run.should_stop()) or (errors and not endings):  # the last stage fails even alone
            break
        try:
            found.append(direction())
        except (InfeasibleError, CancelledError) as error:
            errors.append(error)
    run.ended = next((ending for ending in endings if ending != "finished"), run.ended)
    if not found and not may_fail:
        raise errors[0]
    return found
