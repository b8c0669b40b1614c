"""Today's network, and a programme of stages that add to it."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.kernels.problem import problem_for
from engine.model.instance import Instance
from engine.model.joint import JointInstance
from engine.model.plan import Plan
from engine.model.settings import BALANCED, Rules, Settings
from engine.scenario.plans import NamedPlan
from engine.scenario.questions import MeetStandard
from engine.scenario.scenario import ScenarioData
from engine.solvers.programme import solve_programme
from engine.solvers.run import Progress
from engine.solvers.solve import solve

TODAY = "Today"
MAX_STAGES = 10


def today(scenario: ScenarioData) -> NamedPlan:
    """The existing sites alone, staffed to serve all whom they can. Only the trip limit and the assignment hold."""
    shelters = scenario.for_shelters()
    shelters = shelters if shelters.is_joint else shelters.alone()
    asked = shelters.settings.rules
    rules = Rules(max_trip=asked.max_trip, assignment=asked.assignment)
    plan = _staffed(shelters.instance, rules, tuple(shelters.standing))
    return shelters.named(TODAY, plan)


@lru_cache(maxsize=4)
def _staffed(instance: Instance | JointInstance, rules: Rules, standing: tuple[int, ...]) -> Plan:
    settings = Settings(weights=BALANCED, serve_most=True, rules=rules)
    problem = problem_for(instance, settings)
    servers = np.zeros_like(problem.full_staffing)
    if standing:
        is_closed = ~np.isin(np.arange(problem.sites), standing)
        closed = np.flatnonzero(is_closed & ~problem.required).tolist()
        servers = (
            np.array(solve(instance, settings.replace(rules=rules.replace(excluded=closed))).staffing) * ~is_closed
        )
    return problem.plan(servers)


def solve_stages(
    scenario: ScenarioData,
    *,
    add: Sequence[int] = (),
    budget: Sequence[float] = (),
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> list[NamedPlan]:
    """Today, and then a plan for each total of new sites or of money. A share and a floor must hold at the last stage.

    Least cost would buy nothing before that stage, so in its place each serves all whom it can.
    """
    totals = list(add or budget)
    if bool(add) == bool(budget) or len(totals) > MAX_STAGES:
        raise InputError(f"A programme needs 1 to {MAX_STAGES} stages: numbers of sites to add, or budgets; not both.")
    shelters = scenario.for_shelters().with_algorithm("search")
    shelters.check_reach()
    free: dict[str, Any] = {"min_open": None, "max_open": None, "budget": None}
    stages = [shelters.ask(**free | {"add" if add else "budget": total}) for total in totals]
    if any(later <= earlier for earlier, later in pairwise(totals)):
        raise InputError("Give each stage its total, which includes the stages before it, such as 3, 6, 10.")
    last = stages[-1]
    rules = [stage.settings.rules.replace(assignment=last.settings.rules.assignment) for stage in stages]
    rules[:-1] = [each.replace(min_served=None, min_district_share=None) for each in rules[:-1]]
    settings = last.settings
    if isinstance(last.question, MeetStandard):
        settings = settings.replace(weights=BALANCED, serve_most=True)
    plans = solve_programme(last.instance, settings, rules, seed=last.seed, progress=progress, cancel=cancel)
    named = [
        stage.named(f"Stage {number}", plan) for number, (stage, plan) in enumerate(zip(stages, plans, strict=True), 1)
    ]
    return [today(last), *named]


def is_outdated(scenario: ScenarioData, stages: Sequence[NamedPlan]) -> bool:
    """Whether they are for other inputs, or for a question that differs in more than its sites and its budget."""

    def held(asked: ScenarioData) -> object:
        free = asked.for_shelters().ask(min_open=None, max_open=None, budget=None)
        own = {"max_trip", "min_served", "min_district_share", "required", "excluded"}
        weights = None if free.settings.rules.min_served else free.settings.weights
        return free.made_for, free.first_speed, weights, free.settings.rules.model_dump(include=own)

    return held(scenario) != held(scenario.for_plan(stages[-1]))
