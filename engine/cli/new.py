"""`new` and `event`: a scenario, and its events, from a planner's own files."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from typer import Argument, Option

from engine.cli import options, street_source, terminal
from engine.cli.flags import flag_of, stated, with_keyword_flags
from engine.errors import InputError
from engine.keywords import ADDING_UP, FILES, OF_THE_TOWN
from engine.phrases import town_name

if TYPE_CHECKING:
    from engine.api.scenario import Scenario
    from engine.geo.streets import Mode
    from engine.scenario.scenario import ScenarioData

_Where = Annotated[list[str] | None, Option(metavar="COLUMN=A,B", help="Only the rows with these values.")]
_Density = Annotated[bool, Option("--density", help="The population raster holds people a km².")]
_Crs = Annotated[str | None, Option(metavar="CODE", help="The coordinate system of files that state none.")]
_Column = Annotated[
    list[str] | None,
    Option(metavar="FIELD=HEADER", help="Correct a column, as in places=Beds or population=POP21."),
]
_Encoding = Annotated[str | None, Option(help="A table's code page, such as cp1250.")]
_Decimal = Annotated[Literal[".", ","] | None, Option(help="A table's decimal mark.")]
_CORRECTIONS = (
    "To correct how a file is read: --column FIELD=HEADER, --value FIELD:CELL=MEANING, --sites-where COLUMN=A,B."
)


@with_keyword_flags()
def new(
    out: Annotated[Path, Option(metavar="CITY.edgesite", help="Write the scenario here.")],
    streets: Annotated[
        Path | None,
        Option(metavar="FILE", help="GraphML, OSM XML or PBF, a line layer, a scenario or a sample's name."),
    ] = None,
    place: Annotated[str | None, Option(metavar="NAME", help="Download this place from OpenStreetMap.")] = None,
    around: street_source.Around = None,
    area: street_source.AreaFile = None,
    mode: Annotated[Literal["walk", "drive"], Option(help="Driving respects one-way streets.")] = "walk",
    streets_where: street_source.Where = None,
    sites_where: _Where = None,
    population_where: _Where = None,
    hazards_where: _Where = None,
    districts_where: _Where = None,
    area_per_person: Annotated[
        str | None, Option(metavar="AREA", help="Take places from a column of floor areas: 3.5 (in m²) or 20ft2.")
    ] = None,
    refuges: Annotated[bool, Option("--refuges", help="Every site may open inside a hazard.")] = False,
    density: _Density = False,
    groups: Annotated[
        str | None, Option(metavar="A,B", help="The districts' columns that count groups of people.")
    ] = None,
    crs: _Crs = None,
    column: _Column = None,
    value: Annotated[
        list[str] | None, Option(metavar="FIELD:CELL=MEANING", help="Explain a value, as in status:Closed=excluded.")
    ] = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    several: Annotated[Literal["first", "last", "sum"] | None, Option(help="For a cell with two numbers.")] = None,
    **flags: Any,
) -> None:
    """Make a scenario from your own streets, sites, people and hazards."""
    from engine.scenario.events import disaster_columns

    given = stated(flags)
    paths = _paths(given)
    options.check_output(out, streets, area, *(path for each in paths.values() for path in each))
    columns, values = _columns(column), _values(value)
    of_streets: dict[str, Any] = {
        "columns": {field: columns.pop(field) for field in street_source.FIELDS if field in columns},
        "values": {field: values.pop(field) for field in street_source.FIELDS if field in values},
        "where": _where(streets_where),
        "around": around,
        "area": area,
    }
    _needs("population", paths, population_where=population_where, density=density)
    _needs("hazards", paths, hazards_where=hazards_where)
    _needs("districts", paths, districts_where=districts_where, groups=groups)
    _needs("sites", paths, sites_where=sites_where, area_per_person=area_per_person, refuges=refuges, value=values)
    text: dict[str, Any] = {"crs": crs, "encoding": encoding}
    saved = _saved_town(streets, mode, with_population="arrivals" not in given) if streets and place is None else None
    if saved and any(of_streets.values()):
        raise InputError("A scenario's streets are taken whole: they cannot be clipped, and have no columns.")
    town = saved or street_source.scenario_on_streets(streets, place, mode, **text, **of_streets)

    counted = None if groups is None else [group for group in groups.split(",") if group]
    cells = {"values": values, "decimal": decimal, "several": several, "area_per_person": area_per_person}
    reading: dict[str, dict[str, Any]] = {
        "sites": {**text, "where": _where(sites_where), "refuges": refuges, **cells},
        "existing": {**text, "refuges": refuges, **cells, "values": {}},
        "population": {**text, "where": _where(population_where), "decimal": decimal, "density": density},
        "hazards": {**text, "where": _where(hazards_where)},
        "elevation": {"crs": crs},
        "districts": {**text, "where": _where(districts_where), "groups": counted, "decimal": decimal},
    }
    given |= _read(paths, reading)
    name = given.get("name", "").strip() or (town.name if saved or not streets else town_name(town.name, out.stem))
    given = {"sites": None, **given, "name": name, "columns": columns}
    scenario = _stated(town, lambda opened: opened.replace(**given), given["sites"] or ())
    if offered := disaster_columns(scenario):
        terminal.tell(
            f"The site list has a column for each of {', '.join(offered)}. To plan for them together, give "
            "--event NAME --suits COLUMN, and add the others with `edgesite event`."
        )
    _write(scenario, out)


@with_keyword_flags(left_out=(*OF_THE_TOWN, "event"))
def event(
    source: Annotated[str, Argument(metavar="SCENARIO", help="A .edgesite scenario.")],
    name: Annotated[str, Argument(metavar="NAME", help="The event to add, replace or remove.")],
    copy: Annotated[
        str | None, Option(metavar="NAME", help="Start from this event, and not from the defaults.")
    ] = None,
    refuges: Annotated[bool, Option("--refuges", help="Every site may open inside this event's hazards.")] = False,
    max_trip: Annotated[str | None, Option(metavar="R", help="Its own trip limit, such as 900 or 15min.")] = None,
    remove: Annotated[bool, Option("--remove", help="Remove the event.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the scenario here.  [default: in place]")] = None,
    population_where: _Where = None,
    hazards_where: _Where = None,
    density: _Density = False,
    crs: _Crs = None,
    column: _Column = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    **flags: Any,
) -> None:
    """Add a disaster that the same sites must serve, or replace or remove one."""
    given = stated(flags)
    paths = _paths(given)
    if out is None and not Path(source).is_file():
        options.open_source(source)  # refuses what is no sample either
        raise InputError(f"The sample {source} cannot be changed in place. Give --out FILE.")
    options.check_output(out := out or Path(source), *(path for each in paths.values() for path in each))
    _needs("population", paths, population_where=population_where, density=density)
    _needs("hazards", paths, hazards_where=hazards_where)
    text: dict[str, Any] = {"crs": crs, "encoding": encoding}
    population = {**text, "where": _where(population_where), "decimal": decimal, "density": density}
    given |= _read(paths, {"population": population, "hazards": {**text, "where": _where(hazards_where)}})
    given |= {"columns": _columns(column)} if column else {}
    town = options.open_scenario(source, None, "has no town to strike. `event`")
    if remove:
        changed = town.event(name, remove=True, copy=copy, refuges=refuges, max_trip=max_trip, **given).data
    else:
        own: dict[str, Any] = {"copy": copy, "refuges": refuges, "max_trip": max_trip}
        changed = _stated(town.data, lambda opened: opened.event(name, **own, **given), event=name)
    options.in_terminal(replace(changed, shown=0)).save(out)
    print(f"Wrote {out}, for {', '.join(changed.event_names)}.")


def _paths(given: dict[str, Any]) -> dict[str, list[Path]]:
    return {name: given[name] if name in ADDING_UP else [given[name]] for name in FILES if name in given}


def _read(paths: dict[str, list[Path]], reading: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Each keyword's files, with its options for reading them."""
    from engine.readers.source import Source

    given: dict[str, Any] = {}
    for name, each in paths.items():
        read = Source.of if name in ("sites", "existing", "districts") else Source.of_raster_or_layer
        files = tuple(read(path, **reading[name]) for path in each)
        given[name] = files if name in ADDING_UP else files[0]
    return given


def _stated(
    town: "ScenarioData",
    change: "Callable[[Scenario], Scenario]",
    site_files: Sequence[Any] = (),
    event: str | None = None,
) -> "ScenarioData":
    """Applies the statements, and tells what follows from them and what is assumed."""
    from engine.api.front_end import FrontEnd
    from engine.api.scenario import Scenario
    from engine.output import assumption_list
    from engine.scenario import remarks
    from engine.scenario.questions import QuestionPart

    with terminal.warning() as notes, terminal.working("Reading the files and building the scenario"):
        scenario = change(Scenario.from_data(town, FrontEnd(notes.extend, terminal.tell, flag_of))).data
    scenario = scenario.showing(event or scenario.event.name)
    if any(note.startswith(file.name) for file in site_files for note in notes):
        terminal.tell(_CORRECTIONS)
    for hazard in scenario.inputs.hazards:
        terminal.tell(remarks.hazard_in_words(scenario, hazard))
    if ground := remarks.ground_in_words(scenario):
        terminal.tell(ground)
    if elevation := scenario.inputs.elevation:
        terminal.tell(f"{elevation.source}: {remarks.hills_in_words(scenario.streets, elevation)}")
    terminal.tell("Assumed, with the flag that changes each:")
    for entry in assumption_list.assumed(scenario):
        command = "solve " if entry.keyword in get_args(QuestionPart) else ""
        terminal.tell(f"  {entry.name} ({command}{flag_of(entry.keyword)}): {entry.value} {entry.reason}".rstrip())
    return scenario


def _needs(file: str, given: Collection[str], **dependants: object) -> None:
    for name, used in dependants.items():
        if used and file not in given:
            raise InputError(f"{flag_of(name)} needs {flag_of(file)}.")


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
    from engine.scenario.operations import with_mode
    from engine.scenario.scenario import ScenarioData, new_scenario

    named = path.suffix.lower() == ".edgesite" or (str(path).lower() in SAMPLES and not path.is_file())
    if not (named and isinstance(saved := open_input(path), ScenarioData)):
        return None
    with terminal.warning() as notes, naming(str(path)):
        saved = with_mode(saved, mode, notes)
    scenario = new_scenario(saved.name, saved.streets, mode)
    if with_population and (population := saved.inputs.demand.population):
        return scenario.edit(demand=scenario.inputs.demand.replace(basis="population", population=population))
    return scenario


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
