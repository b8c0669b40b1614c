"""The people whom a plan leaves out, in words: why, where they live, and what would serve them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from engine.analysis.remedies import Remedy
from engine.arrays import Flags, Ints, nearest_whole
from engine.model.assignment import rooms
from engine.model.problem import Problem, list_names
from engine.output.formatting import counted, listed, people_counted, sites_allowed, sites_or_servers
from engine.phrases import head_count
from engine.results.head_counts import NOTABLE
from engine.results.scored_plan import ScoredPlan
from engine.results.units import Units

if TYPE_CHECKING:  # a bare instance's cautions do without the geography libraries
    from engine.results.new_sites import Suggestion
    from engine.results.solved_plan import SolvedPlan

MAX_SITES_NAMED, MAX_SITES_IN_DETAIL = 2, 60
ASSIGN, ALLOW_SERVERS = "Send people to sites with room", "Allow more servers"
SERVE_MOST = "Serve as many as can be served"
TOO_LARGE = "So many sites lie within the trip limit of each street that no change that would serve them was checked."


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


def cautions(scored: ScoredPlan) -> list[str]:
    """The plan's faults, and then why people are not served, unless they are few or its standard allows it."""
    plan, found = scored.plan, []
    if not plan.feasible:
        found.append(f"This plan breaks the limits: {'; '.join(scored.problem.breaches(scored.outcome))}.")
    if not scored.metrics.arrivals:
        found.append("There is no demand: nobody arrives, so only cost tells one plan from another.")
    allowed = plan.feasible and plan.settings.rules.min_served
    return found if allowed or scored.metrics.lost_share <= NOTABLE else found + _reasons(scored)


def _reasons(scored: ScoredPlan) -> list[str]:
    """A sentence for each cause of people being left out, the largest first."""
    counts, problem, units, outcome = scored.causes, scored.problem, scored.units, scored.outcome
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
            f"More {sites_or_servers(units)} could serve {people_counted(counts.choice, units)}, "
            f"but {_why_no_more(scored)}.",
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


def _why_no_more(scored: ScoredPlan) -> str:
    problem, outcome, plan, units = scored.problem, scored.outcome, scored.plan, scored.units
    instance, rules, is_open = outcome.instance, plan.settings.rules, outcome.servers > 0
    can_grow = is_open & (outcome.servers < instance.max_servers) & (outcome.capacity < instance.max_served)
    can_grow &= outcome.served >= outcome.capacity * (1 - NOTABLE)
    if plan.algorithm == "given":
        names = list_names([instance.site_names[site] for site in np.flatnonzero(can_grow)])
        return "this plan does not have them" + (f". There is room for more servers: {names}" if names else "")
    next_site = instance.site_cost[problem.allowed & ~is_open].min(initial=np.inf)
    next_step = instance.service.server_cost + (0 if can_grow.any() else next_site)
    if rules.budget is not None and scored.metrics.cost + next_step > rules.budget:
        return f"the budget of {units.money(rules.budget)} is spent"
    if rules.max_open and len(scored.whole_plan.open_sites) >= rules.max_open:
        return f"at most {sites_allowed(rules.max_open, scored.existing_count)} may open"
    if rules.min_served and not plan.settings.weights[-1]:
        return f"the standard asks for only {100 * rules.min_served:.10g}%"
    if plan.settings.serve_most:
        return "no plan that was found does so within the rules"
    if plan.algorithm not in ("search", "exact") or plan.ended == "stopped":
        return "this run did not add them, and a full search may find a better plan"
    return "under these weights they are not worth their cost"


def why(solved: "SolvedPlan") -> list[str]:
    """The causes, and if the sites fall short those that are ruled out, as in "The rules exclude Hill School"."""
    if not solved.diagnosis:
        return []
    found, causes, barred = _reasons(solved), solved.diagnosis.causes, solved.diagnosis.ruled_out
    if not (causes.places or causes.servers or causes.too_far):
        return found
    for hazard in dict.fromkeys(barred.values()):
        sites = np.array([site for site in barred if barred[site] == hazard])
        places = solved.units.count(solved.instance.max_served[sites].sum())
        what = _names(solved, sites) if len(sites) == 1 else counted(len(sites), "site")
        room = f", with {places:,.0f} places{'' if solved.units.hours else ' an hour'}" if np.isfinite(places) else ""
        found.append(f"The hazard “{hazard}” rules out {what}{room}." if hazard else f"The rules exclude {what}{room}.")
    return found


def where(solved: "SolvedPlan") -> str | None:
    """The districts and the streets that have the most people left out."""
    if not solved.diagnosis:
        return None
    parts = []
    if solved.scenario.districts and (summaries := solved.districts.most_left_out.values()):
        districts = listed([f"“{summary.name}” ({head_count(summary.count.not_served)})" for summary in summaries])
        share = sum(summary.count.not_served for summary in summaries) / solved.people.not_served
        who = "All" if share == 1 else "Most" if share > 1 / 2 else "The largest numbers"
        parts.append(f"{who} of those left out live in {districts}.")
    if streets := solved.diagnosis.streets:
        parts.append(f"The {'street' if len(streets) == 1 else 'streets'} with most left out: {listed(streets)}.")
    return " ".join(parts) or None


def advice(solved: "SolvedPlan") -> list[str]:
    """The proposals as sentences, or a note that the town is too large for any."""
    found = proposals(solved)
    return [TOO_LARGE] if found is None else list(map(str, found))


def proposals(solved: "SolvedPlan") -> list[Proposal] | None:
    """The mildest first. None if the town is too large to check any."""
    if not (diagnosis := solved.diagnosis):
        return []
    if diagnosis.remedies is None:
        return None
    return [_proposal(solved, remedy, diagnosis.ruled_out) for remedy in diagnosis.remedies]


def _proposal(solved: "SolvedPlan", remedy: Remedy, barred: dict[int, str | None]) -> Proposal:
    opened, enlarged = (
        (remedy.servers > 0) & (solved.outcome.servers == 0),
        remedy.max_served > solved.instance.max_served,
    )
    new = np.flatnonzero(opened).tolist()
    steps = _steps(solved, remedy, new, enlarged, barred)
    action = listed(list(steps.values()))
    result = _result(solved, remedy, needs_building=bool(enlarged.any()) or any(barred.get(site) for site in new))
    sites = [solved.instance.site_names[site] for site in np.flatnonzero(opened | enlarged)]
    return Proposal(remedy, next(iter(steps)), f"{action[0].upper()}{action[1:]}.", result, sites)


def _steps(
    solved: "SolvedPlan", remedy: Remedy, new: list[int], enlarged: Flags, barred: dict[int, str | None]
) -> dict[str, str]:
    """Each change as a clause under its label, the most drastic first."""
    outcome, units, instance = solved.outcome, solved.units, solved.instance
    unsafe = [site for site in new if barred.get(site)]
    excluded = [site for site in new if site in barred and site not in unsafe]
    opened = [site for site in new if site not in barred]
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
    if units.has_queues and (servers := int(remedy.servers.sum() - outcome.servers.sum())):
        more.append(f"add {counted(servers, 'server')}")
    for label, clause in zip((SERVE_MOST, "Add the servers"), more, strict=False):
        steps[label] = clause
    return steps


def _result(solved: "SolvedPlan", remedy: Remedy, *, needs_building: bool) -> str:
    from engine.scenario.remedies import sites_with

    units, rules, town = solved.units, solved.plan.settings.rules, solved.people
    if remedy.ends:
        left = solved.causes.no_route
        served = f"everyone but the {head_count(left)} with no route" if left else "everyone"
    else:
        gain = town.not_served - max(1, round(units.count(remedy.lost)))
        served = f"{head_count(gain)} more, and leaves out {people_counted(town.not_served - gain, units)}"
    extra, whole = remedy.cost - solved.outcome.objectives.cost, solved.whole_plan
    cost = [f"It costs {units.round_money(extra)} more" if extra else "It costs no more"]
    if needs_building:
        cost.append("before any building work")
    if rules.budget is not None and whole.objectives.cost + extra > rules.budget:
        cost.append("which is over the budget")
    if rules.max_open and sites_with(whole, remedy) > rules.max_open:
        cost.append(f"and opens more than the {sites_allowed(rules.max_open, solved.existing_count)} allowed")
    return f"That serves {served}. {', '.join(cost)}."


def _names(solved: "SolvedPlan", sites: Flags | Ints | list[int]) -> str:
    """A few sites by name, and more by their number."""
    names = list(np.array(solved.geo.instance.site_names, object)[sites])
    return listed(names) if len(names) <= MAX_SITES_NAMED else counted(len(names), "site")


def whole_gain(suggestion: "Suggestion") -> int:
    return max(1, round(suggestion.people))


def new_sites_summary(found: Sequence["Suggestion"], units: Units) -> str:
    if not found:
        return "No junction outside the hazards was found at which a new site would serve more people."
    site, total = found[0].site, sum(map(whole_gain, found))
    places = "no limit on places" if site.places is None else f"{site.places:,.0f} places"
    size = f"{places} and {counted(site.max_servers, 'server')}" if units.has_queues else places
    return (
        f"{counted(len(found), 'new site')}, with {size}"
        f"{' each' if len(found) > 1 else ''}, would serve {total:,} more."
    )
