"""A scenario's groups of plans that vary one thing: the weights or the standard.

The solving functions pass their `options` on to those of `engine.analysis.sweep`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from engine.analysis.sweep import spread_weights, sweep_standard, sweep_weights
from engine.model.plan import Plan
from engine.model.settings import LEAST_COST, MOST_SERVED, Settings, Weights
from engine.scenario.inputs import Town
from engine.scenario.plans import Group, NamedPlan
from engine.scenario.scenario import ScenarioData
from engine.solvers.feasibility import max_share

# The default, which is no weighting: it serves everyone who can be served, and balances the rest.
PEOPLE_FIRST = "People first"
SHORT_QUEUES = "Short queues"
PRESETS: dict[str, Weights] = {
    "Balanced": (1, 1, 1, 1),
    "Short trips": (5, 1, 1, 1),
    "Low cost": (1, 1, 3, 2),
    SHORT_QUEUES: (1, 8, 1, 3),
    "Serve all": (1, 1, 1, 10),
}
OWN_WEIGHTS, OWN_PLAN = "Your weights", "Your plan"
SHARES, MAX_SHARES = (0.1, 0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0), 4
TRIP_FACTORS = (0.6, 0.8, 1.25, 1.5, 2)
# The settings that each group holds fixed.
_FIXED: dict[Group, Callable[[Settings], object]] = {
    "presets": lambda settings: (settings.p, settings.scaling, settings.rules),
    "sweep": lambda settings: (settings.p, settings.scaling, settings.rules),
    "by_share": lambda settings: settings.rules.replace(min_open=None, max_open=None, budget=None, min_served=None),
    "by_trip": lambda settings: settings.rules.replace(min_open=None, max_open=None, budget=None, max_trip=None),
}


def presets_in(town: Town) -> dict[str, Weights]:
    return {name: weights for name, weights in PRESETS.items() if not (town.no_queues and name == SHORT_QUEUES)}


def preset_name(settings: Settings, town: Town) -> str | None:
    if settings.serve_most:
        return PEOPLE_FIRST
    return next((name for name, preset in presets_in(town).items() if preset == settings.weights), None)


def _settings_for(scenario: ScenarioData, group: Group) -> Settings:
    """A group that varies the weights has the rules that stating weights would give."""
    weighed = group in ("presets", "sweep")
    return (scenario.ask(weights=scenario.settings.weights) if weighed else scenario).settings


def question_of(scenario: ScenarioData, group: Group) -> object:
    """A value that changes whenever the group's plans would become outdated."""
    return scenario.made_for, scenario.first_speed, _FIXED[group](_settings_for(scenario, group))


def is_outdated(
    scenario: ScenarioData, group: Group, plans: Sequence[NamedPlan], settings: Settings | None = None
) -> bool:
    """Whether these plans are for other inputs or another pace, or differ in a setting that the group holds fixed."""
    if not plans:
        return False
    first, fixed = plans[0], _FIXED[group]
    same_town = first.made_for == scenario.made_for and first.first_speed == scenario.first_speed
    return not same_town or fixed(first.plan.settings) != fixed(settings or _settings_for(scenario, group))


def weightings(scenario: ScenarioData, presets: Sequence[NamedPlan]) -> dict[str, NamedPlan | None]:
    """Each preset's plan, if `presets` has one that is up to date, and the current plan: first if it is the default.

    A current plan that was searched for with a preset's weights stands for that preset, so that the two never differ.
    """
    plans: dict[str, NamedPlan | None] = dict.fromkeys(presets_in(scenario.town))
    if not is_outdated(scenario, "presets", presets):
        plans |= {named.name: named for named in presets if named.name in plans}
    if (own := scenario.current) and not is_outdated(scenario, "presets", [own], scenario.settings):
        weights = own.plan.settings.weights
        weighed = (
            own.plan.algorithm == "search" and not own.origin.by_planner and weights not in (LEAST_COST, MOST_SERVED)
        )
        plans[(preset_name(own.plan.settings, own.town) or OWN_WEIGHTS) if weighed else OWN_PLAN] = own
    return dict(sorted(plans.items(), key=lambda item: item[0] != PEOPLE_FIRST))


def solve_presets(scenario: ScenarioData, **options: Any) -> list[Plan]:
    """A plan for each preset, under the scenario's rules."""
    settings, weightings = _settings_for(scenario, "presets"), list(presets_in(scenario.town).values())
    return sweep_weights(scenario.instance, settings, weightings, seed=scenario.seed, **options)


def solve_weightings(scenario: ScenarioData, count: int, **options: Any) -> list[Plan]:
    settings = _settings_for(scenario, "sweep")
    return sweep_weights(scenario.instance, settings, spread_weights(count), seed=scenario.seed, **options)


def solve_shares(scenario: ScenarioData, standard: Settings, **options: Any) -> list[Plan]:
    """The cheapest plans for the standard's share, the highest round shares, and the most that all sites serve."""
    instance = scenario.instance
    most = math.floor(round(1000 * max_share(instance, standard), 6)) / 1000
    shares = {*[share for share in SHARES if share <= most][-MAX_SHARES:], most, standard.rules.min_served or 0}
    return sweep_standard(instance, standard, "min_served", sorted(shares - {0}), seed=scenario.seed, **options)


def solve_trips(scenario: ScenarioData, standard: Settings, **options: Any) -> list[Plan]:
    """The cheapest plans for the standard's trip limit, and for whole minutes around it."""
    limit, minute = standard.rules.max_trip or 0, 60 * scenario.first_speed
    trips = {limit, *(max(1, round(factor * limit / minute)) * minute for factor in TRIP_FACTORS)}
    return sweep_standard(scenario.instance, standard, "max_trip", sorted(trips), seed=scenario.seed, **options)
