"""What to know about a plan before trusting it: the limits that it breaks, and why it leaves people out."""

from functools import lru_cache

import numpy as np

from engine.analysis.causes import Causes, find_causes
from engine.arrays import nearest_whole
from engine.model.assignment import rooms
from engine.model.outcome import Outcome, metrics_of
from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import Settings
from engine.output.formatting import counted, people_counted
from engine.phrases import head_count
from engine.results.head_counts import share_out, town_count
from engine.results.units import BARE, Units

# Below this share of all arrivals, people are shown on the map and counted in the figures, but raise no alarm.
NOTABLE = 0.005


def cautions(outcome: Outcome, plan: Plan, units: Units = BARE) -> list[str]:
    """The plan's faults, and then why people are not served, unless they are few or its standard allows it."""
    metrics = metrics_of(outcome)
    allowed = plan.feasible and plan.settings.rules.min_served
    if allowed or metrics.lost_share <= NOTABLE:
        return _faults(outcome, plan)
    return [*_faults(outcome, plan), *reasons(outcome, plan, units)]


def _faults(outcome: Outcome, plan: Plan) -> list[str]:
    found = []
    if not plan.feasible:
        breaches = "; ".join(Problem(outcome.instance, plan.settings).breaches(outcome))
        found.append(f"This plan breaks the limits: {breaches}.")
    if not outcome.instance.demand.sum():
        found.append("There is no demand: nobody arrives, so only cost tells one plan from another.")
    return found


@lru_cache(maxsize=8)
def cause_counts(outcome: Outcome, settings: Settings, units: Units) -> Causes:
    """The causes in whole people. They add up to those not served, and agree with the count of those out of reach."""
    metrics = metrics_of(outcome)
    town, rates = town_count(metrics, units), find_causes(outcome, Problem(outcome.instance, settings).allowed)
    no_route, too_far, *others = vars(rates).values()
    within_reach = max(0.0, metrics.out_of_reach - no_route - too_far) if any(others) else 0.0
    beyond = share_out([no_route, too_far, within_reach], town.out_of_reach, metrics, units)[:2]
    return Causes(*beyond.tolist(), *share_out(others, town.not_served - beyond.sum(), metrics, units).tolist())


def reasons(outcome: Outcome, plan: Plan, units: Units) -> list[str]:
    """A sentence for each cause of people being left out, the largest first."""
    if not town_count(metrics_of(outcome), units).not_served:
        return []
    counts, problem = cause_counts(outcome, plan.settings, units), Problem(outcome.instance, plan.settings)
    limit = units.trip_words(outcome.rules.max_trip or 0)

    def people(count: float, one: str, several: str) -> str:
        return f"{people_counted(count, units)} {one if count == 1 else several}"

    found = [
        (counts.places, _too_few_places(problem, counts.places, units)),
        (counts.servers, _too_few_servers(problem, counts.servers, units)),
        (counts.too_far, f"{people(counts.too_far, 'is', 'are')} more than {limit} from every site that may open."),
        (counts.unknown, f"The open sites are too far or too full for {people_counted(counts.unknown, units)}."),
        (counts.no_route, f"{people(counts.no_route, 'has', 'have')} no route to any site."),
        (
            counts.nearest,
            f"Everyone goes to the nearest site, even when it is full, which leaves out "
            f"{people_counted(counts.nearest, units)} for whom other sites could have room.",
        ),
        (
            counts.choice,
            f"More sites or servers could serve {people_counted(counts.choice, units)}, but "
            f"{_why_no_more(problem, outcome, plan, units)}.",
        ),
    ]
    return [text for count, text in sorted(found, key=lambda cause: -cause[0]) if count]


def _too_few_places(problem: Problem, count: float, units: Units) -> str:
    instance = problem.instance
    places = np.round(units.count(instance.max_served[problem.allowed].sum()))
    everyone = nearest_whole(units.count(instance.demand.sum()))
    if places >= everyone:
        return f"Places fall short within reach of {people_counted(count, units)}, even with every site open."
    sites = int(problem.allowed.sum())
    return (
        f"Places fall short by {head_count(everyone - places)}: the {counted(sites, 'site')} that may open "
        f"{'has' if sites == 1 else 'have'} {head_count(places)} for {people_counted(everyone, units)}."
    )


def _too_few_servers(problem: Problem, count: float, units: Units) -> str:
    instance = problem.instance
    if not rooms(instance, problem.allowed * instance.max_servers).any():
        minutes = 60 / instance.service.rate
        return f"A service of {minutes:.3g} minutes breaks the limit on the time at a site: shorten it, or raise that."
    return (
        f"Servers fall short for {people_counted(count, units)}, even with every site open and as many servers as "
        "each may have."
    )


def _why_no_more(problem: Problem, outcome: Outcome, plan: Plan, units: Units) -> str:
    instance, rules, is_open = outcome.instance, plan.settings.rules, outcome.servers > 0
    can_grow = is_open & (outcome.servers < instance.max_servers) & (outcome.capacity < instance.max_served)
    can_grow &= outcome.served >= outcome.capacity * (1 - NOTABLE)
    if plan.algorithm == "given":
        names = list_names([instance.site_names[site] for site in np.flatnonzero(can_grow)])
        return "this plan does not have them" + (f". There is room for more servers: {names}" if names else "")
    next_site = instance.site_cost[problem.allowed & ~is_open].min(initial=np.inf)
    next_step = instance.service.server_cost + (0 if can_grow.any() else next_site)
    if rules.budget is not None and outcome.cost.sum() + next_step > rules.budget:
        return f"the budget of {units.money(rules.budget)} is spent"
    if rules.max_open and is_open.sum() >= rules.max_open:
        return f"at most {counted(rules.max_open, 'site')} may open"
    if rules.min_served and not plan.settings.weights[-1]:
        return f"the standard asks for only {100 * rules.min_served:.10g}%"
    if plan.settings.serve_most:
        return "no plan that was found does so within the rules"
    return "under these weights they are not worth their cost"
