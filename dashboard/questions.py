"""The questions that a planner may ask. All but one are a set of weights and rules, so settings tell which it is."""

from engine.model.settings import BALANCED, LEAST_COST, MOST_SERVED, Settings
from engine.output.formatting import same_proportions
from engine.scenario.scenario import ScenarioData

BALANCE, STANDARD, MOST = "Balance the four aims", "Meet a standard at least cost", "Do the most with what we have"
QUESTIONS = (BALANCE, STANDARD, MOST)
# It is asked of other people and other sites, and so is held in the scenario's event and not in its settings.
REFUGES = "Get the most people out in time"
# Where a standard starts, until the planner sets their own.
DEFAULT_SHARE, DEFAULT_MINUTES = 0.95, {"walk": 30, "drive": 10}


def asked(settings: Settings) -> str:
    if same_proportions(settings.weights, LEAST_COST) and settings.rules.min_served:
        return STANDARD
    return MOST if same_proportions(settings.weights, MOST_SERVED) else BALANCE


def default_trip(scenario: ScenarioData) -> float:
    return 60 * DEFAULT_MINUTES[scenario.inputs.mode] * scenario.speed


def preset(question: str, scenario: ScenarioData, before: Settings | None = None) -> Settings:
    """The scenario's settings, turned to this question. `before` is how it was last asked, if it has been.

    Where people are sent, and the sites that must open or stay closed, belong to the town and not to the question.
    """
    now, shown = scenario.settings.rules, scenario.current
    trip = default_trip(scenario) if now.max_trip is None else now.max_trip
    rules = now.replace(min_open=None, max_open=None, budget=None, max_trip=None, min_served=None)
    weights = {BALANCE: BALANCED, STANDARD: LEAST_COST, MOST: MOST_SERVED}[question]
    if before:
        weights = before.weights
        rules = before.rules.replace(assignment=now.assignment, required=now.required, excluded=now.excluded)
        if question != BALANCE and now.max_trip is not None:
            rules = rules.replace(max_trip=now.max_trip)
    elif question == STANDARD:
        rules = rules.replace(max_trip=trip, min_served=now.min_served or DEFAULT_SHARE)
    elif question == MOST:
        sites = now.max_open or (len(shown.plan.open_sites) if shown and now.budget is None else None)
        rules = rules.replace(max_trip=trip, max_open=sites, budget=now.budget)
    limits = {name: value for name, value in rules if value != getattr(now, name)}
    return scenario.ask(
        weights=weights, serve_most=before.serve_most if before else question == BALANCE, **limits
    ).settings
