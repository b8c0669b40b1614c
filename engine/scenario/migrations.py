"""Bringing scenarios from earlier releases up to date. No other code knows of their formats.

They keep every input, and each plan keeps its name, sites and servers. Its figures follow today's rules.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from engine.analysis.event.settings import DEFAULT_ARRIVAL, DEFAULT_START, EventSettings
from engine.errors import InputError
from engine.geo.streets import Streets
from engine.model.problem import Problem, list_names
from engine.model.settings import Settings
from engine.scenario.build import build_instance
from engine.scenario.derived import completed
from engine.scenario.inputs import Inputs
from engine.scenario.question import QuestionKind, question_named_by
from engine.scenario.scenario import NamedPlan, ScenarioData

# A figure that changes by less than this share has not moved.
_SAME_FIGURE = 1e-6


def with_route_rules(document: dict[str, Any]) -> dict[str, Any]:
    """Before version 4 a hazard had two switches in place of its rule, and routes passed through unless one was on."""
    try:
        for hazard in (hazard for inputs in document["setups"] for hazard in inputs.get("hazards", ())):
            closed, leave_first = hazard.pop("closes_streets", False), hazard.pop("leave_first", False)
            hazard["rule"] = "leave first" if leave_first else "closed" if closed else "through"
    except (KeyError, TypeError, AttributeError):
        raise InputError("setups: should be a list of set-ups, each with a list of hazards.") from None
    return document


def from_version_2(streets: Streets, inputs: Inputs) -> Inputs:
    """A downtown centre and a limit on the time at a site that equal their defaults go on following other values.

    Loading a population cleared the one, and a slow service raised the other. No figure changes.
    """
    loose = inputs.replace(demand=inputs.demand.without("centres"), service=inputs.service.without("max_wait"))
    default = completed(streets, loose)
    return inputs.replace(
        demand=default.demand if default.demand.centres == inputs.demand.centres else inputs.demand,
        service=default.service if default.service.max_wait == inputs.service.max_wait else inputs.service,
    )


def question_of(settings: Settings, unstated: Collection[str]) -> QuestionKind:
    """Before version 4 the question was not stored, and its weights told which it was."""
    return question_named_by(settings, unstated)


def event_from_version_2(event: EventSettings) -> EventSettings:
    """These versions stored the default times too. Read as not stated, they give the same escape."""
    defaults = {"start": DEFAULT_START, "arrival": DEFAULT_ARRIVAL}
    return event.replace(**{name: None for name, default in defaults.items() if getattr(event, name) == default})


def from_version_3(scenario: ScenarioData) -> ScenarioData:
    """Version 4 counts the way to a site's door, and takes no dry speck for safety, so plans are scored anew."""
    moved: list[str] = []

    def renewed(named: NamedPlan) -> NamedPlan:
        then = replace(scenario, inputs=named.inputs.without_refuges(), current=None).at_speed(named.speed)
        inputs = named.inputs.replace(timing=then.inputs.timing, scale=then.inputs.scale)
        scored = Problem(build_instance(scenario.streets, inputs).instance, named.plan.settings).plan(
            np.array(named.plan.servers)
        )
        old, new = ([*dict(plan.objectives).values(), plan.score] for plan in (named.plan, scored))
        if np.allclose(old, new, rtol=_SAME_FIGURE, atol=0):
            return replace(named, inputs=inputs)
        moved.append(named.name)
        feasible = scored.feasible or bool(inputs.refuges)
        plan = named.plan.replace(
            objectives=scored.objectives, score=scored.score, feasible=feasible, lower_bound=None, history=()
        )
        return replace(named, inputs=inputs, plan=plan, origin=named.origin.replace(refuge_search=None))

    scenario, notes = scenario.with_each_plan(renewed), []
    # These versions had another default question. A plan on show keeps it until the first change, so as not to be lost.
    if not scenario.current:
        scenario = scenario.with_default_question()
    if moved:
        names = list_names(list(dict.fromkeys(moved)))
        notes.append(
            "This work is from an earlier release. The way to each site's door now counts, and dry specks are no "
            f"longer safe ground, so these plans keep their sites but have new figures: {names}."
        )
    if through := [hazard.name for hazard in scenario.inputs.hazards if hazard.rule == "through"]:
        notes.append(
            f"Routes still pass through {list_names(through)}, as saved. New work leaves a hazard first, which is "
            "safer: choose that on the Hazards page, or with leave_first=True."
        )
    return replace(scenario, kept=tuple(map(scenario.as_kept, scenario.kept)), notes=tuple(notes))
