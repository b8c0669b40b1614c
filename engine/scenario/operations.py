"""The steps that build a scenario from a planner's files and figures, for the command line, Python and the dashboard.

Each returns a new scenario, and adds to `notes` what the planner should be warned of.
"""

from collections.abc import Callable, Sequence
from typing import Any

from engine.errors import InputError
from engine.geo.areas import Area
from engine.geo.demand import people_inside, residents_inside
from engine.geo.hazards import Hazard, share_of_streets
from engine.geo.sites import Site
from engine.readers.hazards import read_hazard
from engine.readers.osm import amenities
from engine.readers.population import read_population
from engine.readers.site_files import read_sites
from engine.scenario.scenario import ScenarioData
from engine.scenario.shortfall import servers_to_serve, shortfall_in_words

MAX_FINDINGS_LISTED = 10


def with_demand(
    scenario: ScenarioData,
    *,
    arrivals: float | None = None,
    people: float | None = None,
    share: float | None = None,
    hours: float | None = None,
    from_hazard: bool | None = None,
) -> ScenarioData:
    """Call it after the population and hazards are in. What is None stays as it was."""
    demand = scenario.inputs.demand
    if arrivals is not None and people is not None:
        raise InputError("Give either people, over all the hours, or arrivals, an hour; not both.")
    if arrivals is not None and demand.basis == "population":
        raise InputError("Arrivals cannot go with a population. Give a number of people, or a share, and the hours.")
    if from_hazard and not scenario.inputs.hazards:
        raise InputError("People can only come from a hazard if there is one. Give the hazards too.")
    given = {"arrivals": arrivals, "people": people, "share": share, "hours": hours, "from_hazard": from_hazard}
    if arrivals is not None or share is not None:
        demand = demand.replace(people=None)
    scenario = scenario.edit(demand=demand.replace(**{name: new for name, new in given.items() if new is not None}))
    if from_hazard and not scenario.people:
        raise InputError("Nobody starts inside the hazards: they cover no street with people on it.")
    return scenario


def with_service_minutes(scenario: ScenarioData, minutes: float, notes: list[str]) -> ScenarioData:
    """The limit on the time at a site counts the service too, so a slow service moves it."""
    if not minutes > 0:
        raise InputError(f"The minutes of service must be more than 0, not {minutes:g}.")
    service = scenario.inputs.service.replace(rate=60 / minutes)
    if 2 * minutes > 60 * service.max_wait:
        service = service.replace(max_wait=service.max_wait + minutes / 60)
        notes.append(
            f"The longest mean time at a site is raised to {60 * service.max_wait:g} minutes, service included."
        )
    return scenario.edit(service=service)


def with_population(scenario: ScenarioData, name: str, data: bytes, notes: list[str], **options: Any) -> ScenarioData:
    """`options` are those of `read_population`."""
    spread = read_population(name, data, scenario.streets, notes=notes, **options)
    scenario = scenario.with_population(name, spread)
    if round(spread.unplaced):
        notes.append(f"{name}: {spread.unplaced:,.0f} people fall on no street and are left out.")
    return scenario


def with_hazards(scenario: ScenarioData, name: str, data: bytes, notes: list[str], **options: Any) -> ScenarioData:
    """Adds to the present hazards. `options` are those of `read_hazard`."""
    if hazard := read_hazard(name, data, scenario.streets, notes=notes, **options):
        return scenario.edit(hazards=(*scenario.inputs.hazards, hazard))
    notes.append(f"{name}: its hazards lie outside these streets, so they change nothing.")
    return scenario


def with_sites(
    scenario: ScenarioData,
    name: str,
    data: bytes,
    notes: list[str],
    *,
    tell: Callable[[str], None] | None = None,
    max_servers: int | None = None,
    **options: Any,
) -> ScenarioData:
    """Replaces the present sites. `options` are those of `read_sites`, and `tell` gets its summary of the columns."""
    sized = False
    if name.lower().endswith(amenities.EXTRACT_SUFFIXES):
        if options.get("where") or options.get("area_per_person"):
            raise InputError(f"{name}: an OpenStreetMap extract has no columns to choose rows or floor areas by.")
        for_all = {"places": options.get("places"), "refuge": options.get("refuges")}
        sites = amenities.read_amenities(name, data, amenities.DEFAULT_KINDS, Area.of(scenario.streets.hull))
        sites = [site.replace(**{field: value for field, value in for_all.items() if value}) for site in sites]
    else:
        read = read_sites(name, data, streets=scenario.streets, **options)
        sites, sized = read.sites, read.sized
        notes += read.notes
        if tell:
            tell(read.summary)
    if max_servers or not sized:
        sites = sized_sites(scenario, sites, tell or notes.append, max_servers)
    scenario = scenario.load_sites(sites)
    findings = sorted(scenario.findings, key=lambda found: not found.excludes)
    astray = [found for found in findings if found.kind in ("swapped", "outside")]
    if len(astray) == len(sites):
        swapped = [sites[found.site].name for found in astray if found.kind == "swapped"]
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


def sized_sites(
    scenario: ScenarioData, sites: Sequence[Site], tell: Callable[[str], None], max_servers: int | None = None
) -> list[Site]:
    """Sites with `max_servers` each. Failing that, a size that nobody chose must not be what leaves places empty."""
    if max_servers:
        return [site.replace(max_servers=max_servers) for site in sites]
    hours, service = scenario.inputs.demand.hours, scenario.inputs.service
    needs = [servers_to_serve((site.places or 0) / hours, service) for site in sites]
    if raised := [need for site, need in zip(sites, needs, strict=True) if need > site.max_servers]:
        tell(
            f"The most servers a site are not given, so at {len(raised):,} of the sites they are raised to as many as "
            f"fill the places in {hours:g} h: up to {max(raised):,}."
        )
    return [
        site.replace(max_servers=need) if need > site.max_servers else site
        for site, need in zip(sites, needs, strict=True)
    ]


def hazard_in_words(scenario: ScenarioData, hazard: Hazard) -> str:
    """How much of the town it covers, and who is in it."""
    streets, inputs = scenario.streets, scenario.inputs
    share = share_of_streets(streets, hazard)
    covered = "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
    coming = people_inside(streets, inputs.demand, inputs.hazards, hazard)
    residents = residents_inside(streets, inputs.demand, hazard)
    living = "" if residents is None else f", where {residents:,.0f} people live"
    return (
        f"The hazard “{hazard.name}” covers {covered} of the streets{living}. "
        f"Of the {scenario.people:,.0f} people who come to a site, {coming:,.0f} start there."
    )


def ready_to_solve(scenario: ScenarioData, notes: list[str]) -> ScenarioData:
    """Warns of people whom no plan can serve. Where sites cannot take all, the scenario starts on serving the most.

    Equal weights would then open almost nothing, since each site costs more than it gains.
    """
    if not scenario.has_site_to_open:
        notes.append("No site may open. If those inside a hazard are tall buildings or mounds, mark them as refuges.")
        return scenario
    if cut_off := scenario.geo.always_cut_off:
        people = f"{cut_off:,.0f}" if cut_off >= 10 else f"{cut_off:.2g}"
        notes.append(f"{people} people an hour are cut off: no route leads from their streets to any site.")
    if shortfall := shortfall_in_words(scenario):
        notes.append(
            f"{shortfall} Meanwhile the scenario starts on serving as many as can be served, whatever it costs "
            "(weights 0,0,0,1, with people assigned to sites with room)."
        )
        return scenario.serving_most()
    return scenario
