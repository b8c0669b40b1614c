"""The changes to a scenario that take a decision: the dashboard, the command line and Python all call these.

Each returns a new scenario, and adds to `notes` what the planner should be warned of.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, get_args

import numpy as np
import shapely

from engine.arrays import shares_within
from engine.errors import InputError
from engine.geo.demand import Demand, Population, Unit, first_centre, street_demand
from engine.geo.districts import District, Priority
from engine.geo.ground import Mark, marked_stretch
from engine.geo.hazards import Hazard
from engine.geo.linear_referencing import fractions_at, points_along
from engine.geo.population import Located
from engine.geo.sites import Site
from engine.geo.streets import Mode, Streets
from engine.model.problem import list_names
from engine.scenario.escape import evacuation_of
from engine.scenario.questions import OutInTime
from engine.scenario.scenario import ScenarioData
from engine.solvers.parameters import Algorithm

MAX_FINDINGS_LISTED = 10
PEOPLE_DIGITS = 6  # enough to undo the rounding errors of a sum over streets
HAZARDS, NOBODY = "hazards", "nobody"
_STEP_METRES = 25


def with_demand(scenario: ScenarioData, **fields: Any) -> ScenarioData:
    """`fields` are those of `Demand`. A total in one unit takes the place of one in another."""
    if "people" not in fields and fields.keys() & {"arrivals", "share"}:
        fields["people"] = None
    if fields.keys() & {"arrivals", "share"}:
        fields["by_rate"] = "arrivals" in fields
    demand = scenario.inputs.demand.replace(**fields)
    street_demand(scenario.streets, demand)  # refuses an absurd total
    return scenario.edit(demand=demand)


def with_demand_unit(scenario: ScenarioData, unit: Unit) -> ScenarioData:
    """The same demand on every street, stated in another unit. A value that was assumed there before stays assumed."""
    demand = scenario.inputs.demand
    if unit == demand.unit:
        return scenario

    def rate(**fields: Any) -> float:
        """People an hour before the drawn areas, which apply on top of the stated total."""
        return float(
            street_demand(scenario.streets, demand.replace(edits=(), factor=1.0, **fields), scenario.ground).sum()
        )

    def stating(field: str, value: float) -> ScenarioData:
        if math.isclose(value, getattr(demand, field), rel_tol=10**-PEOPLE_DIGITS):
            is_chosen = bool(demand.residents) or field not in demand.unstated
            return with_demand(scenario, people=None, by_rate=field == "arrivals" and is_chosen)
        return with_demand(scenario, **{field: value})

    if unit == "people":
        return with_demand(scenario, people=round(rate() * demand.hours, PEOPLE_DIGITS))
    coming = rate(people=None, arrivals=1.0, by_rate=True)
    arrivals = rate() / coming if coming else 0.0
    if unit == "arrivals":
        return stating("arrivals", arrivals)
    if not demand.residents:
        raise InputError("A share needs demand that is spread by a population.")
    if (share := arrivals * demand.hours / float(demand.residents.people.sum())) > 1:
        raise InputError(f"These people are {share:.0%} of those who live where they start, so they are no share.")
    return stating("share", share)


def with_demand_basis(scenario: ScenarioData, basis: str) -> ScenarioData:
    """Spread by "length" or by "population". The total stays."""
    demand = scenario.inputs.demand
    if basis == demand.basis:
        return scenario
    if demand.people is not None:
        return with_demand(scenario, basis=basis)
    return with_demand(scenario, basis=basis, arrivals=demand.town_rate)


def with_downtown(scenario: ScenarioData, strength: float | None) -> ScenarioData:
    """One centre of demand in the middle of the town. 0 gives none, and None the default."""
    if strength is None:
        return scenario.edit(demand=scenario.inputs.demand.without("centres"))
    return with_demand(
        scenario, centres=[first_centre(scenario.streets).replace(strength=strength)] if strength else []
    )


def with_hazard(scenario: ScenarioData, hazard: Hazard) -> ScenarioData:
    """Adds to the present hazards, in place of one with the same outline."""
    return scenario.edit(hazards=(*(each for each in scenario.inputs.hazards if each.area != hazard.area), hazard))


def with_hazard_corrected(scenario: ScenarioData, hazard: Hazard) -> ScenarioData:
    """A file that is read anew replaces the hazards of its name, and takes over what was stated of them."""
    present = scenario.inputs.hazards
    for old in (each for each in present if each.name == hazard.name):
        raster = hazard.raster.replace(beyond=old.raster.beyond) if hazard.raster and old.raster else hazard.raster
        hazard = hazard.replace(rule=old.rule, closes_bridges=old.closes_bridges, raster=raster)
    return scenario.edit(hazards=(*(each for each in present if each.name != hazard.name), hazard))


def with_ground_overruled(scenario: ScenarioData, lat: float, lon: float, notes: list[str]) -> ScenarioData:
    """The dry part of the streets at this point becomes safe if it was not, and unsafe if it was."""
    ground, rule, mark = scenario.ground, scenario.inputs.safe_ground, Mark(lat=lat, lon=lon, safe=True)
    stretches = ground.stretches
    if (stretch := marked_stretch(stretches, mark)) is None:
        raise InputError("There is no dry street beside a hazard here. Click nearer to one.")
    marked = {each: marked_stretch(stretches, each) for each in rule.marks}
    others = [each for each, at in marked.items() if at is None or stretches.part[at] != stretches.part[stretch]]
    mark, changed = (
        mark.replace(safe=bool(ground.in_hazard[stretch])),
        scenario.edit(safe_ground=rule.replace(marks=others)),
    )
    if changed.ground.in_hazard[stretch] == mark.safe:
        changed = scenario.edit(safe_ground=rule.replace(marks=[*others, mark]))
    now = "is safe ground" if mark.safe else "counts as part of the hazard"
    notes.append(f"This dry part, with {stretches.part_length[stretch]:,.0f} m of street, now {now}.")
    return changed


def with_elevation_unit(scenario: ScenarioData, unit: str) -> ScenarioData:
    """The heights that are loaded, read in another unit."""
    from engine.readers.rasters.grid import length_unit

    elevation = scenario.inputs.elevation
    return scenario.edit(
        elevation=elevation and elevation.replace(unit=length_unit(unit) or unit, unit_source="stated")
    )


def with_site_list(scenario: ScenarioData, sites: Sequence[Site], notes: list[str]) -> ScenarioData:
    """Replaces the present sites. The existing ones stay, unless it has its own. One with none in town is refused."""
    staying = [] if any(site.exists for site in sites) else [scenario.town.sites[at] for at in scenario.existing]
    scenario = scenario.load_sites([*sites, *staying])
    findings = sorted(
        (each for each in scenario.findings if each.site < len(sites)), key=lambda each: not each.excludes
    )
    astray = [found for found in findings if found.kind in ("swapped", "outside")]
    if sites and len(astray) == len(sites):
        name, swapped = (
            sites[0].file or "sites",
            [sites[found.site].name for found in astray if found.kind == "swapped"],
        )
        if not swapped:
            raise InputError(f"{name}: no site lies on these streets. {sites[0].name}: {astray[0].text}.")
        raise InputError(
            f"{name}: latitude and longitude look swapped. No site lies on these streets, but {len(swapped):,} would "
            f"the other way round, such as {swapped[0]}. Name the columns for lat and lon the other way round."
        )
    for found in findings[:MAX_FINDINGS_LISTED]:
        notes.append(f"{sites[found.site].name}: {found.text}{', so it is excluded' if found.excludes else ''}.")
    if (more := len(findings) - MAX_FINDINGS_LISTED) > 0:
        notes.append(f"{more:,} more; the dashboard's site check lists them all.")
    return scenario


def with_added_sites(scenario: ScenarioData, sites: Sequence[Site]) -> ScenarioData:
    """Candidates that are placed by hand. They take the list's median values, and move no score while closed."""
    return scenario.edit(sites=(*scenario.inputs.sites, *(site.replace(added=True) for site in sites)))


def with_sites_changed(scenario: ScenarioData, chosen: Sequence[int], **fields: Any) -> ScenarioData:
    """The sites with these indices get these values."""
    sites, changed = scenario.inputs.sites, set(chosen)
    return scenario.edit(sites=[site.replace(**fields) if at in changed else site for at, site in enumerate(sites)])


def without_sites(scenario: ScenarioData, chosen: Sequence[int]) -> ScenarioData:
    gone = set(chosen)
    return scenario.edit(sites=[site for at, site in enumerate(scenario.inputs.sites) if at not in gone])


def with_coordinates_mended(scenario: ScenarioData) -> ScenarioData:
    """Exchanges latitude and longitude where the site check finds them swapped."""
    swapped, sites = {found.site for found in scenario.findings if found.kind == "swapped"}, scenario.inputs.sites
    return scenario.edit(
        sites=[site.replace(lat=site.lon, lon=site.lat) if at in swapped else site for at, site in enumerate(sites)]
    )


def asking_for_refuges(
    scenario: ScenarioData,
    servers: Sequence[int] | None = None,
    *,
    refuges: int | None = None,
    build: int | None = None,
    places: float | None = None,
    speed: float | None = None,
    **times: float | None,
) -> ScenarioData:
    """A copy that is asked for these refuges, at these times of the event. What is None is the scenario's own.

    The refuges that are open in a plan's `servers` stand, whatever is chosen.
    """
    scenario.timing_with(speed=speed, **times)  # refuses what cannot be
    question = scenario.question if isinstance(scenario.question, OutInTime) else OutInTime()
    if refuges is not None or build is not None:
        question = question.replace(refuges=refuges or 0, build=build or 0)
    if not (question.refuges or question.build):
        raise InputError("Say how many refuges to choose from the list, or how many to build: at least one.")
    if places is not None:
        question = question.replace(places=places)
    if servers is not None:
        scenario = scenario.requiring(evacuation_of(scenario, servers).open_refuges)
    scenario = scenario.with_event(**dict(scenario.event.at_times(**times))).asking(question)
    return scenario if speed is None else scenario.at_speed(speed)


def for_algorithm(
    scenario: ScenarioData, algorithm: Any, notes: list[str], assignment: str | None = None
) -> ScenarioData:
    """The scenario as this algorithm solves it. An assignment that the planner stated stays, to be refused by name."""
    if algorithm not in get_args(Algorithm):
        raise InputError(f"algorithm: should be one of {', '.join(get_args(Algorithm))}, not {algorithm!r:.40}.")
    changed = scenario.with_algorithm(algorithm)
    if assignment:
        return changed.ask(assignment=assignment)
    if (scenario.settings.rules.assignment, changed.settings.rules.assignment) == ("assigned", "nearest"):
        notes.append(
            f"{algorithm} cannot assign people to sites with room, as this scenario does, so here everyone goes to the "
            "nearest site. search may serve more."
        )
    return changed


def with_served_first(scenario: ScenarioData, who: Sequence[str] | None) -> ScenarioData:
    """`who` are names of districts, with or without "hazards"; or "nobody". None goes back to the default."""
    if who is None:
        return scenario.edit(serve_first=Priority())
    # A district that has one of the two words for its name is meant only if it is spelt exactly.
    members = scenario.districts.members if scenario.districts else ()
    exact = {district.name for district in members} - {HAZARDS, NOBODY}
    words = {name if name in exact or _plain(name) not in (HAZARDS, NOBODY) else _plain(name) for name in who}
    if NOBODY in words and len(words) > 1:
        raise InputError("Serve nobody first, or the hazards and districts that are named; not both.")
    named = {_district(members, name).name for name in sorted(words - {HAZARDS, NOBODY})}
    return scenario.edit(serve_first=Priority(hazards=HAZARDS in words, districts=_copies(members, named)))


def served_first(scenario: ScenarioData) -> list[str]:
    """The words that `with_served_first` takes, with none for nobody."""
    priority = scenario.inputs.serve_first
    return [*([HAZARDS] if priority.hazards else []), *(district.name for district in priority.districts)]


def following_districts(scenario: ScenarioData, notes: list[str]) -> ScenarioData:
    """A floor holds in the new layer's districts, and those served first are those of the same names in it."""
    scenario, priority = scenario.ready_for(scenario.settings), scenario.inputs.serve_first
    if not (named := {district.name for district in priority.districts}):
        return scenario
    kept = _copies(scenario.districts.members if scenario.districts else (), named)
    if gone := sorted(named - {district.name for district in kept}):
        notes.append(f"No longer served first, since no district has that name now: {list_names(gone)}.")
    return scenario.edit(serve_first=priority.replace(districts=kept) if kept or priority.hazards else Priority())


def _copies(members: Sequence[District], names: set[str]) -> list[District]:
    return [District(name=district.name, area=district.area) for district in members if district.name in names]


def _district(members: Sequence[District], name: str) -> District:
    by_name = {district.name: district for district in members}
    by_plain_name = {_plain(district.name): district for district in members}
    if found := by_name.get(name) or by_plain_name.get(_plain(name)):
        return found
    problem = f"{name!r:.60} cannot be served first: it is not “{HAZARDS}” or “{NOBODY}”, and"
    if not members:
        raise InputError(f"{problem} there are no districts. Load the districts to name one.")
    close = [by_plain_name[each].name for each in get_close_matches(_plain(name), by_plain_name)]
    hint = f"Did you mean {' or '.join(close)}?" if close else f"They are {list_names(list(by_name), 15)}."
    raise InputError(f"{problem} no district has that name. {hint}")


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def with_mode(scenario: ScenarioData, mode: Mode, notes: list[str]) -> ScenarioData:
    """The scenario on the streets for `mode`. Plans and heights belong to streets, and go if those change."""
    before, streets = scenario.streets, scenario.streets.for_mode(mode)
    if mode != scenario.inputs.mode and not streets.modes:
        notes.append(
            "These streets were saved without their classes, so all of them stay in use, even steps by car and "
            "motorways on foot. Load them again from their file or download to leave those out."
        )
    if streets is before:
        return scenario.edit(mode=mode)
    events = tuple(event.replace(demand=_on_other_streets(event.demand, before, streets)) for event in scenario.events)
    if scenario.inputs.elevation:
        notes.append("The heights were those of the other streets. Load their raster again to use them.")
    town = scenario.town.replace(elevation=None)
    return replace(scenario, streets=streets, town=town, events=events, groups={}).edit(mode=mode)


def _on_other_streets(demand: Demand, before: Streets, after: Streets) -> Demand:
    if not (population := demand.population):
        return demand
    moved = Population.of("", after, _moved_to_nearest(population, before, after), 0)
    return demand.replace(population=population.replace(packed=moved.packed, along=moved.along))


def _moved_to_nearest(population: Population, before: Streets, after: Streets) -> Located:
    """The people of the streets `before`, at the nearest points of the streets `after`."""
    steps = np.where(population.people > 0, 1 + before.length // _STEP_METRES, 0).astype(np.int64)
    street = np.repeat(np.arange(len(before)), steps)
    start, end = shares_within(steps), shares_within(steps, 1)
    homes = shapely.points(after.to_metres(points_along(before, street, (start + end) / 2)))
    lived_on = np.flatnonzero(after.inhabited if after.inhabited.any() else ~after.inhabited)
    nearest = lived_on[shapely.STRtree(after.lines[lived_on]).nearest(homes)]
    along = fractions_at(after, nearest, homes)
    return Located(nearest, along, along, population.people[street] * population.profile.share(street, start, end))
