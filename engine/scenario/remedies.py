"""Remedies for a scenario's plan: the sites that its checks rule out, and the change that takes a remedy up."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from engine.analysis.remedies import Remedy
from engine.geo.site_check import check_sites, hazards_at
from engine.geo.sites import Site
from engine.model.instance import Instance
from engine.model.outcome import Outcome
from engine.model.plan import Plan
from engine.model.problem import Problem
from engine.model.settings import Settings
from engine.scenario.build import GeoInstance, unscaled_instance
from engine.scenario.inputs import ground_of
from engine.scenario.questions import ASSIGNING_ALGORITHMS
from engine.scenario.scenario import ScenarioData
from engine.scenario.settings import minutes_for

# A share to serve is asked for in tenths of a percent, rounded down.
SHARE_STEPS = 1000


def ruled_out(geo: GeoInstance, settings: Settings) -> dict[int, str | None]:
    """The sites that could be used but may not open: each with its hazard's name, or None if it was excluded."""
    barred = np.flatnonzero(~Problem(geo.instance, settings).allowed).tolist()
    useless, in_hazard = set(), {}
    if not geo.schematic:
        ground = ground_of(geo.streets, geo.inputs)
        findings, names = check_sites(ground), hazards_at(ground)
        useless = {found.site for found in findings if found.excludes and found.kind != "hazard"}
        useless |= geo.inputs.site_use.unusable(geo.inputs.sites)
        in_hazard = {
            each.site: names.get(each.site, ground.hazards[0].name) for each in findings if each.kind == "hazard"
        }
    return {site: in_hazard.get(site) for site in barred if site not in useless and geo.instance.max_served[site] > 0}


def instance_with(geo: GeoInstance, admitted: dict[int, str | None]) -> Instance:
    """The instance in which these of the `ruled_out` sites may open. A refuge may join the streets elsewhere.

    It keeps the plan's divisors, which take a search from nearly every site to find and decide no remedy.
    """
    if geo.schematic:
        status = ("candidate" if site in admitted else each for site, each in enumerate(geo.instance.status))
        return replace(geo.instance, status=tuple(status))
    sites = [_admitted(site, admitted[at]) if at in admitted else site for at, site in enumerate(geo.inputs.sites)]
    instance = unscaled_instance(geo.streets, geo.inputs.replace(sites=sites)).instance
    return replace(instance, scale=geo.instance.scale, cut_off_trip=geo.instance.cut_off_charge)


def _admitted(site: Site, hazard: str | None) -> Site:
    status = "candidate" if site.status == "excluded" else site.status
    return site.replace(status=status, refuge=site.refuge or hazard is not None)


def sites_with(whole: Plan, remedy: Remedy) -> int:
    """How many the plan prepares once one of its events has this remedy."""
    return int(np.count_nonzero(np.maximum(remedy.servers, whole.servers) if whole.events else remedy.servers))


def with_remedy(scenario: ScenarioData, whole: Plan, outcome: Outcome, remedy: Remedy) -> ScenarioData:
    """The scenario with the sites and rules that a remedy for its plan needs, and asking for as many to be served.

    `outcome` is that of the `whole` plan in the event on show. Solving again may find a cheaper plan than the remedy.
    """
    instance, rules = outcome.instance, scenario.settings.rules
    barred, sites = ruled_out(scenario.geo, scenario.settings), list(scenario.inputs.sites)
    for at in np.flatnonzero(remedy.servers).tolist():
        if at in barred:
            sites[at] = _admitted(sites[at], barred[at])
        if remedy.max_served[at] > instance.max_served[at]:
            sites[at] = sites[at].replace(places=round(remedy.max_served[at] * scenario.inputs.demand.hours, 6))
        if remedy.servers[at] > instance.max_servers[at]:
            sites[at] = sites[at].replace(max_servers=int(remedy.servers[at]))
    asked: dict[str, Any] = {
        "assignment": remedy.rules.assignment,
        "excluded": [site for site in rules.excluded if not remedy.servers[site]],
    }
    if remedy.rules.max_trip != outcome.rules.max_trip:
        asked["max_trip"] = remedy.rules.max_trip
    if rules.budget is not None:
        asked["budget"] = max(rules.budget, whole.objectives.cost + remedy.cost - outcome.objectives.cost)
    if rules.max_open:
        asked["max_open"] = max(rules.max_open, sites_with(whole, remedy))
    settings = scenario.settings
    if not settings.serve_most and any(settings.weights[:-1]) and not np.array_equal(remedy.servers, outcome.servers):
        share = 1 - remedy.lost / instance.demand.sum()
        asked["min_served"] = max(rules.min_served or 0, math.floor(SHARE_STEPS * share) / SHARE_STEPS)
    if "max_trip" in asked and scenario.event.max_trip(scenario.town.mode) is not None:
        scenario = scenario.with_event(
            trip_metres=None, trip_minutes=minutes_for(asked.pop("max_trip"), scenario.speed)
        )
    changed = scenario.ask(type(scenario.shelter_question), **asked).edit(sites=sites)
    return changed if changed.algorithm in ASSIGNING_ALGORITHMS else changed.with_algorithm("search")
