"""A scenario's data and figures, given as plain keywords, applied by the steps that `edgesite new` takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field, StrictBool, StrictStr

from engine.api import steps
from engine.api.question import Question
from engine.api.sources import source_of
from engine.errors import InputError
from engine.geo.sites import same_sites
from engine.output.units import Units
from engine.scenario import operations
from engine.scenario.scenario import ScenarioData
from engine.validation import Amount, Positive, Value


class Changes(Question, total=False):
    name: str
    people: float | None
    hours: float
    population: Any
    share: float
    hazards: Any
    hazard_depth: float
    close_streets: bool
    from_hazard: bool
    districts: Any
    places: float | None
    service_minutes: float
    server_cost: float
    max_wait_minutes: float
    alpha: float
    speed: float | None
    currency: str
    columns: Mapping[str, str | None]
    crs: str


CHANGES = ("sites", *Changes.__annotations__)
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]


class Figures(Value):
    """The changes that are neither data nor part of the question, checked under the names that the caller used."""

    name: StrictStr | None = None
    people: Amount | None = None
    hours: Positive | None = None
    share: _Share | None = None
    hazard_depth: Amount | None = None
    close_streets: StrictBool | None = None
    from_hazard: StrictBool | None = None
    places: Positive | None = None
    service_minutes: Positive | None = None
    server_cost: Amount | None = None
    max_wait_minutes: Positive | None = None
    alpha: _Share | None = None
    speed: Positive | None = None
    currency: StrictStr | None = None
    columns: dict[str, str | None] | None = None
    crs: StrictStr | None = None

    @classmethod
    def among(cls, changes: Mapping[str, Any]) -> "Figures":
        return cls(**{name: value for name, value in changes.items() if name in cls.model_fields})

    def lifts(self, name: str) -> bool:
        """Whether None was given for it, as against nothing."""
        return name in self.model_fields_set and getattr(self, name) is None


def changed(scenario: ScenarioData, changes: Mapping[str, Any], notes: list[str]) -> ScenarioData:
    """All but the question. Sites come last, since the scale of scores is taken when they are loaded."""
    figures = Figures.among(changes)
    columns = dict(figures.columns or {})
    counts, names = steps.take_layer_columns(columns)
    if "districts" in changes:
        scenario = _with_districts(scenario, changes["districts"], names, figures.crs, notes)
    if "population" in changes:
        scenario = _with_population(scenario, changes["population"], counts, figures.crs, notes)
    scenario = _with_hazards(scenario, changes, figures, notes)
    scenario = _with_service(_with_demand(scenario, figures), figures, notes)
    if "hazards" in changes and (note := _nobody_in_the_hazards(scenario)):
        notes.append(note)
    if changes.get("sites") is not None:
        scenario = _with_sites(scenario, changes["sites"], columns, figures, notes)
    elif columns:
        raise InputError("columns: these name the columns of a list of sites, so give the sites with them.")
    elif "sites" in changes:
        scenario = steps.with_generated_sites(scenario, figures.places, notes.append)
    if "places" in changes:
        scenario = scenario.with_all_sites(places=figures.places)
    if "speed" in changes:
        scenario = _at_speed(scenario, figures.speed, [] if "max_trip" in changes else notes)
    display = scenario.display if figures.currency is None else scenario.display.replace(currency=figures.currency)
    return replace(scenario, name=figures.name or scenario.name, display=display)


def _at_speed(scenario: ScenarioData, speed: float | None, notes: list[str]) -> ScenarioData:
    paced = scenario.at_speed(speed)
    if (limit := paced.settings.rules.max_trip) and limit != scenario.settings.rules.max_trip:
        units = Units.of(paced.inputs, paced.display)
        notes.append(
            f"The trip limit keeps its {units.trip_words(limit)}, which at this speed is {units.length(limit)}. "
            "Give max_trip too for another."
        )
    return paced


def _with_sites(
    scenario: ScenarioData, given: Any, columns: dict[str, str | None], figures: Figures, notes: list[str]
) -> ScenarioData:
    """A generated site that comes back in an edited frame is still no real building."""
    name, data, options = source_of("sites", given, figures.crs)
    loaded = operations.with_sites(scenario, name, data, notes, columns=columns, places=figures.places, **options)
    old, new = scenario.inputs.sites, loaded.inputs.sites
    generated = {
        after
        for before, after in same_sites(old, new).items()
        if old[before].generated and old[before].name == new[after].name
    }
    return loaded.edit(sites=[site.replace(generated=site.generated or at in generated) for at, site in enumerate(new)])


def _with_population(
    scenario: ScenarioData, given: Any, column: str | None, crs: str | None, notes: list[str]
) -> ScenarioData:
    if given is None:
        return scenario.edit(demand=scenario.inputs.demand.replace(basis="length", population=None))
    name, data, options = source_of("population", given, crs)
    return operations.with_population(scenario, name, data, notes, column=column, **options)


def _with_districts(
    scenario: ScenarioData, given: Any, column: str | None, crs: str | None, notes: list[str]
) -> ScenarioData:
    if given is None:
        return replace(scenario, districts=None)
    name, data, options = source_of("districts", given, crs)
    return steps.with_districts(scenario, name, data, notes, column=column, **options)


def _with_hazards(
    scenario: ScenarioData, changes: Mapping[str, Any], figures: Figures, notes: list[str]
) -> ScenarioData:
    closed = [hazard.closes_streets for hazard in scenario.inputs.hazards]
    if "hazards" in changes:
        scenario = scenario.edit(hazards=())
    if changes.get("hazards") is not None:
        name, data, options = source_of("hazards", changes["hazards"], figures.crs)
        scenario = operations.with_hazards(scenario, name, data, notes, crs=options["crs"], depth=figures.hazard_depth)
    elif figures.hazard_depth is not None:
        raise InputError("hazard_depth applies to a raster of depths, so give its path as the hazards with it.")
    hazards = scenario.inputs.hazards
    if figures.close_streets and not hazards:
        raise InputError("close_streets needs hazards, the areas whose streets are closed.")
    closing = figures.close_streets
    if closing is None:
        if not (hazards and "hazards" in changes):
            return scenario
        closing = any(closed)
        if closing and not all(closed):
            notes.append("Some of the old hazards closed their streets, so the new ones do. close_streets sets that.")
    return scenario.edit(hazards=[hazard.replace(closes_streets=closing) for hazard in hazards])


def _nobody_in_the_hazards(scenario: ScenarioData) -> str | None:
    if not scenario.inputs.demand.from_hazard:
        return None
    if not scenario.inputs.hazards:
        return (
            f"People came only from the hazards. There is none now, so {scenario.people:,.0f} come from the whole town."
        )
    return None if scenario.people else "Nobody starts inside the hazards: they cover no street with people on it."


def _with_demand(scenario: ScenarioData, figures: Figures) -> ScenarioData:
    if figures.share is not None and scenario.inputs.demand.basis != "population":
        raise InputError("share is a share of the population, so give a population with it, or a number of people.")
    if figures.lifts("people"):
        scenario = scenario.edit(demand=scenario.inputs.demand.replace(people=None))
    return operations.with_demand(
        scenario, people=figures.people, share=figures.share, hours=figures.hours, from_hazard=figures.from_hazard
    )


def _with_service(scenario: ScenarioData, figures: Figures, notes: list[str]) -> ScenarioData:
    limit_given = figures.max_wait_minutes is not None
    if figures.service_minutes is not None:
        scenario = operations.with_service_minutes(scenario, figures.service_minutes, [] if limit_given else notes)
    max_wait = figures.max_wait_minutes and figures.max_wait_minutes / 60
    given = {"server_cost": figures.server_cost, "alpha": figures.alpha, "max_wait": max_wait}
    service = scenario.inputs.service.replace(**{name: new for name, new in given.items() if new is not None})
    return scenario.edit(service=service)
