"""The people whom a plan leaves out, in words: why, where they live, and what would serve them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.analysis.causes import Causes, find_causes
from engine.analysis.remedies import Options, Remedy, find_remedies
from engine.arrays import Flags, Ints, nearest_whole
from engine.model.assignment import rooms
from engine.model.outcome import Outcome, metrics_of
from engine.model.plan import Plan
from engine.model.problem import Problem, list_names
from engine.model.settings import LEAST_COST, MOST_SERVED, Settings
from engine.output.answers import answer_of
from engine.output.districts import most_left_out
from engine.output.formatting import counted, listed, people_counted, same_proportions
from engine.phrases import head_count
from engine.results.head_counts import share_out, town_count
from engine.results.new_sites import Suggestion
from engine.results.solved_plan import SolvedPlan
from engine.results.units import BARE, Units
from engine.scenario.remedies import instance_with, ruled_out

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


MAX_STREETS_NAMED, MAX_SITES_NAMED, MAX_SITES_IN_DETAIL = 3, 2, 60
# A bare instance has no minutes, so its trip limit grows in steps of this share of itself.
BARE_TRIP_STEP = 0.05
LONGEST_MINUTES, LIMIT_STRETCH = 60, 1.25
ASSIGN, ALLOW_SERVERS = "Send people to sites with room", "Allow more servers"
SERVE_MOST = "Serve as many as can be served"
TOO_LARGE = "The town is too large to check which changes would serve them."


@dataclass(frozen=True)
class Proposal:
    """A remedy in words. `label` names its most drastic change, and `sites` are all that it opens or enlarges."""

    remedy: Remedy
    label: str
    action: str
    result: str
    sites: list[str]

    def __str__(self) -> str:
        return f"{self.action} {self.result}"

    @property
    def detail(self) -> str | None:
        """The sites, where there are too many for the action to name."""
        return f"{list_names(self.sites, MAX_SITES_IN_DETAIL)}." if len(self.sites) > MAX_SITES_NAMED else None


def why(solved: SolvedPlan) -> list[str]:
    """The causes, and the sites that are ruled out if they might have helped."""
    if solved.refuges:  # it has no remedy but more refuges, which it reports itself
        return []
    return [*reasons(solved.outcome, solved.plan, solved.units), *ruled_out_sites(solved)]


def ruled_out_sites(solved: SolvedPlan) -> list[str]:
    """As in "The hazard “Flood” rules out Hill School, with 733 places." Nothing unless the other sites fall short."""
    if not solved.people.not_served:
        return []
    counts = cause_counts(solved.outcome, solved.plan.settings, solved.units)
    if not (counts.places or counts.servers or counts.too_far):
        return []
    barred, found = ruled_out(solved.geo, solved.plan.settings), []
    for hazard in dict.fromkeys(barred.values()):
        sites = np.array([site for site in barred if barred[site] == hazard])
        places = solved.units.count(solved.geo.instance.max_served[sites].sum())
        what = _names(solved, sites) if len(sites) == 1 else counted(len(sites), "site")
        room = f", with {places:,.0f} places{'' if solved.units.hours else ' an hour'}" if np.isfinite(places) else ""
        found.append(f"The hazard “{hazard}” rules out {what}{room}." if hazard else f"The rules exclude {what}{room}.")
    return found


def where(solved: SolvedPlan) -> str | None:
    """The districts and the streets that have the most people left out."""
    parts = []
    if solved.scenario.districts and (summaries := most_left_out(solved).values()):
        districts = listed([f"“{summary.name}” ({head_count(summary.count.not_served)})" for summary in summaries])
        share = sum(summary.count.not_served for summary in summaries) / solved.people.not_served
        who = "All" if share == 1 else "Most" if share > 1 / 2 else "The largest numbers"
        parts.append(f"{who} of those left out live in {districts}.")
    if solved.people.not_served and (streets := _streets_left_out(solved)):
        parts.append(f"The {'street' if len(streets) == 1 else 'streets'} with most left out: {listed(streets)}.")
    return " ".join(parts) or None


def _streets_left_out(solved: SolvedPlan) -> list[str]:
    parts, outcome = solved.stretches, solved.outcome
    refused = np.divide(outcome.lost, outcome.arrivals, out=np.zeros(len(outcome.lost)), where=outcome.turns_away)
    people = parts.demand * np.where(parts.site < 0, 1, refused[np.maximum(parts.site, 0)])
    names = np.array(solved.geo.streets.names, object)[parts.street[people > 0]]
    by_name = pd.Series(people[people > 0]).groupby(names).sum().drop("", errors="ignore")
    return list(by_name.nlargest(MAX_STREETS_NAMED).index)


def in_words(solved: SolvedPlan) -> list[str]:
    """Lines for a terminal or a notebook, beside the plan's cautions. Nothing if all are served."""
    causes = [text for text in why(solved) if text not in answer_of(solved).cautions]
    lead = " ".join(filter(None, [where(solved), *causes]))
    numbered = [f"  {number}. {text}" for number, text in enumerate(advice(solved), 1)]
    return [line for line in (lead, "What would serve more:" if numbered else "", *numbered) if line]


def advice(solved: SolvedPlan) -> list[str]:
    """The proposals as sentences, or a note that the town is too large for any."""
    found = proposals(solved)
    return [TOO_LARGE] if found is None else list(map(str, found))


@lru_cache(maxsize=4)
def proposals(solved: SolvedPlan) -> list[Proposal] | None:
    """The mildest first. None if the town is too large to check any."""
    if not solved.people.not_served or solved.refuges:
        return []
    geo, settings, units = solved.geo, solved.plan.settings, solved.units
    barred = ruled_out(geo, settings)
    options = Options(
        allowed=Problem(geo.instance, settings).allowed,
        ruled_out=np.isin(np.arange(len(geo.inputs.sites)), list(barred)),
        with_ruled_out=lambda: instance_with(geo, barred),
        person=1 / units.count(1),
        trip_step=60 * units.speed if units.speed else BARE_TRIP_STEP * (settings.rules.max_trip or 1),
        longest_trip=longest_trip_offered(settings.rules.max_trip, units),
    )
    remedies = find_remedies(solved.outcome, options)
    return None if remedies is None else [_proposal(solved, remedy, barred) for remedy in remedies]


def longest_trip_offered(limit: float | None, units: Units) -> float:
    """Nobody is asked to travel for more than an hour, unless the planner's own limit is near that or beyond."""
    return max(60 * LONGEST_MINUTES * units.speed, LIMIT_STRETCH * (limit or 0)) if units.speed else np.inf


def _proposal(solved: SolvedPlan, remedy: Remedy, barred: dict[int, str | None]) -> Proposal:
    steps = _steps(solved, remedy, barred)
    action = listed(list(steps.values()))
    instance, is_new = solved.geo.instance, (remedy.servers > 0) & (solved.outcome.servers == 0)
    sites = [instance.site_names[site] for site in np.flatnonzero(is_new | (remedy.max_served > instance.max_served))]
    result = _result(solved, remedy, barred)
    return Proposal(remedy, next(iter(steps)), f"{action[0].upper()}{action[1:]}.", result, sites)


def _steps(solved: SolvedPlan, remedy: Remedy, barred: dict[int, str | None]) -> dict[str, str]:
    """Each change as a clause under its label, the most drastic first."""
    outcome, units, instance = solved.outcome, solved.units, solved.geo.instance
    new = np.flatnonzero((remedy.servers > 0) & (outcome.servers == 0)).tolist()
    unsafe = [site for site in new if barred.get(site)]
    excluded = [site for site in new if site in barred and site not in unsafe]
    opened = [site for site in new if site not in barred]
    enlarged = remedy.max_served > instance.max_served
    crowded = remedy.servers > np.maximum(instance.max_servers, outcome.servers)
    steps = {}
    if unsafe:
        refuge = "a refuge" if len(unsafe) == 1 else "refuges"
        steps[f"Use as {refuge}"] = f"make {_names(solved, unsafe)} safe to use as {refuge} inside the hazard"
    if excluded:
        steps["Allow excluded sites"] = f"allow {_names(solved, excluded)} to open"
    if enlarged.any():
        places = units.count((remedy.max_served[enlarged] - instance.max_served[enlarged]).sum())
        steps["Add the places"] = f"add {counted(round(places), 'place')} at or next to {_names(solved, enlarged)}"
    if remedy.rules.max_trip and remedy.rules.max_trip != outcome.rules.max_trip:
        limit = units.trip_words(remedy.rules.max_trip)
        steps[f"Allow {limit}"] = f"allow a {units.trip_noun} of {limit}"
    if crowded.any():
        most = counted(int(remedy.servers[crowded].max()), "server")
        steps[ALLOW_SERVERS] = f"allow up to {most} at {_names(solved, crowded)}"
    if remedy.rules.assignment != outcome.rules.assignment:
        steps[ASSIGN] = "assign streets to sites with room"
    more = [f"open {_names(solved, opened)}"] if opened else []
    if servers := int(remedy.servers.sum() - outcome.servers.sum()):
        more.append(f"add {counted(servers, 'server')}")
    for label, clause in zip((SERVE_MOST, "Add the servers"), more, strict=False):
        steps[label] = clause
    return steps


def _result(solved: SolvedPlan, remedy: Remedy, barred: dict[int, str | None]) -> str:
    units, rules, town = solved.units, solved.plan.settings.rules, solved.people
    if remedy.ends:
        left = cause_counts(solved.outcome, solved.plan.settings, units).no_route
        served = f"everyone but the {head_count(left)} with no route" if left else "everyone"
    else:
        gain = town.not_served - max(1, round(units.count(remedy.lost)))
        served = f"{head_count(gain)} more, and leaves out {people_counted(town.not_served - gain, units)}"
    extra = remedy.cost - solved.metrics.cost
    cost = [f"It costs {units.round_money(extra)} more" if extra else "It costs no more"]
    is_new = (remedy.servers > 0) & (solved.outcome.servers == 0)
    if (remedy.max_served > solved.geo.instance.max_served).any() or any(barred[at] for at in barred if is_new[at]):
        cost.append("before any building work")
    if rules.budget is not None and remedy.cost > rules.budget:
        cost.append("which is over the budget")
    if rules.max_open and np.count_nonzero(remedy.servers) > rules.max_open:
        cost.append(f"and opens more than the {counted(rules.max_open, 'site')} allowed")
    return f"That serves {served}. {', '.join(cost)}."


def _names(solved: SolvedPlan, sites: Flags | Ints | list[int]) -> str:
    """A few sites by name, and more by their number."""
    names = list(np.array(solved.geo.instance.site_names, object)[sites])
    return listed(names) if len(names) <= MAX_SITES_NAMED else counted(len(names), "site")


def whole_gain(suggestion: Suggestion) -> int:
    return max(1, round(suggestion.people))


def new_sites_sentence(found: Sequence[Suggestion], plan: Plan) -> str:
    """`new_sites_summary`, with each site's gain and the `new_sites_caveat`. A standard that is not met already asks for more."""
    if not found:
        return new_sites_summary(found)
    gains = listed([f"{whole_gain(each):,} from “{each.site.name}”" for each in found])
    return f"{new_sites_summary(found).removesuffix('.')}: {gains}. {new_sites_caveat(plan.settings) if plan.feasible else ''}".strip()


def new_sites_caveat(settings: Settings) -> str:
    """Why solving again with the new candidates may serve fewer than they could. Empty if it will not."""
    rules = settings.rules
    if same_proportions(settings.weights, LEAST_COST):
        return "To serve them, also ask for a higher share: the cheapest plan serves no more than it must."
    if rules.max_open is not None or rules.budget is not None:
        return "That is beside this plan's sites, so also raise the limit on sites or on cost."
    if not settings.serve_most and not same_proportions(settings.weights, MOST_SERVED):
        return "As candidates, they open only where the weights find them worth their cost."
    return ""


def new_sites_summary(found: Sequence[Suggestion]) -> str:
    if not found:
        return "No junction outside the hazards was found at which a new site would serve more people."
    site, total = found[0].site, sum(map(whole_gain, found))
    places = "no limit on places" if site.places is None else f"{site.places:,.0f} places"
    return (
        f"{counted(len(found), 'new site')}, with {places} and {counted(site.max_servers, 'server')}"
        f"{' each' if len(found) > 1 else ''}, would serve {total:,} more."
    )
