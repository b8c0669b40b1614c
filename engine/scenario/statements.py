"""Applying a planner's statements. Python's keywords, the flags of `new` and the dashboard's fields all end here."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from engine.errors import InputError
from engine.geo.hazards import Hazard, RouteRule
from engine.geo.sites import Site, site_keys
from engine.keywords import FOR_EVERY_SITE, KEYWORDS, PLAIN
from engine.keywords import Statements as Statements
from engine.readers.rasters.grid import joined
from engine.readers.source import Source
from engine.scenario import data_files, operations
from engine.scenario.events import site_columns, with_event_changed, with_suitable_sites
from engine.scenario.scenario import ScenarioData
from engine.scenario.settings import site_indices

_MANY_OUTSIDE = 0.05  # beside those on the streets
# The fields of `columns` that belong to a file other than the sites'.
_COLUMN_FILES = {"population": "population", "district": "districts"}
# By keyword, the rule that it states, from the weakest to the strictest.
_ROUTE_RULES: dict[str, RouteRule] = {
    "through_hazard": "through",
    "close_streets": "closed",
    "leave_first": "leave first",
}


@dataclass
class Notes:
    """What to tell the planner. `spell` gives a keyword as they would write it."""

    warnings: list[str] = field(default_factory=list)
    tell: Callable[[str], None] = lambda _: None
    spell: Callable[[str], str] = str

    def needs(self, keyword: str, other: str, reason: str) -> InputError:
        return InputError(f"{self.spell(keyword)} needs {self.spell(other)}: {reason}.")


def apply(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    """The result is the same whether statements come together or one by one. Sites are last only to save work."""
    for name in given.columns or ():
        file = _COLUMN_FILES.get(name, "sites")
        if not (_files(given, file) or (file == "sites" and given.existing)):
            raise notes.needs("columns", file, f"{name} names a column of that file, so give the {file} with it")
    for name, keyword in KEYWORDS.items():
        if (
            keyword.of_file
            and (value := getattr(given, name)) is not None
            and value is not False
            and not _files(given, keyword.of_file)
        ):
            raise notes.needs(name, keyword.of_file, "it says how that file is read")
    for step in (
        _with_event,
        _with_names,
        _with_plain_values,
        _with_layers,
        _with_priority,
        _with_elevation,
        _with_hazards,
        _with_times,
        _with_demand,
        _with_sites,
        _with_site_use,
        _with_every_site,
    ):
        scenario = step(scenario, given, notes)
    return scenario


def _files(given: Statements, keyword: str, **options: Any) -> list[Source]:
    """Its one file or its several, each with these options."""
    several = value if isinstance(value := getattr(given, keyword), tuple) else [value]
    return [file.assuming(**options) for file in several if isinstance(file, Source)]


def _with_plain_values(scenario: ScenarioData, given: Statements, _: Notes) -> ScenarioData:
    """None withdraws one."""
    if given.has("no_queues"):
        scenario = scenario.edit(no_queues=bool(given.no_queues))
    for name, keyword in PLAIN.items():
        if given.has(name):
            (record, field), value = keyword.record_in(scenario.inputs), getattr(given, name)
            stated = (
                record.without(field)
                if value is None
                else record.replace(**{field: keyword.conversion.to_stored(value)})
            )
            scenario = scenario.edit(**{keyword.stored.split(".")[0]: stated})
    return scenario


def _with_event(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    """The name of an only event, or else the one of several that the other statements are about."""
    if given.event is not None:
        one = len(scenario.events) == 1
        scenario = with_event_changed(scenario, name=given.event) if one else scenario.showing(given.event)
    if given.has("weight"):
        scenario = scenario.with_event(weight=given.weight or 1.0)
    if given.bridges_down and scenario.streets.bridges is None:
        raise InputError(f"{notes.spell('bridges_down')}: none of these streets is marked as a bridge.")
    if given.has("bridges_down"):
        scenario = scenario.edit(safe_ground=scenario.event.safe_ground.replace(bridges_down=bool(given.bridges_down)))
    return scenario


def _with_site_use(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    if given.has("suits"):
        whole = given.suits in site_columns(scenario)
        column, _, values = (given.suits, "", "") if whole or given.suits is None else given.suits.partition("=")
        scenario = with_suitable_sites(scenario, column, values.split(",") if values else ())
    if given.has("lose"):
        keys = site_keys(scenario.town.sites)
        lost = site_indices(notes.spell("lose"), given.lose, [site.name for site in scenario.town.sites])
        if beyond := [site for site in lost if not 0 <= site < len(keys)]:
            raise InputError(
                f"{notes.spell('lose')}: there is no site {beyond[0]}; they are numbered 0 to {len(keys) - 1}."
            )
        scenario = scenario.edit(site_use=scenario.event.site_use.replace(lost=[keys[site] for site in lost]))
    return scenario


def _with_names(scenario: ScenarioData, given: Statements, _: Notes) -> ScenarioData:
    if given.has("speed"):
        scenario = scenario.at_speed(given.speed)
    currency = scenario.currency if given.currency is None else given.currency
    return replace(scenario, name=(given.name or "").strip() or scenario.name, currency=currency)


def _with_layers(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    if file := given.population:
        options = {
            "column": given.column("population"),
            "band": given.population_band,
            "tell": notes.tell,
            **file.options,
        }
        options["whole"] = bool(given.whole_population)
        scenario = data_files.with_population(scenario, file.name, file.content, notes.warnings, **options)
        people = scenario.inputs.demand.population
        if people and people.clipped and people.unplaced > _MANY_OUTSIDE * people.people.sum():
            whole = notes.spell("whole_population")
            notes.warnings.append(f"If its zones are this town's alone, count them in full with {whole}.")
    elif given.has("population"):
        scenario = operations.with_demand(scenario, basis="length", population=None)
    if file := given.districts:
        options = {"column": given.column("district"), **file.options}
        return data_files.with_districts(scenario, file.name, file.data, notes.warnings, tell=notes.tell, **options)
    return replace(scenario, districts=None) if given.has("districts") else scenario


def _with_elevation(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    if files := _files(given, "elevation", unit=given.elevation_unit, band=given.elevation_band, tell=notes.tell):
        name, tiles = joined([(file.name, file.content) for file in files])
        return data_files.with_elevation(scenario, name, tiles, notes.warnings, **files[0].options)
    if given.has("elevation"):
        scenario = scenario.edit(elevation=None)
    if given.elevation_unit is None:
        return scenario
    if not scenario.inputs.elevation:
        raise notes.needs("elevation_unit", "elevation", "it is the unit of that raster's heights")
    return operations.with_elevation_unit(scenario, given.elevation_unit)


def _with_priority(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    if not given.has("serve_first"):
        return operations.following_districts(scenario, notes.warnings) if given.has("districts") else scenario
    who = given.serve_first
    return operations.with_served_first(scenario, [who] if isinstance(who, str) else who)


def _with_hazards(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    """New hazards replace the old, and take over what was stated of their streets."""
    old = scenario.inputs.hazards
    if given.has("hazards"):
        scenario = scenario.edit(hazards=())
    cells = {"depth": given.hazard_depth, "depth_unit": given.depth_unit, "classes": given.hazard_classes}
    if files := _files(given, "hazards", band=given.hazard_band, **cells):
        scenario = data_files.with_hazard_files(scenario, files, notes.warnings, notes.tell)
    hazards = scenario.inputs.hazards
    if files and old:
        rule = max((hazard.rule for hazard in old), key=list(_ROUTE_RULES.values()).index)
        hazards = tuple(hazard.replace(rule=rule) for hazard in hazards)
        if len({hazard.rule for hazard in old}) > 1:
            notes.warnings.append(f"The old hazards had several rules for routes, and the new ones take “{rule}”.")
    for keyword in (*_ROUTE_RULES, "close_bridges"):
        if getattr(given, keyword) and not (files or hazards):
            raise notes.needs(keyword, "hazards", "it says what routes do in them")
    if given.through_hazard and (other := [name for name in ("close_streets", "leave_first") if getattr(given, name)]):
        raise InputError(f"Give either {notes.spell('through_hazard')} or {notes.spell(other[0])}; not both.")
    hazards = tuple(_restated(hazard, given) for hazard in hazards)
    return scenario if hazards == scenario.inputs.hazards else scenario.edit(hazards=hazards)


def _restated(hazard: Hazard, given: Statements) -> Hazard:
    """A rule that is withdrawn gives way to "through", and "through" to the default."""
    rule = hazard.rule
    for keyword, its_rule in _ROUTE_RULES.items():
        if getattr(given, keyword):
            rule = its_rule
        elif getattr(given, keyword) is False and rule == its_rule:
            rule = "leave first" if rule == "through" else "through"
    raster = hazard.raster.replace(beyond=given.beyond) if hazard.raster and given.has("beyond") else hazard.raster
    bridges = hazard.closes_bridges if given.close_bridges is None else given.close_bridges
    return hazard.replace(rule=rule, raster=raster, closes_bridges=bridges)


def _with_times(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    if given.arrival is not None and not scenario.inputs.hazards:
        raise notes.needs(
            "arrival", "hazards", f"it is the minute at which they arrive, unlike {notes.spell('arrivals')}"
        )
    times = {keyword: getattr(given, keyword) for keyword in ("start", "arrival") if given.has(keyword)}
    if given.start is not None and scenario.event.surge:
        times["surge"] = None
        notes.warnings.append(f"Everyone now sets off at minute {given.start:g}, in place of the surge.")
    return scenario.with_event(**times)


def _with_demand(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    fields = given.values("people", "arrivals", "share", "hours", "from_hazard")
    if "arrivals" in fields and (other := fields.keys() & {"people", "share"}):
        raise InputError(f"Give either {notes.spell(min(other))} or {notes.spell('arrivals')}; not both.")
    if "share" in fields and not scenario.inputs.demand.residents:
        raise notes.needs("share", "population", "it is a share of the residents")
    if given.from_hazard and not scenario.inputs.hazards:
        raise notes.needs("from_hazard", "hazards", "people can only come from a hazard that lies on these streets")
    if given.has("people"):
        fields["people"] = given.people
    if given.has("downtown"):
        scenario = operations.with_downtown(scenario, given.downtown)
    scenario = operations.with_demand(scenario, **fields) if fields else scenario
    if given.from_hazard and not scenario.people:
        raise InputError("Nobody starts inside the hazards: they cover no street with people on it.")
    return scenario


def _with_sites(scenario: ScenarioData, given: Statements, notes: Notes) -> ScenarioData:
    columns = {name: header for name, header in (given.columns or {}).items() if name not in _COLUMN_FILES}
    options: dict[str, Any] = {"columns": columns, "set_places_aside": given.places is not None}
    files = _files(given, "sites", **options)
    if given.has("existing"):
        scenario = operations.without_sites(scenario, scenario.existing) if scenario.existing else scenario
    if isinstance(given.sites, tuple) or files:
        listed = [site for site in given.sites if isinstance(site, Site)] if isinstance(given.sites, tuple) else []
    else:
        scenario = scenario.with_generated_sites() if given.has("sites") else scenario
        listed = list(scenario.inputs.sites)
    files += _files(given, "existing", **options, existing=True)
    if files or isinstance(given.sites, tuple):
        scenario = data_files.with_site_files(scenario, files, notes.warnings, notes.tell, listed)
    return scenario


def _with_every_site(scenario: ScenarioData, given: Statements, _: Notes) -> ScenarioData:
    """None withdraws a number, and the sites have their own again. With no number to withdraw, it lifts the places."""
    for keyword, name in FOR_EVERY_SITE.items():
        if given.has(keyword):
            if (value := getattr(given, keyword)) is None and getattr(scenario.inputs.every_site, name) is not None:
                scenario = scenario.with_own_values(name)
            else:
                scenario = scenario.with_all_sites(**{name: value})
    return scenario
