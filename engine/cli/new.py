"""`new`: a scenario from a planner's own files."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from typer import Option

from engine import limits
from engine.api import units
from engine.cli import options, street_source, terminal
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.geo.streets import Mode
    from engine.readers.source import Source
    from engine.scenario.scenario import ScenarioData

_NO_TOWN = {
    *("street", "streets", "road", "roads", "centerline", "centerlines", "centreline", "centrelines", "highways"),
    *("network", "graph", "edges", "lines", "links", "map", "osm", "export", "extract", "data", "walk", "drive"),
    *("calles", "ruas", "rues", "routes", "voirie", "strade", "strassen", "wegen"),
}
_Band = Annotated[str | None, Option(metavar="BAND", help="For a raster with several: a number, a name, or max.")]
_CORRECTIONS = (
    "To correct how a file is read: --column FIELD=HEADER, --value FIELD:CELL=MEANING, --sites-where COLUMN=A,B."
)


def new(
    out: Annotated[Path, Option(metavar="CITY.edgesite", help="Write the scenario here.")],
    streets: Annotated[
        Path | None,
        Option(metavar="FILE", help="GraphML, OSM XML or PBF, a line layer, a scenario or a sample's name."),
    ] = None,
    place: Annotated[str | None, Option(metavar="NAME", help="Download this place from OpenStreetMap.")] = None,
    name: Annotated[str | None, Option(help="What to call the town.  [default: the place, or a file's name]")] = None,
    around: street_source.Around = None,
    area: street_source.AreaFile = None,
    streets_where: street_source.Where = None,
    mode: Annotated[Literal["walk", "drive"], Option(help="Driving respects one-way streets.")] = "walk",
    speed: Annotated[
        float | None, Option(metavar="M_PER_S", help="Turns trips into minutes.  [default: 1 on foot, 8.3 by car]")
    ] = None,
    sites: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table, layer or OSM extract; repeat for more.  [default: generated]"),
    ] = None,
    sites_where: Annotated[
        list[str] | None, Option(metavar="COLUMN=A,B", help="Only the sites with these values.")
    ] = None,
    places: Annotated[float | None, Option(metavar="N", help="The places at every site.", min=1)] = None,
    max_servers: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=limits.SERVERS_PER_SITE,
            help="The most servers at every site.  [default: its column; else 8, or enough to fill the places]",
        ),
    ] = None,
    area_per_person: Annotated[
        str | None, Option(metavar="AREA", help="Take places from a column of floor areas: 3.5 (in m²) or 20ft2.")
    ] = None,
    refuges: Annotated[bool, Option("--refuges", help="Every site may open inside a hazard.")] = False,
    service_minutes: Annotated[
        float | None, Option(metavar="M", help="A server's time with one person.  [default: 2]")
    ] = None,
    site_cost: Annotated[float | None, Option(help="The cost of opening every site.  [default: 150000]")] = None,
    server_cost: Annotated[float | None, Option(help="The cost of one server.  [default: 5000]")] = None,
    alpha: Annotated[float | None, Option(help="The most that servers may be busy.  [default: 0.9]")] = None,
    max_wait_minutes: Annotated[
        float | None, Option(metavar="M", help="The longest mean time at a site.  [default: 30]")
    ] = None,
    arrivals: Annotated[
        float | None, Option(metavar="PER_HOUR", help="People an hour in all.  [default: 2.5 a km]")
    ] = None,
    people: Annotated[
        float | None, Option(metavar="N", help="People over all the hours, in place of arrivals or a share.")
    ] = None,
    hours: Annotated[
        float | None, Option(help="The hours over which people arrive, and places fill.  [default: 12]")
    ] = None,
    downtown: Annotated[
        float | None,
        Option(metavar="STRENGTH", help="The centre's pull on demand.  [default: 4, or 0 with a population]"),
    ] = None,
    from_hazard: Annotated[bool, Option("--from-hazard", help="Only people inside the hazards come.")] = False,
    population: Annotated[Path | None, Option(metavar="FILE", help="Polygons, points or a raster.")] = None,
    population_where: Annotated[
        list[str] | None, Option(metavar="COLUMN=A,B", help="Only the rows with these values.")
    ] = None,
    population_band: _Band = None,
    density: Annotated[bool, Option("--density", help="The population raster holds people a km².")] = False,
    whole_population: Annotated[
        bool, Option("--whole-population", help="Zones that reach beyond the streets count in full.")
    ] = False,
    share: Annotated[
        str | None, Option(metavar="S", help="The share of the population that arrives: 0.2 or 20%.  [default: 10%]")
    ] = None,
    hazards: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Polygons or depths, where no site may open; repeat for more.")
    ] = None,
    hazards_where: Annotated[
        list[str] | None, Option(metavar="COLUMN=A,B", help="Only the polygons with these values.")
    ] = None,
    hazard_depth: Annotated[
        float | None, Option(metavar="METRES", help="Deeper cells are the hazard.  [default: 0]")
    ] = None,
    depth_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Its cells' unit: m, cm, mm, ft or in.  [default: the file's, or m]")
    ] = None,
    hazard_classes: Annotated[
        str | None, Option(metavar="A,B", help="For a raster of classes, those that are the hazard.")
    ] = None,
    hazard_band: _Band = None,
    leave_first: Annotated[
        bool, Option("--leave-first", help="People inside take the quickest way out, then go to a site.  [default]")
    ] = False,
    close_streets: Annotated[
        bool, Option("--close-streets", help="The water is there already: people may leave it, but never enter.")
    ] = False,
    through_hazard: Annotated[
        bool, Option("--through-hazard", help="Routes ignore the hazards, which only rule out sites.")
    ] = False,
    close_bridges: Annotated[
        bool, Option("--close-bridges", help="The hazards close bridges with dry ends too.")
    ] = False,
    beyond: Annotated[
        Literal["dry", "hazard"] | None, Option(help="What lies past the edge of a raster of depths.")
    ] = None,
    safe_length: Annotated[
        float | None, Option(metavar="METRES", help="So much dry street is safe ground.  [default: 500]")
    ] = None,
    elevation: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A raster of the ground's heights; repeat for more tiles.")
    ] = None,
    elevation_unit: Annotated[
        Literal["m", "ft"] | None, Option(help="The unit of its heights.  [default: the file's, or m]")
    ] = None,
    elevation_band: _Band = None,
    start: Annotated[float | None, Option(metavar="MINUTES", help="When people set off.  [default: 10]")] = None,
    arrival: Annotated[
        float | None, Option(metavar="MINUTES", help="When the hazards come. Plans then say how many are too late.")
    ] = None,
    districts: Annotated[Path | None, Option(metavar="FILE", help="Polygons by which results are broken down.")] = None,
    districts_where: Annotated[list[str] | None, Option(metavar="COLUMN=A,B", help="Only these districts.")] = None,
    groups: Annotated[
        str | None, Option(metavar="A,B", help="The districts' columns that count groups of people.")
    ] = None,
    serve_first: Annotated[
        list[str] | None,
        Option(metavar="hazards|nobody|DISTRICT", help="Who gets places first; repeat for more.  [default: hazards]"),
    ] = None,
    crs: Annotated[str | None, Option(metavar="CODE", help="The coordinate system of files that state none.")] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="FIELD=HEADER", help="Correct a column, as in places=Beds or population=POP21."),
    ] = None,
    value: Annotated[
        list[str] | None, Option(metavar="FIELD:CELL=MEANING", help="Explain a value, as in status:Closed=excluded.")
    ] = None,
    encoding: Annotated[str | None, Option(help="A table's code page, such as cp1250.")] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="A table's decimal mark.")] = None,
    several: Annotated[Literal["first", "last", "sum"] | None, Option(help="For a cell with two numbers.")] = None,
) -> None:
    """Make a scenario from your own streets, sites, people and hazards."""
    from engine.readers.source import Source

    options.check_output(out, streets, area, population, districts, *sites or (), *hazards or (), *elevation or ())
    columns, values = _columns(column), _values(value)
    of_streets: dict[str, Any] = {
        "columns": {field: columns.pop(field) for field in street_source.FIELDS if field in columns},
        "values": {field: values.pop(field) for field in street_source.FIELDS if field in values},
        "where": _where(streets_where),
        "around": around,
        "area": area,
    }
    _needs("--population", population, population_where=population_where, density=density)
    _needs("--hazards", hazards, hazards_where=hazards_where)
    _needs("--districts", districts, districts_where=districts_where, groups=groups)
    _needs("--sites", sites, sites_where=sites_where, area_per_person=area_per_person, refuges=refuges, value=values)
    text: dict[str, Any] = {"crs": crs, "encoding": encoding}

    def source(path: Path | None, where: list[str] | None, **how: Any) -> Source | None:
        read = Source.of_raster_or_layer if path in (population, *(hazards or ())) else Source.of
        return read(path, **text, where=_where(where), **how) if path else None

    def sources(paths: list[Path] | None, where: list[str] | None, **how: Any) -> tuple[Source | None, ...] | None:
        return tuple(source(path, where, **how) for path in paths) if paths else None

    saved = _saved_town(streets, mode, with_population=arrivals is None) if streets and place is None else None
    if saved and any(of_streets.values()):
        raise InputError("A scenario's streets are taken whole: they cannot be clipped, and have no columns.")
    town = saved or street_source.scenario_on_streets(streets, place, mode, **text, **of_streets)
    people_file = source(population, population_where, decimal=decimal, density=density)
    if people_file and columns.get("population", "") is None and _names_its_counts(people_file, town):
        del columns["population"]
    counted = None if groups is None else [group for group in groups.split(",") if group]
    cells = {"values": values, "decimal": decimal, "several": several, "area_per_person": area_per_person}
    flags = {
        "name": (name or "").strip() or (town.name if saved or not streets else _town_name(town.name, out)),
        "speed": speed,
        "people": people,
        "arrivals": arrivals,
        "share": share and units.share(share, "--share"),
        "hours": hours,
        "downtown": downtown,
        "from_hazard": from_hazard,
        "population": people_file,
        "whole_population": whole_population,
        "hazards": sources(hazards, hazards_where),
        "hazard_depth": hazard_depth,
        "depth_unit": depth_unit,
        "hazard_classes": None if hazard_classes is None else _classes(hazard_classes),
        "hazard_band": hazard_band,
        "elevation_band": elevation_band,
        "population_band": population_band,
        "leave_first": leave_first or None,
        "close_streets": close_streets or None,
        "through_hazard": through_hazard or None,
        "close_bridges": close_bridges or None,
        "beyond": beyond,
        "safe_length": safe_length,
        "start": start,
        "arrival": arrival,
        "elevation": tuple(Source.of_raster_or_layer(path, crs=crs) for path in elevation) if elevation else None,
        "elevation_unit": elevation_unit,
        "districts": source(districts, districts_where, groups=counted, decimal=decimal),
        "serve_first": serve_first or None,
        "columns": columns,
        "places": places,
        "max_servers": max_servers,
        "site_cost": site_cost,
        "service_minutes": service_minutes,
        "server_cost": server_cost,
        "alpha": alpha,
        "max_wait_minutes": max_wait_minutes,
    }
    given = {keyword: value for keyword, value in flags.items() if value is not None}
    _write(_stated(town, given | {"sites": sources(sites, sites_where, refuges=refuges, **cells)}), out)


def _flag(keyword: str) -> str:
    return "--column" if keyword == "columns" else f"--{keyword.replace('_', '-')}"


def _stated(town: "ScenarioData", given: dict[str, Any]) -> "ScenarioData":
    """Applies the statements, and tells what follows from them and what is assumed."""
    from engine.output import assumption_list
    from engine.scenario import hills, remarks, statements
    from engine.scenario.scenario import QuestionPart

    with terminal.warning() as notes, terminal.working("Reading the files and building the scenario"):
        scenario = statements.apply(town, statements.Statements(**given), statements.Notes(notes, terminal.tell, _flag))
        notes += remarks.problems(scenario) + remarks.consequences(town, scenario)
    if any(note.startswith(file.name) for file in given["sites"] or () for note in notes):
        terminal.tell(_CORRECTIONS)
    for hazard in scenario.inputs.hazards:
        terminal.tell(remarks.hazard_in_words(scenario, hazard))
    if ground := remarks.ground_in_words(scenario):
        terminal.tell(ground)
    if elevation := scenario.inputs.elevation:
        terminal.tell(f"{elevation.source}: {hills.hills_in_words(scenario.streets, elevation)}")
    terminal.tell("Assumed, with the flag that changes each:")
    for entry in assumption_list.assumed(scenario):
        command = "solve " if entry.keyword in get_args(QuestionPart) else ""
        terminal.tell(f"  {entry.name} ({command}{_flag(entry.keyword)}): {entry.value} {entry.reason}".rstrip())
    return scenario


def _town_name(from_streets: str, out: Path) -> str:
    """The street file's name, unless that says only what the file holds."""
    if not set(re.findall(r"[^\W\d_]+", from_streets.casefold())) <= _NO_TOWN:
        return from_streets
    return f"{out.stem[:1].upper()}{out.stem[1:]}"


def _needs(flag: str, given: object, **dependants: object) -> None:
    for name, used in dependants.items():
        if used and not given:
            raise InputError(f"{_flag(name)} needs {flag}.")


def _classes(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"--hazard-classes takes whole numbers, such as 2,3; not {text!r:.40}.") from None


def _columns(pairs: list[str] | None) -> dict[str, str | None]:
    return {field: header or None for field, _, header in (pair.partition("=") for pair in pairs or [])}


def _values(pairs: list[str] | None) -> dict[str, dict[str, str]]:
    values: dict[str, dict[str, str]] = {}
    for pair in pairs or []:
        field, _, rest = pair.partition(":")
        cell, equals, meaning = rest.rpartition("=")
        if not (equals and meaning):
            raise InputError(f"--value should be such as status:Closed=excluded, not {pair!r:.60}.")
        values.setdefault(field, {})[cell] = meaning
    return values


def _where(pairs: list[str] | None) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs or []:
        header, equals, cells = pair.partition("=")
        if not (header and equals):
            raise InputError(f"Rows are chosen as COLUMN=A,B, not {pair!r:.60}.")
        where.setdefault(header, []).extend(cells.split(","))
    return where


def _saved_town(path: Path, mode: "Mode", *, with_population: bool) -> "ScenarioData | None":
    """The streets of a scenario or a sample, with its population if it has one."""
    from engine.files import naming
    from engine.scenario.load import SAMPLES, open_input
    from engine.scenario.scenario import ScenarioData, new_scenario
    from engine.scenario.travel_mode import with_mode

    named = path.suffix.lower() == ".edgesite" or (str(path).lower() in SAMPLES and not path.is_file())
    if not (named and isinstance(saved := open_input(path), ScenarioData)):
        return None
    with terminal.warning() as notes, naming(str(path)):
        saved = with_mode(saved, mode, notes)
    scenario = new_scenario(saved.name, replace(saved.streets, nearest_joins=False), mode)
    if with_population and (population := saved.inputs.demand.population):
        return scenario.edit(demand=scenario.inputs.demand.replace(basis="population", population=population))
    return scenario


def _names_its_counts(file: "Source", scenario: "ScenarioData") -> bool:
    """`--column population=` takes a column that is named as the population. Only without one is a row one person."""
    from engine.readers.features import sheet_in
    from engine.readers.population import population_columns, population_features

    where, text = file.options["where"], {name: file.options[name] for name in ("crs", "encoding")}
    features = population_features(file.name, file.content, scenario.streets, sheet=sheet_in(where), **text)
    return features is not None and bool(population_columns(features.where(where))[1])


def _write(scenario: "ScenarioData", out: Path) -> None:
    from engine.output.formatting import counted
    from engine.phrases import in_hours, persons
    from engine.scenario.archive import scenario_bytes

    data, inputs = scenario_bytes(scenario), scenario.inputs
    options.write(out, data)
    sites = counted(len(inputs.sites), "generated site" if all(site.generated for site in inputs.sites) else "site")
    print(
        f"Wrote {out}: {len(scenario.streets):,} streets ({scenario.streets.length.sum() / 1000:,.1f} km), "
        f"{sites}, {scenario.street_demand.sum():,.0f} arrivals an hour "
        f"({persons(scenario.whole_people)} in {in_hours(inputs.demand.hours)})."
    )
