"""Turning a scenario to another question. Each has its own weights and limits, and comes back as it was left."""

from dataclasses import replace
from typing import Any, Literal

from engine.analysis.event.settings import RefugeQuestion
from engine.model.settings import LEAST_COST, MOST_SERVED
from engine.scenario.question import QuestionKind, keeping_minutes, metres_in
from engine.scenario.scenario import ScenarioData

AnyQuestion = QuestionKind | Literal["refuges"]
# Where people are sent, and the sites that must open or stay closed, belong to the town and not to a question.
LIMITS = ("min_open", "max_open", "budget", "max_trip", "min_served")
# Where a question starts, until the planner sets their own.
DEFAULT_SHARE, DEFAULT_MINUTES = 0.95, {"walk": 30, "drive": 10}
FIRST_REFUGE_QUESTION = RefugeQuestion(build=2)


def question_on_show(scenario: ScenarioData) -> AnyQuestion:
    return "refuges" if scenario.event.refuge_question else scenario.question


def turned_to(scenario: ScenarioData, question: AnyQuestion) -> ScenarioData:
    if question == question_on_show(scenario):
        return scenario
    if question == "refuges":
        last = scenario.refuge_plan and scenario.refuge_plan.inputs.refuges
        asked = last.question if last else FIRST_REFUGE_QUESTION
        return replace(scenario, event=scenario.event.replace(refuge_question=asked))
    scenario = replace(scenario, event=scenario.event.replace(refuge_question=None))
    if question == scenario.question:
        return scenario
    if not (left := scenario.put_aside.get(question)):
        return first_asked(scenario, question)
    settings = keeping_minutes(left.settings, left.speed, scenario.speed if left.trip_unit == "minutes" else left.speed)
    limits = {name: getattr(settings.rules, name) for name in LIMITS}
    return scenario.ask(
        question=question, trip_unit=left.trip_unit, weights=settings.weights, serve_most=settings.serve_most, **limits
    )


def first_asked(scenario: ScenarioData, question: QuestionKind) -> ScenarioData:
    """It has only the limits that make it up. They start at the present values, or else at the usual ones."""
    now, shown = scenario.settings.rules, scenario.current
    trip = metres_in(DEFAULT_MINUTES[scenario.inputs.mode], scenario.speed) if now.max_trip is None else now.max_trip
    sites = now.max_open or (len(shown.plan.open_sites) if shown and now.budget is None else None)
    parts: dict[QuestionKind, dict[str, Any]] = {
        "balance": {"serve_most": True},
        "standard": {"weights": LEAST_COST, "max_trip": trip, "min_served": now.min_served or DEFAULT_SHARE},
        "most": {"weights": MOST_SERVED, "max_trip": trip, "max_open": sites or None, "budget": now.budget},
    }
    no_limits: dict[str, Any] = dict.fromkeys(LIMITS)
    return scenario.ask(question=question, **no_limits | parts[question])
