"""What a planner should know about a plan before trusting its figures."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.analysis.advice import capacity_shortfall, gain_from_assigning
from engine.arrays import Flags
from engine.model.catchments import best_case_catchments
from engine.model.instance import Instance
from engine.model.metrics import share_within
from engine.model.outcome import Outcome, find_outcome
from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import Settings
from engine.output.units import BARE, Units
from engine.scenario.shortfall import explained

# Below this share of all arrivals, people are shown on the map and counted in the figures, but raise no alarm.
NOTABLE = 0.005
# With people on more streets than this, trying an assignment for the sake of advice would hold up the page too long.
MAX_STREETS_TRIED = 150_000


def cautions(outcome: Outcome, plan: Plan, units: Units = BARE) -> list[str]:
    """The limits that the plan breaks, and then why people are not served."""
    if plan.feasible:
        return _advice(outcome, plan, units)
    breaches = "; ".join(Problem(outcome.instance, plan.settings).breaches(outcome))
    return [f"This plan breaks the limits: {breaches}.", *_advice(outcome, plan, units)]


def _advice(outcome: Outcome, plan: Plan, units: Units) -> list[str]:
    """A remedy is named only where it would help."""
    instance = outcome.instance
    if not instance.demand.sum():
        return ["There is no demand: nobody arrives, so only cost tells one plan from another."]
    hopeless = _hopeless(instance, units)
    found = (
        hopeless,
        _places_unstaffed(outcome, units),
        _understaffed(outcome, plan, units),
        _better_assigned(assigning_gain(outcome, plan.settings), units)
        or (None if hopeless else _full(outcome, units)),
        _out_of_reach(Problem(instance, plan.settings), outcome, units),
    )
    return [text for text in found if text]


class AssigningGain(NamedTuple):
    """People an hour who would also be served if streets were assigned. Each is 0 if too few to matter."""

    as_staffed: float = 0.0
    with_more_sites: float = 0.0


@lru_cache(maxsize=4)
def assigning_gain(outcome: Outcome, settings: Settings) -> AssigningGain:
    """A plan made for the nearest site often opens none with room to spare, so the unopened ones are tried too.

    They count only where the rules allow more sites, and where opening them would not do as well unassigned.
    """
    instance, rules = outcome.instance, outcome.rules
    notable = NOTABLE * instance.demand.sum()
    if outcome.lost.sum() <= notable or np.count_nonzero(instance.demand) > MAX_STREETS_TRIED:
        return AssigningGain()
    as_staffed, with_more = gain_from_assigning(outcome), 0.0
    if rules.max_open is None and rules.budget is None:
        all_open = find_outcome(instance, Problem(instance, settings).allowed * instance.max_servers, rules)
        if (gain := gain_from_assigning(all_open)) > notable:
            with_more = outcome.objectives.lost - all_open.objectives.lost + gain
    return AssigningGain(
        as_staffed if as_staffed > notable else 0.0, with_more if with_more > as_staffed + notable else 0.0
    )


def beyond_every_site(problem: Problem) -> float:
    """People an hour who would be out of reach even if every site that may open did."""
    instance, limit = problem.instance, problem.settings.rules.max_trip
    catchments = best_case_catchments(instance, np.flatnonzero(problem.allowed))
    if limit is None:
        return catchments.out_of_reach
    return float(instance.demand.sum()) * (1 - share_within(catchments, limit))


def short_of_servers(outcome: Outcome) -> Flags:
    """The open sites that leave places empty because they can hold no more servers, while people want for a place."""
    instance = outcome.instance
    notable = NOTABLE * instance.demand.sum()
    at_capacity = (outcome.servers == instance.max_servers) & np.isclose(outcome.served, outcome.capacity)
    sites = at_capacity & np.isfinite(instance.max_served) & (instance.max_served > outcome.capacity)
    wanting = outcome.catchments.no_place + outcome.lost[sites].sum()
    return (
        sites if min(wanting, (instance.max_served - outcome.capacity)[sites].sum()) > notable else np.zeros_like(sites)
    )


def _places_unstaffed(outcome: Outcome, units: Units) -> str | None:
    if not (sites := short_of_servers(outcome)).any():
        return None
    empty = units.number((outcome.instance.max_served - outcome.capacity)[sites].sum())
    names = list_names([outcome.instance.site_names[site] for site in np.flatnonzero(sites)])
    return f"{empty} places{'' if units.hours else ' an hour'} stay empty where no more servers are allowed: {names}."


def _hopeless(instance: Instance, units: Units) -> str | None:
    """No choice of sites could serve everyone."""
    short = capacity_shortfall(instance)
    if not short or short.capacity >= (1 - NOTABLE) * short.arrivals:
        return None
    # The plan's own empty places get a caution of their own, with the sites' names.
    return explained(short, instance.service, units.hours, count_empty=False)


def _better_assigned(gain: AssigningGain, units: Units) -> str | None:
    results = []
    if gain.as_staffed:
        results.append(f"the same sites and staff would serve {units.number(gain.as_staffed)} more {units.people_noun}")
    if gain.with_more_sites:
        most = f"{units.number(gain.with_more_sites)} more {units.people_noun}"
        results.append(f"more sites and staff could serve up to {most}")
    if not results:
        return None
    cause = "Everyone goes to the nearest site, even when it is full."
    return f"{cause} With streets assigned to sites with room, {', and '.join(results)}."


def _can_grow(outcome: Outcome) -> Flags:
    """The open sites where one more server would serve more people."""
    instance = outcome.instance
    return (outcome.servers < instance.max_servers) & (outcome.capacity < instance.max_served)


def _understaffed(outcome: Outcome, plan: Plan, units: Units) -> str | None:
    instance, rules = outcome.instance, plan.settings.rules
    if not (sites := outcome.turns_away & _can_grow(outcome)).any():
        return None
    names = list_names([instance.site_names[site] for site in np.flatnonzero(sites)])
    fact = f"{units.people(outcome.lost[sites].sum())} are turned away where there is room for more servers: {names}."
    if plan.algorithm == "given":
        return fact
    if rules.budget is not None and outcome.cost.sum() + instance.service.server_cost > rules.budget:
        return f"{fact} The budget is spent."
    if rules.min_served and not plan.settings.weights[-1]:
        return None  # the standard allows it, and the cheapest plan was asked for
    return f"{fact} A higher weight on people turned away would staff them."


def _full(outcome: Outcome, units: Units) -> str | None:
    instance = outcome.instance
    sites = outcome.turns_away & ~_can_grow(outcome)
    if (people := outcome.lost[sites].sum()) <= NOTABLE * instance.demand.sum():
        return None
    no_places = outcome.capacity[sites] >= instance.max_served[sites]
    why = "are out of places" if no_places.all() else "are full" if no_places.any() else "can hold no more servers"
    return f"{units.people(people)} are turned away from sites that {why}."


def _out_of_reach(problem: Problem, outcome: Outcome, units: Units) -> str | None:
    """Those whom no choice of sites could help. The others are the plan's own choice, and are in its figures."""
    instance, limit = outcome.instance, outcome.rules.max_trip
    notable, left = NOTABLE * instance.demand.sum(), outcome.catchments.out_of_reach
    if left <= notable:
        return None
    if limit is None:
        return f"{units.people(left)} are cut off: no route leads from them to an open site."
    always = beyond_every_site(problem)
    if always <= notable:
        return None
    return f"Even with every site open, {units.people(always)} would have none within {units.trip_words(limit)}."
