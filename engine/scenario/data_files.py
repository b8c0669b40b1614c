"""Putting a planner's files into a scenario. Each function adds to `notes` what the planner should be warned of."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from engine.errors import InputError
from engine.files import Content, naming
from engine.geo.areas import Area
from engine.geo.demand import Population
from engine.geo.hazards import with_gaps_filled
from engine.geo.sites import Site
from engine.readers.districts import read_districts
from engine.readers.hazards import read_hazard, tile_sets
from engine.readers.osm import amenities
from engine.readers.population import read_population
from engine.readers.rasters.grid import Rasters
from engine.readers.rasters.heights import read_elevation
from engine.readers.rasters.raster_files import is_raster
from engine.readers.site_files import read_sites
from engine.readers.source import Source
from engine.readers.tables.table import MissingColumn
from engine.scenario import remarks
from engine.scenario.operations import with_demand, with_hazard, with_site_list
from engine.scenario.scenario import ScenarioData

Read = TypeVar("Read")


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
    if remarks.is_notable(population):
        notes.append(f"{name}: {remarks.people_outside(population)}")
    return with_demand(scenario, basis="population", population=population)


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
    """The sites of all the files, whose options are those of `read_sites`. `tell` gets each summary of the columns.

    The sites of a file with the option `existing` are open today.
    """

    def sites_in(file: Source) -> list[Site]:
        if file.options.get("existing"):
            return as_existing(sites_in(file.without("existing")))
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


def as_existing(sites: Sequence[Site]) -> list[Site]:
    """Those that their list excludes stay excluded."""
    return [site if site.status == "excluded" else site.replace(status="existing") for site in sites]


def read_each(files: Sequence[Source], read: Callable[[Source], Read], notes: list[str]) -> list[Read]:
    """A column that the planner names applies to the files that have it. One that none has is refused."""
    results, lacking = [], dict[str, list[str]]()
    for file in files:
        while True:
            try:
                results.append(read(file))
                break
            except MissingColumn as missing:
                names = lacking.setdefault(missing.header, [])
                names.append(file.name)
                if len(names) == len(files) or (without := _without(file, missing.header)) == file:
                    raise
                file = without
    for header, names in lacking.items():
        notes += [f"{name}: it has no column {header!r:.60}, so that choice does not apply to it." for name in names]
    return results


def _without(file: Source, header: str) -> Source:
    options = dict(file.options)
    if where := options.get("where"):
        options["where"] = {name: values for name, values in where.items() if name != header}
    if columns := options.get("columns"):
        options["columns"] = {field: name for field, name in columns.items() if name != header}
    return replace(file, options=options)


def joined_sites(lists: Sequence[Sequence[Site]], notes: list[str]) -> list[Site]:
    """A site that an earlier list has counts once. A cost or places that only other lists give is a blank cell."""
    given = {field for sites in lists for site in sites for field, _ in site.columns} & {"cost", "places"}
    joined: list[Site] = []
    for sites in filter(None, lists):
        earlier = {(site.name, site.lat, site.lon, site.exists) for site in joined}
        new = [site for site in sites if (site.name, site.lat, site.lon, site.exists) not in earlier]
        if twice := len(sites) - len(new):
            notes.append(f"{sites[0].file}: left out as already in an earlier list: {twice:,} of its sites.")
        blank = sorted(given - {field for site in sites for field, _ in site.columns})
        if all(site.exists for site in sites):
            blank = [field for field in blank if field != "cost"]
        if blank := [field for field in blank if any(field in site.unstated for site in new)]:
            fields = " and ".join(blank)
            notes.append(f"{sites[0].file}: another list gives {fields}, so these sites count as blank cells in it.")
            new = [site.replace(columns=(*site.columns, *((field, field) for field in blank))) for site in new]
        joined += new
    return joined
