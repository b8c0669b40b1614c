"""What every front end says of a scenario: its problems, and the derived values that a change has moved."""

import math

import numpy as np

from engine.analysis.causes import CapacityShortfall, capacity_shortfall
from engine.arrays import nearest_whole
from engine.geo.demand import profile_of, share_living_on
from engine.geo.ground import ISLAND, REJECTED
from engine.geo.hazards import Hazard, share_in_words, share_of_streets
from engine.geo.site_check import positions_of
from engine.geo.sites import DEFAULT_MAX_SERVERS, same_sites
from engine.geo.wet_streets import wet_streets
from engine.model.problem import list_names
from engine.phrases import people_who, whole
from engine.scenario.inputs import DEFAULT_MAX_WAIT
from engine.scenario.readings import bridges_in_words, depths_in_words, unknown_depths, unknown_slopes
from engine.scenario.scenario import SITE_RULES, ScenarioData
from engine.scenario.settings import minutes_for


def problems(scenario: ScenarioData) -> list[str]:
    """People whom no plan can serve, ground of unknown depth, and statements that have no effect."""
    inputs, found = scenario.inputs, []
    if inputs.demand.from_hazard and not inputs.hazards:
        found.append(
            f"People are to come only from the hazards. There is none, so {scenario.whole_people:,} come from the "
            "whole town."
        )
    elif inputs.demand.from_hazard and not scenario.people:
        found.append("Nobody starts inside the hazards: they cover no street with people on it.")
    if inputs.elevation and not inputs.sloping:
        found.append("People drive, so the heights change nothing: slopes slow only those on foot.")
    if inputs.sites and not scenario.has_site_to_open:
        found.append("No site may open. If those inside a hazard are tall buildings or mounds, mark them as refuges.")
    elif inputs.sites and (stranded := scenario.geo.always_cut_off):
        who = people_who(max(1, nearest_whole(stranded * inputs.demand.hours)), "is", "are")
        found.append(f"{who} out of reach: no route leads from their streets to any site.")
        if inputs.timing:
            found[-1] += " Those who have time to reach only an island are among them."
    unknown = [unknown_depths(scenario, hazard) for hazard in inputs.hazards]
    unknown.append(unknown_slopes(scenario.streets, inputs))
    return [*found, *filter(None, [*unknown, shortfall_in_words(scenario)])]


def consequences(before: ScenarioData, after: ScenarioData) -> list[str]:
    """What a change has done beyond what was stated."""
    old = _raised_defaults(before)
    found = [text for text in _raised_defaults(after) if text not in old]
    same_count = after.inputs.generated_count and after.inputs.generated_count == before.inputs.generated_count
    spread = [positions_of(each.inputs.sites[: after.inputs.generated_count]) for each in (before, after)]
    if same_count and spread[0] != spread[1] and before.inputs.hazards == after.inputs.hazards:
        found.append("The made-up sites have moved, to follow where people live and how they travel.")
    was, limit = before.settings.rules.max_trip, after.settings.rules.max_trip
    if (
        was
        and limit
        and was != limit
        and (minutes := minutes_for(was, before.speed)) == minutes_for(limit, after.speed)
    ):
        found.append(f"The trip limit keeps its {minutes:.4g} minutes, which at this speed is {limit:,.0f} m.")
    return found


def _raised_defaults(scenario: ScenarioData) -> list[str]:
    inputs, found = scenario.inputs, []
    if "max_wait" in inputs.service.unstated and inputs.service.max_wait != DEFAULT_MAX_WAIT:
        minutes = 60 * inputs.service.max_wait
        found.append(f"The longest mean time at a site is raised to {minutes:g} minutes, service included.")
    sizes = [site.max_servers for site in inputs.sites if "max_servers" in site.unstated and not site.added]
    raised = [size for size in sizes if size > DEFAULT_MAX_SERVERS]
    if raised and "max_servers" in inputs.every_site.unstated:
        found.append(
            f"The most servers a site are not given, so at {len(raised):,} of the sites they are raised to as many as "
            f"fill the places in {inputs.demand.hours:g} h: up to {max(raised):,}."
        )
    return found


def rules_lost(before: ScenarioData, after: ScenarioData) -> dict[str, str]:
    """By rule, a warning of the sites that it named and that have left the list."""
    old, rules = before.inputs.sites, before.settings.rules
    if not (rules.required or rules.excluded):
        return {}
    gone = set(range(len(old))) - same_sites(old, after.inputs.sites).keys()
    return {
        rule: f"No longer in the list, and so no longer {rule}: {list_names(names)}."
        for rule in SITE_RULES
        if (names := [old[site].name for site in getattr(rules, rule) if site in gone])
    }


def ground_in_words(scenario: ScenarioData) -> str | None:
    """What the hazards leave of the streets, where that is not plain."""
    ground, parts = scenario.ground, []
    if rejected := ground.count_of(REJECTED):
        parts.append(
            f"{rejected:,} dry {'patch is' if rejected == 1 else 'patches are'} no safe ground, and part of the hazard."
        )
    if islands := ground.count_of(ISLAND):
        parts.append(f"{islands:,} dry {'island is' if islands == 1 else 'islands are'} safe, with no site.")
    return " ".join(filter(None, [*parts, bridges_in_words(ground)])) or None


def hazard_in_words(scenario: ScenarioData, hazard: Hazard) -> str:
    """How much of the town it covers, and who is in it."""
    streets, inputs = scenario.streets, scenario.inputs
    covered = share_in_words(share_of_streets(streets, hazard))
    depths = f"{depths_in_words(hazard.raster)} " if hazard.raster else ""
    ground, demand = scenario.ground, inputs.demand
    # Rejected patches belong to the hazards together, so one of several is told by its own outline.
    own = ground.stretches if len(inputs.hazards) == 1 else wet_streets(streets, (hazard,))
    inside, profile = ground.in_hazard if len(inputs.hazards) == 1 else own.wet, profile_of(streets, demand)
    share, of_all = share_living_on(own, profile, inside), share_living_on(ground.stretches, profile, ground.in_hazard)
    if demand.from_hazard:
        share = np.divide(share, of_all, out=np.zeros(len(share)), where=of_all > 0)
    coming, population = float(scenario.street_demand @ share) * demand.hours, demand.population
    residents = float(population.people @ share_living_on(own, population.profile, inside)) if population else None
    living = "" if residents is None else f", where {people_who(nearest_whole(residents), 'lives', 'live')}"
    return (
        f"The hazard “{hazard.name}” covers {covered} of the streets{living}. {depths}"
        f"Of the {scenario.whole_people:,} people who come to a site, {whole(coming)} start there."
    )


def shortfall_in_words(scenario: ScenarioData) -> str | None:
    """Demand that no plan can serve, with the settings that would help. The limit that leaves more out comes first."""
    if not scenario.has_site_to_open or (short := capacity_shortfall(scenario.geo.instance)) is None:
        return None
    hours, remedies = scenario.inputs.demand.hours, []
    no_place = max(0.0, short.arrivals - short.by_places)
    no_server = short.arrivals - no_place - short.capacity
    if no_place:
        places = f"{short.by_places * hours:,.0f} places"
        remedies.append(f"Places fall short: there are only {places}, so give the sites more, or add sites.")
    if short.by_servers < short.arrivals or no_server * hours >= 1:
        fact, empty = "Servers fall short", (short.by_places - short.capacity) * hours
        if short.by_servers >= short.arrivals and math.isfinite(empty):
            fact += f", so {empty:,.0f} places stay empty"
        remedy = _more_service(short, 60 / scenario.inputs.service.rate, hours)
        remedies.insert(0 if no_server > no_place else 1, f"{fact}: {remedy}.")
    served = f"{short.capacity * hours:,.0f} of {whole(short.arrivals * hours)} people"
    hourly = f"{short.capacity:,.0f} of {short.arrivals:,.0f} an hour"
    return " ".join([f"All sites together, fully staffed, can serve {served} ({hourly}).", *remedies])


def _more_service(short: CapacityShortfall, minutes: float, hours: float) -> str:
    if not short.by_servers:
        return f"a service of {minutes:.3g} minutes breaks the limit on the time at a site; shorten it, or raise that"
    if (times := short.arrivals / short.by_servers) <= 1:
        return "allow more servers a site, or cut the minutes a person"
    return (
        f"allow more servers a site, cut the minutes a person from {minutes:.3g} to about {minutes / times:.2g}, "
        f"or spread the same people over {math.ceil(hours * times):,} hours"
    )
