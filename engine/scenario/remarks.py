"""What every front end says of a scenario: its problems, what was taken for granted, and what a change has moved."""

import math

import numpy as np

from engine.analysis.causes import CapacityShortfall, capacity_shortfall
from engine.arrays import nearest_whole
from engine.geo.demand import Population, profile_of, share_living_on
from engine.geo.elevation import MAX_GRADE, Elevation, slopes_of
from engine.geo.ground import ISLAND, REJECTED, Ground
from engine.geo.hazards import DepthRaster, Hazard, beyond_in_words, share_in_words, share_of_streets, unknown_ground
from engine.geo.site_check import positions_of
from engine.geo.sites import DEFAULT_MAX_SERVERS, same_sites
from engine.geo.streets import Streets
from engine.geo.wet_streets import wet_streets
from engine.model.problem import list_names
from engine.phrases import people_who, whole
from engine.scenario.inputs import DEFAULT_MAX_WAIT, Inputs, ground_of
from engine.scenario.scenario import SITE_RULES, ScenarioData
from engine.scenario.settings import minutes_for

UNIT_NAMES = {"m": "metres", "dm": "decimetres", "cm": "centimetres", "mm": "millimetres", "ft": "feet", "in": "inches"}
_UNIT_SOURCES = {"stated": "as stated", "read": "as the file says", "assumed": "which is assumed"}
# The share of the residents from which those moved in from beyond the streets are worth a warning.
_NOTABLE_SHARE = 0.05
# The share of the streets in a hazard from which a want of heights casts doubt on the escape.
_NOTABLE_LEVEL_SHARE = 0.01
UNIT_WORDS = {"m": "metres", "ft": "feet"}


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
    unknown += [unknown_slopes(scenario.streets, inputs), marked_sites_ruled_out(scenario)]
    return [*found, *filter(None, [*unknown, shortfall_in_words(scenario)])]


def marked_sites_ruled_out(scenario: ScenarioData) -> str | None:
    """A list that marks sites inside a hazard as fit for that very event probably means them as refuges."""
    use, sites = scenario.inputs.site_use, scenario.inputs.event_sites
    count = sum(found.kind == "hazard" and sites[found.site].status != "excluded" for found in scenario.findings)
    if not (use.column and count):
        return None
    return (
        f"The hazard rules out {count:,} of the sites that your list marks under “{use.column}”. If they are tall "
        "buildings or mounds, say that they are refuges."
    )


def consequences(before: ScenarioData, after: ScenarioData) -> list[str]:
    """What a change has done beyond what was stated."""
    old = _raised_defaults(before)
    found = [text for text in _raised_defaults(after) if text not in old]
    same_count = after.inputs.generated_count and after.inputs.generated_count == before.inputs.generated_count
    spread = [positions_of(each.inputs.sites[: after.inputs.generated_count]) for each in (before, after)]
    if same_count and spread[0] != spread[1] and before.inputs.hazards == after.inputs.hazards:
        found.append("The made-up sites have moved, to follow where people live and how they travel.")
    demand = after.inputs.demand
    is_new = demand.residents not in (None, before.inputs.demand.residents)
    if is_new and any(each.strength for each in demand.centres) and demand.centres == before.inputs.demand.centres:
        found.append("The downtown that was given earlier still pulls, so people do not start where they live.")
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
    if inputs.no_queues:
        return []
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
    every = "All sites together" if scenario.town.no_queues else "All sites together, fully staffed,"
    return " ".join([f"{every} can serve {served} ({hourly}).", *remedies])


def _more_service(short: CapacityShortfall, minutes: float, hours: float) -> str:
    if not short.by_servers:
        return f"a service of {minutes:.3g} minutes breaks the limit on the time at a site; shorten it, or raise that"
    if (times := short.arrivals / short.by_servers) <= 1:
        return "allow more servers a site, or cut the minutes a person"
    return (
        f"allow more servers a site, cut the minutes a person from {minutes:.3g} to about {minutes / times:.2g}, "
        f"or spread the same people over {math.ceil(hours * times):,} hours"
    )


def cells_in_words(raster: DepthRaster) -> str:
    """As in "the cells deeper than 0.3 m, with depths in feet"."""
    cells = f"the cells deeper than {raster.deeper_than:g} m" if raster.deeper_than else "every wet cell"
    blanks = " (those with no data count as dry)" if raster.blank_is_dry else ""
    if raster.classes:
        return f"the cells of class {', '.join(map(str, raster.classes))}{blanks}"
    return f"{cells}{blanks}, with depths in {UNIT_NAMES[raster.unit]}"


def depths_in_words(raster: DepthRaster) -> str:
    return f"It is {cells_in_words(raster)}" + ("." if raster.classes else f", {_UNIT_SOURCES[raster.unit_source]}.")


def unknown_depths(scenario: ScenarioData, hazard: Hazard) -> str | None:
    """The streets and sites for which a hazard's raster gives no depth, unless the planner has said what is there."""
    raster, streets = hazard.raster, scenario.streets
    if not raster or raster.beyond or not (missed := beyond_in_words(streets, raster.extent, scenario.inputs.sites)):
        return None
    words = f"Beyond the raster “{hazard.name}” the depth is unknown. It misses {missed}."
    if not unknown_ground(streets, hazard):
        return f"{words} No street leaves it in the water, so they are taken as dry."
    wet = "in the hazard" if raster.classes else f"in water up to {raster.edge_depth:.3g} m deep"
    return f"{words} Streets leave it {wet}, so the ground beyond counts as hazard until you say what lies there."


def doubts(streets: Streets, inputs: Inputs, *, timed: bool) -> list[str]:
    """What is not known, and can change who is safe. Slopes can only where the escape is `timed`."""
    found = [
        f"The ground beyond “{hazard.name}” is unknown, and counts as hazard until you say what lies there."
        for hazard in inputs.hazards
        if hazard.raster and not hazard.raster.beyond and unknown_ground(streets, hazard)
    ]
    return [*found, level] if timed and (level := unknown_slopes(streets, inputs)) else found


def unknown_slopes(streets: Streets, inputs: Inputs) -> str | None:
    """How much of the way out has no heights, if that casts doubt on the escape."""
    if not (inputs.elevation and inputs.sloping and inputs.hazards):
        return None
    ground, unknown = ground_of(streets, inputs), slopes_of(streets, inputs.elevation).unknown_shares
    street, start, end = ground.stretches.street, ground.stretches.start, ground.stretches.end
    metres = np.where(ground.in_hazard, streets.length[street] * (end - start), 0)
    if (share := float(metres @ unknown[street] / (metres.sum() or 1))) <= _NOTABLE_LEVEL_SHARE:
        return None
    return (
        f"The heights miss {share:.0%} of the streets in the hazard. Those were taken as level, so more people may be "
        "too late: load heights that cover them."
    )


def bridges_in_words(ground: Ground) -> str | None:
    """What becomes of the marked bridges that cross a hazard."""
    kept, closed, parts = ground.stretches.bridges_open, ground.stretches.bridges_closed, []
    if kept:
        parts.append(f"{kept:,} {'bridge has' if kept == 1 else 'bridges have'} dry ends, and can be crossed.")
    if closed:
        parts.append(f"{closed:,} {'bridge counts' if closed == 1 else 'bridges count'} as part of the hazard.")
    return " ".join(parts) or None


def people_outside(population: Population) -> str | None:
    """Who was left out at the edge of the town, and who was moved in."""
    parts = []
    if outside := nearest_whole(population.unplaced):
        who, are = people_who(outside, "lives", "live"), "is" if outside == 1 else "are"
        parts.append(f"{who} outside the town, beyond its streets, and {are} left out.")
    if moved := nearest_whole(population.moved_in):
        who = people_who(moved, "from beyond the outermost streets is", "from beyond the outermost streets are")
        parts.append(f"{who} put on the nearest.")
    return " ".join(parts) or None


def is_notable(population: Population) -> bool:
    """Whether `people_outside` deserves a warning."""
    many_moved = population.moved_in > _NOTABLE_SHARE * float(population.people.sum())
    return many_moved or nearest_whole(population.unplaced) > 0


def unit_in_words(elevation: Elevation) -> str:
    return UNIT_WORDS.get(elevation.unit, elevation.unit)


def hills_in_words(streets: Streets, elevation: Elevation) -> str:
    """The range of heights, and where the slope that is used is not the raster's."""
    slopes, heights = slopes_of(streets, elevation), elevation.metres
    heights = heights[~np.isnan(heights)]
    sentences = [f"The streets lie from {heights.min():,.0f} to {heights.max():,.0f} m."] if len(heights) else []
    if elevation.smoothed_over:
        sentences.append(f"The raster is noisy, and is smoothed over about {2 * elevation.smoothed_over:,.0f} m.")
    if slopes.unknown_share:
        sentences.append(f"The raster misses {share_in_words(slopes.unknown_share)} of them, which count as level.")
    if capped := slopes.capped_streets:
        some = "1 street" if capped == 1 else f"{capped:,} streets"
        sentences.append(
            f"The grade is capped at {MAX_GRADE:.0%} on parts of {some} ({share_in_words(slopes.capped_share)} of the "
            "length)."
        )
    if streets.bridges is None:
        sentences.append("No street is marked as a bridge, so any bridges follow the ground.")
    return " ".join(sentences)
