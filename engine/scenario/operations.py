"""The changes to a scenario that take a decision: the dashboard, the command line and Python all call these.

Each returns a new scenario, and adds to `notes` what the planner should be warned of.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, get_args

from engine.errors import InputError
from engine.files import Content, naming
from engine.geo.areas import Area
from engine.geo.demand import Population, Unit, first_centre, street_demand
from engine.geo.ground import Mark, marked_stretch
from engine.geo.hazards import Hazard, with_gaps_filled
from engine.geo.sites import Site
from engine.readers.districts import read_districts
from engine.readers.hazards import read_hazard, tile_sets
from engine.readers.osm import amenities
from engine.readers.population import read_population
from engine.readers.rasters.grid import Rasters, length_unit
from engine.readers.rasters.heights import read_elevation
from engine.readers.rasters.raster_files import is_raster
from engine.readers.site_files import read_sites
from engine.readers.source import Source
from engine.scenario import readings
from engine.scenario.escape import evacuation_of
from engine.scenario.questions import OutInTime
from engine.scenario.scenario import ScenarioData
from engine.scenario.several_files import joined_sites, read_each
from engine.solvers.parameters import Algorithm

MAX_FINDINGS_LISTED = 10
PEOPLE_DIGITS = 6  # enough to undo the rounding errors of a sum over streets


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
    """The same demand on every street, stated in another unit."""
    demand = scenario.inputs.demand
    if unit == demand.unit:
        return scenario

    def rate(**fields: Any) -> float:
        """People an hour before the drawn areas, which apply on top of the stated total."""
        return float(street_demand(scenario.streets, demand.replace(edits=(), **fields), scenario.ground).sum())

    if unit == "people":
        return with_demand(scenario, people=round(rate() * demand.hours, PEOPLE_DIGITS))
    coming = rate(people=None, arrivals=1.0, by_rate=True)
    arrivals = rate() / coming if coming else 0.0
    if unit == "arrivals":
        return with_demand(scenario, arrivals=arrivals)
    if not demand.residents:
        raise InputError("A share needs demand that is spread by a population.")
    if (share := arrivals * demand.hours / float(demand.residents.people.sum())) > 1:
        raise InputError(f"These people are {share:.0%} of those who live where they start, so they are no share.")
    return with_demand(scenario, share=share)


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


def with_population(scenario: ScenarioData, name: str, data: Content, notes: list[str], **options: Any) -> ScenarioData:
    """`options` are those of `read_population`."""
    spread = read_population(name, data, scenario.streets, notes=notes, **options)
    if not (spread.people.any() or spread.unplaced):
        raise InputError(f"{name}: it counts nobody, since every count is blank or zero.")
    if not spread.people.any():
        raise InputError(f"{name}: none of its {spread.unplaced:,.0f} people live on or near these streets.")
    population = Population.of(name, scenario.streets, spread.located, spread.unplaced).replace(
        column=spread.column, moved_in=spread.moved_in, clipped=not options.get("whole")
    )
    if readings.is_notable(population):
        notes.append(f"{name}: {readings.people_outside(population)}")
    return with_demand(scenario, basis="population", population=population)


def with_hazard(scenario: ScenarioData, hazard: Hazard) -> ScenarioData:
    """Adds to the present hazards, in place of one with the same outline."""
    return scenario.edit(hazards=(*(each for each in scenario.inputs.hazards if each.area != hazard.area), hazard))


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


def with_hazard_file(
    scenario: ScenarioData, name: str, data: Rasters, notes: list[str], **options: Any
) -> ScenarioData:
    """`options` are those of `read_hazard`."""
    if hazard := read_hazard(name, data, scenario.streets, notes=notes, **options):
        area, metres = (hazard.area, 0.0) if hazard.raster else with_gaps_filled(scenario.streets, hazard.area)
        if metres:
            notes.append(f"{name}: {metres:,.0f} m of street run in gaps between its polygons, and count as hazard.")
        return with_hazard(scenario, hazard.replace(area=area))
    notes.append(f"{name}: its hazards lie outside these streets, so they change nothing.")
    return scenario


def with_hazard_files(
    scenario: ScenarioData, files: Sequence[Source], notes: list[str], tell: Callable[[str], None] = lambda _: None
) -> ScenarioData:
    """Each file or set of tiles adds a hazard. Among files of both kinds, each takes the options for its own."""
    rasters, layers = list[Source](), list[Source]()
    for file in files:
        with naming(file.name):
            (rasters if is_raster(file.name, file.content) else layers).append(file)
    if rasters and layers:
        rasters = [file.without("where") for file in rasters]
        layers = [file.without("depth", "depth_unit", "classes", "band") for file in layers]

    def add(file: Source) -> None:
        nonlocal scenario
        scenario = with_hazard_file(scenario, file.name, file.data, notes, **file.options)

    read_each(layers, add, notes)
    options = rasters[0].options if rasters else {}
    named = [(file.name, file.content) for file in rasters]
    for name, tiles in tile_sets(named, scenario.streets, options.get("crs"), options.get("band")):
        scenario = with_hazard_file(scenario, name, tiles, notes, tell=tell, **options)
    return scenario


def with_elevation(scenario: ScenarioData, name: str, data: Rasters, notes: list[str], **options: Any) -> ScenarioData:
    """`options` are those of `read_elevation`."""
    return scenario.edit(elevation=read_elevation(name, data, scenario.streets, notes=notes, **options))


def with_elevation_unit(scenario: ScenarioData, unit: str) -> ScenarioData:
    """The heights that are loaded, read in another unit."""
    elevation = scenario.inputs.elevation
    return scenario.edit(
        elevation=elevation and elevation.replace(unit=length_unit(unit) or unit, unit_source="stated")
    )


def with_districts(scenario: ScenarioData, name: str, data: bytes, notes: list[str], **options: Any) -> ScenarioData:
    """`options` are those of `read_districts`."""
    return replace(scenario, districts=read_districts(name, data, scenario.streets, notes=notes, **options))


def with_site_files(
    scenario: ScenarioData,
    files: Sequence[Source],
    notes: list[str],
    tell: Callable[[str], None],
    listed: Sequence[Site] = (),
) -> ScenarioData:
    """The sites of all the files, whose options are those of `read_sites`. `tell` gets each summary of the columns."""

    def sites_in(file: Source) -> list[Site]:
        name, options = file.name, file.options
        if name.lower().endswith(amenities.EXTRACT_SUFFIXES):
            if options.get("where") or options.get("area_per_person"):
                raise InputError(f"{name}: an OpenStreetMap extract has no columns to choose rows or floor areas by.")
            town = Area.of(scenario.streets.hull)
            sites = amenities.read_amenities(name, file.data, amenities.DEFAULT_KINDS, town, notes)
            return [site.replace(file=name, refuge=bool(options.get("refuges"))) for site in sites]
        read = read_sites(name, file.data, streets=scenario.streets, **options)
        notes.extend(read.notes)
        tell(read.summary)
        return read.sites

    return with_site_list(scenario, joined_sites([listed, *read_each(files, sites_in, notes)], notes), notes)


def with_site_list(scenario: ScenarioData, sites: Sequence[Site], notes: list[str]) -> ScenarioData:
    """Replaces the present sites. A list with no site in the town is refused."""
    scenario = scenario.load_sites(sites)
    findings = sorted(scenario.findings, key=lambda found: not found.excludes)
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
